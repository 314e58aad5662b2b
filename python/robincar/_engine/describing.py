"""The record of an analysis of arm means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._record.models import GLM
from .._record.record import Counts, OfMeans, Record
from .._types import Array
from .analysis import CONDITIONAL, Analysis
from .intake import counts_of

_PAPER = 'Bannick et al., "A General Form of Covariate Adjustment in Randomized Clinical Trials"'
_LINEARLY = "by regressing the outcome in each arm on the predictions for all arms"
BY_MAIN_EFFECTS = "the main effects of the design's factors, in place of their joint levels"
# By kind, and by how the strata were fitted.
_CALIBRATIONS = {
    ("joint", "cells"): "jointly calibrated, by regressing the outcome in each arm on the strata "
    "and on the predictions for all arms",
    ("linear", "cells"): f"linearly calibrated, {_LINEARLY}",
    ("strata", "cells"): "calibrated to the mean outcome of each arm in each stratum",
    ("joint", "main_effects"): f"calibrated {_LINEARLY} and on {BY_MAIN_EFFECTS}",
    ("strata", "main_effects"): f"calibrated on {BY_MAIN_EFFECTS}",
    ("joint", "left_to_design"): f"calibrated {_LINEARLY}, but not on the strata, which were "
    "small and which the design had balanced",
    ("strata", "left_to_design"): "not calibrated on the strata, which were small and which the "
    "design had balanced",
}
_STRATA_FITS = {
    "main_effects": " on the factors' main effects",
    "left_to_design": " (small strata are left to the design)",
}


def record_of(analysis: Analysis) -> Record:
    trial, (predictions, core) = analysis.trial, analysis.reported
    variance, model = analysis.variance_used, predictions.model
    found = core.describe(bool(trial.strata_columns))
    counts = counts_of(trial, found["counts"])
    asked = iter(analysis.covariates)
    steps = [
        {
            "kind": kind,
            "covariates": () if implied else next(asked),
            "implied": implied,
            "strata": strata,
        }
        for kind, implied, strata in found["steps"]
    ]
    corrected = analysis.variance == "auto" and variance == "leave-one-out"
    facts = model._facts()
    if steps:
        facts["Calibration"] = ", then ".join(map(_step_fact, steps))
    facts["Design"] = analysis.design._describe()
    facts["Variance"] = corrected_variance_fact(counts) if corrected else variance
    if variance in CONDITIONAL:
        facts["Variance"] += " (of g-computation with covariates held fixed; ignores the design)"
    elif analysis.design._scheme == "minimization" and not steps[-1]["implied"] and not corrected:
        facts["Variance"] += " (valid under minimization, since the strata are calibrated)"
    is_linear = predictions.traits.only_means or (
        isinstance(model, GLM) and (model.family, model.link) == ("gaussian", "identity")
    )
    return Record(
        title="Arm means",
        labels=tuple(trial.arms),
        estimates=analysis.means,
        covariance=analysis.covariance,
        variance=variance,
        method={
            "name": "g_computation" if variance in CONDITIONAL else "aipw",
            "outcome": model.outcome,
            "outcome_column": predictions.outcome.plain_column,
            "log_base": predictions.outcome.log_base,
            "calibrations": steps,
            "patients": trial.size,
            "parameters": trial.size - found["residual_df"],
            "residual_df": found["residual_df"] if is_linear else None,
        },
        facts=facts | counts.facts(),
        description=_sentences(model.description, steps, variance)
        + corrected_variance_sentences(counts, corrected),
        warnings=analysis.notes,
        design=analysis.design,
        counts=counts._replace(events=np.rint(found["events"]).astype(int).tolist() or None),
        means=OfMeans(model, found["g_computation"], found["constants"], *found["guarantees"]),
    )


class Wording(NamedTuple):
    """How an endpoint describes itself."""

    name: str
    title: str
    # What is compared, in the plural: "rates".
    noun: str
    outcome: str
    sentence: str
    # Its settings and counts, for programs.
    fields: Mapping[str, Any]
    events: Sequence[float] | Array | None = None


def endpoint_record(analysis: Analysis, wording: Wording, covariates: Sequence[str]) -> Record:
    """For an analysis of the numbers that an endpoint gave its patients."""
    record, listed = record_of(analysis), ", ".join(covariates)
    assert record.counts is not None
    events = None if wording.events is None else np.asarray(wording.events)
    whole = events is not None and (events == np.round(events)).all()
    counts = record.counts._replace(events=list(map(int, events)) if whole else None)  # type: ignore[arg-type]
    steps = [step for step in record.method["calibrations"] if step["kind"] != "linear"]
    facts = {"Outcome": wording.outcome, "Covariates": listed or "none"}
    sentences = [wording.sentence]
    if listed:
        sentences.append(f"It was adjusted for {listed} by a linear regression in each arm.")
    if steps:
        facts["Calibration"] = ", then ".join(map(_step_fact, steps))
    if steps and steps[-1]["strata"] != "left_to_design":
        strata = "the strata" if steps[-1]["strata"] == "cells" else BY_MAIN_EFFECTS
        sentences.append(f"It was {'also ' if listed else ''}adjusted for {strata}.")
    method = {"name": wording.name, "noun": wording.noun, "outcome": wording.outcome}
    return record._replace(
        title=wording.title,
        method=method
        | {
            "covariates": covariates,
            "calibrations": steps,
            "patients": analysis.trial.size,
            "parameters": record.method["parameters"],
            **wording.fields,
        },
        facts=facts
        | {"Design": record.facts["Design"], "Variance": record.variance}
        | counts.facts(),
        description=(*sentences, record.description[-1]),
        counts=counts,
    )


def corrected_variance_fact(counts: Counts) -> str:
    return f"leave-one-out, since the strata are small ({_smallness(counts)})"


def corrected_variance_sentences(counts: Counts, corrected: bool) -> tuple[str, ...]:
    sentence = (
        "The leave-one-out variance was chosen by a rule that reads only the counts of patients, "
        f"because the strata were small ({_smallness(counts)})."
    )
    return (sentence,) if corrected else ()


def _smallness(counts: Counts) -> str:
    return f"{counts.strata_count:,} for {min(counts.analysed):,} patients in the smallest arm"


def _step_fact(step: Mapping[str, Any]) -> str:
    fact = f"{step['kind']}{_STRATA_FITS.get(step['strata'], '')}"
    if step["implied"]:
        return f"{fact} (for validity under minimization)"
    return f"{fact} with {', '.join(step['covariates'])}" if step["covariates"] else fact


def _sentences(model: str, steps: Sequence[Mapping[str, Any]], variance: str) -> tuple[str, ...]:
    if variance in CONDITIONAL:
        return (
            f"Arm means were estimated by g-computation from the model {model}.",
            f"Standard errors ({variance}) came from the delta method with the covariates held "
            "fixed (Ge et al. 2011), and do not account for the randomization scheme.",
        )
    sentences = [
        "The mean outcome under each arm was estimated by augmented inverse propensity weighting "
        f"({_PAPER}) with the working model {model}."
    ]
    if steps:
        done = ", and then ".join(_CALIBRATIONS[step["kind"], step["strata"]] for step in steps)
        sentences.append(f"The predictions were {done}.")
    return (
        *sentences,
        f"Standard errors used the {variance} form of the robust variance, which accounts for the "
        "randomization scheme and in large samples is valid even if the model is wrong.",
    )
