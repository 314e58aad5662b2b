"""Forest plots. Labels come from the data, so none is ever read as mathematics."""

import textwrap
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd

from .._extras import optional
from .digits import with_intervals

_INK, _FAINT = "#1f4e79", "0.55"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# A report's figures must not join those that the user has open.
off_screen = ContextVar("off_screen", default=False)


def _wrapped(label: object, width: int = 44) -> str:
    return textwrap.fill(str(label), width, max_lines=4, placeholder="...")


def new_figure(size: tuple[float, float]) -> Any:
    if off_screen.get():
        return optional("matplotlib.figure", "plot", "A report").Figure(size, layout="constrained")
    pyplot = optional("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.figure(figsize=size, layout="constrained")


def new_axes(labels: Sequence[object], panels: int = 1) -> Any:
    """With room for the longest label. Sizes are in inches."""
    wrapped = [_wrapped(label).split("\n") for label in labels]
    longest = max(len(line) for lines in wrapped for line in lines)
    row_height = 0.2 + 0.18 * max(map(len, wrapped))
    size = 4.5 + 2 * panels + 0.085 * max(longest, 12), 1.2 + row_height * len(labels)
    return new_figure(size).subplots(1, panels, sharey=True)


def forest(
    ax: Any,
    table: pd.DataFrame,
    labels: Sequence[object],
    caption: str,
    *,
    line: float | None = None,
    margin: float | None = None,
    log: bool = False,
    numbers: bool = True,
) -> Any:
    """Draws the columns estimate, lower and upper, and returns the figure."""
    ax = new_axes(labels) if ax is None else ax
    rows = np.arange(len(table))
    estimate, lower, upper = (table[name].to_numpy() for name in ("estimate", "lower", "upper"))
    if line is not None:
        ax.axvline(line, color=_FAINT, linewidth=1, linestyle="--")
    # The open end of a one-sided interval is an arrow.
    shown = np.isfinite([lower, upper]) & ((np.array([lower, upper]) > 0) | (not log))
    # A ratio of 0 or infinity has no place on the axis, so its arrow starts at its limit.
    is_placed = np.isfinite(estimate) & ((estimate > 0) | (not log))
    limit = np.where(shown[0], lower, np.where(shown[1], upper, np.nan))
    start = np.where(is_placed, estimate, limit)
    ax.hlines(rows, *np.where(shown, [lower, upper], start), color=_INK, linewidth=1.8)
    ax.plot(np.where(is_placed, estimate, np.nan), rows, "s", color=_INK)
    if margin is not None:
        ax.axvline(margin, color="#b3261e", linewidth=1, linestyle=":")
        caption += f"; the dotted line is the margin, {margin:g}"
    ax.set_yticks(rows, list(map(_wrapped, labels)), **PLAIN)
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlabel(_wrapped(caption, 64), **PLAIN)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.margins(x=0.08)
    if log:
        _log_axis(ax)
    arrow, place = {"arrowstyle": "->", "color": _INK, "linewidth": 1.8}, ax.get_yaxis_transform()
    for edge, row in np.argwhere(~shown & np.isfinite(start)):
        ax.annotate("", (edge, row), (start[row], row), place, "data", arrow)
    if numbers:
        for row, text in enumerate(with_intervals(table, line if margin is None else margin)):
            ax.text(1.02, row, text, transform=place, va="center", **PLAIN)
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


def row_labels(index: pd.Index) -> list[str]:
    """Of an index of (analysis, contrast). A contrast that all rows share is left out."""
    shared = len({contrast for _, contrast in index}) == 1
    return [str(name) if shared else f"{name}: {contrast}" for name, contrast in index]
