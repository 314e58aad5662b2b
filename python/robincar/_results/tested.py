"""Comparisons that are tested: the hypothesis that their request holds, and re-randomization."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .. import _core
from .._arguments import choice, number_between
from .._engine.rerandomize import Statistics, replicates_of
from .._errors import InputError, Refusal
from .._random import Seed
from .._request import Hypothesis
from .._types import Floats, State
from .base import ADJUSTMENTS, ALTERNATIVES, INFERENCE_COLUMNS, TESTS
from .randomization import RandomizationTest
from .recorded import Recorded


class JointTest(NamedTuple):
    """A chi-squared test: its `statistic`, degrees of freedom `df` and `p_value`."""

    statistic: float
    df: int
    p_value: float


class Tested(Recorded):
    # The parts of a hypothesis that apply to it.
    _hypothesis_fields: ClassVar[tuple[str, ...]] = Hypothesis._fields

    @property
    def request(self) -> dict[str, Any] | None:
        """All that was asked for, under the keys of a plan's analysis."""
        usual = {"level": 0.95, "alternative": "two-sided", "test": "wald"}
        if (request := super().request) is None:
            return None
        lacking = usual.keys() & self._hypothesis_fields - request.keys()
        return request | {name: value for name, value in usual.items() if name in lacking}

    def _under(self, changes: Mapping[str, Any]) -> Self:
        """With these parts of its hypothesis. What is None stays as it is."""
        hypothesis = self._checked(changes)
        if hypothesis == self._hypothesis:
            return self
        given = {name: getattr(hypothesis, name) for name in changes if changes[name] is not None}
        return self._with(_request=self._request.edited(**given))

    def _with_hypothesis(self, changes: Mapping[str, Any]) -> Self:
        """What else its request asked for follows."""
        result = self._under(changes)
        result._inference()
        further = {role: other._following(result) for role, other in self._further.items()}
        return result._with(_further=further)

    def _relative(self, role: str) -> Any:
        other = super()._relative(role)
        if not isinstance(other, Tested):
            return other
        return other._under(self._request.only(other._hypothesis_fields))

    def _checked(self, changes: Mapping[str, Any]) -> Hypothesis:
        given = {name: value for name, value in changes.items() if value is not None}
        if not given:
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
        try:
            values = np.broadcast_to(np.asarray(null, np.float64), size)
        except (TypeError, ValueError):
            values = np.array([np.nan])
        if not np.isfinite(values).all() or (is_ratio and values.min() <= 0):
            raise InputError(
                f"null must be one {'positive' if is_ratio else 'finite'} number, or one for "
                f"each of the {size} contrasts; got {null!r}."
            )
        return float(values[0]) if np.size(null) == 1 else tuple(values.tolist())

    def _inference(self, level: float | None = None, **changes: Any) -> Floats:
        return self._tests(self._checked({"level": level, **changes}))

    def _statistics(self) -> Floats:
        return self._tests(Hypothesis())[:, INFERENCE_COLUMNS.index("statistic")]

    def _tests(self, hypothesis: Hypothesis) -> Floats:
        level, _, alternative, adjust, test = hypothesis
        if adjust == "max-t" and test == "score":
            raise InputError("The score test has no max-t adjustment. Use Holm's.")
        tested, null = self._in_core(with_proportions=test == "score"), self._nulls(hypothesis)
        multiplicity = "none" if adjust in (None, "max-t") else adjust
        try:
            table = tested.table(level, null, alternative, multiplicity, test, None)
        except Refusal as refusal:
            raise self._worded(refusal) from None
        if adjust == "max-t" and len(table) > 1:
            from .max_t import max_t

            sides, df = 2 if alternative == "two-sided" else 1, self._degrees_of_freedom(test)
            p_values, critical = max_t(table[:, -1], tested.on_test_scale()[1], sides, level, df)
            table = tested.table(level, null, alternative, "none", test, critical)
            table[:, -1] = p_values
        return table

    def _joint_test(self, null: object) -> JointTest:
        try:
            return JointTest(
                *self._in_core().joint_test(self._nulls(self._checked({"null": null})))
            )
        except Refusal as refusal:
            raise self._worded(refusal) from None

    def _on_test_scale(self) -> tuple[Floats, Floats]:
        """The estimates and their covariance; for a ratio, those of its logarithm."""
        try:
            return self._in_core().on_test_scale()
        except Refusal as refusal:
            raise self._worded(refusal) from None

    def _nulls(self, hypothesis: Hypothesis) -> list[float]:
        if hypothesis.null is None:
            return []
        return np.broadcast_to(hypothesis.null, len(self._labels)).tolist()  # type: ignore[no-any-return]

    def _in_core(self, *, with_proportions: bool = False) -> _core.Tested:
        record, method = self._record, self._record.method
        return _core.Tested(
            record.estimates.tolist(),
            record.covariance,
            record.is_ratio,
            method.get("bounds"),
            method.get("joint_test"),
            method.get("residual_df"),
            self._proportions() if with_proportions else None,
        )

    def _proportions(self) -> _core.Proportions | None:
        return None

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
        if self._run is None or "rerandomize" not in self._run.endpoint.options:
            raise InputError(
                "This test needs the analysis itself, which a saved or pickled comparison does not "
                "keep. Analyse the data again. Repeated visits have no such test."
            )
        hypothesis = self._checked({"alternative": alternative})
        drawn = replicates_of(
            self._run,
            Statistics.of(self),
            replicates=replicates,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
            **self._replayed(),
        )
        return RandomizationTest._of(drawn, hypothesis)

    def _replayed(self) -> State:
        """How a replicate's result is compared; see `replicates_of`."""
        return {"compare": None, "comparison": {}}
