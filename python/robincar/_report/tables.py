"""The tables of a study report, with the arms as columns."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from .._messages import first_few
from .._record.record import Counts
from .._results.base import Result
from .._results.digits import decimals, fixed, p_text, with_intervals
from .._results.effects import Contrast
from .blocks import TextTable
from .finding import Finding

Lines = Iterator[list[str]]
_LIMITS = ["estimate", "lower", "upper"]
_NOUNS = {"rate": "rate", "restricted_mean": "restricted mean", "survival": "survival, %"}
_FOOTNOTED = (
    *("Model", "Covariates", "Strata", "Calibration", "Ties", "Variance", "Degrees of freedom"),
    *("Test", "Assumption"),
)
_HEADERS = {
    "p_value": "p-value",
    "se": "SE",
    "naive_se": "SE if simple",
    "mcse": "Monte Carlo error",
    "index": "",
}


class _Statistic(NamedTuple):
    label: str
    # One for each comparison.
    cells: Iterable[str]
    under_reference: str = "reference"


def _p_values(label: str, table: pd.DataFrame) -> _Statistic:
    return _Statistic(label, map(p_text, table["p_value"]), "")


def _scaled(table: pd.DataFrame, scale: float) -> pd.DataFrame:
    return table.assign(**{name: scale * table[name] for name in _LIMITS})


def _counted(label: str, counts: Iterable[int]) -> list[str]:
    return [label, *(f"{count:,}" for count in counts)]


def _header(counts: Counts) -> list[str]:
    return ["", *map(str, counts.arms)]


def results_tables(finding: Finding) -> Iterator[TextTable]:
    """Contrasts go under their arms if they share a reference, and otherwise in a table apart."""
    counts, record, notes = finding.counts, finding.record, list(_footnotes(finding))
    statistics = [] if finding.result is None else list(_compared(finding, finding.result))
    is_apart = bool(statistics) and (counts is None or record.reference is None)
    if counts is not None:
        lines = [*_observed(finding, counts), *_by_arm(finding)]
        if statistics and not is_apart:
            lines += [[finding.measure], *(_under_arms(finding, counts, s) for s in statistics)]
        yield TextTable(finding.subject, _header(counts), lines, () if is_apart else notes)
    if is_apart:
        header = ["Comparison", *(statistic.label for statistic in statistics)]
        columns = [map(str, record.labels), *(statistic.cells for statistic in statistics)]
        title = f"{finding.measure}: {finding.subject}"
        yield TextTable(title, header, list(zip(*columns, strict=True)), notes)


def _under_arms(finding: Finding, counts: Counts, statistic: _Statistic) -> list[str]:
    record = finding.record
    cells = [statistic.under_reference if arm == record.reference else "" for arm in counts.arms]
    for (place, _), cell in zip(record.compared_arms, statistic.cells, strict=True):
        cells[place] = cell
    return [statistic.label, *cells]


def _observed(finding: Finding, counts: Counts) -> Lines:
    method, summary = finding.record.method, finding.summary
    sizes = finding.record.with_outcome
    yield _counted("Patients analysed, N", counts.analysed)
    if "observed" in method:
        yield _counted("With an outcome, n", sizes)
    if "exposure" in method:
        if counts.events:
            yield _counted("Events", counts.events)
        unit = finding.label(summary.outcome_columns[1]) if summary else "exposure"
        yield [f"Total {unit}", *(f"{total:,.1f}" for total in method["exposure"])]
    elif counts.events:
        until = method.get("horizon", method.get("time"))
        by = f" by {until:g}" if isinstance(until, int | float) else ""
        pairs = zip(counts.events, sizes, strict=True)
        shares = (f"{e:,}/{n:,} ({100 * e / n:.1f}%)" if n else "0/0" for e, n in pairs)
        yield [f"Patients with the event{by}, n/N (%)", *shares]
    elif summary and summary.outcome:
        yield from _described(summary.outcome, sizes)
    if finding.curves is not None:
        # Saved curves have the limits of their medians at one level only.
        label = f"Median time ({100 * finding.curves._hypothesis.level:g}% CI)"
        medians = with_intervals(finding.curves.median())
        yield [label, *(median or "not reached" for median in medians)]


def _described(variable: dict[str, Any], sizes: Sequence[int]) -> Lines:
    if "levels" in variable:
        known = np.sum(variable["counts"], axis=0) if variable["levels"] else np.array(sizes)
        for level, counts in zip(variable["levels"], variable["counts"], strict=True):
            shares = (f"{c:,} ({100 * c / n:.1f}%)" for c, n in zip(counts, sizes, strict=True))
            yield [f"{level}, n (%)", *shares]
    else:
        known, spread = np.array(variable["n"]), max(variable["sd"])
        digits = int(np.clip(2 - np.floor(np.log10(spread)), 0, 12)) if spread > 0 else 1
        pairs = zip(variable["mean"], variable["sd"], strict=True)
        yield ["Mean (SD)", *(f"{fixed(mean, digits)} ({fixed(sd, digits)})" for mean, sd in pairs)]
        if variable["quartiles"]:
            columns = ["lower", "estimate", "upper"]
            table = pd.DataFrame(variable["quartiles"], columns=columns, dtype=float)
            yield ["Median (quartiles)", *with_intervals(table, digits=max(digits - 1, 0))]
    if (known < sizes).any():
        yield _counted("Missing, n", sizes - known)


def _by_arm(finding: Finding) -> Lines:
    test = "t" if finding.hypothesis.test == "t" else "wald"
    if (table := finding.table_of_means(test, adjusted=True)) is None:
        return
    record = finding.record
    noun = _NOUNS.get(record.method["name"], "risk, %" if record.is_of_risks else "mean")
    kind = "Adjusted" if finding.unadjusted else "Estimated"
    cells = with_intervals(_scaled(table, 100 if finding.is_of_probabilities else 1))
    yield [f"{kind} {noun} ({finding.two_sided_interval})", *cells]


def _compared(finding: Finding, result: Result) -> Iterator[_Statistic]:
    if not isinstance(result, Contrast):
        table = result.table()
        yield _Statistic("Observed less expected events", (fixed(x, 1) for x in table["score"]))
        yield _Statistic("z", (fixed(z, 2) for z in table["statistic"]))
        yield _p_values("p-value", table)
        return
    tables = compared_tables(finding, result)
    together = pd.concat(tables)
    digits = max(decimals(together, finding.scale * null) for null in finding.nulls)
    p_labels = ("p-value", "Unadjusted p-value")
    for (name, table), p_label in zip(tables.items(), p_labels, strict=False):
        yield _Statistic(f"{name} ({finding.interval})", with_intervals(table, digits=digits))
        yield _p_values(p_label, table)
    if finding.logrank is not None:
        yield _p_values("Log-rank p-value", finding.logrank.table())


def compared_tables(finding: Finding, result: Contrast) -> dict[str, pd.DataFrame]:
    table = _scaled(result.table(), finding.scale)
    if finding.unadjusted is None:
        return {"Estimate": table}
    return {"Adjusted": table, "Unadjusted": _scaled(finding.unadjusted.table(), finding.scale)}


def _footnotes(finding: Finding) -> Iterator[str]:
    result, asked, facts = finding.result, finding.hypothesis, finding.record.facts
    facts = facts | (result._test_facts() if isinstance(result, Contrast) else {})
    sentences = [f"{name}: {facts[name]}." for name in _FOOTNOTED if name in facts]
    yield " ".join([*sentences, "CI: confidence interval."])
    if result is None:
        return
    if asked.null is not None or asked.alternative != "two-sided":
        points = f" ({finding.null_text(100)} percentage points)" if finding.in_points else ""
        margin = "no effect" if asked.null is None else f"a margin of {finding.null_text()}{points}"
        directions = {"less": ", for a lower value", "greater": ", for a higher value"}
        direction = directions.get(asked.alternative, "")
        yield f"The p-values are {finding.sides}, against {margin}{direction}."
    if asked.adjust:
        yield f"The comparisons' p-values and intervals allow for multiplicity ({asked.adjust})."
    if finding.logrank is not None and asked.null is not None:
        yield "The log-rank test is of no effect, and not of the margin."
    if finding.logrank is not None and asked.adjust == "max-t":
        yield "The log-rank test has no max-t adjustment, so it has Bonferroni's."
    try:
        if joint := finding.joint_test():
            name = "Test" if np.isinf(joint.denominator_df) else "F test"
            yield f"{name} that no arm differs: p {_equal_to(joint.p_value)}."
        if finding.unadjusted and isinstance(result, Contrast) and result.se.notna().all():
            saved = first_few((f"{share:z.0%}" for share in result.variance_saved), 8, quote=False)
            yield f"Share of the unadjusted variance that adjustment removed: {saved}."
    except InputError as error:
        yield str(error)


def _equal_to(p_value: float) -> str:
    text = p_text(p_value)
    return f"< {text[1:]}" if text.startswith("<") else f"= {text}"


def baseline_table(finding: Finding, counts: Counts) -> Iterator[TextTable]:
    if finding.summary is None or not finding.summary.baseline:
        return
    lines = [_counted("Patients analysed, N", counts.analysed)]
    for variable in finding.summary.baseline:
        described = list(_described(variable, counts.analysed))
        remark = "" if described else " (too many levels to list)"
        lines += [[finding.label(variable["name"]) + remark], *described]
    yield TextTable(f"Baseline covariates and strata: {finding.subject}", _header(counts), lines)


def patients_table(finding: Finding, counts: Counts) -> Iterator[TextTable]:
    reasons: dict[str, Any] = {}
    for why, lost in finding.context.left_out:
        by_arm = [sum(count for of, count in lost if of == arm) for arm in counts.arms]
        total = sum(count for _, count in lost)
        # Conditions that name patients can have the same words.
        reasons[why] = np.add(reasons.get(why, 0), [*by_arm, total])
    missing = [*counts.dropped, counts.total_dropped]
    reasons["A value that the analysis needs is missing"] = np.array(missing)
    analysed = np.array([*counts.analysed, sum(counts.analysed)])
    lines = [_counted(f"Left out: {why}", lost) for why, lost in reasons.items() if lost.any()]
    if lines:
        everyone = _counted("In the data", analysed + sum(reasons.values()))
        lines = [everyone, *lines, _counted("Analysed", analysed)]
        note = "Each counts under the first reason that applies."
        header, notes = [*_header(counts), "All"], [f"{note} All includes those in no arm shown."]
        yield TextTable(f"Patients left out: {finding.subject}", header, lines, notes)


def visits_table(finding: Finding, visits: Any) -> TextTable:
    level, reference = finding.hypothesis.level, finding.record.reference
    table, lines = visits.table(level), []
    arms, digits = list(visits.at(visits.visits[0])._labels), decimals(table)
    base = arms.index(reference) if reference in arms else 0
    outcome, visit_label = map(finding.label, visits._names)
    for visit in visits.visits:
        means = table.loc[visit]
        compared = visits.at(visit).contrast(reference=arms[base]).table(level)
        differences = with_intervals(compared, digits=max(digits, decimals(compared)))
        differences.insert(base, "reference")
        p_values = list(map(p_text, compared["p_value"]))
        p_values.insert(base, "")
        sizes = zip(means["observed"], means["missing"], strict=True)
        lines += [
            [f"{visit_label}: {visit}"],
            ["Observed, n (missing)", *(f"{seen:,} ({missed:,})" for seen, missed in sizes)],
            [f"Mean ({finding.two_sided_interval})", *with_intervals(means, digits=digits)],
            [f"Difference ({finding.two_sided_interval})", *differences],
            ["p-value", *p_values],
        ]
    notes = ["Intervals and p-values are two-sided, and each is for its own visit."]
    if finding.hypothesis.null is not None or finding.hypothesis.adjust:
        notes.append("They test no difference, without adjustment for multiplicity.")
    notes += visits._interaction_remarks()
    return TextTable(f"{outcome} at each visit", ["", *map(str, arms)], lines, notes)


def subgroups_table(finding: Finding, subgroups: Any) -> TextTable:
    table = _scaled(subgroups.table(), finding.scale)
    tests, contrasts = subgroups.interaction()["p_value"], subgroups.overall._labels
    counted = ["patients", "events"] if table["events"].notna().any() else ["patients"]
    table["text"], lines = with_intervals(table, subgroups.overall._no_effect), []
    for variable, levels in table.groupby(level="variable", sort=False):
        p_value = tests[str(variable)]
        test = "" if np.isnan(p_value) else f" (interaction p {_equal_to(p_value)})"
        lines.append([finding.label(str(variable)) + test])
        for (_, level, contrast), row in zip(levels.index, levels.to_dict("records"), strict=True):
            label = f"{level}: {contrast}" if len(contrasts) > 1 else str(level)
            sizes = ("" if pd.isna(row[name]) else f"{row[name]:,}" for name in counted)
            lines.append([label, *sizes, row["text"] or "not estimable"])
    measure = finding.measure + ("" if len(contrasts) > 1 else f", {contrasts[0]}")
    header = ["Subgroup", *map(str.capitalize, counted), f"{measure} ({finding.interval})"]
    adjusted = "not adjusted for multiplicity"
    if finding.hypothesis.adjust:
        adjusted = "adjusted for multiplicity only within each subgroup"
    notes = [f"Intervals are {finding.sides}, and {adjusted}.", *subgroups._remarks()]
    return TextTable(f"Subgroups: {finding.subject}", header, lines, notes)


def any_table(result: Result) -> TextTable:
    """As the result prints."""
    (title, facts), (table, remarks) = result._heading(), result._shown()
    table = table if isinstance(table.index, pd.RangeIndex) else table.reset_index()

    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        if np.isnan(value):
            return "-"
        if name.endswith("p_value"):
            return p_text(value)
        return np.format_float_positional(value, 4, fractional=False, trim="-")

    names = list(map(str, table.columns))
    header = [_HEADERS.get(name, name.replace("_", " ").capitalize()) for name in names]
    lines = [list(map(cell, names, row)) for row in table.itertuples(index=False)]
    done = " ".join(f"{name}: {value}." for name, value in facts.items())
    return TextTable(title, header, lines, [done, *without_warnings(result, remarks)])


def without_warnings(result: Result, remarks: Iterable[str]) -> list[str]:
    """The warnings are told elsewhere."""
    warnings = {f"Warning: {note}" for note in result._notes}
    return [remark for remark in remarks if remark not in warnings]
