"""One self-contained HTML page about some results. Everything from the data is escaped."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._extras import optional
from .._record.record import Counts
from .._results.arm_means import ArmMeans
from .._results.base import format_number
from .._results.comparison import Comparison
from .._results.effects import Contrast
from .._results.plots import figure_size, row_labels
from .._results.scores import ScoreTest
from .._writing import check_targets, write_whole
from .methods_text import Selection, Tests, methods_paragraph

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; max-width: 58rem; margin: 2rem auto;
  padding: 0 1rem; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.15rem; margin-top: 2rem; color: #1f4e79; }
div { overflow-x: auto; } img { max-width: 100%; } dd, p, li { overflow-wrap: anywhere; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #d8dee5; }
tbody th { text-align: left; font-weight: normal; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1rem; }
dt { color: #566270; } dd { margin: 0; }
ul { background: #fff6e0; border-left: 4px solid #d99a00; padding: .6rem 1rem .6rem 2rem; }
"""
_MOST_STRATA = 500


def report(results: Any, path: str | os.PathLike[str]) -> None:
    """Write a self-contained HTML report. It needs the ``plot`` extra.

    Parameters
    ----------
    results
        A contrast, a test, or arm means, which stand for their differences from the first arm; or
        a list of these, or a dict of them by title. They may come from `load`.
    path
        The file, whose name ends in ``.html``.
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (
        ".html",
        ".htm",
    ):
        raise InputError(f"A report is HTML, so its path must end in .html; got {path!r}.")
    check_targets([target := Path(path).expanduser()], None)
    if not isinstance(results, Mapping | list | tuple):
        results = [results]
    if not results:
        raise InputError("report needs at least one result.")
    names = results if isinstance(results, Mapping) else range(len(results))
    parts = {}
    for number, name in enumerate(names, 1):
        result = results[name].contrast() if isinstance(results[name], ArmMeans) else results[name]
        if not isinstance(result, Contrast | ScoreTest):
            raise InputError(
                f"report takes arm means, contrasts and tests; got a {type(result).__name__}."
            )
        title = str(name) if isinstance(results, Mapping) else result._record.title
        parts[f"{number}. {title}" if len(results) > 1 else title] = sections_of(
            result, Tests(), Selection(), result.warnings
        )
    write_whole(target, page(next(iter(parts)), parts))


def sections_of(
    result: Contrast | ScoreTest, tests: Tests, selection: Selection, notes: Sequence[str]
) -> dict[str, str]:
    """HTML by heading."""
    record, means = result._record, result._relative("means")
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    sections = {
        "": definitions(result._facts()),
        "Warnings": f"<ul>{items}</ul>" if notes else "<p>None.</p>",
    }
    if isinstance(result, Contrast):
        sections["Estimates"] = _estimates(result, tests)
    else:
        sections["Tests"] = _table(result.table())
    if means is not None:
        sections["Arm means"] = _table(_arm_means(means, tests.level))
    if record.counts is not None:
        sections["Patients by arm and stratum"] = _table(_patients(record.counts))
    methods = methods_paragraph(record, tests if isinstance(result, Contrast) else None, selection)
    return sections | {"Methods": f"<p>{escape(methods)}</p>"}


def page(title: str, parts: Mapping[str, Mapping[str, str]]) -> str:
    lines = []
    for heading, sections in parts.items():
        lines.append(f"<h1>{escape(heading)}</h1>")
        lines += (f"<h2>{name}</h2>{html}" if name else html for name, html in sections.items())
    body = "\n".join(lines)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body>{body}\n</body></html>\n"
    )


def _estimates(contrast: Contrast, tests: Tests) -> str:
    contrasts = {"adjusted": contrast}
    try:
        saved = contrast.variance_saved
        contrasts["unadjusted"] = contrast.unadjusted
    except InputError as error:
        remark = f"There is no unadjusted analysis to compare with. {error}"
    else:
        shares = "; ".join(f"{share:.1%} for {label}" for label, share in saved.items())
        remark = f"Variance saved against the unadjusted analysis under the same design: {shares}."
    tables = pd.concat({name: own.table(*tests) for name, own in contrasts.items()})
    intervals = f"Intervals are {tests.sides}, at {100 * tests.level:g}%. "
    html = _table(tables) + f"<p>{escape(intervals + remark)}</p>"
    html += _picture(Comparison(contrasts), row_labels(tables.index), tests.level)
    if tests.sides != "two-sided" or tests.adjust:
        html += "<p>The plot's intervals are two-sided, and not adjusted for multiplicity.</p>"
    return html


def _arm_means(means: ArmMeans, level: float) -> pd.DataFrame:
    try:
        return means.table(level).assign(unadjusted=means.unadjusted.estimate)
    except InputError:
        # The remark under the estimates says why.
        return means.table(level)


def _picture(comparison: Comparison, labels: list[str], level: float) -> str:
    figure = optional("matplotlib.figure", "plot", "A report").Figure(
        figure_size(labels), layout="constrained"
    )
    comparison.plot(level, figure.subplots())
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=200)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<img width="800" alt="Forest plot of the estimates" src="{source}">'


def _patients(counts: Counts) -> pd.DataFrame:
    labels, rows = [], []
    if counts.strata_columns:
        for label, row in zip(counts.strata[:_MOST_STRATA], counts.by_stratum, strict=False):
            values = label if len(counts.strata_columns) > 1 else (label,)
            levels = zip(counts.strata_columns, values, strict=True)  # type: ignore[call-overload]
            labels.append(", ".join(f"{name} = {value}" for name, value in levels))
            rows.append(row)
    if 0 < len(rows) < counts.strata_count:
        labels.append(f"{counts.strata_count - len(rows):,} further strata")
        rows.append(counts.analysed - np.sum(rows, axis=0))
    table = np.array([*rows, counts.analysed])
    return pd.DataFrame(
        np.column_stack([table, table.sum(axis=1)]), [*labels, "All"], [*counts.arms, "All"]
    )


def definitions(facts: Mapping[str, str]) -> str:
    items = (f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in facts.items())
    return f"<dl>{''.join(items)}</dl>"


def _table(frame: pd.DataFrame) -> str:
    return f"<div>{frame.to_html(float_format=format_number, index_names=False, border=0)}</div>"
