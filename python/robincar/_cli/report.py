"""One self-contained HTML page about an analysis. Everything from the data is escaped."""

from __future__ import annotations

import base64
import hashlib
import io
import platform
import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

from .. import _core
from .._data.trial import Trial
from .._errors import InputError
from .._extras import optional
from .._results.base import format_number
from .._results.comparison import Comparison
from .._results.plots import figure_size, row_labels
from .analyze import Outcome
from .methods_text import methods_paragraph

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


def report_page(
    outcome: Outcome, options: Namespace, notes: Sequence[str], arguments: Sequence[str]
) -> str:
    contrast, means = outcome.contrast, outcome.means
    sections = {
        "": _definitions(contrast._facts()),
        "Warnings": f"<ul>{''.join(f'<li>{escape(n)}</li>' for n in notes)}</ul>"
        if notes
        else "<p>None.</p>",
        "Estimates": _estimates(outcome, options),
    }
    if means is not None:
        sections["Arm means"] = _table(
            means.table(options.level).assign(unadjusted=means.unadjusted.estimate)
        )
    sections["Patients by arm and stratum"] = _table(_patients(outcome.trial))
    sections["Methods"] = f"<p>{escape(methods_paragraph(outcome, options))}</p>"
    sections["To repeat this analysis"] = _definitions(_provenance(options.file, arguments))
    title = escape(f"{contrast._title}: {options.file.name}")
    body = "\n".join(
        f"<h2>{name}</h2>" * bool(name) + content for name, content in sections.items()
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>{title}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{title}</h1>\n{body}\n</body></html>\n"
    )


def _estimates(outcome: Outcome, options: Namespace) -> str:
    settings = options.level, options.null, options.alternative, options.adjust
    contrasts, remark = {"adjusted": outcome.contrast}, ""
    try:
        saved = outcome.contrast.variance_saved
        contrasts["unadjusted"] = outcome.contrast.unadjusted
    except InputError as error:
        remark = f"There is no unadjusted analysis to compare with. {error}"
    else:
        shares = "; ".join(f"{share:.1%} for {label}" for label, share in saved.items())
        remark = f"Variance saved against the unadjusted analysis under the same design: {shares}."
    tables = pd.concat({name: own.table(*settings) for name, own in contrasts.items()})
    sides = "two" if options.alternative == "two-sided" else "one"
    intervals = f"Intervals are {sides}-sided, at {100 * options.level:g}%. "
    caveat = "<p>The plot's intervals are two-sided, and not adjusted for multiplicity.</p>"
    return (
        _table(tables)
        + f"<p>{escape(intervals + remark)}</p>"
        + _picture(Comparison(contrasts), row_labels(tables.index), options.level)
        + caveat * bool(sides == "one" or options.adjust)
    )


def _picture(comparison: Comparison, labels: list[str], level: float) -> str:
    figure = optional("matplotlib.figure", "plot", "A report").Figure(
        figure_size(labels), layout="constrained"
    )
    comparison.plot(level, figure.subplots())
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=200)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<img width="800" alt="Forest plot of the estimates" src="{source}">'


def _patients(trial: Trial) -> pd.DataFrame:
    _, arm, stratum = trial.patients.whole("A report")
    counts = np.zeros((len(trial.strata), len(trial.arms)), np.int64)
    np.add.at(
        counts.ravel(), arm + len(trial.arms) * (0 if stratum is None else stratum.astype(int)), 1
    )
    labels, rows = [], []
    for label, row in zip(
        trial.strata[:_MOST_STRATA] * bool(trial.strata_columns), counts, strict=False
    ):
        values = label if isinstance(label, tuple) else (label,)
        labels.append(
            ", ".join(f"{n} = {v}" for n, v in zip(trial.strata_columns, values, strict=True))
        )
        rows.append(row)
    if len(counts) > _MOST_STRATA:
        labels.append(f"{len(counts) - _MOST_STRATA:,} further strata")
        rows.append(counts[_MOST_STRATA:].sum(axis=0))
    table = np.array([*rows, counts.sum(axis=0)])
    return pd.DataFrame(
        np.column_stack([table, table.sum(axis=1)]), [*labels, "All"], [*trial.arms, "All"]
    )


def _provenance(file: Path, arguments: Sequence[str]) -> dict[str, str]:
    with file.open("rb") as content:
        checksum = hashlib.file_digest(content, "sha256").hexdigest()
    software = (
        f"robincar {_core.version}, Python {platform.python_version()}, pandas {pd.__version__}"
    )
    return {
        "Command": shlex.join(["robincar", *arguments]),
        "Input": f"{file.name}, {file.stat().st_size:,} bytes",
        "SHA-256": checksum,
        "Software": f"{software}, NumPy {np.__version__}",
    }


def _definitions(facts: Mapping[str, str]) -> str:
    items = (f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in facts.items())
    return f"<dl>{''.join(items)}</dl>"


def _table(frame: pd.DataFrame) -> str:
    return f"<div>{frame.to_html(float_format=format_number, index_names=False, border=0)}</div>"
