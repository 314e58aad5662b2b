"""Comparisons of arms, with their tests and intervals."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arguments import choice, number_between
from .._errors import InputError
from .._messages import some
from .._types import Floats, Label
from . import normal, plots
from .base import INFERENCE_COLUMNS, Estimates, labelled


class JointTest(NamedTuple):
    """A chi-squared test: its `statistic`, degrees of freedom `df` and `p_value`."""

    statistic: float
    df: int
    p_value: float


class Origin(ABC):
    """The analysis behind an adjusted contrast."""

    @abstractmethod
    def unadjusted(self) -> Contrast: ...

    @property
    @abstractmethod
    def patients(self) -> int: ...

    def naive(self) -> Contrast | None:
        """With the variance of simple randomization, where that is defined."""
        return None

    def at(self, column: str, means: Mapping[Label, float]) -> Floats:
        """The contrasts of these arm means; NaN if they are not a function of the means."""
        return np.array(np.nan)


class Contrast(Estimates):
    """Comparisons of arms, made by `ArmMeans.contrast` and the analyses of other endpoints.

    `estimate`, `se` and `vcov` are on the scale that was asked for.
    """

    _title: str
    _facts: Callable[[], dict[str, str]]
    _is_ratio: bool
    _origin: Origin | None

    def __init__(
        self,
        *,
        title: str,
        facts: Callable[[], dict[str, str]],
        labels: Sequence[str],
        values: Floats,
        covariance: Floats,
        variance: str,
        notes: Sequence[str],
        is_ratio: bool = False,
        origin: Origin | None = None,
    ) -> None:
        vars(self).update(
            _title=title,
            _facts=facts,
            _labels=tuple(labels),
            _index_name="contrast",
            _values=values,
            _covariance=covariance,
            _variance=variance,
            _notes=tuple(notes),
            _is_ratio=is_ratio,
            _origin=origin,
        )
        self._errors(covariance)

    def table(
        self,
        level: float = 0.95,
        null: float | Sequence[float] | None = None,
        alternative: str = "two-sided",
        adjust: str | None = None,
    ) -> pd.DataFrame:
        """Return the columns estimate, se, lower, upper, statistic and p_value.

        A ratio's interval and test are made on the log scale.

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
        """
        values = self._inference(number_between("level", level, 0, 1), null, alternative, adjust)
        return pd.DataFrame(values, self._index(), labelled(None, *INFERENCE_COLUMNS), copy=False)

    def _inference(
        self,
        level: float,
        null: object = None,
        alternative: str = "two-sided",
        adjust: str | None = None,
    ) -> Floats:
        choice("alternative", alternative, normal.ALTERNATIVES)
        if adjust is not None:
            choice("adjust", adjust, normal.ADJUSTMENTS)
        values, covariance = self._on_test_scale()
        errors = np.sqrt(covariance.diagonal())
        statistics = (values - self._null(null)) / errors
        margins = normal.critical_value(level, covariance, alternative, adjust) * errors
        lower = values - (math.inf if alternative == "less" else margins)
        upper = values + (math.inf if alternative == "greater" else margins)
        if self._is_ratio:
            with np.errstate(over="ignore"):
                lower, upper = np.exp(lower), np.exp(upper)
        p_values = normal.p_values(statistics, covariance, alternative, adjust)
        columns = [self._values, self._errors(self._covariance), lower, upper, statistics, p_values]
        return np.array(columns).T

    def joint_test(self, null: float | Sequence[float] | None = None) -> JointTest:
        """Return the Wald test that no contrast differs from its null.

        Contrasts that follow from others add no degree of freedom.

        Parameters
        ----------
        null
            As in `table`.
        """
        from scipy.special import chdtrc

        values, covariance = self._on_test_scale()
        errors = np.sqrt(covariance.diagonal())
        distances = (values - self._null(null)) / errors
        spreads, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
        if spreads[0] < -1e-10:
            raise InputError(
                f"The {self._variance} variance is negative for a combination of these contrasts. "
                'Analyse with variance="leave-one-out" or variance="influence".'
            )
        kept = spreads > 1e-10
        along = axes.T @ distances
        if np.abs(along[~kept]).max(initial=0) > 1e-4 * (1 + np.abs(distances).max()):
            raise InputError(
                "Some contrasts follow from the others, and the null values contradict that. "
                "Test contrasts that do not, such as those against one reference."
            )
        statistic, df = float(np.sum(along[kept] ** 2 / spreads[kept])), int(kept.sum())
        return JointTest(statistic, df, float(chdtrc(df, statistic)))

    @property
    def unadjusted(self) -> Contrast:
        """The same contrasts without adjustment, for the same patients and design."""
        return self._origin.unadjusted() if self._origin else self

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of the unadjusted variance that adjustment removed; for ratios, of the log."""
        own, plain = self._on_test_scale()[1], self.unadjusted._on_test_scale()[1]
        return self._series(1 - own.diagonal() / plain.diagonal(), "variance_saved")

    def plot(self, level: float = 0.95, ax: Any = None) -> Any:
        """Draw a forest plot, with a log axis for ratios, and return the matplotlib figure.

        Parameters
        ----------
        level
            The confidence level.
        ax
            The matplotlib axes to draw on. By default those of a new figure.
        """
        return self._forest(ax, self.table(level), self._labels, self._title, level)

    def _forest(
        self, ax: Any, table: pd.DataFrame, labels: Sequence[object], title: str, level: float
    ) -> Any:
        caption, log = f"{title} ({100 * level:g}% interval)", self._is_ratio
        return plots.forest(ax, table, labels, caption, line=float(log), log=log)

    def to_r(self) -> Any:
        """Return an rpy2 list like RobinCar's, with result and varcov."""
        from .._r import shapes

        return shapes.as_r(shapes.contrast_fields(self))

    def _at(self, column: str, means: Mapping[Label, float]) -> Floats:
        return self._origin.at(column, means) if self._origin else super()._at(column, means)

    def _on_test_scale(self) -> tuple[Floats, Floats]:
        values, covariance = self._values, self._covariance
        if self._is_ratio:
            self._refuse(values <= 0, "is not positive, so it has no interval on the log scale")
            values, covariance = np.log(values), covariance / np.outer(values, values)
        self._refuse(covariance.diagonal() == 0, "has a standard error of 0, so it has no test")
        return values, covariance

    def _refuse(self, where: np.typing.NDArray[np.bool_], problem: str) -> None:
        if where.any():
            labels = [self._labels[i] for i in np.flatnonzero(where)]
            raise InputError(f"The contrast {some(labels)} {problem}.")

    def _null(self, null: object) -> Floats | float:
        if null is None:
            return 0.0
        try:
            values = np.broadcast_to(np.asarray(null, np.float64), self._values.shape)
        except (TypeError, ValueError):
            values = np.array([np.nan])
        if not np.isfinite(values).all() or (self._is_ratio and values.min() <= 0):
            raise InputError(
                f"null must be one {'positive' if self._is_ratio else 'finite'} number, or one for "
                f"each of the {len(self._values)} contrasts; got {null!r}."
            )
        return np.log(values) if self._is_ratio else values

    def _heading(self) -> tuple[str, dict[str, str]]:
        return f"{self._title}, with 95% intervals", self._facts()
