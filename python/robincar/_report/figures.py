"""The figure that suits each endpoint, with the tables' own intervals."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextvars import copy_context
from typing import Any

import pandas as pd

from .._results import curve_plot, plots
from .._results.effects import Contrast
from .blocks import Figure
from .finding import Finding
from .tables import compared_tables, null_of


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
    level = finding.tests.level
    if (curves := finding.curves) is not None:
        kind = "Adjusted survival" if curves._record.method["covariates"] else "Kaplan-Meier"

        def survival() -> Any:
            figure = curves.plot(level)
            figure.axes[0].set_xlabel(finding.label(curves._record.method["time"]), **plots.PLAIN)
            return figure

        yield drawn(
            f"{kind} curves: {finding.subject}",
            survival,
            "Each band's interval is for its own time.",
        )
    elif (course := finding.course) is not None:
        yield drawn(
            f"{finding.label(course._names[0])} over the visits",
            lambda: curve_plot.visits(
                None,
                course.table(level),
                finding.label(course._names[0]),
                finding.label(course._names[1]),
                level,
            ),
        )
    if isinstance(finding.result, Contrast) and (
        finding.curves is None or finding.tests.null is not None
    ):
        counts = finding.counts
        sizes = (
            "; ".join(f"{arm}: {n:,}" for arm, n in zip(counts.arms, counts.analysed, strict=True))
            if counts
            else "not recorded"
        )
        yield drawn(
            f"{finding.measure}: {finding.subject}", lambda: _forest(finding), f"Patients: {sizes}."
        )


def _forest(finding: Finding) -> Any:
    assert isinstance(finding.result, Contrast)
    tables, tests = compared_tables(finding), finding.tests
    table = pd.concat(tables)
    labels = [
        str(label) if len(tables) == 1 else f"{label}: {name.lower()}"
        for name, label in table.index
    ]
    margin = None if tests.null is None else null_of(finding)
    options = {"line": finding.result._no_effect, "margin": margin, "log": finding.record.is_ratio}
    return plots.forest(None, table, labels, f"{finding.measure} ({tests.interval})", **options)  # type: ignore[arg-type]


def subgroups_figure(finding: Finding) -> Figure:
    found, level = finding.subgroups, finding.tests.level
    assert found is not None
    scale = 100 if finding.in_points else 1
    return drawn(
        f"Subgroups: {finding.subject}",
        lambda: found._plot(level, None, finding.label, finding.measure, scale, finding.tests.null),
        "The patients in each subgroup are in brackets.",
    )
