"""The leave-one-out variance: one more pass, with each residual divided by 1 - leverage."""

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
        (intercepts - in_model) / (1 - in_model),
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
    # By cell, the leverage of intercepts: in a model that has nothing else, and in the
    # calibrations beyond what the model already counts.
    in_model: Floats
    in_calibration: Floats
    slopes: list[tuple[int, list[_core.AffineMap]]]
    fitted_cells: bool

    def __call__(self, part: Predicted) -> Predicted:
        batch, arm, stratum = part.patients
        cells = (0 if stratum is None else stratum, arm)
        of_model = self.in_model[cells] if part.leverage is None else part.leverage
        remaining = 1 - self.in_calibration[cells]
        for inputs, maps in self.slopes:
            remaining = remaining - _core.slope_leverage(maps, part.rows(inputs), batch.threads)
        # Whom a stage fits exactly keeps the residual of the stage before: the model's, or the
        # distance from the arm's mean.
        residuals = part.outcome - self.first_table.without_strata().means[0, arm, 0]
        raw = part.rows(self.in_model.shape[1])
        retained = np.maximum(1 - of_model, 0.0)
        residuals = _core.leave_out(self.first_table, raw, retained, residuals, batch.threads)
        calibrated = calibrated_predictions(self.map, part)
        rows = calibrated.rows()
        residuals = _core.leave_out(
            self.table, rows, retained * remaining, residuals, batch.threads
        )
        outcome = _core.outcomes_with(self.table, rows, residuals, self.fitted_cells, batch.threads)
        return calibrated._replace(outcome=outcome)
