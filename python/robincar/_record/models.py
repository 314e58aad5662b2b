"""What a result says about its working model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .._errors import InputError, needs_rows
from .._messages import first_few
from .._saving import as_label, frame_from, frame_state, pickled
from .._types import Floats, Label, State

# So that a saved file stays small.
_MOST_SAVED_COEFFICIENTS = 400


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

    _kind: ClassVar[str] = "working_model"

    def __repr__(self) -> str:
        return self.description

    def __reduce__(self) -> Any:
        return pickled(self._state(whole=True))

    def _facts(self) -> dict[str, str]:
        return {"Model": self.description}

    def _state(self, *, whole: bool) -> State:
        public = (item.name for item in fields(self) if not item.name.startswith("_"))
        return {"kind": self._kind} | {name: getattr(self, name) for name in public}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls(**{item.name: state[item.name] for item in fields(cls)})


@dataclass(frozen=True, repr=False, eq=False)
class GLM(WorkingModel):
    """A fitted generalized linear model, as `ArmMeans.model` gives it.

    Attributes
    ----------
    family, link
        As given to `glm`, with the default link filled in.
    theta
        Of the negative binomial, given or estimated; infinite in the Poisson limit.
    aliased
        The columns that were dropped because earlier ones explain them.
    deviance
        The residual deviance.
    iterations, converged
        The steps of Fisher scoring, and whether they reached the maximum.
    """

    family: str
    link: str
    theta: float | None
    aliased: tuple[str, ...]
    deviance: float
    iterations: int
    converged: bool
    _arms: list[Label] = field(kw_only=True)
    _terms: list[str] | None = field(kw_only=True)
    _coefficients: Floats | None = field(kw_only=True)
    # Whether a coefficient could name a patient, or give back their outcome.
    _is_private: bool = field(default=False, kw_only=True)

    _kind: ClassVar[str] = "glm"

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each arm's linear predictor: a row for each term's column, and a column for each arm."""
        if self._coefficients is None:
            raise InputError(
                f"A saved result keeps the coefficients only of a model with at most "
                f"{_MOST_SAVED_COEFFICIENTS}, none of which could stand for one patient. Analyse "
                "the data again to see these."
            )
        return pd.DataFrame(self._coefficients.copy(), index=self._terms, columns=self._arms)

    def _state(self, *, whole: bool) -> State:
        is_small = np.size(self._coefficients) <= _MOST_SAVED_COEFFICIENTS  # type: ignore[arg-type]
        kept = whole or (is_small and not self._is_private)
        return super()._state(whole=whole) | {
            "arms": self._arms,
            "aliased": self.aliased if whole or not self._is_private else (),
            "private": self._is_private,
            "terms": self._terms if kept else None,
            "coefficients": self._coefficients if kept else None,
        }

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        theta, coefficients = state["theta"], state["coefficients"]
        converted = {
            "theta": None if theta is None else float(theta),
            "aliased": tuple(state["aliased"]),
            "_arms": list(map(as_label, state["arms"])),
            "_terms": state["terms"],
            "_is_private": bool(state.get("private")),
            "_coefficients": None if coefficients is None else np.array(coefficients, np.float64),
        }
        return super()._from_state({**state, **converted})


@dataclass(frozen=True, repr=False, eq=False)
class CrossFit(WorkingModel):
    """Cross-fitted learners, as `ArmMeans.model` gives them.

    With repeats, this is the repeat whose covariance is the median.

    Attributes
    ----------
    seed
        The seed that repeats this fit.
    """

    seed: int
    _errors: pd.DataFrame = field(kw_only=True)
    _weights: pd.DataFrame = field(kw_only=True)
    # The patients' index, their folds, and their predictions by arm.
    _rows: tuple[pd.Index, Any, Floats] | None = field(kw_only=True)

    _kind: ClassVar[str] = "crossfit"

    @property
    def folds(self) -> pd.Series:
        """Each patient's fold."""
        if self._rows is None:
            raise needs_rows(".folds")
        index, folds, _ = self._rows
        return pd.Series(folds.copy(), index, name="fold")

    @property
    def predictions(self) -> pd.DataFrame:
        """Each patient's out-of-fold prediction under each arm, as the learners made it."""
        if self._rows is None:
            raise needs_rows(".predictions")
        index, _, predictions = self._rows
        return pd.DataFrame(predictions.T.copy(), index, self._errors.index)

    @property
    def errors(self) -> pd.DataFrame:
        """Each arm's out-of-fold `rmse`, and the share `r_squared` of its variance explained."""
        return self._errors.copy()

    @property
    def weights(self) -> pd.DataFrame:
        """Each learner's weight in each arm's stack, averaged over the folds."""
        return self._weights.copy()

    def _facts(self) -> dict[str, str]:
        errors = (f"{arm}: {rmse:.4g}" for arm, rmse in self._errors["rmse"].items())
        return super()._facts() | {"Out-of-fold RMSE": first_few(errors, 6, quote=False)}

    def _state(self, *, whole: bool) -> State:
        tables = {"errors": frame_state(self._errors), "weights": frame_state(self._weights)}
        return super()._state(whole=whole) | tables | ({"rows": self._rows} if whole else {})

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        tables = {f"_{name}": frame_from(state[name]) for name in ("errors", "weights")}
        return super()._from_state({**state, **tables, "_rows": state.get("rows")})
