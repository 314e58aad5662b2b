"""The tables of a study report, with the arms as columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._messages import first_few
from .._results.base import Result
from .._results.digits import decimals, fixed, p_text, with_intervals
from .._results.effects import Contrast, HazardRatio
from .blocks import Table
from .finding import Finding

Rows = Iterator[list[str]]
_LIMITS = ["estimate", "lower", "upper"]
_NOUNS = {"rate": "rate", "restricted_mean": "restricted mean", "survival": "survival, %"}


def scaled(finding: Finding, table: pd.DataFrame) -> pd.DataFrame:
    return (
        table.assign(**{name: 100 * table[name] for name in _LIMITS})
        if finding.in_points
        else table
    )


def null_of(finding: Finding) -> float:
    assert isinstance(finding.result, Contrast)
    null = finding.result._no_effect if finding.tests.null is None else finding.tests.null
    return null * (100 if finding.in_points else 1)


def results_tables(finding: Finding) -> Iterator[Table]:
    """Contrasts go under their arms if they share a reference, and otherwise in a table apart."""
    counts, title, notes = finding.counts, finding.subject, list(_footnotes(finding))
    rows = [*_observed(finding), *_by_arm(finding)] if counts else []
    compared = list(_compared(finding)) if finding.result is not None else []
    places = _places(finding)
    if places is not None:
        assert counts is not None
        for label, *cells in compared:
            by_arm = dict(zip(places, cells, strict=False))
            blank = ["reference" if arm == finding.record.reference else "" for arm in counts.arms]
            rows.append(
                [
                    label,
                    *(
                        by_arm.get(i, "" if "value" in label else own)
                        for i, own in enumerate(blank)
                    ),
                ]
                if cells
                else [label]
            )
    if counts:
        yield Table(
            title, ["", *map(str, counts.arms)], rows, notes if places or not compared else ()
        )
    if compared and places is None:
        labels = [label for label, *cells in compared if cells]
        columns = [cells for _, *cells in compared if cells]
        by_contrast = [
            list(row) for row in zip(map(str, finding.record.labels), *columns, strict=True)
        ]
        yield Table(f"{finding.measure}: {title}", ["Comparison", *labels], by_contrast, notes)


def _places(finding: Finding) -> list[int] | None:
    record = finding.record
    if record.counts is None or record.reference is None or finding.result is None:
        return None
    if "pairs" in record.method:
        return [arm for arm, _ in record.method["pairs"]]
    return [i for i, arm in enumerate(record.counts.arms) if arm != record.reference]


def _shares(events: Sequence[int], sizes: Sequence[int]) -> list[str]:
    return [
        f"{e:,}/{n:,} ({100 * e / n:.1f}%)" if n else "0/0"
        for e, n in zip(events, sizes, strict=True)
    ]


def _observed(finding: Finding) -> Rows:
    counts, method, summary = (
        finding.record.counts,
        finding.record.method,
        finding.relative("summary"),
    )
    assert counts is not None
    sizes = method.get("observed", counts.analysed)
    yield ["Patients analysed, N", *(f"{n:,}" for n in counts.analysed)]
    if "observed" in method:
        yield ["With an outcome, n", *(f"{n:,}" for n in sizes)]
    if "exposure" in method:
        if counts.events:
            yield ["Events", *(f"{n:,}" for n in counts.events)]
        unit = finding.label(summary.outcome_columns[1]) if summary else "exposure"
        yield [f"Total {unit}", *(f"{own:,.1f}" for own in method["exposure"])]
    elif counts.events:
        until = method.get("horizon", method.get("time"))
        by = f" by {until:g}" if isinstance(until, int | float) else ""
        yield [f"Patients with the event{by}, n/N (%)", *_shares(counts.events, sizes)]
    elif summary and summary.outcome:
        yield from _described(summary.outcome, sizes)
    if finding.curves is not None:
        medians = finding.curves.median()
        yield ["Median time (95% CI)", *(own or "not reached" for own in with_intervals(medians))]


def _described(variable: dict[str, Any], sizes: Sequence[int]) -> Rows:
    if "levels" in variable:
        known = np.sum(variable["counts"], axis=0) if variable["levels"] else np.array(sizes)
        for level, counts in zip(variable["levels"], variable["counts"], strict=True):
            yield [
                f"{level}, n (%)",
                *(f"{c:,} ({100 * c / n:.1f}%)" for c, n in zip(counts, sizes, strict=True)),
            ]
    else:
        known, spread = np.array(variable["n"]), max(variable["sd"])
        digits = int(np.clip(2 - np.floor(np.log10(spread)), 0, 12)) if spread > 0 else 1
        pairs = zip(variable["mean"], variable["sd"], strict=True)
        yield ["Mean (SD)", *(f"{fixed(mean, digits)} ({fixed(sd, digits)})" for mean, sd in pairs)]
        if variable["quartiles"]:
            table = pd.DataFrame(
                variable["quartiles"], columns=["lower", "estimate", "upper"], dtype=float
            )
            yield ["Median (quartiles)", *with_intervals(table, digits=max(digits - 1, 0))]
    if (known < sizes).any():
        yield ["Missing, n", *(f"{n:,}" for n in sizes - known)]


def _by_arm(finding: Finding) -> Rows:
    if (means := finding.means) is None:
        return
    level, method = finding.tests.level, finding.record.method
    noun = _NOUNS.get(method["name"], "risk, %" if finding.record.is_of_risks else "mean")
    try:
        table = means.table(level, "t" if finding.tests.test == "t" else "wald")[_LIMITS]
    except InputError:
        return
    kind = "Adjusted" if finding.unadjusted else "Estimated"
    yield [
        f"{kind} {noun} ({100 * level:g}% CI)",
        *with_intervals(table * (100 if finding.is_of_probabilities else 1)),
    ]


def _compared(finding: Finding) -> Rows:
    result, tests = finding.result, finding.tests
    assert result is not None
    yield [finding.measure]
    if not isinstance(result, Contrast):
        table = tests.table(result)
        yield ["Observed less expected events", *(fixed(own, 1) for own in table["score"])]
        yield ["z", *(fixed(own, 2) for own in table["statistic"])]
        yield ["p-value", *map(p_text, table["p_value"])]
        return
    tables = compared_tables(finding)
    digits = decimals(pd.concat(tables), null_of(finding))
    for name, table in tables.items():
        yield [f"{name} ({tests.interval})", *with_intervals(table, digits=digits)]
        yield [
            "Unadjusted p-value" if name == "Unadjusted" else "p-value",
            *map(p_text, table["p_value"]),
        ]
    if isinstance(result, HazardRatio) and (test := finding.relative("logrank")) is not None:
        yield ["Log-rank p-value", *map(p_text, test.table()["p_value"])]


def compared_tables(finding: Finding) -> dict[str, pd.DataFrame]:
    results = (
        {"Adjusted": finding.result, "Unadjusted": finding.unadjusted}
        if finding.unadjusted
        else {"Estimate": finding.result}
    )
    return {
        name: scaled(finding, finding.tests.table(own))
        for name, own in results.items()
        if own is not None
    }


def _footnotes(finding: Finding) -> Iterator[str]:
    result, tests, facts = finding.result, finding.tests, finding.record.facts
    shown = ("Model", "Covariates", "Strata", "Calibration", "Variance", "Assumption")
    yield (
        " ".join(f"{name}: {facts[name]}." for name in shown if name in facts)
        + " CI: confidence interval."
    )
    if result is None:
        return
    if tests.null is not None or tests.alternative != "two-sided":
        points = f" ({null_of(finding):g} percentage points)" if finding.in_points else ""
        margin = "no effect" if tests.null is None else f"a margin of {tests.null:g}{points}"
        direction = (
            ""
            if tests.sides == "two-sided"
            else f", for a {'lower' if tests.alternative == 'less' else 'higher'} value"
        )
        yield f"The p-values are {tests.sides}, against {margin}{direction}."
    if tests.adjust:
        yield f"The comparisons' p-values and intervals allow for multiplicity ({tests.adjust})."
    try:
        if len(result._labels) > 1:
            yield f"Test that no arm differs: p {_equal_to(result.joint_test().p_value)}."
        if finding.unadjusted and isinstance(result, Contrast):
            saved = first_few((f"{share:z.0%}" for share in result.variance_saved), 8, quote=False)
            yield f"Share of the unadjusted variance that adjustment removed: {saved}."
    except InputError as error:
        yield str(error)


def _equal_to(p_value: float) -> str:
    text = p_text(p_value)
    return f"< {text[1:]}" if text.startswith("<") else f"= {text}"


def baseline_table(finding: Finding) -> Iterator[Table]:
    summary, counts = finding.relative("summary"), finding.counts
    if summary is None or counts is None or not summary.baseline:
        return
    rows = [["Patients analysed, N", *(f"{n:,}" for n in counts.analysed)]]
    for variable in summary.baseline:
        described = list(_described(variable, counts.analysed))
        rows += [
            [finding.label(variable["name"]) + ("" if described else " (too many levels to list)")],
            *described,
        ]
    yield Table(
        f"Baseline covariates and strata: {finding.subject}", ["", *map(str, counts.arms)], rows
    )


def patients_table(finding: Finding) -> Iterator[Table]:
    if (counts := finding.counts) is None:
        return
    reasons = [
        (why, [lost.get(arm, 0) for arm in counts.arms], sum(lost.values()))
        for why, lost in finding.selection.left_out
    ]
    reasons.append(
        ("A value that the analysis needs is missing", counts.dropped, counts.total_dropped)
    )
    if reasons := [own for own in reasons if own[2]]:
        everyone = np.sum(
            [
                [*counts.analysed, sum(counts.analysed)],
                *([*own, total] for _, own, total in reasons),
            ],
            axis=0,
        )
        lines = [
            ("In the data", everyone),
            *((f"Left out: {why}", [*own, total]) for why, own, total in reasons),
        ]
        lines.append(("Analysed", [*counts.analysed, sum(counts.analysed)]))
        rows = [[label, *(f"{n:,}" for n in own)] for label, own in lines]
        note = (
            "Each counts under the first reason that applies. All includes those in no arm shown."
        )
        yield Table(
            f"Patients left out: {finding.subject}",
            ["", *map(str, counts.arms), "All"],
            rows,
            [note],
        )


def visits_table(finding: Finding) -> Table:
    course, level, reference = finding.course, finding.tests.level, finding.record.reference
    table, rows = course.table(level), []
    arms, digits = list(course.at(course.visits[0])._labels), decimals(table)
    base = arms.index(reference) if reference in arms else 0
    for visit in course.visits:
        own, compared = (
            table.loc[visit],
            course.at(visit).contrast(reference=arms[base]).table(level),
        )
        differences, p_values = (
            with_intervals(compared, digits=max(digits, decimals(compared))),
            list(map(p_text, compared["p_value"])),
        )
        rows += [
            [f"{finding.label(course._names[1])}: {visit}"],
            [
                "Observed, n (missing)",
                *(f"{a:,} ({b:,})" for a, b in zip(own["observed"], own["missing"], strict=True)),
            ],
            [f"Mean ({100 * level:g}% CI)", *with_intervals(own, digits=digits)],
            [
                f"Difference ({100 * level:g}% CI)",
                *differences[:base],
                "reference",
                *differences[base:],
            ],
            ["p-value", *p_values[:base], "", *p_values[base:]],
        ]
    note = "Intervals and p-values are two-sided, and each is for its own visit."
    return Table(
        f"{finding.label(course._names[0])} at each visit", ["", *map(str, arms)], rows, [note]
    )


def subgroups_table(finding: Finding) -> Table:
    assert finding.subgroups is not None and isinstance(finding.result, Contrast)
    found, level = finding.subgroups, finding.tests.level
    table, tests = scaled(finding, found.table(level)), found.interaction()["p_value"]
    has_events, several = table["events"].notna().any(), len(found.overall._labels) > 1
    table["text"], rows = with_intervals(table, finding.result._no_effect), []
    for variable, own in table.groupby(level="variable", sort=False):
        p_value = tests[str(variable)]
        rows.append(
            [
                finding.label(str(variable))
                + ("" if np.isnan(p_value) else f" (interaction p {_equal_to(p_value)})")
            ]
        )
        for (_, label, contrast), row in zip(own.index, own.to_dict("records"), strict=True):
            events = ["" if pd.isna(row["events"]) else f"{row['events']:,}"] if has_events else []
            rows.append(
                [
                    f"{label}: {contrast}" if several else str(label),
                    f"{row['patients']:,}",
                    *events,
                    row["text"] or "not estimable",
                ]
            )
    measure = finding.measure + ("" if several else f", {found.overall._labels[0]}")
    header = [
        "Subgroup",
        "Patients",
        *(["Events"] if has_events else []),
        f"{measure} ({100 * level:g}% CI)",
    ]
    notes = ["Intervals are two-sided, and not adjusted for multiplicity.", *found._remarks()]
    return Table(f"Subgroups: {finding.subject}", header, rows, notes)


def any_table(result: Result) -> Table:
    """As the result prints."""
    (title, facts), (table, remarks) = result._heading(), result._shown()
    table = table if isinstance(table.index, pd.RangeIndex) else table.reset_index()

    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        if np.isnan(value):
            return "-"
        return (
            p_text(value)
            if "p_value" in name
            else np.format_float_positional(value, 4, fractional=False, trim="-")
        )

    names = list(map(str, table.columns))
    header = [_HEADERS.get(name, name.replace("_", " ").capitalize()) for name in names]
    rows = [list(map(cell, names, row)) for row in table.itertuples(index=False)]
    notes = [
        " ".join(f"{name}: {value}." for name, value in facts.items()),
        *(own for own in remarks if not own.startswith("Warning")),
    ]
    return Table(title, header, rows, notes)


_HEADERS = {
    "p_value": "p-value",
    "se": "SE",
    "naive_se": "SE if simple",
    "mcse": "Monte Carlo error",
    "index": "",
}
