"""What the endpoints of repeated visits share: their patients, their visits and their results."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._data.batch import Batch, Patients, gaps_in
from .._data.columns import Numbers
from .._data.parts import InMemory
from .._data.source import Source
from .._data.trial import Trial, open_trial
from .._data.visit_order import numbering_columns
from .._data.visit_table import VisitTable, derivation_columns, from_rows, require_few_visits
from .._data.visits import CopiedFrame, PatientFrame
from .._engine.describing import means_record, missing_fact, with_gaps
from .._engine.endpoint import Endpoint
from .._engine.guards import repeated_subject_notes
from .._engine.inputs import Inputs, held
from .._engine.options import TIPPING_POINT, Option, declared
from .._engine.run import Run
from .._engine.summaries import summarize
from .._errors import InputError, Note
from .._formula.evaluate import numeric
from .._formula.syntax import Node, name_node
from .._formula.transforms import fit_transforms
from .._messages import argument, first_few
from .._models.outcome import Outcome
from .._record.models import WorkingModel
from .._record.record import Record
from .._request import Request
from .._results.arm_means import ArmMeans
from .._results.recorded import Related
from .._results.summary import Summary
from .._results.visits import RepeatedMeans, places_of, visits_at
from .._types import Floats, Label, State
from .working_models import aipw_fields

_OPTIONS = [
    Option("visit", "column", "for an outcome at repeated visits"),
    Option("subject", "column", "what identifies a patient"),
    Option("visits", "values", "the visits to analyse, in order"),
    Option("outcomes", "columns", "for repeated visits in a row for each patient, in order"),
    declared("survival", "at")._replace(takes="values"),
    TIPPING_POINT,
]


class OfVisits(Endpoint):
    """Its trial has a row for each patient. The outcomes at the visits are kept beside that."""

    restarts_at = ("unadjusted", "variance")

    def __init__(self, name: str, *, adds: Sequence[Option], drops: Collection[str]) -> None:
        dropped = ["test", "rerandomize", "seed", "jobs", *drops]
        super().__init__(name, adds=[*_OPTIONS, *adds], drops=dropped)

    @abstractmethod
    def outcome(self, request: Request, names: Collection[str]) -> Node: ...

    @abstractmethod
    def baseline_columns(self, request: Request, names: Collection[str]) -> Sequence[str]:
        """Besides the arms and strata."""

    @abstractmethod
    def described(self, run: Run, outcome: str) -> tuple[str, dict[str, str], list[str]]:
        """Its model in a line; further lines of a header, with the assumption; and sentences."""

    # ---- Before the data are read ----

    def checked(self, fields: Mapping[str, Any]) -> Request:
        for name in ("visits", "outcomes"):
            listed, label = fields.get(name), self.options[name].label
            if isinstance(listed, set | frozenset):
                raise InputError(f"{label} must be a list, since a set has no order.")
            if isinstance(listed, list | tuple) and len(set(map(str, listed))) < len(listed):
                raise InputError(f"{label} must name each visit once; got {list(listed)!r}.")
        return super().checked(fields)

    def check_combinations(self, request: Request) -> None:
        super().check_combinations(request)
        if "outcomes" in request:
            if "visits" in request:
                raise self.unused("visits", self.options["outcomes"].label)
            return
        for name in ("visit", "subject"):
            if name not in request:
                raise InputError(
                    f"{argument('method', self.name)} needs {self.options[name].label}; or with a "
                    f"column for each visit, {self.options['outcomes'].label}."
                )

    def columns_beside(self, fields: Mapping[str, Any], names: Collection[str]) -> list[str]:
        if "outcomes" in fields:
            return []
        return [*numbering_columns(fields["visit"], names), *derivation_columns(names)]

    # ---- Its patients ----

    def outcome_columns(self, request: Request, names: Collection[str]) -> Sequence[str]:
        return request.get("outcomes") or self.outcome(request, names).columns()

    def columns_read(self, request: Request, names: Collection[str]) -> list[str]:
        return list(self.baseline_columns(request, names))

    def open(self, source: Source, request: Request, notes: list[Note], kept: State) -> Trial:
        batch = Batch((), source.frames.whole(self.name))
        columns = self.columns_read(request, source.names)
        baseline = [request["treatment"], *self.strata(request), *columns]
        outcomes = self.outcome_columns(request, source.names)
        is_wide = "outcomes" in request
        # One column of a change from baseline is a fair covariate.
        measured = [name for name in outcomes if name not in baseline]
        roles = outcomes if is_wide else [request["visit"], request["subject"], *measured]
        if not measured or len(set(roles)) < len(roles) or set(roles).intersection(baseline):
            raise InputError(
                "The outcome, visit, subject, arm, and covariates must be different columns."
            )
        source.require([*roles, *baseline, *request.only(["subject"]).values()])
        if is_wide:
            require_few_visits(outcomes, argument("outcomes"))
            values = [_values(name_node(name), batch) for name in outcomes]
            table = VisitTable(list(outcomes), np.array(values).T)
            _require_one_row_each(batch, request)
            source = Source(CopiedFrame(batch, outcomes[-1], batch.size))
        else:
            patients = PatientFrame(batch, request["subject"])
            listed = request.get("visits")
            listed = listed if listed is None or isinstance(listed, tuple) else (listed,)
            outcome = _values(self.outcome(request, source.names), batch)
            table = from_rows(batch, patients, request["visit"], outcome, listed, notes)
            source = Source(patients)
        trial = open_trial(
            source,
            treatment=request["treatment"],
            strata=self.strata(request),
            columns=columns,
            missing=request["missing"],
            notes=notes,
        )
        notes += repeated_subject_notes(trial) if is_wide else []
        keep = trial.patients.in_memory.batch.keep
        kept["visits"] = table.visits
        kept["outcomes"] = table.outcomes if keep is None else table.outcomes[keep]
        return trial

    def to_compare(self, run: Run) -> Run:
        return run.edited(at=visits_at(_places(run), run.cohort.kept["visits"]))

    def course(self, run: Run) -> State:
        return {"visits": run.edited(at=None).result()}

    # ---- For the core ----

    def inputs(self, run: Run) -> Inputs:
        added = list(map(run.covariates, run.request.get("calibrate_on", ())))
        return Inputs(list(map(held, run.cohort.kept["outcomes"].T)), added=added)

    def fields(self, run: Run) -> State:
        fields = super().fields(run) | aipw_fields(run.request)
        return fields | {"visits": range(len(run.cohort.kept["visits"])), "at": _places(run)}

    def visit_name(self, run: Run, place: int) -> str:
        visit = run.cohort.kept["visits"][place]
        return repr(visit) if "outcomes" in run.request else f"{run.request['visit']} {visit!r}"

    # ---- Its result ----

    def names(self, run: Run) -> tuple[str, str]:
        """Of the outcome, and of the visit."""
        outcome = self.outcome(run.request, run.trial.column_names)
        text = outcome.value if outcome.kind == "name" else outcome.text
        return text, run.request.get("visit", "visit")

    def record(self, run: Run) -> Record:
        visits, places, details = run.cohort.kept["visits"], _places(run), run.details
        name, visit = self.names(run)
        listed = ", ".join(str(visits[place]) for place in places)
        listed = listed if isinstance(visits[0], str) else f"{visit} {listed}"
        outcome = f"{name} {'at' if len(places) == 1 else 'averaged over'} {listed}"
        description, facts, sentences = self.described(run, outcome)
        parameters = round(details["parameters"])
        observed = details["observed_by_visit"].T.astype(int).tolist()
        log_base = Outcome(self.outcome(run.request, run.trial.column_names), {}, None).log_base
        about = {"observed": observed[places[-1]], "log_base": log_base}
        about |= run.request.only(("margins", "after_dropout"))
        about |= {key: details[key] for key in _OF_THE_MODEL if key in details}
        record = means_record(run, WorkingModel(description, outcome, parameters), about)
        missing = missing_fact(run, observed[places[0]])
        if len(places) > 1:
            missing = "; ".join(
                f"at {visits[at]}, {missing_fact(run, observed[at])}" for at in places
            )
        sentences.append(f"This assumes that {facts['Assumption']}.")
        facts = {"Visits": first_few(visits, 30, quote=False), "Missing": missing, **facts}
        return with_gaps(record, run, details["observed_sd"], facts, sentences)

    def related(self, run: Run) -> dict[str, Related]:
        def outcome(_: Batch) -> Numbers:
            return Numbers(run.cohort.kept["outcomes"][:, _places(run)].mean(axis=1))

        request, names = run.request, run.trial.column_names
        covariates = () if "unadjusted" in request else self.baseline_columns(request, names)
        summary = Summary.later(summarize, run, self.names(run)[:1], outcome, covariates)
        adjusts = bool(covariates) or "calibrate" in request
        return {"summary": summary, **run.alternatives(adjusts=adjusts)}

    def result(self, run: Run) -> Any:
        return ArmMeans._of(run) if "at" in run.request else RepeatedMeans._of(run)


_OF_THE_MODEL = ("covariance_structure", "visit_covariance", "test_of_arms")


def _places(run: Run) -> list[int]:
    visits: list[Label] = run.cohort.kept["visits"]
    return list(places_of(run.request.get("at", visits[-1]), visits))


def _values(outcome: Node, batch: Batch) -> Floats:
    rows = InMemory(Patients(batch, np.empty(0), None))
    values = numeric(outcome, batch, fit_transforms([outcome], rows))
    gaps = np.isnan(values)
    if values.ndim > 1 or np.isinf(values).any():
        raise InputError(f"The outcome {outcome.text} must be one column of finite numbers.")
    if gaps.all():
        raise InputError(f"The outcome {outcome.text} has no values at all.")
    if outcome.children and (gaps & ~gaps_in(outcome.columns(), batch)).any():
        raise InputError(f"The outcome {outcome.text} is undefined for some observed values.")
    return values


def _require_one_row_each(batch: Batch, request: Request) -> None:
    if "subject" in request and PatientFrame(batch, request["subject"]).height < batch.size:
        raise InputError(
            f"With {argument('outcomes')} each patient has one row, but values of "
            f"{request['subject']!r} are repeated."
        )
