"""The figure that suits each endpoint, with the tables' own intervals."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextvars import copy_context
from functools import partial
from typing import Any

import pandas as pd

from .._results import curve_plot, plots
from .._results.effects import Contrast
from .blocks import Figure
from .finding import Finding
from .tables import compared_tables


def drawn(title: str, draw: Callable[[], Any], *notes: str) -> Figure:
    def png() -> bytes:
        plots.off_screen.set(True)
        with warnings.catch_warnings():
            # A letter that the font lacks is drawn as a box; the tables still have it.
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            draw().savefig(image := io.BytesIO(), format="png", dpi=160)
        return image.getvalue()

    return Figure(title, copy_context().run(png), notes)


def main_figures(finding: Finding) -> Iterator[Figure]:
    level, curves, visits = finding.hypothesis.level, finding.curves, finding.visits
    if curves is not None:
        kind = "Adjusted survival" if curves._record.method["covariates"] else "Kaplan-Meier"

        def survival() -> Any:
            figure = curves.plot(level)
            figure.axes[0].set_xlabel(finding.label(curves._record.method["time"]), **plots.PLAIN)
            return figure

        note = "Each band's interval is for its own time."
        yield drawn(f"{kind} curves: {finding.subject}", survival, note)
    if visits is not None:
        outcome, visit = map(finding.label, visits._names)
        draw = partial(curve_plot.visits, None, visits.table(level), outcome, visit, level)
        yield drawn(f"{outcome} over the visits", draw)
    has_margin = finding.hypothesis.null is not None
    if isinstance(finding.result, Contrast) and (curves is None or has_margin):
        yield _effects_figure(finding, finding.result)


def _effects_figure(finding: Finding, result: Contrast) -> Figure:
    tables, sizes = compared_tables(finding, result), "not recorded"
    if (counts := finding.counts) is not None:
        pairs = zip(counts.arms, counts.analysed, strict=True)
        sizes = "; ".join(f"{arm}: {size:,}" for arm, size in pairs)
    table, caption = pd.concat(tables), f"{finding.measure} ({finding.interval})"
    labels = [f"{row}: {name.lower()}" if len(tables) > 1 else row for name, row in table.index]
    line, log = result._no_effect, finding.record.is_ratio
    margin = finding.margin and finding.scale * finding.margin
    draw = partial(plots.forest, None, table, labels, caption, line=line, margin=margin, log=log)
    return drawn(f"{finding.measure}: {finding.subject}", draw, f"Patients: {sizes}.")


def subgroups_figure(finding: Finding, subgroups: Any) -> Figure:
    level, title, scale = finding.hypothesis.level, finding.measure, finding.scale
    forest = partial(subgroups._plot, level, None, finding.label, title, scale, finding.margin)
    note = "The patients in each subgroup are in brackets."
    return drawn(f"Subgroups: {finding.subject}", forest, note)
