"""What every working model hands to the analysis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.batch import Patients
from .._data.parts import Parts
from .._types import Array, Floats


@dataclass(frozen=True, repr=False, eq=False)
class WorkingModel:
    """The model behind a result's predictions, as `ArmMeans.model` gives it.

    Attributes
    ----------
    description
        One line that names the model.
    outcome
        The outcome's column or expression.
    parameters
        The number fitted to the same patients that it predicts; 0 where none was.
    """

    description: str
    outcome: str
    parameters: int

    def __repr__(self) -> str:
        return self.description

    def _facts(self) -> dict[str, str]:
        return {"Model": self.description}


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

    def rows(self, features: int | None = None) -> _core.Rows:
        patients = self.patients
        return _core.Rows(self.outcome, self.features[:features], patients.arm, patients.stratum)


class Predictions(NamedTuple):
    model: WorkingModel
    parts: Parts[Predicted]
    # Whether the model is least squares in each arm, so its residuals are uncorrelated with it.
    orthogonal: bool = False
    # Each arm's estimate where it is not the pooled AIPW estimate.
    means: Floats | None = None
    # Whether the model is just each arm's mean.
    only_means: bool = False

    @classmethod
    def without_model(cls, outcome: str, arms: int, parts: Parts[Predicted]) -> Predictions:
        model = WorkingModel(f"unadjusted means of {outcome}", outcome, arms)
        return cls(model, parts, orthogonal=True, only_means=True)
