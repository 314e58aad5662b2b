"""The record of an analysis of arm means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._record.record import OfMeans, Record
from .analysis import CONDITIONAL, Analysis
from .intake import counts_of

_PAPER = 'Bannick et al., "A General Form of Covariate Adjustment in Randomized Clinical Trials"'
_CALIBRATIONS = {
    "joint": "jointly calibrated, by regressing the outcome in each arm on the strata and on "
    "the predictions for all arms",
    "linear": "linearly calibrated, by regressing the outcome in each arm on the predictions "
    "for all arms",
    "strata": "calibrated to the mean outcome of each arm in each stratum",
}


def record_of(analysis: Analysis) -> Record:
    trial, variance, (predictions, core) = analysis.trial, analysis.variance, analysis.reported
    found = core.describe(bool(trial.strata_columns))
    counts, model = counts_of(trial, found["counts"]), predictions.model
    asked = iter(analysis.covariates)
    steps = [
        {"kind": kind, "covariates": () if implied else next(asked), "implied": implied}
        for kind, implied in found["steps"]
    ]
    facts = model._facts()
    if steps:
        facts["Calibration"] = ", then ".join(map(_step_fact, steps))
    facts["Design"] = analysis.design._describe()
    facts["Variance"] = variance
    if variance in CONDITIONAL:
        facts["Variance"] += " (of g-computation with covariates held fixed; ignores the design)"
    elif analysis.design._scheme == "minimization" and not steps[-1]["implied"]:
        facts["Variance"] += " (valid under minimization, since the strata are calibrated)"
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
            "calibrations": steps,
            "patients": trial.size,
        },
        facts=facts | counts.facts(),
        description=_sentences(model.description, steps, variance),
        warnings=analysis.notes,
        design=analysis.design,
        counts=counts,
        means=OfMeans(model, found["g_computation"], found["constants"], *found["guarantees"]),
    )


def _step_fact(step: Mapping[str, Any]) -> str:
    if step["implied"]:
        return f"{step['kind']} (for validity under minimization)"
    if step["covariates"]:
        return f"{step['kind']} with {', '.join(step['covariates'])}"
    return str(step["kind"])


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
        done = ", and then ".join(_CALIBRATIONS[step["kind"]] for step in steps)
        sentences.append(f"The predictions were {done}.")
    return (
        *sentences,
        f"Standard errors used the {variance} form of the robust variance, which accounts for the "
        "randomization scheme and in large samples is valid even if the model is wrong.",
    )
