"""What every working model hands to the engine."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._data.batch import Patients
from .._data.parts import Parts
from .._record.models import WorkingModel
from .._types import Array, Floats, State
from .outcome import Outcome


class Predicted(NamedTuple):
    """One part's patients, with their outcome and predictions."""

    patients: Patients
    outcome: Array
    # The prediction under each arm, then any covariates that calibration added.
    features: list[Array]
    # The working model's, where the variance needs it and the model has any.
    leverage: Floats | None = None

    @classmethod
    def without_model(cls, patients: Patients, outcome: Array, arms: int) -> Predicted:
        zeros = np.ndarray(outcome.shape, np.float64, np.zeros(1), strides=(0,))
        return cls(patients, outcome, [zeros] * arms)

    def rows(self) -> _core.Rows:
        _, arm, stratum = self.patients
        return _core.Rows(self.outcome, self.features, arm, stratum, self.leverage)


class Traits(NamedTuple):
    """What the core needs to know of a working model."""

    # Those fitted to the patients that it predicts.
    parameters: int = 0
    # Whether it is least squares in each arm, so its residuals are uncorrelated with it.
    orthogonal: bool = False
    # Whether it is just each arm's mean.
    only_means: bool = False


class Predictions(NamedTuple):
    # Or what gives it, where describing it would take as long as a small trial's fit.
    described: WorkingModel | Callable[[], WorkingModel]
    outcome: Outcome
    parts: Parts[Predicted]
    # Gives the plain data from which the parts can be made again, where they are not in memory.
    recipe: Callable[[], State] = dict
    traits: Traits = Traits()
    # The columns of the data that the predictions are made from.
    columns: tuple[str, ...] = ()
    # Each arm's estimate where it is not the pooled AIPW estimate.
    cross_fitted: Floats | None = None
    # For a GLM: gives what the core needs to fit it again to these patients, in other arms.
    refit: Callable[[Patients], tuple[Any, ...]] | None = None

    @property
    def model(self) -> WorkingModel:
        return self.described() if callable(self.described) else self.described
