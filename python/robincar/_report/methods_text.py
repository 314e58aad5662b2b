"""A paragraph that describes an analysis for a study report."""

from __future__ import annotations

from .._results.effects import Contrast
from .finding import Finding

_ARTICLES = {"biased_coin": "a ", "urn": "an "}
_MULTIPLICITY = {
    "bonferroni": "Tests and intervals were adjusted for multiplicity by Bonferroni's method.",
    "holm": "For multiplicity, tests were adjusted by Holm's method and intervals by Bonferroni's.",
    "max-t": "Tests and intervals were adjusted for multiplicity by the max-t method.",
}


_ESTIMANDS = {
    "aipw": "the {mean} that the trial's population would have if all its patients had that arm",
    "g_computation": "the {mean} that these patients would have if all had that arm",
    "rate": "the rate that the trial's population would have if all its patients had that arm",
    "restricted_mean": "the restricted mean survival time if all patients had that arm",
    "survival": "the probability of no event if all patients had that arm",
}


def methods_paragraph(finding: Finding) -> str:
    """It says only what the user stated, or the code did."""
    record = finding.record
    sentences = [*_of_estimand(finding), *_of_patients(finding), *record.description]
    if finding.curves is not None:
        sentences.append(
            "Censoring was assumed to be unrelated to the risk of the event within each arm."
        )
    if isinstance(finding.result, Contrast):
        sentences.append(_of_inference(finding))
    elif finding.result is not None:
        sentences.append(f"Tests were {finding.sides}.")
    if finding.hypothesis.adjust:
        sentences.append(_MULTIPLICITY[finding.hypothesis.adjust])
    if finding.subgroups is not None:
        sentences.append(
            "The analysis was repeated in each subgroup, and the effects were compared by Wald's "
            "test."
        )
    return " ".join([*sentences, f"Computations used robincar {record.software}."])


def _of_estimand(finding: Finding) -> list[str]:
    if (estimand := _ESTIMANDS.get(finding.record.method["name"])) is None:
        return []
    mean = "risk" if finding.record.is_of_risks else "mean outcome"
    return [f"The estimand was, for each arm, {estimand.format(mean=mean)}."]


def _of_patients(finding: Finding) -> list[str]:
    record, context = finding.record, finding.context
    design, counts = record.design, record.counts
    if design is None or counts is None:
        return []
    assignment = _ARTICLES.get(design._scheme, "") + design._describe(", stratified by")
    selected = f" for whom {' and '.join(context.conditions)}" if context.conditions else ""
    sentences = [
        # That is also what is assumed when no design is given.
        "Randomization was treated as simple."
        if design._scheme == "simple"
        else f"Patients were assigned by {assignment}.",
        f"The analysis included {sum(counts.analysed):,} patients{selected}.",
        *context.sentences,
    ]
    if counts.total_dropped:
        sentences.append(f"A further {counts.total_dropped:,} were excluded for missing values.")
        sentences.append(
            "This complete-case analysis assumes that they were like the other patients in their "
            "arm."
        )
    elif "missing" not in record.method:
        sentences.append("No patient was excluded for a missing value.")
    if counts.missing == "indicator":
        sentences.append(
            "Any missing baseline covariates were handled by the missing-indicator method."
        )
    return sentences


def _of_inference(finding: Finding) -> str:
    record, asked = finding.record, finding.hypothesis
    direction = "differs from" if finding.sides == "two-sided" else f"is {asked.alternative} than"
    compared = "The arms were compared"
    if record.reference is not None:
        compared = f"Each arm was compared with the {record.reference} arm"
    scale = " on the log scale" if record.is_ratio and asked.test != "score" else ""
    scale = " on the log odds scale" if record.method.get("bounds") else scale
    measure = finding.effect
    if record.method["name"] != "mantel_haenszel":
        measure = measure[0].lower() + measure[1:]
    return (
        f"{compared} by the {measure}, with {finding.sides} {100 * asked.level:g}% "
        f"{'Wald' if asked.test == 'wald' else asked.test} intervals and tests{scale}, for the "
        f"alternative that it {direction} {finding.null_text()}."
    )
