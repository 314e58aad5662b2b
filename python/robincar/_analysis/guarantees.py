"""Which of the paper's guarantees an adjustment has."""

from __future__ import annotations

import numpy as np

from .. import _core
from .adjustment import Adjustment


def model_fits_cells(adjustment: Adjustment) -> bool:
    """Whether the working model itself has an intercept for each stratum and arm."""
    model, table = adjustment.predictions.model, adjustment.first_table
    several = len(adjustment.trial.strata) > 1
    return several and model.parameters >= table.occupied_cells and _fits_cells(table)


def holds_under_every_design(adjustment: Adjustment) -> bool:
    """Condition U: the residuals have mean zero in each stratum, by construction."""
    if not adjustment.trial.strata_columns:
        return False
    return adjustment.fits_cells or (model_fits_cells(adjustment) and _fits_cells(adjustment.table))


def never_worse(adjustment: Adjustment, scheme: _core.Scheme) -> bool:
    """Condition G2, with simple randomization or condition U: theorems 3 to 5."""
    predictions, trial = adjustment.predictions, adjustment.trial
    kinds = [step.kind for step in adjustment.steps]
    one_stratum = len(trial.strata) == 1
    if predictions.only_means and set(kinds) <= {"strata"}:
        return True
    # Strata calibration changes nothing where the cells are already fitted.
    while kinds and kinds[-1] == "strata":
        kinds.pop()
        before = kinds[-1] != "linear" if kinds else model_fits_cells(adjustment)
        if not (before or one_stratum):
            return False
    orthogonal = bool(kinds) or predictions.orthogonal
    simple = scheme == _core.Scheme.simple or one_stratum
    return orthogonal and (simple or holds_under_every_design(adjustment))


def _fits_cells(table: _core.CellTable) -> bool:
    means, arms = table.means, np.arange(table.counts.shape[1])
    residuals = (means[:, :, 0] - means[:, arms, arms + 1] - _core.aipw_shift(table))[
        table.counts > 0
    ]
    overall = table.without_strata().without_arms()
    spread = np.sqrt(overall.comoments[0, 0, 0, 0] / overall.counts[0, 0])
    return bool(np.abs(residuals).max() <= 1e-6 * spread + 1e-14 * abs(overall.means[0, 0, 0]))
