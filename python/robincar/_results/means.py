"""Covariate-adjusted arm means."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._analysis import guarantees
from .._analysis.adjustment import CALIBRATIONS, calibrated_predictions
from .._analysis.analysis import Analysis, g_computation
from .._arguments import choice, column_names, number_between
from .._designs import Design
from .._errors import InputError, announce
from .._formula.syntax import name_node
from .._models.conditional import CONDITIONAL
from .._models.working_model import Predicted, WorkingModel
from .._types import Floats, Label
from . import contrasting, plots
from .base import INFERENCE_COLUMNS, Estimates, labelled
from .contrast import Contrast, Origin
from .facts import analysis_facts
from .normal import critical_value


class Guarantees(NamedTuple):
    """What the paper proves, for large trials, about an estimator.

    Attributes
    ----------
    valid_under_every_design
        The variance holds under any randomization by the named strata (condition U).
    no_worse_than_unadjusted
        The variance is no larger than that of the unadjusted estimate under the same design.
    """

    valid_under_every_design: bool
    no_worse_than_unadjusted: bool


class ArmMeans(Estimates):
    """The mean outcome under each arm, made by `unadjusted`, `linear`, `glm`, `crossfit` or `aipw`.

    It refers to the data that it was made from, and a pickle of it holds them.
    """

    _analysis: Analysis

    def __init__(self, analysis: Analysis) -> None:
        vars(self).update(
            _analysis=analysis,
            _values=analysis.means,
            _covariance=analysis.covariance,
            _labels=tuple(analysis.trial.arms),
            _index_name=analysis.trial.treatment,
            _variance=analysis.variance,
            _notes=analysis.notes,
        )

    @property
    def n(self) -> pd.Series[int]:
        """The patients analysed in each arm."""
        return self._series(list(map(int, self._analysis.sizes)), "n")

    @property
    def dropped(self) -> pd.Series[int]:
        """The patients that ``missing="drop"`` left out of each arm."""
        return self._series([self._analysis.trial.dropped[arm] for arm in self._labels], "dropped")

    @property
    def design(self) -> Design:
        """The design that the analysis was given."""
        return self._analysis.design

    @property
    def model(self) -> WorkingModel:
        """The working model, before any calibration."""
        return self._analysis.adjustment.predictions.model

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Return the columns estimate, se, lower and upper.

        Parameters
        ----------
        level
            The confidence level.
        """
        values = self._inference(number_between("level", level, 0, 1))[:, :4]
        return pd.DataFrame(values, self._index(), labelled(None, *INFERENCE_COLUMNS[:4]))

    def _inference(self, level: float) -> Floats:
        errors = self._errors(self._covariance)
        margins = critical_value(level, self._covariance, "two-sided", None) * errors
        columns = [self._values, errors, self._values - margins, self._values + margins]
        return np.array([*columns, *np.full((2, len(errors)), np.nan)]).T

    def _at(self, column: str, means: Mapping[Label, float]) -> Floats:
        if self.model.outcome != name_node(column).text:
            return super()._at(column, means)
        return np.array([means.get(arm, np.nan) for arm in self._labels])

    def calibrate(self, kind: str = "joint", covariates: str | Iterable[str] = ()) -> ArmMeans:
        """Return the means after calibrating the predictions.

        Parameters
        ----------
        kind
            ``"linear"`` regresses the outcome, in each arm, on all arms' predictions. ``"joint"``
            does so with an intercept for each of the design's strata. ``"strata"`` only adds each
            stratum's mean residual.
        covariates
            Further columns for a linear or joint calibration to regress on.
        """
        analysis = self._analysis
        choice("kind", kind, CALIBRATIONS)
        names = column_names("covariates", covariates)
        if analysis.variance in CONDITIONAL:
            raise InputError(
                f"The {analysis.variance} variance belongs to the GLM's own predictions, so they "
                "cannot be calibrated. Fit with another variance."
            )
        if names and kind == "strata":
            raise InputError('Strata calibration takes no covariates; use kind="joint".')
        for name in names:
            if name == self._index_name or name_node(name).text == self.model.outcome:
                raise InputError(f"{name!r} is the treatment or the outcome, not a covariate.")
        calibrated = analysis.calibrated(kind, names)
        announce(note for note in calibrated.notes if note not in analysis.notes)
        return ArmMeans(calibrated)

    def contrast(
        self,
        kind: Any = "difference",
        reference: Label | None = None,
        pairs: str | Sequence[tuple[Any, Any]] | None = None,
        *,
        jacobian: Callable[[Floats], Any] | None = None,
    ) -> Contrast:
        """Return comparisons of the arms.

        Parameters
        ----------
        kind
            ``"difference"``, ``"ratio"``, ``"odds_ratio"``, ``"log_ratio"`` or
            ``"log_odds_ratio"``; or a matrix with a column for each arm (or a dict of weights by
            arm); or a function that takes the means as an array, in the arms' order.
        reference
            The arm that each other is compared with. By default the first.
        pairs
            Instead of a reference: ``"all"``, or a list of ``(arm, reference)``.
        jacobian
            A function that gives the derivatives of `kind`, with a column for each arm. By default
            they are found numerically.
        """
        analysis = self._analysis
        if jacobian is not None and not callable(kind):
            raise InputError("jacobian belongs with a function of the means.")
        if isinstance(kind, str):
            pairs = list(pairs) if isinstance(pairs, Iterator) else pairs
            compared = contrasting.standard(analysis, kind, reference, pairs)
        elif reference is not None or pairs is not None:
            raise InputError("reference and pairs do not apply to a matrix or a function.")
        elif callable(kind):
            compared = contrasting.of_function(analysis, kind, jacobian)
        else:
            kind = deepcopy(kind)
            compared = contrasting.weighted(analysis, kind)
        return Contrast(
            title=compared.title,
            facts=partial(analysis_facts, analysis, compared.reference),
            labels=compared.labels,
            values=compared.values,
            covariance=compared.covariance,
            variance=analysis.variance,
            notes=analysis.notes,
            is_ratio=isinstance(kind, str) and kind in ("ratio", "odds_ratio"),
            origin=_OfMeans(self, kind, reference, pairs, jacobian),
        )

    @property
    def predictions(self) -> pd.DataFrame:
        """Each patient's prediction under each arm, shifted to leave no mean residual."""
        part = self._rows(".predictions")
        values = np.array(part.features, np.float64).T
        if self._variance not in CONDITIONAL:
            values += _core.aipw_shift(self._analysis.adjustment.table)
        return pd.DataFrame(values, part.patients.batch.index(), self._index())

    @property
    def influence(self) -> pd.DataFrame:
        """Each patient's influence on each AIPW mean, as in the paper's theorem 1."""
        part = self._rows(".influence")
        batch = part.patients.batch
        values = _core.influence_values(self._analysis.adjustment.table, part.rows(), batch.threads)
        return pd.DataFrame(values.T, batch.index(), self._index())

    @property
    def g_computation(self) -> pd.Series[float]:
        """The mean of each arm's predictions over all patients, without AIPW's correction."""
        adjustment = self._analysis.adjustment
        table = adjustment.asked_table or adjustment.first_table
        if adjustment.asked_table is None and adjustment.predictions.only_means:
            # The model of an unadjusted analysis is each arm's mean.
            return self._series(table.without_strata().means[0, :, 0], "g_computation")
        return self._series(g_computation(table), "g_computation")

    @property
    def guarantees(self) -> Guarantees:
        """Whether the variance holds under every design, and whether adjusting cannot do harm."""
        adjustment = self._analysis.adjustment
        if self._variance in CONDITIONAL:
            return Guarantees(False, False)
        return Guarantees(
            guarantees.holds_under_every_design(adjustment),
            guarantees.never_worse(adjustment, self.design._scheme),
        )

    @property
    def unadjusted(self) -> ArmMeans:
        """The unadjusted analysis of the same patients under the same design."""
        return ArmMeans(self._analysis.unadjusted())

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of each mean's unadjusted variance that adjustment removed."""
        own, plain = self.se.to_numpy(), self.unadjusted.se.to_numpy()
        ratio = np.divide(own, plain, out=np.ones(len(own)), where=plain > 0)
        return self._series(1 - ratio**2, "variance_saved")

    def plot(self, level: float = 0.95, ax: Any = None) -> Any:
        """Draw each arm's mean and interval, and return the matplotlib figure.

        Parameters
        ----------
        level, ax
            As in `Contrast.plot`.
        """
        caption = f"Mean of {self.model.outcome} ({100 * level:g}% interval)"
        return plots.forest(ax, self.table(level), self._labels, caption)

    def to_r(self) -> Any:
        """Return an rpy2 list like RobinCar's, with result, varcov, mu_a and g.estimate."""
        from .._r import shapes

        return shapes.as_r(shapes.means_fields(self))

    def _rows(self, purpose: str) -> Predicted:
        adjustment = self._analysis.adjustment
        return calibrated_predictions(adjustment.map, adjustment.unchanged_parts().whole(purpose))

    def _heading(self) -> tuple[str, dict[str, str]]:
        facts = analysis_facts(self._analysis, 0)
        any_design, no_worse = self.guarantees
        held = ["valid under every design"] * any_design + ["no worse than unadjusted"] * no_worse
        facts["Guarantees"] = "; ".join(held) or "none beyond validity under this design"
        if self._variance in CONDITIONAL:
            facts["Guarantees"] = "none"
        return "Arm means, with 95% intervals", facts


