"""A report's numbers, one in each row, for programs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from .._errors import InputError, Note
from .._record.record import Counts
from .._results.effects import Contrast
from .._results.recorded import Estimates
from .finding import Finding

_PLACE = ["analysis", "quantity", "adjusted", "variable", "level", "time", "group"]
Entries = Iterator[dict[str, Any]]


def long_table(findings: Sequence[Finding]) -> pd.DataFrame:
    rows = [{"analysis": each.heading, **entry} for each in findings for entry in _entries(each)]
    return pd.DataFrame(rows, columns=[*_PLACE, "statistic", "value", "text"], dtype=object)


def _melted(table: pd.DataFrame, keys: Sequence[str], **shared: Any) -> Entries:
    """`keys` say what the levels of the index are."""
    for labels, *values in table.itertuples():
        place = dict(zip(keys, labels if len(keys) > 1 else [labels], strict=True))
        for statistic, value in zip(table.columns, values, strict=True):
            if not pd.isna(value) and value != "":
                column = "text" if isinstance(value, str) else "value"
                cell = int(value) if isinstance(value, bool) else value
                yield shared | place | {"statistic": statistic, column: cell}


def _entries(finding: Finding) -> Entries:
    if finding.counts is not None:
        yield from _patients(finding, finding.counts)
    if finding.is_analysis:
        yield from _estimates(finding)
        yield from _hypothesis(finding)
    if (subgroups := finding.subgroups) is not None:
        yield from _melted(subgroups.table(), ["variable", "level", "group"], quantity="subgroup")
        tests = subgroups.interaction()
        below = (subgroups._equal_effects(variable)[3] for variable in tests.index)
        tests["denominator_df"] = [df if math.isfinite(df) else math.nan for df in below]
        yield from _melted(tests, ["variable"], quantity="interaction")
    for other in finding.others:
        table = other.table()
        keys = (", ".join(map(str, key)) if isinstance(key, tuple) else key for key in table.index)
        quantity = other._kind.replace("_", " ")
        yield from _melted(table.set_axis(list(keys)), ["group"], quantity=quantity)
    for note in finding.warnings:
        yield {"quantity": "warning", "statistic": Note.code_of(note), "text": str(note)}


def _patients(finding: Finding, counts: Counts) -> Entries:
    columns = {"analysed": counts.analysed, "dropped": counts.dropped, "events": counts.events}
    columns |= {name: finding.record.method.get(name) for name in ("observed", "exposure")}
    yield from _melted(pd.DataFrame(columns, counts.arms), ["group"], quantity="patients")
    for why, lost in finding.context.left_out:
        shared = {"quantity": "left out", "statistic": "patients", "text": why}
        yield from (shared | {"group": arm, "value": count} for arm, count in lost)
    if (summary := finding.summary) is not None:
        if summary.outcome:
            yield from _described(summary.outcome, counts, quantity="outcome")
        for variable in summary.baseline:
            yield from _described(variable, counts, quantity="baseline", variable=variable["name"])


def _with_df(table: pd.DataFrame, result: Estimates) -> pd.DataFrame:
    """A normal interval has none to show."""
    return table.assign(df=result.df.replace(math.inf, math.nan).to_numpy())


def _estimates(finding: Finding) -> Entries:
    level = finding.hypothesis.level
    for adjusted, result in ((True, finding.result), (False, finding.unadjusted)):
        if result is not None:
            table = (
                _with_df(result.table(), result) if isinstance(result, Contrast) else result.table()
            )
            yield from _melted(table, ["group"], quantity=finding.effect, adjusted=adjusted)
    for adjusted in (True, False):
        if (table := finding.table_of_means("wald", adjusted=adjusted)) is None:
            continue
        if finding.hypothesis.test == "t":
            with_t = finding.table_of_means("t", adjusted=adjusted)
            table = table.assign(t_lower=with_t["lower"], t_upper=with_t["upper"])
        table = _with_df(table, finding.means if adjusted else finding.means.unadjusted)
        yield from _melted(table, ["group"], quantity="arm mean", adjusted=adjusted)
    if finding.logrank is not None:
        yield from _melted(finding.logrank.table(), ["group"], quantity="log-rank test")
    with suppress(InputError):
        if joint := finding.joint_test():
            table = pd.DataFrame([joint], [None])
            if math.isfinite(joint.denominator_df):
                table["denominator_df"] = joint.denominator_df
            yield from _melted(table, ["group"], quantity="joint test")
    if (curves := finding.curves) is not None:
        medians = curves.median().assign(level=curves._hypothesis.level)
        yield from _melted(medians, ["group"], quantity="median")
        yield from _melted(curves.table(level), ["group", "time"], quantity="survival")
    if finding.visits is not None:
        yield from _melted(finding.visits.table(level), ["time", "group"], quantity="arm mean")


def _hypothesis(finding: Finding) -> Entries:
    """What the limits and p-values are for. Programs read the bare word "null" as missing."""
    asked, result, shared = finding.hypothesis, finding.result, {"quantity": "hypothesis"}
    yield shared | {"statistic": "level", "value": asked.level}
    if result is None:
        return
    words = {"alternative": asked.alternative, "adjust": asked.adjust or "none", "test": "score"}
    if isinstance(result, Contrast):
        words["test"] = asked.test
        nulls = finding.nulls if len(finding.nulls) > 1 else finding.nulls[0]
        table = pd.DataFrame({"null_value": nulls}, result._index())
        yield from _melted(table, ["group"], **shared)
    yield from (shared | {"statistic": name, "text": word} for name, word in words.items())


def _described(described: dict[str, Any], counts: Counts, /, **shared: Any) -> Entries:
    if "levels" in described:
        for level, sizes in zip(described["levels"], described["counts"], strict=True):
            table = pd.DataFrame({"n": sizes}, counts.arms)
            yield from _melted(table, ["group"], level=level, **shared)
        return
    table = pd.DataFrame({name: described[name] for name in ("n", "mean", "sd")}, counts.arms)
    if described["quartiles"]:
        table[["first_quartile", "median", "third_quartile"]] = described["quartiles"]
    yield from _melted(table, ["group"], **shared)
