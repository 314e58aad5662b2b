"""A report's numbers, one in each row, for programs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from .._errors import InputError, Note
from .finding import Finding

COLUMNS = [
    "analysis",
    "quantity",
    "adjusted",
    "variable",
    "level",
    "time",
    "group",
    "statistic",
    "value",
    "text",
]
Rows = Iterator[dict[str, Any]]


def long_table(findings: Sequence[tuple[str, Finding]]) -> pd.DataFrame:
    rows = [{"analysis": name, **row} for name, finding in findings for row in _rows(finding)]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object)


def _melted(table: pd.DataFrame, keys: Sequence[str], **shared: Any) -> Rows:
    """`keys` say what the levels of the index are."""
    for labels, *values in table.itertuples():
        place = dict(zip(keys, labels if len(keys) > 1 else [labels], strict=True))
        for statistic, value in zip(table.columns, values, strict=True):
            if isinstance(value, str):
                if value:
                    yield shared | place | {"statistic": statistic, "text": value}
            elif not pd.isna(value):
                number = int(value) if isinstance(value, bool) else value
                yield shared | place | {"statistic": statistic, "value": number}


def _rows(finding: Finding) -> Rows:
    level, result = finding.tests.level, finding.result
    if counts := finding.counts:
        method = finding.record.method
        columns = {"analysed": counts.analysed, "dropped": counts.dropped, "events": counts.events}
        columns |= {name: method.get(name) for name in ("observed", "exposure")}
        yield from _melted(pd.DataFrame(columns, counts.arms), ["group"], quantity="patients")
    for why, lost in finding.selection.left_out:
        yield from (
            {"quantity": "left out", "group": arm, "statistic": "patients", "value": n, "text": why}
            for arm, n in lost.items()
        )
    if summary := finding.relative("summary"):
        assert counts is not None
        yield from (
            _described(summary.outcome, counts.arms, quantity="outcome") if summary.outcome else ()
        )
        for own in summary.baseline:
            yield from _described(own, counts.arms, quantity="baseline", variable=own["name"])
    for adjusted, own in ((True, result), (False, finding.unadjusted)):
        if own is not None:
            yield from _melted(
                finding.tests.table(own),
                ["group"],
                quantity=finding.measure.removesuffix(", percentage points"),
                adjusted=adjusted,
            )
    if finding.means is not None:
        try:
            for adjusted, own in ((True, finding.means), (False, finding.means.unadjusted)):
                yield from _melted(
                    own.table(level), ["group"], quantity="arm mean", adjusted=adjusted
                )
        except InputError as error:
            yield {"quantity": "warning", "text": str(error)}
    if (curves := finding.curves) is not None:
        yield from _melted(curves.median(), ["group"], quantity="median")
        yield from _melted(curves.table(level), ["group", "time"], quantity="survival")
    elif finding.course is not None:
        yield from _melted(finding.course.table(level), ["time", "group"], quantity="arm mean")
    if (found := finding.subgroups) is not None:
        yield from _melted(found.table(level), ["variable", "level", "group"], quantity="subgroup")
        yield from _melted(found.interaction(), ["variable"], quantity="interaction")
    for other in finding.others:
        table = other.table()
        table = table.set_axis(
            [", ".join(map(str, own)) if isinstance(own, tuple) else own for own in table.index]
        )
        yield from _melted(table, ["group"], quantity=other._kind.replace("_", " "))
    for note in finding.warnings:
        yield {"quantity": "warning", "statistic": Note.code_of(note), "text": str(note)}


def _described(found: dict[str, Any], arms: Sequence[Any], **shared: Any) -> Rows:
    if "levels" in found:
        for level, counts in zip(found["levels"], found["counts"], strict=True):
            yield from _melted(
                pd.DataFrame({"n": counts}, list(arms)), ["group"], level=level, **shared
            )
        return
    table = pd.DataFrame({name: found[name] for name in ("n", "mean", "sd")}, list(arms))
    if found["quartiles"]:
        table[["first_quartile", "median", "third_quartile"]] = found["quartiles"]
    yield from _melted(table, ["group"], **shared)
