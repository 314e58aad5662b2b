"""Comparisons of arms, with their tests and intervals."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import choice, number_between
from .._errors import InputError, Refusal, needs_rows
from .._random import Seed
from .._record.record import Record
from .._types import Floats, Label
from . import plots, r_lists
from .base import ADJUSTMENTS, ALTERNATIVES, INFERENCE_COLUMNS, TESTS, labelled
from .randomization import RandomizationTest
from .recorded import Estimates, Related


class JointTest(NamedTuple):
    """A chi-squared test: its `statistic`, degrees of freedom `df` and `p_value`."""

    statistic: float
    df: int
    p_value: float


class Contrast(Estimates):
    """Comparisons of arms, made by `ArmMeans.contrast` and the analyses of other endpoints.

    `estimate`, `se` and `vcov` are on the scale that was asked for.
    """

    _kind = "contrast"
    # For a contrast of arm means that was not stored: how it is made from their record.
    _form: Callable[[Record], Record] | None = None

    def __init__(
        self,
        record: Record,
        related: Mapping[str, Related] | None = None,
        influence: pd.DataFrame | None = None,
        form: Callable[[Record], Record] | None = None,
    ) -> None:
        super().__init__(record, related, influence)
        vars(self)["_form"] = form
        self._errors()

    def table(
        self,
        level: float = 0.95,
        null: float | Sequence[float] | None = None,
        alternative: str = "two-sided",
        adjust: str | None = None,
        test: str = "wald",
    ) -> pd.DataFrame:
        """Return the columns estimate, se, lower, upper, statistic and p_value.

        A ratio's Wald or t interval and test are made on the log scale.

        Parameters
        ----------
        level
            The confidence level.
        null
            The value under the null hypothesis, for all contrasts or for each, on the scale of
            the estimates. By default no effect. For non-inferiority, give the margin.
        alternative
            ``"two-sided"``, ``"greater"`` or ``"less"``. A one-sided test has a one-sided interval.
        adjust
            For several comparisons: ``"bonferroni"``, ``"holm"`` or ``"max-t"`` (Dunnett's or
            Tukey's method, from the estimated correlation). The intervals are then simultaneous;
            Holm's are Bonferroni's.
        test
            ``"wald"`` refers the estimate over its standard error to the normal distribution.
            ``"t"`` refers it to Student's, on the residual degrees of freedom of a linear model.
            ``"score"``, for a difference or ratio of proportions, takes the variance under the
            null hypothesis, which is safer with few events; its interval inverts the test.

        Returns
        -------
        pandas.DataFrame
            A row for each comparison.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> table = fit.contrast().table(level=0.975, null=0.3, alternative="less")
        >>> table[["estimate", "upper"]].round(3)
                        estimate  upper
        contrast
        drug - placebo    -0.304 -0.224
        """
        values = self._inference(
            number_between("level", level, 0, 1), null, alternative, adjust, test
        )
        return pd.DataFrame(values, self._index(), labelled(None, *INFERENCE_COLUMNS), copy=False)

    def _inference(
        self,
        level: float,
        null: object = None,
        alternative: str = "two-sided",
        adjust: str | None = None,
        test: str = "wald",
    ) -> Floats:
        choice("alternative", alternative, ALTERNATIVES)
        if adjust is not None:
            choice("adjust", adjust, ADJUSTMENTS)
        hypothesis = level, self._null(null), alternative
        if choice("test", test, TESTS) == "score":
            if adjust == "max-t":
                raise InputError("The score test has no max-t adjustment. Use Holm's.")
            return _core.score_table(*self._proportions(), *hypothesis, adjust or "none")
        multiplicity = "none" if adjust in (None, "max-t") else adjust
        df = self._degrees_of_freedom(test)
        table: Floats = self._in_core(_core.wald_table, *hypothesis, multiplicity, df, None)
        if adjust == "max-t" and len(table) > 1:
            from .max_t import max_t

            sides = 2 if alternative == "two-sided" else 1
            covariance = self._in_core(_core.tested_covariance)
            p_values, critical = max_t(table[:, -1], covariance, sides, level, df)
            table = self._in_core(_core.wald_table, *hypothesis, "none", df, critical)
            table[:, -1] = p_values
        return table

    def _proportions(self) -> tuple[Floats, Floats, list[int], str, list[tuple[int, int]]]:
        """The arms' means, covariance and sizes, and how this contrast compares them."""
        record, counts = self._record, self._record.counts
        kind = record.method.get("contrast")
        if (
            counts is not None
            and record.method["name"] == "mantel_haenszel"
            and not record.is_ratio
        ):
            # Risk differences are means that are measured from the reference's.
            base = counts.arms.index(record.reference)
            spread = np.delete(np.eye(len(counts.arms)), base, axis=1)
            pairs = [(arm, base) for arm in range(len(counts.arms)) if arm != base]
            covariance = _core.delta_method(record.covariance, spread)
            return spread @ record.estimates, covariance, counts.analysed, "difference", pairs
        if (
            counts is None
            or not record.is_of_risks
            or kind not in ("difference", "ratio", "log_ratio")
        ):
            raise InputError(
                "The score test is for a difference or a ratio of the proportions of a binary "
                "outcome."
            )
        means, pairs = self._relative("means")._record, list(map(tuple, record.method["pairs"]))
        return means.estimates, means.covariance, counts.analysed, kind, pairs

    def joint_test(self, null: float | Sequence[float] | None = None) -> JointTest:
        """Return the Wald test that no contrast differs from its null.

        Contrasts that follow from others add no degree of freedom.

        Parameters
        ----------
        null
            As in `table`.

        Returns
        -------
        JointTest
            Its ``statistic``, ``df`` and ``p_value``.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> fit.contrast().joint_test().df
        1
        """
        return JointTest(*self._in_core(_core.joint_test, self._null(null)))

    def randomization_test(
        self,
        *,
        replicates: int = 1999,
        seed: Seed = None,
        alternative: str = "two-sided",
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RandomizationTest:
        """Test that no arm changes any patient's outcome, by making this same analysis again.

        Each replicate assigns the patients afresh by the analysis's design, which must be the
        trial's own, with its allocation and block size. The rows must be in the order of enrolment.

        Parameters
        ----------
        replicates, seed, alternative, n_jobs, progress
            As in `robincar.randomization_test`, which gives the same answer. A GLM's replicates
            run on the core's threads, and need no `n_jobs`.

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
        if self._origin is None:
            raise InputError(
                "This test needs the analysis itself, which a saved or pickled result does not "
                "keep. "
                "Analyse the data again. Repeated visits and subgroups have no such test."
            )
        options = {"replicates": replicates, "seed": seed, "alternative": alternative}
        test: RandomizationTest = self._origin.randomization_test(
            self, n_jobs=n_jobs, progress=progress, **options
        )
        return test

    @property
    def unadjusted(self) -> Contrast:
        """The same contrasts without adjustment, for the same patients and design."""
        return self._leads_to(self._relative("unadjusted") or self, attrgetter("unadjusted"))

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of the unadjusted variance that adjustment removed; for ratios, of the log."""
        own, plain = (one._in_core(_core.tested_covariance) for one in (self, self.unadjusted))
        return self._series(1 - own.diagonal() / plain.diagonal(), "variance_saved")

    def plot(self, level: float = 0.95, ax: Any = None) -> Any:
        """Draw a forest plot, with a log axis for ratios, and return the matplotlib figure.

        Parameters
        ----------
        level
            The confidence level.
        ax
            The matplotlib axes to draw on. By default those of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show or save.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> figure = fit.contrast().plot()
        """
        return self._forest(ax, self.table(level), self._labels, self._record.title, level)

    def _forest(
        self, ax: Any, table: pd.DataFrame, labels: Sequence[object], title: str, level: float
    ) -> Any:
        caption, log = f"{title} ({100 * level:g}% interval)", self._record.is_ratio
        return plots.forest(ax, table, labels, caption, line=self._no_effect, log=log)

    @property
    def _no_effect(self) -> float:
        return float(self._record.is_ratio)

    def to_r(self) -> Any:
        """Return an rpy2 list like RobinCar's, with result and varcov.

        Returns
        -------
        rpy2.robjects.ListVector
            It needs R and the ``r`` extra.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> in_r = fit.contrast().to_r()  # doctest: +SKIP
        """
        return r_lists.as_r(self._r_fields())

    def _r_fields(self, labels: Sequence[str] | None = None) -> dict[str, Any]:
        table = self.table()
        columns = (table[name].to_numpy() for name in ("estimate", "se", "p_value"))
        result = r_lists.result_table("contrast", labels or self._labels, *columns)
        return {"result": result, "varcov": self.vcov}

    def _at(self, column: str, means: Mapping[Label, float]) -> Floats:
        if self._form is not None:
            of_arms = self._relative("means")
            if not np.isnan(values := of_arms._at(column, means)).any():
                return self._form(of_arms._record._replace(estimates=values, means=None)).estimates
        return super()._at(column, means)

    def _tested(self) -> Record:
        """The record on the scale from which tests start."""
        return self._record

    def _in_core(self, function: Callable[..., Any], *arguments: Any) -> Any:
        record = self._tested()
        try:
            return function(
                record.estimates.tolist(), record.covariance, record.is_ratio, *arguments
            )
        except Refusal as refusal:
            raise self._worded(refusal) from None

    def _null(self, null: object) -> list[float]:
        if null is None:
            return []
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
        return list(map(float, values))

    def _heading(self) -> tuple[str, dict[str, str]]:
        return f"{self._record.title}, with 95% intervals", self._facts()


class HazardRatio(Contrast):
    """A `Contrast` of hazards, made by `hazard_ratio`."""

    _kind = "hazard_ratio"

    @property
    def influence(self) -> Any:
        """Each patient's influence on the log hazard ratio; a frame with more than two arms."""
        return self._influence_values()

    @property
    def logrank(self) -> Any:
        """The log-rank test of the same patients, with the same covariates and strata."""
        if (test := self._relative("logrank")) is None:
            raise needs_rows(".logrank")
        return test

    def _facts(self) -> dict[str, str]:
        try:
            test = self.logrank.joint_test()
        except InputError:
            return super()._facts()
        name = "Log-rank" if len(self._labels) == 1 else "Log-rank, all arms"
        return super()._facts() | {name: f"p = {test.p_value:.4g}"}
