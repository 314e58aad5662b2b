"""What a request makes of the patients' columns, part by part, for the core to read."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from .. import _core
from .._data.batch import Batch, Patients
from .._data.columns import Numbers
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._models.covariates import Covariates
from .._models.model_matrix import ModelMatrix
from .._types import Array, Floats

# It may travel to a worker, so for rows that are not in memory it holds none.
Reader: TypeAlias = Callable[[Batch], Array]


class Given(NamedTuple):
    """Predictions that Python made; the core's `GivenPredictions`."""

    by_arm: Sequence[Array]
    fold: Array | None = None
    leverage: Floats | None = None
    outcome: Floats | None = None
    influence: Sequence[Floats] = ()


class Inputs(NamedTuple):
    # One for each of the endpoint's columns.
    outcomes: Sequence[Reader]
    covariates: Covariates = Covariates()
    # Those of each calibration.
    added: Sequence[Covariates] = ()
    model: ModelMatrix | None = None
    outcome_summary: _core.Summary | None = None
    # One for each repeat of cross-fitting.
    given: Sequence[Callable[[Batch], Given]] = ()
    folds: int = 0
    # Of given predictions: their parameters, whether they are least squares in each arm, and
    # whether they are just the arms' means.
    traits: tuple[int, bool, bool] = (0, False, False)
    # The share of each patient's outcome that is missing, and the model of having one.
    missing: Reader | None = None
    missing_model: ModelMatrix | None = None

    def contents(self) -> tuple[Any, ...]:
        """The fields of the core's `Contents`, in order."""
        return (
            width := self.covariates.width,
            [covariates.width for covariates in self.added],
            self.model and self.model.layout.for_core,
            self.missing_model and self.missing_model.layout.for_core,
            self.model is not None and bool(self.model.offsets),
            self.outcome_summary,
            len(self.given),
            self.folds,
            self.traits,
            [1] * width,
        )

    def part(self, patients: Patients) -> _core.Part:
        batch, arm, stratum = patients
        groups = (self.covariates, *self.added)
        return _core.Part(
            arm,
            stratum,
            [read(batch) for read in self.outcomes],
            [column for group in groups for column in group.columns(batch, first_level=False)],
            self.model and self.model.columns(batch),
            [read(batch) for read in self.given],
            self.missing and self.missing(batch),
            self.missing_model and self.missing_model.columns(batch),
        )

    def answer(self, asked: _core.FeaturePass | _core.ModelPass, patients: Patients) -> Any:
        return asked.answer(self.part(patients), patients.batch.threads)


def numbers_in(name: str, batch: Batch) -> Array:
    """In the type that they have, where the core can read that."""
    column = batch.column(name)
    return column.values if isinstance(column, Numbers) else numeric(name_node(name), batch, {})


def held(value: Any) -> Callable[[Batch], Any]:
    """For a trial in memory, which has one part."""
    return lambda _: value
