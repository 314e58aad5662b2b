"""Plots over time, with a line for each arm."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from .._types import Floats
from .plots import PLAIN, new_figure

# Okabe and Ito's colours, which stay apart for colour-blind readers. The dashes do so in print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":")


def styles() -> Any:
    return ({"color": c, "linestyle": d} for c, d in zip(cycle(_COLOURS), cycle(_DASHES)))


def round_times(last: float) -> Floats:
    power = 10.0 ** math.floor(math.log10(last / 7)) if last > 0 else 1.0
    step = next(power * size for size in (1, 2, 2.5, 5, 10) if last / (power * size) <= 7)
    return np.round(step * np.arange(int(last / step) + 1), 12)


def survival(
    ax: Any, table: pd.DataFrame, at_risk: pd.DataFrame, ends: Floats, caption: str, level: float
) -> Any:
    ax = new_figure((8, 4.6 + 0.42 * len(at_risk))).subplots() if ax is None else ax
    below = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points", "va": "top"}
    beside = below | {"xycoords": "axes fraction", **PLAIN}
    ax.annotate("At risk", (0, 0), (-28, -38), weight="bold", **beside)
    lines, last = [], table.index.get_level_values("time").max()
    for i, (arm, style) in enumerate(zip(at_risk.index, styles(), strict=False)):
        rows = table[table.index.get_level_values(0) == arm]
        end = ends[i] if ends[i] < math.inf else last
        times = np.r_[0, rows.index.get_level_values("time"), end]
        # A curve starts at 1, and stays at its last value until follow-up ends.
        steps = np.r_[np.ones((1, 3)), rows[["estimate", "lower", "upper"]]]
        estimate, *band = np.r_[steps, steps[-1:]].T
        lines += ax.step(times, estimate, where="post", **style)
        ax.fill_between(times, *band, step="post", color=style["color"], alpha=0.12, linewidth=0)
        offset, name = -68 - 28 * i, textwrap.shorten(str(arm), 90, placeholder="...")
        ax.annotate(name, (0, 0), (-28, offset + 13), color=style["color"], **beside)
        for time, count in at_risk.iloc[i].items():
            ax.annotate(f"{count:,}", (time, 0), (0, offset), ha="center", **below)
    ax.set(xlim=(0, None), ylim=(0, 1.02), xticks=list(at_risk.columns))
    up = f"Without an event ({100 * level:g}% interval)"
    return finished(ax, lines, at_risk.index, caption, up)


def visits(ax: Any, table: pd.DataFrame, outcome: str, caption: str, level: float) -> Any:
    labels, arms = (table.index.get_level_values(i).unique() for i in (0, 1))
    ax = new_figure((max(8, 0.6 * len(labels)), 4.8)).subplots() if ax is None else ax
    places = labels.to_numpy(float) if labels.dtype.kind in "if" else np.arange(len(labels))
    nudge, lines = 0.012 * max(np.ptp(places), 1), []
    for i, (arm, style) in enumerate(zip(arms, styles(), strict=False)):
        rows = table[table.index.get_level_values(1) == arm]
        spans = rows["estimate"] - rows["lower"], rows["upper"] - rows["estimate"]
        moved = places + nudge * (i - (len(arms) - 1) / 2)
        lines.append(ax.errorbar(moved, rows["estimate"], spans, marker="o", capsize=3, **style))
    counts = table["observed"].to_numpy().reshape(len(labels), -1)
    ticks = [
        f"{textwrap.fill(str(label), 14)}\n" + " / ".join(map(str, by_arm))
        for label, by_arm in zip(labels, counts, strict=True)
    ]
    ax.set_xticks(places, ticks, size="small", **PLAIN)
    across = f"{caption}, with the patients observed in each arm"
    return finished(ax, lines, arms, across, f"Mean of {outcome} ({100 * level:g}% interval)")


def finished(ax: Any, lines: Sequence[Any], arms: Any, across: str, up: str) -> Any:
    legend = ax.legend(lines, [textwrap.fill(str(arm), 40) for arm in arms], frameon=False)
    for text in legend.get_texts():
        text.set(**PLAIN)
    ax.set_xlabel(across, **PLAIN)
    ax.set_ylabel(textwrap.fill(up, 48), **PLAIN)
    ax.spines[["top", "right"]].set_visible(False)
    return ax.get_figure(root=True)
