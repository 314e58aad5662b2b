"""One analysis, with all that a report says of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from .._errors import InputError
from .._record.record import Counts, Record
from .._results.arm_means import ArmMeans
from .._results.base import Result
from .._results.effects import Contrast
from .._results.scores import ScoreTest
from .._results.subgroups import Subgroups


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

    @property
    def interval(self) -> str:
        return f"{'' if self.alternative == 'two-sided' else 'one-sided '}{100 * self.level:g}% CI"

    def table(self, result: Contrast | ScoreTest) -> pd.DataFrame:
        if isinstance(result, ScoreTest):
            return result.table(self.alternative, self.adjust)
        return result.table(*self)


class Selection(NamedTuple):
    """What was done to a file's rows before the analysis."""

    # Clauses that the patients met, and whole sentences.
    conditions: Sequence[str] = ()
    sentences: Sequence[str] = ()
    # For each reason, the patients of each arm who were left out. None stands for no arm.
    left_out: Sequence[tuple[str, Mapping[Any, int]]] = ()


@dataclass
class Finding:
    name: str | None
    # None for curves without a comparison.
    result: Contrast | ScoreTest | None
    # Survival curves, or means by visit.
    course: Any = None
    subgroups: Subgroups | None = None
    # Any other results, such as a tipping point.
    others: Sequence[Result] = ()
    tests: Tests = field(default_factory=Tests)
    selection: Selection = field(default_factory=Selection)
    population: str | None = None
    # Warnings that no result holds.
    notes: Sequence[str] = ()
    # What columns mean, beyond what the results say.
    labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str | None, result: Any) -> Finding:
        kind = getattr(result, "_kind", None) if isinstance(result, Result) else None
        if kind is None:
            raise InputError(f"report takes robincar's results; got a {type(result).__name__}.")
        if isinstance(result, ArmMeans | Contrast | ScoreTest):
            return cls(name, result.contrast() if isinstance(result, ArmMeans) else result)
        if isinstance(result, Subgroups):
            return cls(name, result.overall, subgroups=result)
        if kind == "repeated_means":
            return cls(name, result.at(result.visits[-1]).contrast(), result)
        return (
            cls(name, None, result)
            if kind == "survival_curves"
            else cls(name, None, others=[result])
        )

    @property
    def record(self) -> Record:
        return self.course._record if self.result is None else self.result._record

    @property
    def counts(self) -> Counts | None:
        return self.record.counts if self.result is not None or self.course is not None else None

    def relative(self, role: str) -> Any:
        """That of the result, or else of its arm means. None if there is none, or it failed."""
        try:
            if self.result is None:
                return (
                    self.course._summary if role == "summary" and self.course is not None else None
                )
            if role in self.result._related or role == "means":
                return self.result._relative(role)
            return self.means and self.means._relative(role)
        except InputError:
            return None

    @cached_property
    def means(self) -> Any:
        return self.relative("means")

    @cached_property
    def curves(self) -> Any:
        is_curves = getattr(self.course, "_kind", None) == "survival_curves"
        return self.course if is_curves else self.relative("curves")

    @cached_property
    def unadjusted(self) -> Contrast | None:
        """None where it is the same analysis, or has no table."""
        plain = self.relative("unadjusted")
        if not isinstance(plain, Contrast) or not isinstance(self.result, Contrast):
            return None
        try:
            theirs, ours = (
                plain.table(*self.tests).to_numpy(),
                self.result.table(*self.tests).to_numpy(),
            )
        except InputError:
            return None
        return None if abs(theirs[:, :2] - ours[:, :2]).max() <= 1e-9 * ours[:, 1].min() else plain

    @property
    def warnings(self) -> list[str]:
        results = (self.result, self.course, self.subgroups, *self.others)
        return list(
            dict.fromkeys(
                [*self.notes, *(n for own in results if own is not None for n in own._notes)]
            )
        )

    def label(self, column: str) -> str:
        summary = self.relative("summary")
        return str(
            (dict(summary.labels if summary else {}) | dict(self.labels)).get(column, column)
        )

    @cached_property
    def endpoint(self) -> str:
        """In the words of the data's own labels, where they have any."""
        method, summary = self.record.method, self.relative("summary")
        columns = summary.outcome_columns if summary else []
        if self.curves is not None:
            label = self.label(columns[0] if columns else method["time"])
            return label if label.casefold().startswith("time") else f"Time to event: {label}"
        text = str(method.get("outcome", self.record.facts.get("Outcome", "the outcome")))
        words = [
            self.label(word) if word.strip("`") in columns else word for word in text.split(" ")
        ]
        return " ".join(words).replace(" == ", " is ")

    @property
    def subject(self) -> str:
        """What a title names: the endpoint and the population."""
        conditions = " and ".join(self.selection.conditions)
        population = self.population or (
            f"patients for whom {conditions}" if conditions else "all patients analysed"
        )
        return f"{self.endpoint} ({population})"

    @property
    def in_points(self) -> bool:
        """Whether the contrast is a difference of probabilities, shown in percentage points."""
        record = self.record
        is_difference = (
            record.method.get("contrast", None if record.is_ratio else "difference") == "difference"
        )
        return isinstance(self.result, Contrast) and self.is_of_probabilities and is_difference

    @property
    def is_of_probabilities(self) -> bool:
        return self.record.is_of_risks or self.record.method["name"] == "survival"

    @property
    def measure(self) -> str:
        title = self.record.title
        if self.record.is_of_risks:
            title = _OF_RISKS.get(title, title)
        return title + (", percentage points" if self.in_points else "")


_OF_RISKS = {
    "Difference of means": "Risk difference",
    "Ratio of means": "Risk ratio",
    "Log ratio of means": "Log risk ratio",
}
