"""The parts of a record that endpoints share: who was analysed, and how means were adjusted."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._messages import first_few
from .._record.models import WorkingModel
from .._record.record import Counts, OfMeans, Record, with_reference
from .._types import Label, State
from .run import Run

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
_OF_MIXED_MODELS = {
    "kenward-roger": "Standard errors and degrees of freedom were Kenward and Roger's.",
    "satterthwaite": "Standard errors were the model's, with Satterthwaite's degrees of freedom.",
    "sandwich": "Standard errors used a sandwich, which inflates each residual for its leverage, "
    "accounts for the randomization scheme, and has degrees of freedom.",
}


class Wording(NamedTuple):
    """How an endpoint describes itself."""

    title: str
    # What is compared, in the plural: "rates".
    noun: str
    outcome: str
    sentence: str
    # Its settings and counts, for programs.
    fields: Mapping[str, Any] = {}


def counts_of(run: Run) -> Counts:
    trial, details = run.trial, run.details
    return Counts(
        treatment=trial.treatment,
        arms=trial.arms,
        analysed=list(map(round, details["patients"])),
        dropped=[trial.dropped[arm] for arm in trial.arms],
        dropped_without_arm=trial.dropped[None],
        missing=trial.missing,
        events=list(map(round, details["events"])) if "events" in details else None,
        strata_columns=trial.strata_columns,
        strata_count=len(trial.strata),
        strata=trial.strata,
        by_stratum=details["_by_stratum"].astype(np.int64),
    )


def plain_record(
    run: Run, title: str, method: State, facts: dict[str, str], description: Sequence[str]
) -> Record:
    """The core's estimates of each arm. The lines on the patients follow `facts`."""
    counts, sentences = counts_of(run), list(description)
    findings, method = run.findings, method | {"patients": run.trial.size}
    if reason := run.details.get("variance_reason"):
        method["variance_reason"] = reason
        sentences.append(
            f"The {run.details['variance']} variance was chosen by a fixed rule, since {reason}."
        )
    if reason := run.details.get("score_test_reason"):
        method["score_test_reason"] = reason
    if (freedom := findings.freedom) is not None:
        unit_variances, by_pair = freedom
        method["freedom"] = {"unit_variances": unit_variances, "by_pair": by_pair}
        method["df"] = by_pair.diagonal().tolist()
    if findings.joint_test is not None:
        method["joint_test"] = findings.joint_test
    if findings.errors_under_null:
        method["errors_under_null"] = findings.errors_under_null
    return Record(
        title=title,
        labels=tuple(run.trial.arms),
        estimates=findings.estimates,
        covariance=findings.covariance,
        variance=run.details["variance"],
        method=method,
        facts=facts | counts.facts(),
        description=tuple(sentences),
        warnings=run.warnings,
        design=run.request["design"],
        counts=counts,
        is_ratio=findings.is_ratio,
    )


def against_reference(record: Record, reference: Label, sign: str) -> Record:
    """Labels estimates that compare each other arm with the reference."""
    labels = tuple(f"{arm} {sign} {reference}" for arm in record.labels if arm != reference)
    facts = with_reference(record.facts, reference)
    return record._replace(labels=labels, reference=reference, facts=facts, means=None)


def means_record(run: Run, model: WorkingModel, outcome: State) -> Record:
    """`outcome` has the method's fields that describe the outcome."""
    details, design, steps = run.details, run.request["design"], calibration_steps(run)
    variance, facts = details["variance"], model._facts()
    is_conditional = variance.startswith("conditional")
    is_calibrated = bool(steps) and not steps[-1]["implied"]
    if steps:
        facts["Calibration"] = calibration_fact(steps)
    facts |= {"Design": design._describe(), "Variance": variance_fact(run)}
    if is_conditional:
        facts["Variance"] += " (of g-computation with covariates held fixed; ignores the design)"
    elif design._scheme == "minimization" and is_calibrated and "variance_reason" not in details:
        facts["Variance"] += " (valid under minimization, since the strata are calibrated)"
    method = {
        "name": "g_computation" if is_conditional else "aipw",
        "outcome": model.outcome,
        **({"outcome_column": None, "log_base": None} | outcome),
        "calibrations": steps,
        "parameters": details["parameters"],
        "residual_df": details.get("residual_df"),
    }
    sentences = _sentences(model.description, steps, variance)
    record = plain_record(run, "Arm means", method, facts, sentences)
    if not run.trial.may_miss:
        # A proportion already shows its events.
        record.facts.pop("Events", None)
    return record._replace(means=about_means(run, model))


def about_means(run: Run, model: WorkingModel) -> OfMeans | None:
    if (constants := run.findings.constants) is None:
        return None
    valid, no_worse = map(bool, run.details["_guarantees"])
    return OfMeans(model, run.details["g_computation"], constants, valid, no_worse)


def calibration_steps(run: Run) -> list[State]:
    """The calibrations that were asked for, and any that the design implies."""
    details, added = run.details, iter(run.request.get("calibrate_on", ()))
    steps = zip(details["calibrations"], details["_implied"], details["_strata_fits"], strict=True)
    return [
        {
            "kind": kind,
            "covariates": () if implied else next(added, ()),
            "implied": bool(implied),
            "strata": strata,
        }
        for kind, implied, strata in steps
    ]


def calibration_fact(steps: Sequence[Mapping[str, Any]]) -> str:
    return ", then ".join(map(_step_fact, steps))


def with_gaps(
    record: Record, run: Run, spread: float, facts: dict[str, str], sentences: Sequence[str]
) -> Record:
    """For means over patients of whom some have no outcome. `spread` is that of the others'."""
    names = ("share", "covariance", "covariance_with_means")
    missing: State = {name: np.array(run.details[f"missing_{name}"]) for name in names}
    missing["spread"] = spread
    if np.isfinite(ends := run.details.get("_outcome_range", np.inf)).any():
        missing |= {"range": ends, "totals": run.details["_observed_totals"]}
    return record._replace(
        method={**record.method, "missing": missing},
        facts=record.facts | facts,
        description=(*sentences, *record.description[1:]),
    )


def missing_fact(run: Run, observed: Sequence[float]) -> str:
    counts = zip(run.trial.arms, observed, run.details["patients"], strict=True)
    by_arm = (f"{arm}: {size - seen:,.0f} of {size:,.0f}" for arm, seen, size in counts)
    return first_few(by_arm, 6, quote=False)


def variance_fact(run: Run) -> str:
    variance, reason = run.details["variance"], run.details.get("variance_reason")
    return f"{variance}, since {reason}" if reason else str(variance)


def _step_fact(step: Mapping[str, Any]) -> str:
    fact = f"{step['kind']}{_STRATA_FITS.get(step['strata'], '')}"
    if step["implied"]:
        return f"{fact} (for validity under minimization)"
    return f"{fact} with {', '.join(step['covariates'])}" if step["covariates"] else fact


def _sentences(model: str, steps: Sequence[Mapping[str, Any]], variance: str) -> tuple[str, ...]:
    if variance.startswith("conditional"):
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
    return (*sentences, variance_sentence(variance))


def variance_sentence(variance: str) -> str:
    if variance in _OF_MIXED_MODELS:
        return _OF_MIXED_MODELS[variance]
    if variance == "small-sample":
        return (
            "Standard errors used the small-sample form of the robust variance, which inflates "
            "each residual for its leverage, accounts for the randomization scheme, and has "
            "degrees of freedom."
        )
    return (
        f"Standard errors used the {variance} form of the robust variance, which accounts for the "
        "randomization scheme and in large samples is valid even if the model is wrong."
    )
