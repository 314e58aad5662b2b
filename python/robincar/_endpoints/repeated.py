"""A continuous outcome at scheduled visits."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from .._data.batch import Batch
from .._data.columns import Numbers
from .._data.source import Source
from .._data.trial import Trial, open_trial
from .._data.visits import PatientFrame, by_visit
from .._designs import SIMPLE, Design
from .._engine.describing import means_record, missing_fact, with_gaps
from .._engine.endpoint import Endpoint
from .._engine.inputs import Given, Inputs, held
from .._engine.options import TIPPING_POINT, Option, declared
from .._engine.run import Run, analyse
from .._engine.summaries import summarize
from .._errors import InputError, Note
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._formula.terms import read_covariates
from .._models.visit_means import VisitMeans
from .._record.models import WorkingModel
from .._record.record import Record
from .._request import Request
from .._results.arm_means import ArmMeans
from .._results.recorded import Related
from .._results.summary import Summary
from .._results.visits import RepeatedMeans, places_of, visits_at
from .._types import State
from .working_models import aipw_fields


class Repeated(Endpoint):
    """Python fits the model of the visits. The core counts the design, as for any predictions."""

    restarts_at = ("at",)

    def open(self, source: Source, request: Request, notes: list[Note], kept: State) -> Trial:
        roles = request["outcome"], request["visit"], request["subject"]
        outcome, visit, subject = roles
        covariates = read_covariates(request.get("covariates", ()), source.names).columns
        baseline = [request["treatment"], *self.strata(request), *covariates]
        if len(set(roles)) < len(roles) or set(roles).intersection(baseline):
            raise InputError(
                "The outcome, visit, subject, arm, and covariates must be different columns."
            )
        source.require([*roles, *baseline])
        batch = Batch((), source.frames.whole("repeated"))
        values = numeric(name_node(outcome), batch, {})
        if np.isinf(values).any() or np.isnan(values).all():
            raise InputError(f"Column {outcome!r} has an infinite value, or no values at all.")
        patients = PatientFrame(batch, subject)
        kept["visits"], outcomes = by_visit(batch, patients, visit, values)
        trial = open_trial(
            Source(patients),
            treatment=request["treatment"],
            strata=self.strata(request),
            columns=covariates,
            missing=request["missing"],
            notes=notes,
        )
        keep = trial.patients.in_memory.batch.keep
        kept["outcomes"] = outcomes if keep is None else outcomes[keep]
        return trial

    def to_compare(self, run: Run) -> Run:
        visits = run.cohort.kept["visits"]
        places = places_of(run.request.get("at", visits[-1]), visits)
        return run.edited(at=visits_at(places, visits))

    def course(self, run: Run) -> State:
        return {"visits": run.edited(at=None).result()}

    def inputs(self, run: Run) -> Inputs:
        leaving_out = run.request["variance"] != "influence"
        predictions, influence = self._model(run).over(_places(run), leaving_out=leaving_out)
        arm = run.trial.patients.in_memory.arm
        in_own_arm = predictions[arm, np.arange(len(arm))]
        return Inputs(
            outcomes=[held(in_own_arm)],
            added=list(map(run.covariates, run.request.get("calibrate_on", ()))),
            given=[held(Given(list(predictions), outcome=in_own_arm, influence=list(influence)))],
            missing=held(np.isnan(run.cohort.kept["outcomes"][:, _places(run)]).mean(axis=1)),
        )

    def fields(self, run: Run) -> State:
        return super().fields(run) | aipw_fields(run.request) | {"predictions": 0}

    def _model(self, run: Run) -> VisitMeans:
        names = _covariates(run)
        fit = partial(VisitMeans, run.trial, run.covariates(names), run.request, run.cohort.kept)
        return run.once(("model", names), fit)

    def record(self, run: Run) -> Record:
        request, kept, places = run.request, run.cohort.kept, _places(run)
        listed = ", ".join(str(kept["visits"][place]) for place in places)
        listed = listed if isinstance(kept["visits"][0], str) else f"{request['visit']} {listed}"
        outcome = f"{request['outcome']} {'at' if len(places) == 1 else 'averaged over'} {listed}"
        names, is_shared = ", ".join(_covariates(run)), "shared" in request
        whose = "shared by the arms" if is_shared else "a model for each arm"
        description = f"{outcome}{names and f' on {names}'}; {whose}"
        fitted = self._model(run)
        model, observed = WorkingModel(description, outcome, fitted.parameters), fitted.observed
        given = ", ".join([run.trial.treatment, *_covariates(run)])
        assumption = f"outcomes are missing at random, given {given} and the other visits"
        facts = {
            "Missing": "; ".join(missing_fact(run, observed[place]) for place in places),
            "Assumption": assumption,
        }
        slopes = names and f"slopes for {names} at each visit and "
        sentences = (
            f"The mean of {outcome} under each arm, over all randomized patients, was estimated by "
            f"a model for repeated measures with {slopes}an unstructured covariance, "
            f"{whose if is_shared else 'separately in each arm'}, fitted by maximum likelihood.",
            f"This assumes that {assumption}.",
        )
        record = means_record(run, model, {"observed": observed[places[-1]].tolist()})
        return with_gaps(record, run, float(fitted.spread[places].mean()), facts, sentences)

    def related(self, run: Run) -> dict[str, Related]:
        def outcome(_: Batch) -> Numbers:
            return Numbers(run.cohort.kept["outcomes"][:, _places(run)].mean(axis=1))

        summary = Summary.later(summarize, run, [run.request["outcome"]], outcome)
        adjusts = bool(_covariates(run)) or "calibrate" in run.request
        return {"summary": summary, **run.alternatives(adjusts=adjusts)}

    def result(self, run: Run) -> Any:
        return ArmMeans._of(run) if "at" in run.request else RepeatedMeans._of(run)


def _places(run: Run) -> list[int]:
    return list(places_of(run.request["at"], run.cohort.kept["visits"]))


def _covariates(run: Run) -> tuple[str, ...]:
    return () if "unadjusted" in run.request else tuple(run.request.get("covariates", ()))


_REPEATED = Repeated(
    "repeated",
    core="aipw",
    streams=False,
    adds=[
        Option("visit", "column", "for an outcome at repeated visits", is_required=True),
        Option("subject", "column", "what identifies a patient", is_required=True),
        Option("shared", "flag", "at repeated visits, the arms share slopes and covariance"),
        declared("survival", "at")._replace(takes="values"),
        declared("rate", "covariates"),
        declared("rate", "variance"),
        TIPPING_POINT,
    ],
    drops=["predictions", "event_value", "missing_model", "test", "rerandomize", "seed", "jobs"],
)


def repeated(
    data: Any,
    *,
    outcome: str,
    visit: str,
    subject: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    shared: bool = False,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
) -> RepeatedMeans:
    """Estimate each arm's mean at each visit, over all randomized patients.

    This is a mixed model for repeated measures (MMRM), with a robust variance that respects the
    design. It assumes that outcomes are missing at random, given the covariates and other visits.

    Parameters
    ----------
    data
        A row for each patient and visit, in memory. An absent row and a blank outcome mean the
        same.
        A patient who had no visit needs one row, to be counted.
    outcome, visit, subject
        The columns of the outcome, the scheduled visit and the patient.
    shared
        Whether the arms share their slopes and covariance, which suits small arms. By default each
        has its own.
    missing
        What to do about missing covariates, as in `glm`.
    treatment, covariates, design, variance
        As in `rate`.

    Returns
    -------
    RepeatedMeans
        The means by visit. Use `at` to compare the arms at one.

    Examples
    --------
    >>> rows = {"id": [*range(8)] * 2, "arm": [0, 1] * 8, "week": [12] * 8 + [24] * 8}
    >>> rows["y"] = [1, 3, 2, 5, 0, 4, 2, 2, 2, 6, 1, 7, 1, 5, 3, None]
    >>> fit = rc.repeated(rows, outcome="y", visit="week", subject="id", treatment="arm")
    >>> fit.at(24).contrast().table()[["estimate", "se"]].round(3)
              estimate     se
    contrast
    1 - 0          4.0  1.658
    """
    return analyse(_REPEATED, **locals())
