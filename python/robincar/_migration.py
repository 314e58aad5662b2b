"""Turns what release 0.1 pickled into today's results.

Its classes are read into inert stand-ins. When a result's stand-in has its state, it becomes the
real result. The classes of `_data`, `_formula` and the model matrix are still themselves.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from . import _core
from ._data.arrow_layouts import ALL_DECLARED
from ._data.parts import InMemory
from ._data.stored import trial_state
from ._endpoints import mantel_haenszel
from ._endpoints.hazard_ratio import hazard_ratio_of
from ._endpoints.times import FollowUp
from ._engine.describing import record_of
from ._engine.stored import analysis_from
from ._errors import InputError, Note
from ._formula.syntax import name_node, node_state, parse
from ._models import variables
from ._models.fitted_glm import glm_recipe
from ._record.models import GLM, CrossFit, WorkingModel
from ._record.record import Record
from ._results.arm_means import ArmMeans
from ._results.effects import Contrast, HazardRatio, JointTest
from ._results.guarantees import Guarantees
from ._results.recorded import Related
from ._results.scores import ScoreTest
from ._types import State

# The fields of the classes that were pickled by position.
_FIELDS = {
    "Analysis": "repeats design variance means covariance adjustment notes",
    "Adjustment": "trial predictions first_table table map steps asked_table",
    "Step": "kind covariates regressors inputs table noise implied",
    "Predictions": "model parts orthogonal means only_means",
    "Predicted": "patients outcome features leverage",
    "Solution": "family coefficients deviance steps converged drifting at_boundary",
    "Family": "name link theta barrier",
    "_OfMeans": "means kind reference pairs jacobian",
    "_Stored": "size plain simple",
}
# These have only moved.
_MOVED: dict[str, type] = {"Guarantees": Guarantees, "JointTest": JointTest}


class _StandIn:
    def __new__(cls, *values: Any) -> _StandIn:
        self = super().__new__(cls)
        vars(self).update(zip(_FIELDS.get(cls.__name__, "").split(), values, strict=False))
        return self

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state if isinstance(state, dict) else {"state": state})
        if convert := _CONVERTERS.get(type(self).__name__):
            made = convert(self)
            vars(self).clear()
            vars(self).update(vars(made))
            self.__class__ = type(made)


@cache
def stand_in(name: str) -> type:
    if name.startswith("__"):
        raise AttributeError(name)
    return _MOVED.get(name) or type(name, (_StandIn,), {})


vars(_core).update({name: stand_in(name) for name in ("AffineMap", "NormalEquations")})
vars(variables)["Covariates"] = stand_in("Covariates")
vars(mantel_haenszel).update(
    {name: stand_in(name) for name in ("_Counts", "_RiskDifference", "_sample_differences")}
)


def _glm(old: Any) -> GLM:
    terms, coefficients = old._matrix.reported(old._coefficients)
    kept = {name: value for name, value in vars(old).items() if name != "_matrix"}
    return GLM(**kept | {"_terms": terms, "_coefficients": coefficients})


def _cross_fit(old: Any) -> CrossFit:
    rows = old._patients.batch.index(), old._folds, old._predictions
    named = old.description, old.outcome, old.parameters, old.seed
    return CrossFit(*named, _errors=old._errors, _weights=old._weights, _rows=rows)


def _means(analysis: Any) -> ArmMeans:
    adjustment = analysis.adjustment
    model, parts = adjustment.predictions.model, adjustment.predictions.parts
    if isinstance(parts, InMemory):
        # Only its columns are still needed, and its text gives those.
        plain = model.outcome in map(_text_of, adjustment.trial.column_names)
        node = name_node(model.outcome.strip("`")) if plain else parse(model.outcome)
        event_value = None
    else:
        held = next(stage.args[0] for stage in parts.stages[2:] if isinstance(stage, partial))
        node, _, event_value = getattr(held, "outcome", held)
    state = {
        "trial": _trial(adjustment.trial),
        "outcome": node_state(node),
        "event_value": event_value,
        "columns": (),
        "covariates": [step.covariates for step in adjustment.steps if not step.implied],
        "chosen": [repeat is adjustment for repeat in analysis.repeats].index(True),
        "repeats": [_repeat(repeat, analysis) for repeat in analysis.repeats],
    }
    record = _record("", (), analysis.means, analysis.covariance, {}, analysis.notes)
    restored = analysis_from(
        state, record._replace(design=analysis.design, variance=analysis.variance)
    )
    if len(analysis.repeats) == 1:
        # The core has taken the rounding noise from any arm without events.
        means, covariance, _ = restored.reported.core.findings()
        restored = restored._replace(means=means, covariance=covariance)
    return ArmMeans(restored, record_of(restored)._replace(software="0.1.0"))


def _trial(trial: Any) -> State:
    """A stored model's columns must keep the types and order that release 0.1 gave them."""
    state = trial_state(trial)
    if "files" in state:
        dataset, *rest = state["files"]
        # A filtered dataset cannot take another schema.
        with suppress(ValueError):
            state["files"] = (
                dataset.replace_schema(dataset.schema.with_metadata({ALL_DECLARED: b""})),
                *rest,
            )
    return state


def _text_of(column: Any) -> str:
    return name_node(str(column)).text


