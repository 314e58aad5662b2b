"""Adjusts any number that an endpoint gives each patient: linearly, with each arm's own slopes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from .. import _core
from .._arguments import choice, column_names
from .._data.batch import Patients
from .._data.parts import Parts
from .._data.stored import trial_from, trial_state
from .._data.trial import Trial
from .._designs import Design, design_from, design_state
from .._errors import InputError, NonFiniteError, Note, Refusal
from .._formula.syntax import name_node
from .._formula.terms import read_covariates
from .._models.covariates import Covariates
from .._models.outcome import Outcome
from .._models.predictions import Predicted, Predictions, Traits
from .._record.models import WorkingModel
from .._record.record import notes_from, notes_state
from .._threads import threads_for
from .._types import Array, Floats, State
from .analysis import Analysis, Repeat, concluded, source_of, tabulate
from .diagnostics import count_notes, one_patient
from .intake import Intake
from .summaries import Read, summarize

# A number for each patient of a part.
Values = Callable[[Patients], Array]
CALIBRATIONS = ("strata", "linear", "joint")


@dataclass(frozen=True)
class Adjuster:
    trial: Trial
    design: Design
    # The columns that the endpoint is made from.
    outcomes: tuple[str, ...]
    names: tuple[str, ...]
    covariates: Covariates
    variance: str
    notes: tuple[Note, ...]
    calibration: str | None = None
    # Whether the variance takes the randomization for simple.
    ignores_design: bool = False

    @classmethod
    def of(
        cls, intake: Intake, outcomes: Sequence[str], names: tuple[str, ...], variance: str
    ) -> Adjuster:
        choice("variance", variance, ("leave-one-out", "influence", "auto"))
        for name in set(outcomes) & set(intake.trial.strata_columns):
            raise InputError(f"The outcome {name!r} cannot also be one of the strata.")
        covariates = Covariates.of(intake.trial, names, intake.notes)
        form = "influence" if variance == "influence" else "leave-one-out"
        given = tuple(outcomes), names, covariates, form, tuple(intake.notes)
        return cls(intake.trial, intake.design, *given)

    @property
    def adjusts(self) -> bool:
        return bool(self.names) or self.calibration is not None

    def calibrated(self, kind: str, covariates: str | Iterable[str] = ()) -> Adjuster:
        choice("kind", kind, CALIBRATIONS)
        added = column_names("covariates", covariates)
        if added and kind == "strata":
            raise InputError('Strata calibration takes no covariates; use kind="joint".')
        # A linear calibration on the covariates that are there already changes nothing.
        calibration = self.calibration if kind == "linear" or self.calibration == "joint" else kind
        if not added:
            return replace(self, calibration=calibration)
        for name in read_covariates(added, self.trial.column_names).columns:
            if name in (self.trial.treatment, *self.outcomes):
                raise InputError(f"{name!r} is the treatment or the outcome, not a covariate.")
        self.trial.require_same_rows()
        names, notes = tuple(dict.fromkeys((*self.names, *added))), list(self.notes)
        found = Covariates.of(self.trial, names, notes)
        return replace(
            self, names=names, covariates=found, notes=tuple(notes), calibration=calibration
        )

    def unadjusted(self) -> Adjuster:
        return replace(self, names=(), covariates=Covariates((), ()), calibration=None)

    def naive(self) -> Adjuster:
        return replace(self, ignores_design=True)

    @cached_property
    def baseline(self) -> Parts[tuple[Patients, list[Array]]]:
        """The patients with their covariates' columns."""
        patients = self.trial.patients.reading(self.covariates.source_columns)
        return patients.map(partial(_with_columns, self.covariates))

    def table(self, first: Values, *others: Values) -> _core.CellTable:
        """Its features are the covariates, and then any other outcomes."""
        trial, width = self.trial, len(self.covariates.names(first_level=False)) + len(others)
        request = _core.TablePass(len(trial.strata), len(trial.arms), width)
        try:
            return tabulate(trial, self.baseline.map(partial(_rows, first, others)), request)
        except NonFiniteError:
            raise InputError(
                "The outcome or a covariate is too large to square. Rescale it."
            ) from None

    def means(self, values: Values, table: _core.CellTable) -> Floats:
        return self.lazily(values, table, with_variance=False).findings()[0]

    def lazily(
        self, values: Values, table: _core.CellTable, *, with_variance: bool = True
    ) -> _core.Analysis:
        """The values are made only if the table is not enough."""

        def source(request: _core.TablePass) -> _core.CellTable:
            return tabulate(self.trial, self._parts(values), request)

        return self._core(table, with_variance, (source, threads_for(self.trial.size)))

    def analyse(self, values: Values, text: str, table: _core.CellTable | None = None) -> Analysis:
        """`text` names what the values are."""
        trial, parts, arms = self.trial, self._parts(values), len(self.trial.arms)
        table = self.table(values) if table is None else table
        core = self._core(table, True, source_of(trial, parts))
        model = WorkingModel(f"{text}, linear in {', '.join(self.names) or 'nothing'}", text, arms)
        own = Predictions(
            model, Outcome(name_node(text), {}), parts, dict, Traits(arms, True, True)
        )
        notes = [*self.notes, *count_notes(trial, self.design, table.counts.sum(axis=0))]
        found = concluded(trial, self.design, self.variance, [Repeat(own, core)], ((), ()), notes)
        # Values that happen to be 0 or 1 are not events.
        return found._replace(notes=tuple(n for n in found.notes if n.code != "few_events"))

    def summary(self, outcome: Read | None = None) -> State:
        return summarize(self.trial, self.covariates.source_columns, self.outcomes, outcome)

    def _parts(self, values: Values) -> Parts[Predicted]:
        return self.baseline.map(partial(_predicted, values, len(self.trial.arms)))

    def _core(
        self, table: _core.CellTable, with_variance: bool, source: tuple[Any, int]
    ) -> _core.Analysis:
        plan = self.design._scheme, self.variance, self.trial.strata_levels
        try:
            core = _core.adjusted_means(table, self.calibration, *plan, with_variance, *source)
        except Refusal as refusal:
            raise one_patient(self.trial, refusal.about) from None
        if self.ignores_design and with_variance:
            return core.again("simple", self.variance, True, *source)
        return core

    def state(self) -> State:
        plain = {name: getattr(self, name) for name in ("outcomes", "names", "variance")}
        return plain | {
            "trial": trial_state(self.trial),
            "design": design_state(self.design),
            "notes": notes_state(self.notes),
            "calibration": self.calibration,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Adjuster:
        trial, names = trial_from(state["trial"]), state["names"]
        given = state["outcomes"], names, Covariates.of(trial, names, []), state["variance"]
        design, notes = design_from(state["design"]), notes_from(state["notes"])
        return cls(trial, design, *given, notes, state["calibration"])


def held(values: Array) -> Values:
    """For a trial in memory, which has one part."""
    return lambda _: values


def _with_columns(covariates: Covariates, patients: Patients) -> tuple[Patients, list[Array]]:
    return patients, covariates.columns(patients.batch, first_level=False)


def _rows(first: Values, others: Sequence[Values], part: tuple[Patients, list[Array]]) -> Predicted:
    patients, columns = part
    return Predicted(patients, first(patients), [*columns, *(own(patients) for own in others)])


def _predicted(values: Values, arms: int, part: tuple[Patients, list[Array]]) -> Predicted:
    patients, columns = part
    plain = Predicted.without_model(patients, values(patients), arms)
    return plain._replace(features=plain.features + columns)
