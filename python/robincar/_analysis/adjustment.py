"""Predictions and their cell table, through any number of calibrations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.parts import InMemory, Parts
from .._data.trial import Trial
from .._errors import InputError, NonFiniteError
from .._models.variables import Covariates
from .._models.working_model import Predicted, Predictions
from .._types import Floats

CALIBRATIONS = _core.Calibration.__members__
# Each pass resolves three more digits of collinearity, and twelve are rounding error.
_MAX_SHARPENINGS = 4


class Step(NamedTuple):
    """One calibration, and the regressors that it was fitted on."""

    kind: str
    covariates: tuple[str, ...]
    # From the first `inputs` features of the rows to the regressors; None leaves them as they are.
    regressors: _core.AffineMap | None
    inputs: int
    table: _core.CellTable
    noise: list[float]
    # Whether the design, and not the user, asked for it.
    implied: bool


class Adjustment(NamedTuple):
    trial: Trial
    predictions: Predictions
    # The tables of the working model's predictions, and of the calibrated ones.
    first_table: _core.CellTable
    table: _core.CellTable
    # From the rows' features to the calibrated predictions.
    map: _core.AffineMap | None = None
    steps: tuple[Step, ...] = ()
    # The table after the last calibration that the user asked for.
    asked_table: _core.CellTable | None = None

    @classmethod
    def of(cls, trial: Trial, predictions: Predictions) -> Adjustment:
        table = tabulate(trial, predictions.parts, len(trial.arms))
        return cls(trial, predictions, table, table)

    @property
    def fits_cells(self) -> bool:
        """Whether the last calibration left every cell a mean residual of zero."""
        return bool(self.steps) and self.steps[-1].kind != "linear"

    def calibrated(
        self, kind: str, names: Sequence[str], notes: list[str], *, implied: bool = False
    ) -> Adjustment:
        trial, parts = self.trial, self.predictions.parts
        regressors, table, steps = self.map, self.table, self.steps
        if kind == "joint" and steps and steps[-1].implied:
            # Its intercepts replace that step's shifts. Left in the predictions, those would be
            # multiplied by the slopes wherever a stratum lacks an arm.
            regressors, table, steps = steps[-1].regressors, steps[-1].table, steps[:-1]
        arms = len(trial.arms)
        inputs = arms if regressors is None else regressors.slopes.shape[1]
        if names:
            covariates = Covariates.settle(trial, names, notes)
            added = len(covariates.names(first_level=False))
            # A table that is too large is refused here, before any dummy is built.
            _core.CellTable(len(trial.strata), arms, arms + added)
            parts = self.unchanged_parts().reading(names).map(partial(_with_covariates, covariates))
            inputs += added
            regressors = regressors and regressors.then(_identity(arms + added))
            table = tabulate(trial, parts, inputs, regressors)

        noise: list[float] = []
        for attempt in range(0 if kind == "strata" else _MAX_SHARPENINGS):
            if (sharpened := _core.sharpen(table, noise)) is None:
                break
            if attempt == 0 and not names:
                self.unchanged_parts()
            regressors, noise = composed(regressors, sharpened[0]), sharpened[1]
            table = tabulate(trial, parts, inputs, regressors)

        fitted = _core.calibrate(table, CALIBRATIONS[kind], noise)
        calibrated = table.transformed(fitted)
        return self._replace(
            predictions=self.predictions._replace(parts=parts, means=None),
            table=calibrated,
            asked_table=self.asked_table if implied else calibrated,
            map=composed(regressors, fitted),
            steps=(
                *steps,
                Step(kind, tuple(names), regressors, inputs, table, noise, implied),
            ),
        )

    def unchanged_parts(self) -> Parts[Predicted]:
        """The rows, for another pass. They are borrowed, so their owner may have changed them."""
        parts, first = self.predictions.parts, self.first_table
        changed = InputError(
            "The data were changed in place after this result was made. Analyse them again, or "
            "pass a copy."
        )
        try:
            again = tabulate(self.trial, parts, len(self.trial.arms))
        except NonFiniteError:
            raise changed from None
        if not (_agree(again.means, first.means) and _agree(again.comoments, first.comoments)):
            raise changed
        return parts


def calibrated_predictions(map: _core.AffineMap | None, part: Predicted) -> Predicted:
    if map is None:
        return part
    return part._replace(features=list(map.apply(part.rows(), part.patients.batch.threads)))


def tabulate(
    trial: Trial, parts: Parts[Predicted], inputs: int, map: _core.AffineMap | None = None
) -> _core.CellTable:
    shape = len(trial.strata), len(trial.arms), inputs if map is None else len(map.slopes)

    def table_of(part: Predicted) -> _core.CellTable:
        table = _core.CellTable(*shape)
        table.add(part.rows(inputs), map, part.patients.batch.threads)
        return table

    table = parts.reduce(table_of)
    if not isinstance(parts, InMemory) and table.counts.sum() != trial.size:
        raise InputError("The data changed between two passes over them: their rows differ.")
    return table


def composed(first: _core.AffineMap | None, second: _core.AffineMap) -> _core.AffineMap:
    return second if first is None else first.then(second)


def linear_map(slopes: Floats) -> _core.AffineMap:
    return _core.AffineMap(slopes, [0.0] * slopes.shape[1], np.zeros((1, len(slopes))))


def _agree(left: Floats, right: Floats) -> bool:
    """Equal but for rounding, which differs between processors: results travel in pickles."""
    scale = np.abs(right).max(axis=(0, 1))
    if right.ndim == 4:
        scale = np.sqrt(np.outer(scale.diagonal(), scale.diagonal()))
    return bool((np.abs(left - right) <= 1e-12 * scale).all())


def _identity(size: int) -> _core.AffineMap:
    return linear_map(np.eye(size))


def _with_covariates(covariates: Covariates, part: Predicted) -> Predicted:
    added = covariates.columns(part.patients.batch, first_level=False)
    return part._replace(features=part.features + added)
