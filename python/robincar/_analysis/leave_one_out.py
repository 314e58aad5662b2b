"""The leave-one-out variance: a pass, with each residual as if its patient were left out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._models.working_model import Predicted
from .._types import Floats
from .adjustment import CALIBRATIONS, Adjustment, Step, calibrated_predictions, composed, tabulate
from .guarantees import model_fits_cells


def leave_one_out_covariance(adjustment: Adjustment, scheme: _core.Scheme) -> Floats:
    counts, steps = adjustment.table.counts, adjustment.steps
    of_arm = np.broadcast_to(1 / counts.sum(axis=0), counts.shape)
    of_cell = 1 / np.maximum(counts, 1)
    in_model = of_arm * bool(adjustment.predictions.model.parameters)
    model_has_cells = model_fits_cells(adjustment)
    if model_has_cells or not steps:
        intercepts = in_model
    else:
        intercepts = of_cell if any(step.kind != "linear" for step in steps) else of_arm
    fitted_cells = adjustment.fits_cells or model_has_cells
    regressions = [
        _Regression.of(step, of_arm if step.kind == "linear" else of_cell)
        for step in steps
        if step.kind != "strata"
    ]
    inflation = _Inflation(
        adjustment.first_table,
        adjustment.table,
        adjustment.map,
        in_model,
        intercepts,
        regressions,
        fitted_cells,
    )
    table = tabulate(adjustment.trial, adjustment.unchanged_parts().map(inflation), counts.shape[1])
    # Cell means that the predictions already hold must not be taken out a second time.
    return _core.leave_one_out_covariance(table, _core.Scheme.simple if fitted_cells else scheme)


class _Regression(NamedTuple):
    """A linear or joint calibration, as it stood before any later one."""

    inputs: int
    map: _core.AffineMap
    table: _core.CellTable
    # The leverage of its intercepts by cell, and the maps that give that of its slopes.
    intercepts: Floats
    slopes: list[_core.AffineMap]

    @classmethod
    def of(cls, step: Step, intercepts: Floats) -> _Regression:
        fit = step.table, CALIBRATIONS[step.kind], step.noise
        fitted = _core.calibrate(*fit)
        slopes = [composed(step.regressors, own) for own in _core.slope_leverage_maps(*fit)]
        table = step.table.transformed(fitted)
        return cls(step.inputs, composed(step.regressors, fitted), table, intercepts, slopes)

    def move(self, part: Predicted) -> Floats:
        """How far its slopes would move a prediction without the patient."""
        inputs = part._replace(features=part.features[: self.inputs])
        retained = _retained(self.intercepts, part)
        slopes = _core.slope_leverage(self.slopes, inputs.rows(), part.patients.batch.threads)
        own = calibrated_predictions(self.map, inputs)
        return _divided(self.table, own, retained - slopes) - _divided(self.table, own, retained)


@dataclass(frozen=True)
class _Inflation:
    first_table: _core.CellTable
    table: _core.CellTable
    map: _core.AffineMap | None
    # By cell, the leverage of intercepts: in a model that has nothing else, and after calibration.
    in_model: Floats
    intercepts: Floats
    regressions: list[_Regression]
    fitted_cells: bool

    def __call__(self, part: Predicted) -> Predicted:
        threads = part.patients.batch.threads
        raw = part._replace(features=part.features[: self.in_model.shape[1]])
        final = calibrated_predictions(self.map, part)
        residuals = _divided(self.table, final, _retained(self.intercepts, part))
        for regression in self.regressions:
            residuals += regression.move(part)
        if (exact := np.isnan(residuals)).any():
            # Whom a calibration fits exactly keeps the model's residual.
            of_model = _divided(self.first_table, raw, _retained(self.in_model, part))
            residuals[exact] = of_model[exact]
        if part.leverage is not None:
            residuals = _core.leave_out_of_model(
                self.first_table, raw.rows(), part.leverage, residuals, threads
            )
        outcome = _core.outcomes_with(
            self.table, final.rows(), residuals, self.fitted_cells, threads
        )
        return final._replace(outcome=outcome)


def _retained(leverage_by_cell: Floats, part: Predicted) -> Floats:
    _, arm, stratum = part.patients
    return np.asarray(1 - leverage_by_cell[0 if stratum is None else stratum, arm])


def _divided(table: _core.CellTable, part: Predicted, retained: Floats) -> Floats:
    """The residuals over what is retained of them; NaN where nothing is."""
    undefined = np.full(len(retained), np.nan)
    return _core.leave_out(table, part.rows(), retained, undefined, part.patients.batch.threads)
