"""Comparisons of arms, with their tests and intervals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._record.record import Record
from .._request import Request
from .._types import Floats, Label
from . import plots, r_lists
from .base import INFERENCE_COLUMNS, labelled, with_level
from .contrast_forms import contrast_record
from .recorded import Estimates
from .tested import JointTest, Tested
from .tipping import TippingPoint, tipping_point


class Contrast(Estimates, Tested):
    """Comparisons of arms, made by `ArmMeans.contrast` and the analyses of other endpoints.

    `estimate`, `se` and `vcov` are on the scale that was asked for.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._errors()

    @property
    def _kind(self) -> str:  # type: ignore[override]
        return "bounded_contrast" if self._record.method.get("bounds") else "contrast"

    def with_hypothesis(
        self,
        *,
        level: float | None = None,
        null: float | Sequence[float] | None = None,
        alternative: str | None = None,
        adjust: str | None = None,
        test: str | None = None,
    ) -> Contrast:
        """Return the same comparisons, whose tables, plots, saved file and report use these tests.

        Parameters
        ----------
        level, null, alternative, adjust, test
            As in `table`. What is left out stays as it is.

        Returns
        -------
        Contrast
            A new result. This one stays as it is.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> margin = fit.contrast().with_hypothesis(level=0.975, null=0.3, alternative="less")
        >>> margin.table()[["estimate", "upper"]].round(3)
                        estimate  upper
        contrast
        drug - placebo    -0.304 -0.224
        """
        return self._with_hypothesis(locals())

    def table(
        self,
        level: float | None = None,
        null: float | Sequence[float] | None = None,
        alternative: str | None = None,
        adjust: str | None = None,
        test: str | None = None,
    ) -> pd.DataFrame:
        """Return the columns estimate, se, lower, upper, statistic and p_value.

        A ratio's Wald or t interval and test are made on the log scale. What is left out here is
        as `with_hypothesis` set it; or else a two-sided test of no effect, at 95%. That test is
        Wald's, unless the result says that it is the score test, and why.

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
            Holm's are Bonferroni's. ``"none"`` takes an adjustment away.
        test
            ``"wald"`` refers the estimate over its standard error to the normal distribution, and
            ``"t"`` to Student's on the residual degrees of freedom of a linear model. Under the
            small-sample variance, both use Student's on that variance's own: see `df`.
            ``"score"``, for a difference or ratio of proportions or rates, takes the variance under
            the null hypothesis, as Miettinen and Nurminen do. It is safer with few events, and
            gives a limit even where an arm has none. For `mann_whitney` it is Wilcoxon's test.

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
        values = self._tests(self._checked(locals()))
        return pd.DataFrame(values, self._index(), labelled(None, *INFERENCE_COLUMNS), copy=False)

    def joint_test(
        self, null: float | Sequence[float] | None = None, test: str | None = None
    ) -> JointTest:
        """Return the test that no contrast differs from its null.

        It is an F test where the contrasts have degrees of freedom, and otherwise chi-squared.
        Contrasts that follow from others add none. The test that no arm differs is the same
        whichever arm is the reference.

        Parameters
        ----------
        null
            As in `table`.
        test
            As in `table`. For three or more arms' hazard ratios, ranks or Mantel-Haenszel
            estimates, naming ``"wald"`` here gives Wald's test of them, which does depend on the
            reference.

        Returns
        -------
        JointTest
            Its ``statistic``, ``df`` and ``p_value``; and for an F test, ``denominator_df``.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> fit.contrast().joint_test().df
        1
        """
        return self._joint_test(null, test)

    def tipping_point(self, shifts: Iterable[float] | None = None) -> TippingPoint:
        """Shift each arm's missing outcomes over a grid, and find where these conclusions change.

        It keeps this result's comparisons and hypothesis.

        Parameters
        ----------
        shifts
            As in `ArmMeans.tipping_point`.

        Returns
        -------
        TippingPoint
            The contrast at each pair of shifts.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> trial.loc[::5, "change"] = None
        >>> fit = rc.unadjusted(trial, outcome="change", treatment="arm", missing="weight")
        >>> tipped = fit.contrast().with_hypothesis(null=0.3, alternative="less").tipping_point()
        """
        if "missing" not in self._record.method:
            raise InputError(
                'A tipping point needs missing outcomes, analysed by missing="weight", '
                "repeated or mmrm."
            )
        return tipping_point(self, shifts)

    @property
    def unadjusted(self) -> Contrast:
        """The same contrasts without adjustment, for the same patients and design."""
        return self._relative("unadjusted") or self

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of the unadjusted variance that adjustment removed; for ratios, of the log."""
        (_, adjusted), (_, plain) = self._on_test_scale(), self.unadjusted._on_test_scale()
        return self._series(1 - adjusted.diagonal() / plain.diagonal(), "variance_saved")

    def plot(self, level: float | None = None, ax: Any = None) -> Any:
        """Draw a forest plot, with a log axis for ratios, and return the matplotlib figure.

        Parameters
        ----------
        level
            The confidence level. By default this result's own.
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
        level = self._chosen_level(level)
        return self._forest(ax, self.table(level), self._labels, self._record.title, level)

    def _forest(
        self, ax: Any, table: pd.DataFrame, labels: Sequence[object], title: str, level: float
    ) -> Any:
        caption, log = f"{title} ({100 * level:g}% interval)", self._record.is_ratio
        line, margin = self._no_effect, self._margin
        return plots.forest(ax, table, labels, caption, line=line, margin=margin, log=log)

    @property
    def _no_effect(self) -> float:
        bounds = self._record.method.get("bounds")
        return float(np.mean(bounds)) if bounds else float(self._record.is_ratio)

    @property
    def _margin(self) -> float | None:
        """The null value, if all the comparisons share one that is not no effect."""
        values = set(self._nulls(self._hypothesis))
        return values.pop() if len(values) == 1 and values != {self._no_effect} else None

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
        of_arms = None if self._run is None else self._relative("means")
        if of_arms is None or np.isnan(values := of_arms._at(column, means)).any():
            return super()._at(column, means)
        true_means = of_arms._record._replace(estimates=values, means=None)
        return contrast_record(true_means, self._request).estimates

    def _errors(self) -> Floats:
        """A ratio of 0 or infinity, from an arm without events, has none."""
        errors, estimates = super()._errors(), self._record.estimates
        if not errors.all():
            errors[np.isinf(estimates) | (self._record.is_ratio & (estimates == 0))] = np.nan
        return errors

    def _facts(self) -> dict[str, str]:
        return super()._facts() | self._test_facts()

    def _test_facts(self) -> dict[str, str]:
        reason = self._record.method.get("score_test_reason")
        is_default = reason and self._hypothesis.test == "score"
        return self._freedom_facts() | ({"Test": f"score, since {reason}"} if is_default else {})

    def _heading(self) -> tuple[str, dict[str, str]]:
        return with_level(self._record.title, self._hypothesis.level), self._facts()


def with_default_test(request: Request, record: Record) -> Request:
    """Where the counts call for the score test, it is the request's unless that names another."""
    is_called_for = "score_test_reason" in record.method and "test" not in request
    return request.edited(test="score") if is_called_for else request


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
        return self._required("logrank", ".logrank")

    def _facts(self) -> dict[str, str]:
        try:
            test = self.logrank.joint_test()
        except InputError:
            return super()._facts()
        name = "Log-rank" if len(self._labels) == 1 else "Log-rank, all arms"
        return super()._facts() | {name: f"p = {test.p_value:.4g}"}