def _repeat(adjustment: Any, analysis: Any) -> State:
    predictions, inputs, steps = adjustment.predictions, len(adjustment.trial.arms), []
    for step in adjustment.steps:
        stored = {
            "table": step.table.state(),
            "regressors": step.regressors and step.regressors.state,
        }
        steps.append(vars(step) | stored | {"added": step.inputs - inputs, "strata": "cells"})
        inputs = step.inputs
    core = {
        "model": (predictions.model.parameters, predictions.orthogonal, predictions.only_means),
        "first_table": adjustment.first_table.state(),
        "table": adjustment.table.state(),
        "asked_table": (adjustment.asked_table or adjustment.first_table).state(),
        "map": adjustment.map and adjustment.map.state,
        "steps": steps,
        "asked_variance": analysis.variance,
        "levels": None,
        "main_effects": None,
        "means": analysis.means if predictions.means is None else predictions.means,
        "covariance": analysis.covariance,
    }
    return {
        "model": predictions.model._state(whole=True),
        "parts": _parts(predictions),
        "core": core,
    }


def _parts(predictions: Any) -> State:
    if isinstance(predictions.parts, InMemory):
        return {"kind": "arrays", **vars(predictions.parts.whole(""))}
    stages = {s.func.__name__: s.args for s in predictions.parts.stages if isinstance(s, partial)}
    if "_without_predictions" in stages or "_predict_zero" in stages:
        return {"kind": "none"}
    if "_read_predictions" in stages:
        return {"kind": "given", "columns": stages["_read_predictions"][1]}
    matrix, solution, sums = stages["_predict"]
    family = solution.family
    fit = (
        family.name,
        family.link,
        family.theta or math.inf,
        solution.coefficients,
        solution.drifting,
    )
    return glm_recipe(matrix, fit, sums is not None)


def _record(
    title: str, labels: Any, values: Any, covariance: Any, facts: Any, notes: Any, **method: Any
) -> Record:
    """Of a result that kept its design and its counts only as text."""
    patients = int(facts.get("Patients", "0").split()[0].replace(",", ""))
    warnings = tuple(Note("uncoded", note) for note in notes)
    found = labels, values, covariance, facts.get("Variance", "published")
    described = method | {"patients": patients}, facts, (), warnings
    return Record(
        title, *found, *described, None, None, reference=facts.get("Reference"), software="0.1.0"
    )


def _score_test(old: Any) -> ScoreTest:
    names = {"Cochran-Mantel-Haenszel test": "cmh_test", "robust Cox score test": "cox_score"}
    title, name = old._title[0].upper() + old._title[1:], names.get(old._title, "logrank")
    found = old._labels, old._scores, np.diag(old._errors**2)
    return ScoreTest(_record(title, *found, old._facts, old._notes, name=name), {}, old._influence)


def _contrast(old: Any) -> Contrast:
    origin = old._origin
    if hasattr(origin, "means"):
        means: ArmMeans = origin.means
        return means.contrast(origin.kind, origin.reference, origin.pairs)
    related: dict[str, Related] = {}
    if isinstance(old._facts, partial):
        # A function of the means, which was not pickled.
        related["means"] = means = _means(old._facts.args[0])
        found = {"labels": old._labels, "estimates": old._values, "covariance": old._covariance}
        record = means._record._replace(title=old._title, means=None, **found)
        if origin is not None:
            stored = {"unadjusted": origin.plain, "naive": origin.simple}
            related |= {k: str(v) if isinstance(v, InputError) else v for k, v in stored.items()}
        return Contrast(record, related)
    numbers = old._labels, old._values, old._covariance
    record = _record(old._title, *numbers, old._facts(), old._notes, name="mantel_haenszel")
    if origin is not None:
        related["unadjusted"] = partial(_unadjusted_risks, origin, record)
    return Contrast(record, related)


def _unadjusted_risks(origin: Any, record: Record) -> Contrast:
    counts = origin.counts
    if counts.by_design is None:
        return mantel_haenszel.pooled_difference(
            record, counts.table, counts.reference, origin.variance
        )
    request, event, reference = counts.by_design.args
    source, treatment, design, _, missing, (outcome, *strata) = request.args
    again = mantel_haenszel.mantel_haenszel(
        source,
        outcome=outcome,
        treatment=treatment,
        strata=strata,
        estimand=origin.estimand,
        variance=origin.variance,
        design=design,
        reference=reference,
        missing=missing,
        event_value=event.event_value,
    )
    if not np.allclose(again._record.estimates, record.estimates, rtol=1e-9, atol=1e-12):
        raise InputError("The data were changed after this result was made. Analyse them again.")
    return again.unadjusted


def _hazard_ratio(old: Any) -> HazardRatio:
    origin, held = old._origin, old._origin.follow_up
    event, _, time = held._outcome.rpartition(" by ")
    notes = tuple(Note("uncoded", note) for note in held.notes)
    columns = held._time, held._event, list[Any](), time, event, ()
    plain = FollowUp(
        held.trial,
        held.design,
        held.stratified,
        held._pairs[0][1],
        *columns,
        notes,
        "published",
        origin.share,
    )
    found = old._labels, old._values, old._covariance
    name = "log_hazard_ratio" if origin.log else "hazard_ratio"
    record = _record(old._title, *found, old._facts(), old._notes, name=name)._replace(
        is_ratio=old._is_ratio, design=held.design, counts=plain.counts()
    )
    unadjusted = partial(hazard_ratio_of, plain, bool(origin.log))
    return HazardRatio(record, {"unadjusted": unadjusted}, old._influence)


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "WorkingModel": lambda old: WorkingModel(**vars(old)),
    "GLM": _glm,
    "CrossFit": _cross_fit,
    "ArmMeans": lambda old: _means(old._analysis),
    "Contrast": _contrast,
    "HazardRatio": _hazard_ratio,
    "ScoreTest": _score_test,
}
