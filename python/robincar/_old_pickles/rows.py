"""Turns the rows in a pickle of 4b2b624 into a request and its run.

Arm means held theirs under "rows": the trial, and for each repeat its model, its predictions or a
recipe for them, and the core's tables. Other endpoints held theirs under "made": their own columns,
and an "adjuster" with the trial and the covariates.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._data.columns import as_values
from .._data.stored import trial_from
from .._designs import design_from
from .._endpoints import catalog  # noqa: F401
from .._endpoints.working_models import Means
from .._engine.describing import with_gaps
from .._engine.endpoint import ENDPOINTS
from .._engine.inputs import Given, Inputs, held
from .._engine.run import Run
from .._formula.syntax import name_node, parse
from .._formula.terms import Formula
from .._record.models import GLM, CrossFit, WorkingModel
from .._record.record import Record
from .._request import Request
from .._results.recorded import Related
from .._saving import from_state
from .._types import State


class StoredPredictions(Means):
    """Arm means that go on from the predictions that a pickle holds.

    Old pickles do not say enough to fit their model again: they lack the model of a missing
    outcome, and the outcomes at the other visits. So their request has no method, and this runs it.
    """

    def formula(self, request: Request, names: Collection[str]) -> Formula:
        return Formula("", parse(request["outcome"]), {}, {})

    def model_columns(self, run: Run) -> Sequence[str]:
        return tuple(run.cohort.kept["columns"])

    def inputs(self, run: Run) -> Inputs:
        kept = run.cohort.kept
        given = [Given(**arrays) for arrays in kept["given"]]
        return Inputs(
            outcomes=[held(given[0].outcome)],
            added=list(map(run.covariates, run.request.get("calibrate_on", ()))),
            given=list(map(held, given)) if self.has_model(run) else [],
            folds=0 if given[0].fold is None else int(given[0].fold.max()) + 1,
            traits=kept["traits"],
            missing=kept["gaps"] and held(kept["gaps"]["missing"].astype(float)),
        )

    def fields(self, run: Run) -> State:
        """Only a GLM can have a conditional variance, or residual degrees of freedom."""
        fields, model = super().fields(run), run.cohort.kept["repeats"][0]
        if isinstance(model, GLM):
            del fields["predictions"]
            fields |= {"method": "anova", "family": model.family, "link": model.link}
        return fields

    def model(self, run: Run, outcome: str) -> WorkingModel:
        if not self.has_model(run):
            return super().model(run, outcome)
        return run.cohort.kept["repeats"][round(run.details.get("repeat", 0))]  # type: ignore[no-any-return]

    def record(self, run: Run) -> Record:
        record = super().record(run)
        if (gaps := run.cohort.kept["gaps"]) is None:
            return record
        assert record.counts is not None
        counts = record.counts._replace(events=gaps["events"])
        record = record._replace(counts=counts, method={**record.method, **gaps["fields"]})
        facts = counts.facts() | gaps["facts"]
        return with_gaps(record, run, gaps["spread"], facts, gaps["sentences"])

    def related(self, run: Run) -> dict[str, Related]:
        related = super().related(run)
        if run.cohort.kept["gaps"] is None:
            return related
        uncalibrated = run.edited(calibrate=None, calibrate_on=None)
        plain = {"unadjusted": uncalibrated.result} if "calibrate" in run.request else {}
        # An unadjusted analysis has another model, so any that there was has been stored.
        return {"naive": related["naive"], **plain, **run.cohort.kept["related"]}


STORED = StoredPredictions("stored", core="aipw", drops=["rerandomize"])
# Users cannot ask for it.
del ENDPOINTS[STORED.name]


def opened(state: Mapping[str, Any]) -> Any:
    if state["kind"] == "parity_check":
        check = from_state(state)
        return check._with(ours=opened(state["ours"]))
    if "made" in state:
        return from_state({**state, "run": _of_endpoint(state)})
    if "labels" not in state or not state.keys() & {"rows", "run"}:
        return from_state(state)
    run = run_from(state.get("run") or of_means(state))
    means = from_state({name: state[name] for name in state.keys() - {"run"}} | {"related": {}})
    return means._with(_run=run, _request=run.request, _related=run.endpoint.related(run))


def run_from(state: State) -> Run:
    if state["endpoint"] != STORED.name:
        return Run.from_state(state)
    run = Run.from_state(state | {"endpoint": "aipw"})
    run.endpoint = STORED
    return run


def of_means(state: Mapping[str, Any]) -> State:
    """The state of their run."""
    rows, gaps = state["rows"], state.get("gaps")
    trial = rows["trial"]
    cores = [repeat["core"] | {"variance": state["variance"]} for repeat in rows["repeats"]]
    models = [from_state(repeat["model"]) for repeat in rows["repeats"]]
    kinds = tuple(step["kind"] for step in cores[0]["steps"] if not step["implied"])
    *_, outcome = rows["outcome"]
    request = {"variance": cores[0]["asked_variance"], "event_value": rows["event_value"]}
    if kinds:
        request |= {"calibrate": kinds, "calibrate_on": tuple(rows["covariates"])}
    parts, kept = rows["repeats"][0]["parts"], {"model": models[0]}
    if parts["kind"] == "arrays":
        request["outcome"], kept = outcome, _predictions(state) | {"repeats": models}
    elif parts["kind"] == "given":
        columns = dict(zip(trial["arms"], parts["columns"], strict=True))
        request |= {"method": "aipw", "outcome": rows["outcome"][1], "predictions": columns}
    elif parts["kind"] == "glm":
        model, terms = models[0], _terms(parts["formula"], trial["treatment"])
        request |= {"method": "glm", "formula": f"{outcome} ~ {terms}"}
        request |= {"family": model.family, "link": model.link}
        request["theta"] = model.theta if np.isfinite(model.theta or np.nan) else None
    else:
        request |= {"method": "glm", "formula": f"{outcome} ~ 1", "unadjusted": True}
    tables = {"repeats": cores, "calibrations": len(kinds)}
    tables["is_unadjusted"] = "unadjusted" in request
    notes = [note for note in state["warnings"] if note["code"] != "small_sample"]
    run = _run_state({**rows, "design": state["design"], "notes": notes}, request, kept)
    # These are analysed afresh from their predictions.
    return run | {"tables": None if gaps or isinstance(models[0], CrossFit) else tables}


def _predictions(state: Mapping[str, Any]) -> State:
    """What `StoredPredictions` reads."""
    rows, gaps, given = state["rows"], state.get("gaps"), []
    for place, repeat in enumerate(rows["repeats"]):
        arrays = {name: repeat["parts"][name] for name in ("outcome", "leverage")}
        # The covariates of any calibration follow the predictions.
        arrays["by_arm"] = list(repeat["parts"]["features"][: len(rows["trial"]["arms"])])
        arrays["influence"] = list(gaps["on_other_arms"][place]) if gaps else []
        if "rows" in repeat["model"] and not gaps:
            _, arrays["fold"], _ = repeat["model"]["rows"]
        given.append(arrays)
    related = {
        role: other["unavailable"] if "unavailable" in other else opened(other)
        for role, other in state.get("related", {}).items()
        if role != "naive"
    }
    kept = {"given": given, "gaps": gaps, "related": related, "columns": rows["columns"]}
    return kept | {"traits": tuple(rows["repeats"][0]["core"]["model"])}


def _terms(formula: State, treatment: str) -> str:
    """The terms that mark a missing value are left out, since they will be added again."""
    known, terms = {text for *_, text in formula["variables"]}, ["0"]
    for product, by_arm in formula["terms"]:
        if known.issuperset(product):
            terms.append(":".join([name_node(treatment).text] * by_arm + product) or "1")
    return " + ".join(terms + [f"offset({text})" for *_, text in formula["offsets"]])


def _of_endpoint(state: Mapping[str, Any]) -> State:
    """The state of the run behind a rate, survival curves or one of their points, or visits."""
    made, kept = state["made"], {}
    if state["kind"] == "survival_curves":
        made = {"kind": "curves", "endpoint": {"curves": made[0]}, "adjuster": made[1]}
    adjuster, settings = made["adjuster"], made.get("endpoint")
    request = {"covariates": adjuster["names"] or None, "variance": adjuster["variance"]}
    if adjuster["calibration"]:
        request |= {"calibrate": (adjuster["calibration"],), "calibrate_on": ((),)}
    if state["kind"] == "repeated_means":
        kept["outcomes"], kept["visits"], (outcome, visit), shared = made["given"]
        request |= {"method": "repeated", "outcome": outcome, "visit": visit}
        request |= {"subject": adjuster["trial"]["frame"].index.name, "shared": bool(shared)}
    elif made["kind"] == "rate":
        request |= {"method": "rate", **settings}
    else:
        (time, event), (_, happened) = adjuster["outcomes"], settings["curves"]["columns"]
        request |= {"method": "survival", "time": time, "event": event, "at": settings.get("time")}
        request["event_value"] = _event_value(adjuster["trial"], event, happened)
        if settings.get("restricted"):
            request |= {"method": "restricted-mean", "horizon": settings["time"], "at": None}
    return _run_state(adjuster, request, kept)


def _event_value(trial: State, name: str, happened: Any) -> Any:
    """It was stored only as text, but the column shows it."""
    column = trial_from(trial).patients.in_memory.batch.column(name)
    first, *others = dict.fromkeys(as_values(column.take(np.flatnonzero(happened))).tolist())
    return (first, *others) if others else None if first == 1 else first


def _run_state(stored: Mapping[str, Any], request: State, kept: State) -> State:
    """`stored` has the trial, its design and the notes."""
    trial = stored["trial"]
    about_rows = {name: trial[name] for name in ("treatment", "missing")}
    return {
        "endpoint": request.get("method", STORED.name),
        "request": request | about_rows | {"design": design_from(stored["design"])},
        "trial": trial,
        "kept": kept,
        "about_rows": [],
        "notes": stored["notes"],
        "tables": None,
    }
