"""An adjustment under a design: the arm means and their covariance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.trial import Trial
from .._designs import Design, Simple
from .._models.conditional import CONDITIONAL
from .._models.working_model import Predicted, Predictions
from .._types import Floats
from . import diagnostics
from .adjustment import Adjustment, linear_map
from .leave_one_out import leave_one_out_covariance

_FORMS = {name.replace("_", "-"): form for name, form in _core.Variance.__members__.items()}
VARIANCES = (*_FORMS, "leave-one-out", *CONDITIONAL)


class Analysis(NamedTuple):
    # One for each repeat of cross-fitting; otherwise one.
    repeats: tuple[Adjustment, ...]
    design: Design
    variance: str
    means: Floats
    covariance: Floats
    # The repeat whose covariance is reported.
    adjustment: Adjustment
    notes: tuple[str, ...]

    @property
    def trial(self) -> Trial:
        return self.adjustment.trial

    @property
    def sizes(self) -> list[float]:
        return self.adjustment.table.arm_sizes

    def calibrated(self, kind: str, covariates: Sequence[str]) -> Analysis:
        notes = list(self.notes)
        repeats = [repeat.calibrated(kind, covariates, notes) for repeat in self.repeats]
        result = _conclude(repeats, self.design, self.variance, notes)
        found = diagnostics.extrapolation_note(
            result.adjustment, result.means, self.means, self.covariance
        )
        return result._replace(notes=(*result.notes, *found)) if found else result

    def naive(self) -> Analysis:
        """The same estimates, with the variance that simple randomization would give them."""
        if self.variance in CONDITIONAL:
            return self
        return _conclude(list(self.repeats), Simple(self.design.strata), self.variance, [])

    def unadjusted(self) -> Analysis:
        """The sample means of the same patients under the same design."""
        trial, predictions = self.trial, self.adjustment.predictions
        arms = len(trial.arms)
        parts = predictions.parts.map(partial(_without_predictions, arms))
        nothing = Predictions.without_model(predictions.model.outcome, arms, parts)
        variance = "decomposed" if self.variance in CONDITIONAL else self.variance
        table = self.adjustment.first_table.transformed(linear_map(np.zeros((arms, arms))))
        return _conclude([Adjustment(trial, nothing, table, table)], self.design, variance, [])


def _without_predictions(arms: int, part: Predicted) -> Predicted:
    return Predicted.without_model(part.patients, part.outcome, arms)


def analyse(
    trial: Trial,
    repeats: Sequence[Predictions],
    design: Design,
    variance: str,
    notes: list[str],
    conditional: Floats | None = None,
) -> Analysis:
    """`conditional` is the model's own covariance, for the forms that ignore the design."""
    adjustments = [Adjustment.of(trial, predictions) for predictions in repeats]
    sizes = adjustments[0].table.arm_sizes
    diagnostics.check_arm_sizes(trial, sizes)
    notes += diagnostics.allocation_notes(trial, design, sizes)
    if conditional is None:
        return _conclude(adjustments, design, variance, notes)
    (only,) = adjustments
    return Analysis(
        (only,), design, variance, g_computation(only.table), conditional, only, tuple(notes)
    )


def g_computation(table: _core.CellTable) -> Floats:
    return table.without_strata().without_arms().means[0, 0, 1:]


def _conclude(
    repeats: list[Adjustment], design: Design, variance: str, notes: list[str]
) -> Analysis:
    scheme = design._scheme
    if scheme == _core.Scheme.minimization:
        repeats = [
            repeat if repeat.fits_cells else repeat.calibrated("strata", (), notes, implied=True)
            for repeat in repeats
        ]
    first = repeats[0]
    uses_cells = scheme != _core.Scheme.simple or any(s.kind != "linear" for s in first.steps)
    if uses_cells:
        notes += diagnostics.incomplete_strata_note(first.trial, first.table)
    if variance != "leave-one-out":
        notes += diagnostics.small_sample_note(first, uses_cells=uses_cells)

    estimates = [_estimate(repeat, scheme, variance) for repeat in repeats]
    means, covariance, chosen = (*estimates[0], 0) if len(repeats) == 1 else median_rule(estimates)
    distinct = tuple(dict.fromkeys(notes))
    return Analysis(tuple(repeats), design, variance, means, covariance, repeats[chosen], distinct)


def _estimate(adjustment: Adjustment, scheme: _core.Scheme, variance: str) -> tuple[Floats, Floats]:
    # With every cell's mean residual zero, the design term is too.
    scheme = _core.Scheme.simple if adjustment.fits_cells else scheme
    form = _FORMS.get(variance, _core.Variance.decomposed)
    means, covariance = _core.estimate(adjustment.table, scheme, form)
    if variance == "leave-one-out":
        covariance = leave_one_out_covariance(adjustment, scheme)
    own = adjustment.predictions.means
    return means if own is None else own, covariance


def median_rule(estimates: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats, int]:
    """The median means; and, with its spread about them added, the median covariance and its place.

    Of an even number of covariances, the larger of the middle two is taken.
    """
    means = np.median([own for own, _ in estimates], axis=0)
    widened = [covariance + np.outer(own - means, own - means) for own, covariance in estimates]
    order = np.argsort([np.linalg.norm(covariance, 2) for covariance in widened], kind="stable")
    chosen = int(order[len(order) // 2])
    return means, widened[chosen], chosen
