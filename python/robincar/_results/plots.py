"""Forest plots. Labels come from the data, so none is ever read as mathematics."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._extras import optional

_INK, _FAINT = "#1f4e79", "0.55"
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def figure_size(labels: Sequence[object], panels: int = 1) -> tuple[float, float]:
    """In inches, with room for the longest label."""
    wrapped = [_wrapped(label).split("\n") for label in labels]
    width = max(len(line) for lines in wrapped for line in lines)
    row_height = 0.2 + 0.18 * max(map(len, wrapped))
    return 4.5 + 2 * panels + 0.085 * max(width, 12), 1.2 + row_height * len(labels)


def _wrapped(label: object, width: int = 44) -> str:
    return textwrap.fill(str(label), width, max_lines=4, placeholder="...")


def new_axes(labels: Sequence[object], panels: int = 1) -> Any:
    pyplot = optional("matplotlib.pyplot", "plot", "Plotting")
    size = figure_size(labels, panels)
    return pyplot.subplots(1, panels, figsize=size, layout="constrained", sharey=True)[1]


def forest(
    ax: Any,
    table: pd.DataFrame,
    labels: Sequence[object],
    caption: str,
    *,
    line: float | None = None,
    log: bool = False,
    numbers: bool = True,
) -> Any:
    """Draws the columns estimate, lower and upper, and returns the figure."""
    ax = new_axes(labels) if ax is None else ax
    rows = np.arange(len(table))
    estimate, lower, upper = (table[name].to_numpy() for name in ("estimate", "lower", "upper"))
    if line is not None:
        ax.axvline(line, color=_FAINT, linewidth=1, linestyle="--")
    ax.hlines(rows, lower, upper, color=_INK, linewidth=1.8)
    ax.plot(estimate, rows, "s", color=_INK)
    ax.set_yticks(rows, list(map(_wrapped, labels)), **_PLAIN)
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlabel(_wrapped(caption, 64), **_PLAIN)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.margins(x=0.08)
    if log:
        _log_axis(ax)
    if numbers:
        widths = (upper - lower)[upper > lower]
        digits = int(np.clip(1 - np.floor(np.log10(widths.min())), 0, 12)) if len(widths) else 2
        for row, values in enumerate(zip(estimate, lower, upper, strict=True)):
            text = "{0:.{3}f} ({1:.{3}f}, {2:.{3}f})".format(*values, digits)
            ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center", **_PLAIN)
    return ax.get_figure(root=True)


def _log_axis(ax: Any) -> None:
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    narrow = ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
    wide = ticker.LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,))
    ax.xaxis.set_major_locator(narrow if high / low < 6 else wide)
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def row_labels(index: pd.Index[Any]) -> list[str]:
    """Of an index of (analysis, contrast). A contrast that all rows share is left out."""
    shared = len({contrast for _, contrast in index}) == 1
    return [str(name) if shared else f"{name}: {contrast}" for name, contrast in index]
