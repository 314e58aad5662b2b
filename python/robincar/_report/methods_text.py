"""A paragraph that describes an analysis for a study report."""

from collections.abc import Iterator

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


def methods_sentences(finding: Finding) -> Iterator[str]:
    """They say only what the user stated, or the code did."""
    record = finding.record
    estimand = _ESTIMANDS.get(record.method["name"])
    if record.method.get("margins") == "equal":
        estimand = (
            "the least-squares mean, in a population with equal shares of each factor's levels"
        )
    if estimand:
        mean = "risk" if record.is_of_risks else "mean outcome"
        yield f"The estimand was, for each arm, {estimand.format(mean=mean)}."
    yield from _of_patients(finding)
    yield from record.description
    if finding.curves is not None:
        yield "Censoring was assumed to be unrelated to the risk of the event within each arm."
    if isinstance(finding.result, Contrast):
        yield _of_inference(finding)
        if why := finding.result._test_facts().get("Test", "").removeprefix("score"):
            yield f"The score test was chosen by a fixed rule{why}."
    elif finding.result is not None:
        yield f"Tests were {finding.sides}."
    if finding.hypothesis.adjust:
        yield _MULTIPLICITY[finding.hypothesis.adjust]
    if finding.subgroups is not None:
        yield (
            "The analysis was repeated in each subgroup, and the effects were compared by Wald's "
            "test, or by Welch's F test where subgroups had degrees of freedom."
        )
    yield f"Computations used robincar {record.software}."


def _of_patients(finding: Finding) -> Iterator[str]:
    design, counts, context = finding.record.design, finding.counts, finding.context
    if design is None or counts is None:
        return
    if design._scheme == "simple":
        # That is also what is assumed when no design is given.
        yield "Randomization was treated as simple."
    else:
        article = _ARTICLES.get(design._scheme, "")
        yield f"Patients were assigned by {article}{design._describe(', stratified by')}."
    selected = f" for whom {' and '.join(context.conditions)}" if context.conditions else ""
    yield f"The analysis included {sum(counts.analysed):,} patients{selected}."
    yield from context.sentences
    if counts.total_dropped:
        yield (
            f"A further {counts.total_dropped:,} were excluded for missing values. This "
            "complete-case analysis assumes that they were like the other patients in their arm."
        )
    elif "missing" not in finding.record.method:
        yield "No patient was excluded for a missing value."
    if counts.missing == "indicator":
        yield "Any missing baseline covariates were handled by the missing-indicator method."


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
    test = {"wald": "t" if "df" in record.method else "Wald"}.get(asked.test, asked.test)
    return (
        f"{compared} by the {measure}, with {finding.sides} {100 * asked.level:g}% "
        f"{test} intervals and tests{scale}, for the alternative that it {direction} "
        f"{finding.null_text()}."
    )
