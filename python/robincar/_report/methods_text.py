"""A paragraph that describes an analysis for a study report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .._record.record import Record

_ARTICLES = {"biased_coin": "a ", "urn": "an "}
_MULTIPLICITY = {
    "bonferroni": "Tests and intervals were adjusted for multiplicity by Bonferroni's method.",
    "holm": "For multiplicity, tests were adjusted by Holm's method and intervals by Bonferroni's.",
    "max-t": "Tests and intervals were adjusted for multiplicity by the max-t method.",
}


class Tests(NamedTuple):
    """The arguments of `Contrast.table`."""

    level: float = 0.95
    null: float | None = None
    alternative: str = "two-sided"
    adjust: str | None = None
    test: str = "wald"

    @property
    def sides(self) -> str:
        return "two-sided" if self.alternative == "two-sided" else "one-sided"


class Selection(NamedTuple):
    """What was done to a file's rows before the analysis: clauses, and whole sentences."""

    conditions: Sequence[str] = ()
    sentences: Sequence[str] = ()


def methods_paragraph(record: Record, tests: Tests | None, selection: Selection) -> str:
    """`tests` is None for a result that is itself a test."""
    sentences = [*_of_patients(record, selection), *record.description]
    if tests is not None:
        sentences += _of_inference(record, tests)
    return " ".join([*sentences, f"Computations used robincar {record.software}."])


def _of_patients(record: Record, selection: Selection) -> list[str]:
    design, counts = record.design, record.counts
    if design is None or counts is None:
        return []
    assignment = _ARTICLES.get(design._scheme, "") + design._describe(", stratified by")
    selected = f" for whom {' and '.join(selection.conditions)}" if selection.conditions else ""
    sentences = [
        f"Patients were assigned by {assignment}.",
        f"The analysis included {sum(counts.analysed):,} patients{selected}.",
    ]
    if counts.total_dropped:
        sentences.append(f"A further {counts.total_dropped:,} were excluded for missing values.")
        sentences.append(
            "This complete-case analysis assumes that they were like the other patients in their "
            "arm."
        )
    sentences += selection.sentences
    if counts.missing == "indicator":
        sentences.append(
            "Missing baseline covariates were handled by the missing-indicator method."
        )
    return sentences


def _of_inference(record: Record, tests: Tests) -> list[str]:
    null = float(record.is_ratio) if tests.null is None else tests.null
    direction = "differs from" if tests.sides == "two-sided" else f"is {tests.alternative} than"
    compared = "The arms were compared"
    if record.reference is not None:
        compared = f"Each arm was compared with the {record.reference} arm"
    scale = " on the log scale" if record.is_ratio and tests.test != "score" else ""
    sentences = [
        f"{compared} by the {record.title[0].lower()}{record.title[1:]}, with {tests.sides} "
        f"{100 * tests.level:g}% {'Wald' if tests.test == 'wald' else tests.test} intervals and "
        f"tests{scale}, for the alternative that it {direction} {null:g}."
    ]
    if tests.adjust:
        sentences.append(_MULTIPLICITY[tests.adjust])
    return sentences