@dataclass(frozen=True)
class _OfMeans(Origin):
    means: ArmMeans
    kind: Any
    reference: Any
    pairs: Any
    jacobian: Any

    def unadjusted(self) -> Contrast:
        return self._of(self.means.unadjusted)

    @property
    def patients(self) -> int:
        return self.means._analysis.trial.size

    def naive(self) -> Contrast:
        return self._of(ArmMeans(self.means._analysis.naive()))

    def at(self, column: str, means: Mapping[Label, float]) -> Floats:
        values = self.means._at(column, means)
        if np.isnan(values).any():
            return super().at(column, means)
        return self._of(ArmMeans(self.means._analysis._replace(means=values)))._values

    def __reduce__(self) -> Any:
        """A function may not be picklable, so what it would give is stored in its place."""
        if not callable(self.kind):
            return _OfMeans, (self.means, self.kind, self.reference, self.pairs, self.jacobian)
        return _Stored, (self.patients, _detached(self.unadjusted), _detached(self.naive))

    def _of(self, means: ArmMeans) -> Contrast:
        return means.contrast(self.kind, self.reference, self.pairs, jacobian=self.jacobian)


@dataclass(frozen=True)
class _Stored(Origin):
    size: int
    plain: Contrast | InputError
    simple: Contrast | InputError

    @property
    def patients(self) -> int:
        return self.size

    def unadjusted(self) -> Contrast:
        if isinstance(self.plain, InputError):
            raise self.plain
        return self.plain

    def naive(self) -> Contrast | None:
        return None if isinstance(self.simple, InputError) else self.simple


def _detached(make: Callable[[], Contrast]) -> Contrast | InputError:
    try:
        contrast = make()
    except InputError as error:
        return error
    vars(contrast)["_origin"] = None
    return contrast
