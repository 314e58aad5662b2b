"""One result, with all that a report says of it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, Note
from .._record.record import Counts, Record
from .._results.arm_means import ArmMeans
from .._results.base import Result
from .._results.curves import SurvivalCurves
from .._results.effects import Contrast
from .._results.scores import ScoreTest
from .._results.subgroups import Subgroups
from .._results.tested import JointTest
from .._results.visits import RepeatedMeans

_OF_RISKS = {
    "Difference of means": "Risk difference",
    "Ratio of means": "Risk ratio",
    "Log ratio of means": "Log risk ratio",
}


class Context(NamedTuple):
    """What the command or a plan knows of an analysis beyond its request. It names no patient."""

    name: str | None = None
    population: str | None = None
    # What columns mean.
    labels: Mapping[str, str] = {}
    # Clauses that the patients met, and whole sentences on what else was done to the rows.
    conditions: Sequence[str] = ()
    sentences: Sequence[str] = ()
    # Each reason for leaving patients out, with each arm and its count. None stands for no arm.
    left_out: Sequence[tuple[str, Sequence[tuple[Any, int]]]] = ()
    # Warnings that no result holds.
    notes: Sequence[str] = ()
    # The keys of a plan that choose these rows.
    keys: Mapping[str, Any] = {}


class Finding:
    # None for curves without a comparison, and for what is no analysis, such as a sample size.
    result: Contrast | ScoreTest | None

    def __init__(self, given: Any, name: str | None = None) -> None:
        if not isinstance(given, Result):
            raise InputError(f"report takes robincar's results; got a {type(given).__name__}.")
        main, further = _main_and_further(given)
        self.context = Context(**main._context)
        self.name = name or self.context.name
        self.result = main if isinstance(main, Contrast | ScoreTest) else None
        self.visits: RepeatedMeans | None = further.pop("visits", None)
        self.subgroups: Subgroups | None = further.pop("subgroups", None)
        self.subgroups = self.subgroups and self.subgroups._anonymous()
        # The curves that were asked for. Other analyses of times have curves as a relative.
        self.course = main if isinstance(main, SurvivalCurves) else further.pop("curves", None)
        self.is_analysis = self.result is not None or self.course is not None
        self.others: list[Any] = list(further.values()) if self.is_analysis else [main]
        self._main, self._parts = main, [given, main, self.course, self.visits, self.subgroups]
        # Why parts of the report are absent.
        self._gaps: list[str] = []
        self.hypothesis: Any = main._hypothesis
        self.counts: Counts | None = main._record.counts if self.is_analysis else None
        if self.is_analysis:
            self._choose_words(main._record)

    def _choose_words(self, record: Record) -> None:
        """Those for the effect and its intervals, which all parts of a report share."""
        self.record, asked = record, self.hypothesis
        self.is_of_probabilities = record.is_of_risks or record.method["name"] == "survival"
        kind = record.method.get("contrast", "ratio" if record.is_ratio else "difference")
        is_difference = isinstance(self.result, Contrast) and kind == "difference"
        # A difference of probabilities is shown in percentage points.
        self.in_points = is_difference and self.is_of_probabilities
        self.scale = 100 if self.in_points else 1
        self.effect = (_OF_RISKS if record.is_of_risks else {}).get(record.title, record.title)
        self.measure = self.effect + (", percentage points" if self.in_points else "")
        no_effect = self.result._no_effect if isinstance(self.result, Contrast) else 0
        nulls = list(map(float, np.ravel(no_effect if asked.null is None else asked.null)))
        # One value for all the contrasts, or one for each.
        self.nulls = nulls if len(set(nulls)) > 1 else nulls[:1]
        # The line that a figure draws, if the contrasts share one.
        self.margin = nulls[0] if asked.null is not None and len(self.nulls) == 1 else None
        self.sides = "two-sided" if asked.alternative == "two-sided" else "one-sided"
        self.two_sided_interval = self.interval = f"{100 * asked.level:g}% CI"
        if self.sides == "one-sided":
            self.interval = f"one-sided {self.interval}"

    def _attempt(self, part: str, make: Callable[[], Any]) -> Any:
        """None if it cannot be had, and then the warnings say why."""
        try:
            return make()
        except InputError as error:
            self._gaps.append(Note("not_reported", f"This report lacks {part}. {error}"))
            return None

    def _relative(self, role: str, part: str) -> Any:
        """That of the result, or else of its arm means."""
        if not self.is_analysis:
            return None
        holder = self._main if role in self._main._related or role == "means" else self.means
        return holder and self._attempt(part, lambda: holder._relative(role))

    @cached_property
    def means(self) -> Any:
        return self._relative("means", "the arm means")

    @cached_property
    def summary(self) -> Any:
        return self._relative("summary", "the observed outcomes and the baseline covariates")

    @cached_property
    def curves(self) -> Any:
        return self.course or self._relative("curves", "the survival curves")

    @cached_property
    def logrank(self) -> Any:
        """It tests no effect, so it takes no margin. Bonferroni's bound stands in for max-t."""
        test, asked = self._relative("logrank", "the log-rank test"), self.hypothesis
        adjust = "bonferroni" if asked.adjust == "max-t" else asked.adjust
        return test and test.with_hypothesis(alternative=asked.alternative, adjust=adjust)

    def joint_test(self) -> JointTest | None:
        """That no arm differs, whatever the margin. None for a single comparison."""
        if self.result is None or len(self.result._labels) == 1:
            return None
        return self.result._with(_request=self.result._request.edited(null=None)).joint_test()

    @cached_property
    def unadjusted(self) -> Contrast | None:
        """None where it is the same analysis, or cannot be had."""
        result, part = self.result, "the unadjusted analysis"
        if not isinstance(result, Contrast):
            return None
        if (plain := self._attempt(part, lambda: result.unadjusted.table())) is None:
            return None
        table = result.table()
        if table["se"].isna().any():
            # A ratio without events has nothing else by which to tell them apart.
            is_same = np.allclose(plain["statistic"], table["statistic"], 1e-9)
            return None if is_same else result.unadjusted
        apart = abs(plain - table)[["estimate", "se"]].to_numpy().max()
        return None if apart <= 1e-9 * table["se"].min() else result.unadjusted

    def table_of_means(self, test: str, *, adjusted: bool) -> Any:
        def table() -> Any:
            means = self.means if adjusted else self.means.unadjusted
            return means.table(self.hypothesis.level, test)

        part = "the arm means" if adjusted else "the unadjusted arm means"
        return self.means and self._attempt(part, table)

    @property
    def warnings(self) -> list[str]:
        """Read it last, when it is known which parts could not be had."""
        held = (note for part in (*self._parts, *self.others) if part for note in part._notes)
        return list(dict.fromkeys(map(Note.to_share, [*self.context.notes, *held, *self._gaps])))

    def label(self, column: str) -> str:
        in_data = self.summary.labels if self.summary else {}
        return str({**in_data, **self.context.labels}.get(column, column))

    @cached_property
    def endpoint(self) -> str:
        """In the words of the data's labels, where they have any."""
        method = self.record.method
        columns = self.summary.outcome_columns if self.summary else []
        if self.curves is not None:
            label = self.label(columns[0] if columns else method["time"])
            return label if label.casefold().startswith("time") else f"Time to event: {label}"
        text = str(method.get("outcome", self.record.facts.get("Outcome", "the outcome")))
        words = text.split(" ")
        labelled = (self.label(word) if word.strip("`") in columns else word for word in words)
        return " ".join(labelled).replace(" == ", " is ")

    @property
    def heading(self) -> str:
        return self.name or (self.endpoint if self.is_analysis else self._main._heading()[0])

    @property
    def subject(self) -> str:
        """What a title names: the endpoint and the population."""
        conditions = " and ".join(self.context.conditions)
        chosen = f"patients for whom {conditions}" if conditions else "all patients analysed"
        return f"{self.endpoint} ({self.context.population or chosen})"

    def null_text(self, scale: int = 1) -> str:
        return ", ".join(f"{scale * null:g}" for null in self.nulls)


def _main_and_further(result: Any) -> tuple[Any, dict[str, Any]]:
    """Arm means stand for their differences, and repeated visits for those at the last."""
    if isinstance(result, Subgroups):
        return result.overall, {**result.overall.further, "subgroups": result}
    if isinstance(result, RepeatedMeans):
        return result.at(result.visits[-1]).contrast(), {"visits": result}
    if isinstance(result, ArmMeans):
        return result.contrast(), {}
    return result, dict(result.further)
