"""The leave-one-out variance: a pass, with each residual as if its patient were left out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._models.working_model import Predicted
from .._types import Floats
from .adjustment import CALIBRATIONS, Adjustment, Step, calibrated_predictions, composed, tabulate
from .guarantees import model_fits_cells


def leave_one_out_covariance(adjustment: Adjustment, scheme: _core.Scheme) -> Floats:
    counts, steps = adjustment.table.counts, adjustment.steps
    of_arm = np.broadcast_to(1 / counts.sum(axis=0), counts.shape)
    in_model = of_arm * bool(adjustment.predictions.model.parameters)
    model_has_cells = model_fits_cells(adjustment)
    if model_has_cells or not steps:
        intercepts = in_model
    elif any(step.kind != "linear" for step in steps):
        intercepts = 1 / np.maximum(counts, 1)
    else:
        intercepts = of_arm
    fitted_cells = adjustment.fits_cells or model_has_cells
    inflation = _Inflation(
        adjustment.first_table,
        adjustment.table,
        adjustment.map,
        in_model,
        intercepts,
        [(step.inputs, _slope_maps(step)) for step in steps if step.kind != "strata"],
        fitted_cells,
    )
    table = tabulate(adjustment.trial, adjustment.unchanged_parts().map(inflation), counts.shape[1])
    # Cell means that the predictions already hold must not be taken out a second time.
    return _core.leave_one_out_covariance(table, _core.Scheme.simple if fitted_cells else scheme)


def _slope_maps(step: Step) -> list[_core.AffineMap]:
    maps = _core.slope_leverage_maps(step.table, CALIBRATIONS[step.kind], step.noise)
    return [composed(step.regressors, own) for own in maps]


@dataclass(frozen=True)
class _Inflation:
    first_table: _core.CellTable
    table: _core.CellTable
    map: _core.AffineMap | None
    # By cell, the leverage of intercepts: in a model that has nothing else, and after calibration.
    in_model: Floats
    calibrated: Floats
    slopes: list[tuple[int, list[_core.AffineMap]]]
    fitted_cells: bool

    def __call__(self, part: Predicted) -> Predicted:
        batch, arm, stratum = part.patients
        cells = (0 if stratum is None else stratum, arm)
        retained, threads = 1 - self.in_model[cells], batch.threads
        remaining = 1 - self.calibrated[cells]
        for inputs, maps in self.slopes:
            remaining = remaining - _core.slope_leverage(maps, part.rows(inputs), threads)
        # Whom the calibration fits exactly keeps the model's residual.
        raw = part.rows(self.in_model.shape[1])
        residuals = _core.leave_out(self.first_table, raw, retained, np.zeros(batch.size), threads)
        calibrated = calibrated_predictions(self.map, part)
        rows = calibrated.rows()
        residuals = _core.leave_out(self.table, rows, remaining, residuals, threads)
        if part.leverage is not None:
            residuals = _core.leave_out_of_model(
                self.first_table, raw, part.leverage, residuals, threads
            )
        outcome = _core.outcomes_with(self.table, rows, residuals, self.fitted_cells, threads)
        return calibrated._replace(outcome=outcome)
