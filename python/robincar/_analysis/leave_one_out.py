"""The leave-one-out variance: one more pass, with each residual divided by 1 - leverage."""

from __future__ import annotations

from functools import partial

import numpy as np

from .. import _core
from .._models.working_model import Predicted
from .._types import Floats
from .adjustment import CALIBRATIONS, Adjustment, calibrated_predictions, composed, tabulate
from .guarantees import model_fits_cells

_SlopeMaps = list[tuple[int, list[_core.AffineMap]]]


def leave_one_out_covariance(adjustment: Adjustment, scheme: _core.Scheme) -> Floats:
    counts, steps = adjustment.table.counts, adjustment.steps
    model = adjustment.predictions.model
    by_arm = np.broadcast_to(1 / counts.sum(axis=0), counts.shape)
    # The leverage of intercepts: as the model's where it has no other, and as the calibrations'
    # beyond what the model already counts.
    in_model = by_arm if model.parameters else np.zeros(counts.shape)
    model_has_cells = model_fits_cells(adjustment)
    if model_has_cells or not steps:
        in_calibration = np.zeros(counts.shape)
    elif any(step.kind != "linear" for step in steps):
        in_calibration = (1 / np.maximum(counts, 1) - in_model) / (1 - in_model)
    else:
        in_calibration = (by_arm - in_model) / (1 - in_model)
    slopes = [
        (
            step.inputs,
            [
                composed(step.regressors, own)
                for own in _core.slope_leverage_maps(
                    step.table, CALIBRATIONS[step.kind], step.noise
                )
            ],
        )
        for step in steps
        if step.kind != "strata"
    ]
    inflate = partial(_inflated, adjustment.table, adjustment.map, in_model, in_calibration, slopes)
    parts = adjustment.unchanged_parts().map(inflate)
    table = tabulate(adjustment.trial, parts, counts.shape[1])
    # Cell means that the predictions already hold must not be taken out a second time.
    fitted_cells = adjustment.fits_cells or model_has_cells
    return _core.leave_one_out_covariance(table, _core.Scheme.simple if fitted_cells else scheme)


def _inflated(
    table: _core.CellTable,
    map: _core.AffineMap | None,
    in_model: Floats,
    in_calibration: Floats,
    slopes: _SlopeMaps,
    part: Predicted,
) -> Predicted:
    batch, arm, stratum = part.patients
    cells = (0 if stratum is None else stratum, arm)
    of_model = in_model[cells] if part.leverage is None else part.leverage
    retained = np.maximum(1 - of_model, 0.0)
    remaining = 1 - in_calibration[cells]
    for inputs, maps in slopes:
        remaining = remaining - _core.slope_leverage(maps, part.rows(inputs), batch.threads)
    calibrated = calibrated_predictions(map, part)
    outcome = _core.inflate_residuals(table, calibrated.rows(), retained * remaining, batch.threads)
    return calibrated._replace(outcome=outcome)
