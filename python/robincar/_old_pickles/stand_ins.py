"""Turns what release 3257303 pickled into today's results.

Its classes are read into inert stand-ins. When a result's stand-in has its state, it becomes the
real result. The classes of `_data`, `_formula` and the model matrix are still themselves.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._data.arrow_layouts import ALL_DECLARED
from .._data.columns import as_values
from .._data.parts import InMemory
from .._data.stored import trial_from
from .._designs import design_state
from .._endpoints import mantel_haenszel
from .._endpoints.hazards import HAZARD_RATIO
from .._engine.run import analyse
from .._errors import InputError, Note, quietly
from .._formula.syntax import name_node, parse
from .._models import layout, variables
from .._record.models import GLM, CrossFit, WorkingModel
from .._record.record import Record, notes_state
from .._request import Request
from .._results.arm_means import ArmMeans
from .._results.effects import Contrast, HazardRatio
from .._results.guarantees import Guarantees
from .._results.recorded import Related
from .._results.scores import ScoreTest
from .._results.tested import JointTest
from .._types import State
from .rows import of_means, run_from

# The fields of the classes that were pickled by position.
_FIELDS = {
    "Analysis": "repeats design variance means covariance adjustment notes",
    "Adjustment": "trial predictions first_table table map steps asked_table",
    "Step": "kind covariates regressors inputs table noise implied",
    "Predictions": "model parts orthogonal means only_means",
    "Predicted": "patients outcome features leverage",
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
            converted = convert(self)
            self.__dict__, self.__class__ = dict(vars(converted)), type(converted)


@cache
def stand_in(name: str) -> type:
    if name.startswith("__"):
        raise AttributeError(name)
    return _MOVED.get(name) or type(name, (_StandIn,), {})


# These modules still exist, but no longer have these names.
vars(_core).update({name: stand_in(name) for name in ("AffineMap", "NormalEquations")})
vars(variables)["Covariates"] = stand_in("Covariates")
vars(layout)["Layout"] = layout.TermLayout
for _name in ("_Counts", "_RiskDifference", "_sample_differences"):
    vars(mantel_haenszel)[_name] = stand_in(_name)


def _glm(old: Any) -> GLM:
    terms, coefficients = old._matrix.reported(old._coefficients)
    kept = {name: value for name, value in vars(old).items() if name != "_matrix"}
    return GLM(**kept | {"_terms": terms, "_coefficients": coefficients})


def _cross_fit(old: Any) -> CrossFit:
    rows = _batch(old._patients.batch).index(), old._folds, old._predictions
    named = old.description, old.outcome, old.parameters, old.seed
    return CrossFit(*named, _errors=old._errors, _weights=old._weights, _rows=rows)


def _batch(old: Any) -> Any:
    return old.of_rows(old._frame, old._keep)


def _means(analysis: Any) -> ArmMeans:
    """By way of the state that 4b2b624 would have pickled."""
    trial, predictions = analysis.adjustment.trial, analysis.adjustment.predictions
    if isinstance(predictions.parts, InMemory):
        # Only its columns are still needed, and its text gives those.
        text, event_value = predictions.model.outcome, None
        node = name_node(text) if text in trial.column_names else parse(text)
    else:
        stages = (stage for stage in predictions.parts.stages[2:] if isinstance(stage, partial))
        reader = next(stages).args[0]
        node, _, event_value, *_ = getattr(reader, "outcome", reader)
    rows = {"trial": _trial(trial), "outcome": node, "event_value": event_value, "columns": ()}
    rows["covariates"] = [step.covariates for step in analysis.adjustment.steps if not step.implied]
    rows["repeats"] = [_repeat(repeat, analysis) for repeat in analysis.repeats]
    state = {"design": design_state(analysis.design), "warnings": notes_state(analysis.notes)}
    state |= {"rows": rows, "variance": analysis.variance}
    means = ArmMeans._of(run_from(of_means(state)))
    record = means._record._replace(warnings=_uncoded(analysis.notes), software="0.1.0")
    return means._with(_record=record, _notes=record.warnings)


def _trial(trial: Any) -> State:
    if isinstance(trial.patients, InMemory):
        batch, arm, stratum = trial.patients.in_memory
        return {**vars(trial), "arm": arm, "stratum": stratum, **_batch(batch).state()}
    state = vars(trial) | {"columns": trial.patients.columns, **trial.patients.reader.state()}
    # A stored model's columns must keep the types and order that this release gave them. Dask has
    # no files, and a filtered dataset cannot take another schema.
    with suppress(KeyError, ValueError):
        dataset, *rest = state["files"]
        schema = dataset.schema.with_metadata({ALL_DECLARED: b""})
        state["files"] = dataset.replace_schema(schema), *rest
    return state  # type: ignore[no-any-return]


def _repeat(adjustment: Any, analysis: Any) -> State:
    predictions, inputs, steps = adjustment.predictions, len(adjustment.trial.arms), []
    for step in adjustment.steps:
        regressors = step.regressors and step.regressors.state
        maps = {"table": step.table.state(), "regressors": regressors}
        steps.append(vars(step) | maps | {"added": step.inputs - inputs, "strata": "cells"})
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
        "means": analysis.means,
        "covariance": analysis.covariance,
    }
    model = predictions.model._state(whole=True)
    return {"model": model, "parts": _parts(predictions.parts), "core": core}


def _parts(parts: Any) -> State:
    if isinstance(parts, InMemory):
        return {"kind": "arrays", **vars(parts.in_memory)}
    stages = {s.func.__name__: s.args for s in parts.stages if isinstance(s, partial)}
    if "_without_predictions" in stages or "_predict_zero" in stages:
        return {"kind": "none"}
    if "_read_predictions" in stages:
        return {"kind": "given", "columns": stages["_read_predictions"][1]}
    matrix, *_ = stages["_predict"]
    nodes = [variable.node for variable in matrix._variables.values() if hasattr(variable, "node")]
    terms = [(sorted(term.key), term.by_arm) for term in matrix.layout.terms]
    formula = {"variables": nodes, "terms": terms, "offsets": matrix.offsets}
    return {"kind": "glm", "formula": formula}


def _uncoded(notes: Any) -> tuple[Note, ...]:
    return tuple(Note("uncoded", note) for note in notes)


def _record(old: Any, values: Any, covariance: Any, facts: Any, name: str) -> Record:
    """Of a result that kept its design and its counts only as text."""
    patients = int(facts.get("Patients", "0").split()[0].replace(",", ""))
    title, variance = old._title[0].upper() + old._title[1:], facts.get("Variance", "published")
    described = {"name": name, "patients": patients}, facts, (), _uncoded(old._notes)
    record = Record(title, old._labels, values, covariance, variance, *described, None, None)
    return record._replace(reference=facts.get("Reference"), software="0.1.0")


def _score_test(old: Any) -> ScoreTest:
    names = {"Cochran-Mantel-Haenszel test": "cmh_test", "robust Cox score test": "cox_score"}
    name = names.get(old._title, "logrank")
    record = _record(old, old._scores, np.diag(old._errors**2), old._facts, name)
    return ScoreTest(record, Request(), influence=old._influence)


def _contrast(old: Any) -> Contrast:
    origin = old._origin
    if hasattr(origin, "means"):
        means: ArmMeans = origin.means
        return means.contrast(origin.kind, origin.reference, origin.pairs)
    related: dict[str, Related] = {}
    if isinstance(old._facts, partial):
        # A function of the means, which was not pickled.
        related["means"] = means = _means(old._facts.args[0])
        numbers = {"labels": old._labels, "estimates": old._values, "covariance": old._covariance}
        record = means._record._replace(title=old._title, means=None, **numbers)
        if origin is not None:
            stored = {"unadjusted": origin.plain, "naive": origin.simple}
            related |= {k: str(v) if isinstance(v, InputError) else v for k, v in stored.items()}
        return Contrast(record, Request(), related)
    record = _record(old, old._values, old._covariance, old._facts(), "mantel_haenszel")
    if origin is not None:
        related["unadjusted"] = partial(quietly, partial(_unadjusted_risks, origin, record))
    return Contrast(record, Request(), related)


def _unadjusted_risks(origin: Any, record: Record) -> Contrast:
    counts, asked = origin.counts, {"estimand": origin.estimand, "variance": origin.variance}
    if counts.by_design is None:
        # Only each arm's size and risk were kept, which say who had an event.
        sizes, risks, _ = counts.table.state()
        suffix = f" - {record.reference}"
        arms: list[Any] = [str(label).removesuffix(suffix) for label in record.labels]
        arms.insert(counts.reference, record.reference)
        events = np.sum(sizes * np.reshape(risks, (*sizes.shape, -1))[..., 0], axis=0)
        cells = np.rint(np.r_[events, sizes.sum(axis=0) - events]).astype(int)
        arm = pd.Categorical(np.repeat(arms * 2, cells), arms)
        data = {"arm": arm, "event": np.repeat(np.repeat([1, 0], len(arms)), cells)}
        asked |= {"estimand": "mh", "outcome": "event", "treatment": "arm", "strata": ()}
        return mantel_haenszel.mantel_haenszel(data, reference=record.reference, **asked)
    request, event, reference = counts.by_design.args
    source, treatment, design, _, missing, (outcome, *strata) = request.args
    asked |= {"outcome": outcome, "treatment": treatment, "strata": strata, "design": design}
    asked |= {"reference": reference, "missing": missing, "event_value": event.event_value}
    if isinstance(source.frames, InMemory):
        source = source.frames.in_memory.state()["frame"]
    again = mantel_haenszel.mantel_haenszel(source, **asked)
    if not np.allclose(again._record.estimates, record.estimates, rtol=1e-9, atol=1e-12):
        raise InputError("The data were changed after this result was made. Analyse them again.")
    return again.unadjusted


def _hazard_ratio(old: Any) -> HazardRatio:
    origin, follow_up = old._origin, old._origin.follow_up
    trial, name = follow_up.trial, "log_hazard_ratio" if origin.log else "hazard_ratio"
    event, _, time = follow_up._outcome.rpartition(" by ")
    batch = trial_from(_trial(trial)).patients.in_memory.batch
    data = pd.DataFrame({time: follow_up._time, event: follow_up._event}, batch.index())
    for column in (trial.treatment, *trial.strata_columns):
        data[column] = as_values(batch.column(column))
    asked = {"time": time, "event": event, "treatment": trial.treatment, "design": follow_up.design}
    asked |= {"stratified": follow_up.stratified, "reference": trial.arms[follow_up._pairs[0][1]]}
    asked |= {"contrast": name, "variance": "published", "share": origin.share}
    unadjusted = partial(quietly, partial(analyse, HAZARD_RATIO, data, **asked))
    record = _record(old, old._values, old._covariance, old._facts(), name)
    record = record._replace(is_ratio=old._is_ratio, design=follow_up.design)
    return HazardRatio(record, Request(), {"unadjusted": unadjusted}, influence=old._influence)


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "WorkingModel": lambda old: WorkingModel(**vars(old)),
    "GLM": _glm,
    "CrossFit": _cross_fit,
    "ArmMeans": lambda old: _means(old._analysis),
    "Contrast": _contrast,
    "HazardRatio": _hazard_ratio,
    "ScoreTest": _score_test,
}
