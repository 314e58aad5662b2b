"""Comparisons that are tested: the hypothesis that their request holds, and re-randomization."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import choice, floats_or_nan, number_between
from .._engine.rerandomize import Replay, Statistics
from .._errors import InputError, Refusal, needs_rows
from .._random import Seed
from .._request import Hypothesis
from .._types import Floats, State
from .base import ADJUSTMENTS, ALTERNATIVES, INFERENCE_COLUMNS, TESTS
from .contrast_forms import in_core_fields
from .randomization import RandomizationTest
from .recorded import Recorded

T = TypeVar("T")


class _Test(NamedTuple):
    statistic: float
    df: int
    p_value: float


class JointTest(_Test):
    """A chi-squared or F test: its `statistic`, degrees of freedom `df` and `p_value`.

    Attributes
    ----------
    denominator_df
        That of an F test; infinite for a chi-squared test. It is not one of the tuple's items.
    """

    denominator_df: float = math.inf

    @classmethod
    def _of(cls, statistic: float, df: float, p_value: float, denominator_df: float) -> Self:
        test = cls(statistic, round(df), p_value)
        test.denominator_df = denominator_df
        return test

    def __repr__(self) -> str:
        if math.isinf(self.denominator_df):
            return super().__repr__()
        return f"{super().__repr__()[:-1]}, denominator_df={self.denominator_df!r})"


def _given(changes: Mapping[str, Any]) -> State:
    """The parts of a hypothesis among these."""
    names = (name for name in changes if name in Hypothesis._fields)
    return {name: changes[name] for name in names if changes[name] is not None}


class Tested(Recorded):
    # The parts of a hypothesis that apply to it.
    _hypothesis_fields: ClassVar[tuple[str, ...]] = Hypothesis._fields

    @property
    def request(self) -> dict[str, Any] | None:
        """All that was asked for, under the keys of a plan's analysis."""
        usual = {"level": 0.95, "alternative": "two-sided", "test": "wald"}
        if (request := super().request) is None:
            return None
        lacking = set(self._hypothesis_fields).difference(request)
        return request | {name: value for name, value in usual.items() if name in lacking}

    def _under(self, changes: Mapping[str, Any]) -> Self:
        """With these parts of its hypothesis. What is None stays as it is."""
        hypothesis = self._checked(changes)
        if hypothesis == self._hypothesis:
            return self
        given = {name: getattr(hypothesis, name) for name in _given(changes)}
        return self._with(_request=self._request.edited(**given))

    def _with_hypothesis(self, changes: Mapping[str, Any]) -> Self:
        """Like `_under`, but its further results, such as subgroups, take the hypothesis too."""
        result = self._under(changes)
        result._inference()
        further = {role: other._following(result) for role, other in self._further.items()}
        return result._with(_further=further)

    def _relative(self, role: str) -> Any:
        other = super()._relative(role)
        if not isinstance(other, Tested):
            return other
        return other._under({"adjust": "none"} | self._request.only(other._hypothesis_fields))

    def _checked(self, changes: Mapping[str, Any]) -> Hypothesis:
        if not (given := _given(changes)):
            return self._hypothesis
        level, null, alternative, adjust, test = self._hypothesis._replace(**given)
        if adjust not in (None, "none"):
            choice("adjust", adjust, ADJUSTMENTS)
        return Hypothesis(
            level=number_between("level", level, 0, 1),
            null=self._checked_null(null),
            alternative=choice("alternative", alternative, ALTERNATIVES),
            adjust=None if adjust == "none" else adjust,
            test=choice("test", test, TESTS),
        )

    def _checked_null(self, null: Any) -> float | tuple[float, ...] | None:
        if null is None:
            return None
        size, is_ratio = len(self._labels), self._record.is_ratio
        if isinstance(null, pd.Series | Mapping) and set(null.keys()) == set(self._labels):
            null = list(map(null.get, self._labels))
        values = np.atleast_1d(floats_or_nan(null))
        fits = values.shape in ((1,), (size,)) and np.isfinite(values).all()
        if not fits or (is_ratio and values.min() <= 0):
            raise InputError(
                f"null must be one {'positive' if is_ratio else 'finite'} number, or one for "
                f"each of the {size} contrasts; got {null!r}."
            )
        return float(values[0]) if len(values) == 1 else tuple(values.tolist())

    def _inference(self, level: float | None = None, **changes: Any) -> Floats:
        return self._tests(self._checked({"level": level, **changes}))

    def _statistics(self) -> Floats:
        return self._tests(Hypothesis())[:, INFERENCE_COLUMNS.index("statistic")]

    def _tests(self, hypothesis: Hypothesis) -> Floats:
        level, _, alternative, adjust, test = hypothesis
        tested, null = self._in_core(test), self._nulls(hypothesis)
        multiplicity = "none" if adjust in (None, "max-t") else adjust
        table = self._from_core(tested.table, level, null, alternative, multiplicity, test)
        if adjust == "max-t" and len(table) > 1:
            from .max_t import max_t

            sides = 2 if alternative == "two-sided" else 1
            # Small-sample variances share no scale, so only their p-values are combined.
            df = math.inf if "df" in self._record.method else tested.degrees_of_freedom(test)[0]
            p_values, of_each = max_t(table[:, -1], self._on_test_scale()[1], sides, level, df)
            table = tested.table(of_each, null, alternative, "none", test)
            table[:, -1] = p_values
        return table

    def _joint_test(self, null: object, test: str | None = None) -> JointTest:
        hypothesis = self._checked({"null": null, "test": test})
        method = dict(self._record.method) | ({"joint_test": None} if test == "wald" else {})
        tested = self._with(_record=self._record._replace(method=method))._in_core(hypothesis.test)
        nulls = self._nulls(hypothesis)
        return JointTest._of(*self._from_core(tested.joint_test, nulls, hypothesis.test))

    def _on_test_scale(self) -> tuple[Floats, Floats]:
        """The estimates and their covariance; for a ratio, those of its logarithm."""
        return self._from_core(self._in_core().on_test_scale)

    def _from_core(self, function: Callable[..., T], *arguments: Any) -> T:
        """A refusal names the comparisons by their labels."""
        try:
            return function(*arguments)
        except Refusal as refusal:
            raise self._worded(refusal) from None

    def _nulls(self, hypothesis: Hypothesis) -> list[float]:
        if hypothesis.null is None:
            return []
        return np.broadcast_to(hypothesis.null, len(self._labels)).tolist()  # type: ignore[no-any-return]

    def _event_counts(self) -> _core.EventCounts | None:
        record, counts, method = self._record, self._record.counts, self._record.method
        if counts is None or counts.events is None or not record.is_of_events:
            return None
        observed = counts.events, method.get("exposure", record.with_outcome), "exposure" in method
        if method["name"] == "mantel_haenszel" and not record.is_ratio:
            return _core.EventCounts(*observed, "difference", record.compared_arms, None)
        if "pairs" not in method:
            return None
        if (risks := method.get("risks")) is None:
            risks = self._required("means")._record._asdict()
        means = list(risks["estimates"]), np.array(risks["covariance"])
        return _core.EventCounts(*observed, method["contrast"], record.compared_arms, means)

    def _required(self, role: str, purpose: str = "This") -> Any:
        if (other := self._relative(role)) is None:
            raise needs_rows(purpose)
        return other

    def _facts(self) -> dict[str, str]:
        return super()._facts() | self._hypothesis.facts()

    def randomization_test(
        self,
        *,
        replicates: int = 1999,
        seed: Seed = None,
        alternative: str | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RandomizationTest:
        """Test that no arm changes any patient's outcome, by making this same analysis again.

        Each replicate assigns the patients afresh by the analysis's design, which must be the
        trial's own, with its allocation and block size. The rows must be in the order of enrolment.

        Parameters
        ----------
        replicates, seed, n_jobs, progress
            As in `robincar.randomization_test`, which gives the same answer. Only a learner, or a
            function of the means, needs `n_jobs`: other replicates run on the core's threads.
        alternative
            By default this result's own.

        Returns
        -------
        RandomizationTest
            The p-value, with its Monte Carlo error.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> design = rc.PermutedBlock(["region", "insulin"], 6, {"placebo": 1, "drug": 2})
        >>> shared = {"treatment": "arm", "design": design}
        >>> contrast = rc.unadjusted(trial, outcome="change", **shared).contrast()
        >>> print(contrast.randomization_test(replicates=999, seed=1).p_value)
        0.001
        """
        if self._request.is_of_visits:
            raise InputError("Repeated visits have no such test.")
        if self._run is None or not self._run.can_replay:
            raise InputError(
                "This test needs the analysis itself, which a saved or pickled comparison does not "
                "keep. Analyse the data again."
            )
        hypothesis = self._checked({"alternative": alternative})
        replay = Replay.of(self._run, self._request, replicates, seed)
        observed, comparison = Statistics.of(self), self._comparison_for_core()
        if comparison is not None and self._run.endpoint.replays_in_core:
            drawn = replay.in_core(observed, self._run, comparison, progress)
        else:
            replay.require_same(observed)
            drawn = replay.in_python(observed, n_jobs, progress)
        return RandomizationTest._of(drawn, hypothesis)

    def _comparison_for_core(self) -> State | None:
        """The fields that compare its run's arms. None if only Python can compare them."""
        endpoint, kind = self._with_rows("This").endpoint, self._request.get("contrast")
        if endpoint.gives != "arm_means":
            return {}
        if kind is not None and kind not in endpoint.options["contrast"].choices:
            return None
        return in_core_fields(self._required("means")._record, self._request)
