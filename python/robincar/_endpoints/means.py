"""The estimators of arm means."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from .. import _core
from .._arguments import choice, column_name
from .._data.source import Source
from .._designs import SIMPLE, Design
from .._engine.analysis import CONDITIONAL, VARIANCES, analyse, tabulate
from .._engine.intake import Intake, checked_covariates
from .._errors import InputError, NonFiniteError, announce
from .._formula.terms import Formula, linear_formula, read_covariates, read_formula
from .._models.family import Family
from .._models.fitted_glm import FittedGLM
from .._models.given import given_predictions, sample_means
from .._models.predictions import Predictions
from .._models.profiles import profile_columns
from .._results.arm_means import ArmMeans
from .._simulation.origin import replayable
from .._types import Label
from .weighting import Weighting, weighted_intake

_LINEAR = Family("gaussian", "identity")


@replayable
def unadjusted(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    missing_model: str | None = None,
) -> ArmMeans:
    """Estimate each arm's mean by its sample mean, with a variance that respects the design.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    outcome
        The outcome's column.
    treatment, design, variance, missing, event_value, missing_model
        As in `glm`.

    Returns
    -------
    ArmMeans
        Each arm's mean, with its standard error. Use `contrast` to compare the arms.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> design = rc.PermutedBlock(["region", "insulin"])
    >>> rc.unadjusted(trial, outcome="change", treatment="arm", design=design).table().round(3)
             estimate     se  lower  upper
    arm
    placebo    -0.359  0.035 -0.428 -0.289
    drug       -0.640  0.025 -0.689 -0.591
    """
    columns = [column_name("outcome", outcome)]
    check_variance_without_glm(variance)
    shared = {"treatment": treatment, "design": design, "missing": missing}
    intake, weighting = weighted_intake(data, columns, columns, missing_model, **shared)
    if weighting is not None:
        formula = linear_formula(outcome, intake.terms, interacting=True)
        return _fit(
            intake,
            weighting,
            formula,
            _LINEAR,
            variance,
            event_value,
            f"weighted means of {outcome}",
        )
    plain = sample_means(intake.trial, intake.outcome(outcome, event_value))
    return arm_means(intake, [plain], variance)


@replayable
def linear(
    data: Any,
    *,
    outcome: str,
    covariates: str | Iterable[str] = (),
    treatment: str,
    method: str = "anhecova",
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    missing_model: str | None = None,
) -> ArmMeans:
    """Estimate each arm's mean with linear adjustment for covariates.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    outcome
        The outcome's column.
    covariates
        The columns to adjust for, or terms of a formula such as ``"factor(site)"`` and
        ``"log(bili)"``. Text and categorical columns are factors.
    method
        ``"anhecova"`` gives each arm its own slopes, ``"ancova"`` gives all arms the same, and
        ``"anova"`` ignores the covariates.
    treatment, design, variance, missing, event_value, missing_model
        As in `glm`.

    Returns
    -------
    ArmMeans
        Each arm's mean, with its standard error. Use `contrast` to compare the arms.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
    >>> fit.contrast().table()[["estimate", "se"]].round(3)
                    estimate     se
    contrast
    drug - placebo    -0.304  0.041
    """
    choice("method", method, ("anhecova", "ancova", "anova"))
    names = checked_covariates(covariates, outcome)
    source = Source.of(data)
    read_covariates(names, source.names)
    names = () if method == "anova" else names
    shared = {"treatment": treatment, "design": design, "missing": missing, "covariates": names}
    intake, weighting = weighted_intake(source, [outcome], [outcome], missing_model, **shared)
    formula = linear_formula(outcome, intake.terms, interacting=method == "anhecova")
    description = f"{method.upper()} of {outcome}" + (f" on {', '.join(names)}" if names else "")
    return _fit(intake, weighting, formula, _LINEAR, variance, event_value, description)


@replayable
def glm(
    data: Any,
    formula: str,
    *,
    treatment: str,
    family: str = "gaussian",
    link: str | None = None,
    theta: float | None = None,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    missing_model: str | None = None,
) -> ArmMeans:
    """Estimate each arm's mean by AIPW with a generalized linear working model.

    The estimates and their variance are valid even if the model is wrong.

    Parameters
    ----------
    data
        The trial, with a row for each patient: a pandas, polars, Arrow or R frame, or a dict of
        columns. For more rows than memory holds: the path of a Parquet file or folder, a pyarrow
        dataset, or a Dask frame.
    formula
        The working model in R's notation, such as ``"response ~ arm * (age + bmi)"``.
    treatment
        The column of arms. It is a factor, whatever its type.
    family
        ``"gaussian"``, ``"binomial"``, ``"poisson"``, ``"negative_binomial"``, ``"gamma"`` or
        ``"inverse_gaussian"``. ``"quasibinomial"`` and ``"quasipoisson"`` are accepted too.
    link
        By default the family's usual one, as in R.
    theta
        The negative binomial's known size. By default it is estimated.
    design
        How the patients were assigned.
    variance
        ``"auto"`` is ``"leave-one-out"`` where the analysis uses 10 or more strata and the smallest
        arm has fewer than 10 patients for each, and otherwise ``"decomposed"``, the paper's. Name
        ``"leave-one-out"`` for any small trial. The others are ``"residual"``, ``"within-arm"`` and
        ``"influence"``; and, for `glm` and `linear` alone, ``"conditional"``,
        ``"conditional-hc0"``, ``"conditional-hc1"`` and ``"conditional-hc3"``.
    missing
        ``"raise"`` an error, ``"drop"`` incomplete patients, or fill missing covariates and add
        an ``"indicator"`` for each. ``"weight"`` does that too, and keeps patients who have no
        outcome, by weighting the others. That holds if outcomes are missing at random, and the
        working model or `missing_model` is right. Then ``"auto"`` is ``"leave-one-out"``.
    event_value
        For an outcome that is not coded 0/1 or True/False, the value that is the event, or a list
        of several. All other values are no event.
    missing_model
        For ``missing="weight"``, the terms of a logistic model of having an outcome, such as
        ``"~ arm * age"``. By default the working model's; if it has none, the arm and the strata.

    Returns
    -------
    ArmMeans
        Each arm's mean, with its standard error. Use `contrast` to compare the arms.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> design = rc.PermutedBlock(["region", "insulin"])
    >>> model = "response ~ arm * (age + hba1c)"
    >>> fit = rc.glm(trial, model, treatment="arm", family="binomial", design=design)
    >>> fit.contrast("ratio").table()[["estimate", "se"]].round(3)
                    estimate     se
    contrast
    drug / placebo     1.424  0.085
    """
    checked = Family.checked(family, link, theta)
    source = Source.of(data)
    parsed = read_formula(formula, column_name("treatment", treatment), source.names)
    # A baseline value in a change from baseline is a covariate, and must be known.
    outcomes = [name for name in parsed.outcome.columns() if name not in parsed.covariate_columns]
    shared = {"treatment": treatment, "design": design, "missing": missing}
    intake, weighting = weighted_intake(source, outcomes, parsed.columns, missing_model, **shared)
    event = "" if event_value is None else f", event {event_value!r}"
    family_and_link = f"{checked.name}, {checked.link} link".replace("_", " ")
    description = f"{parsed.text} ({family_and_link}{event})"
    return _fit(intake, weighting, parsed, checked, variance, event_value, description)


@replayable
def aipw(
    data: Any,
    *,
    outcome: str,
    predictions: Mapping[Any, str],
    treatment: str,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    missing_model: str | None = None,
) -> ArmMeans:
    """Estimate each arm's mean by AIPW with predictions from any model of your own.

    Predictions from a flexible model must be out of sample, or the variance will be too small.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    outcome
        The outcome's column.
    predictions
        For each arm, the column that holds every patient's predicted outcome under that arm.
    treatment, design, variance, missing, event_value, missing_model
        As in `glm`.

    Returns
    -------
    ArmMeans
        Each arm's mean, with its standard error. Use `contrast` to compare the arms.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> trial["score"] = -0.4 * (trial.hba1c - 8)
    >>> scores = {"placebo": "score", "drug": "score"}
    >>> rc.aipw(trial, outcome="change", predictions=scores, treatment="arm").table().round(3)
             estimate     se  lower  upper
    arm
    placebo    -0.373  0.042 -0.456 -0.290
    drug       -0.633  0.027 -0.687 -0.579
    """
    if not isinstance(predictions, Mapping):
        raise InputError(
            f"predictions must be a dict of arm to column; got a {type(predictions).__name__}."
        )
    columns = [outcome, *checked_covariates(predictions.values(), outcome, "predictions")]
    check_variance_without_glm(variance)
    shared = {"treatment": treatment, "design": design, "missing": missing}
    intake, weighting = weighted_intake(data, [outcome], columns, missing_model, **shared)
    given = given_predictions(intake.trial, intake.outcome(outcome, event_value), predictions)
    if weighting is not None:
        profile_columns(intake.trial, columns)
        return weighting.of_predictions(intake, [given].copy, None, variance)
    return arm_means(intake, [given], variance)


def check_variance_without_glm(variance: object) -> None:
    if choice("variance", variance, VARIANCES) in CONDITIONAL:
        raise InputError(f"variance={variance!r} needs a model's coefficients: use glm or linear.")


def arm_means(intake: Intake, repeats: Sequence[Predictions], variance: str) -> ArmMeans:
    """The result of predictions that no GLM made."""
    try:
        analysis = analyse(intake.trial, repeats, intake.design, variance, intake.notes)
    except NonFiniteError:
        analysis = None
    if analysis is None:
        # The fast path reads values once; only when it fails is the cause looked for.
        profile_columns(intake.trial, intake.columns)
        raise InputError("The outcome or a prediction is too large to square. Rescale it.")
    announce(analysis.notes)
    return ArmMeans(analysis)


def _fit(
    intake: Intake,
    weighting: Weighting | None,
    formula: Formula,
    family: Family,
    variance: str,
    event_value: object,
    description: str,
) -> ArmMeans:
    choice("variance", variance, VARIANCES)
    intake.require_baseline_strata(formula.outcome)
    trial, notes = intake.trial, intake.notes
    if weighting is not None:
        fit = partial(FittedGLM, trial, formula, family, event_value)
        return weighting.of_glm(intake, formula, fit, description, variance)
    fitted = FittedGLM(trial, formula, family, event_value, notes)
    covariance = fitted.conditional_covariance(variance) if variance in CONDITIONAL else None
    try:
        table = tabulate(trial, fitted.parts(with_leverage=False))
        with_leverage = _core.needs_leverage(table, fitted.traits.parameters, variance)
        predictions = fitted.predictions(description, with_leverage=with_leverage)
        analysis = analyse(
            trial,
            [predictions],
            intake.design,
            variance,
            notes,
            conditional=covariance,
            table=table,
        )
    except NonFiniteError:
        raise InputError(
            "The model's prediction is infinite or undefined for some patients under another arm, "
            "or too large to square. Choose another link, or rescale the data."
        ) from None
    announce(analysis.notes)
    return ArmMeans(analysis)
