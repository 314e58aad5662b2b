"""The estimators of arm means."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._arguments import choice, column_names
from .._data.source import Source
from .._designs import SIMPLE, Design
from .._engine.options import Option
from .._engine.run import analyse
from .._formula.terms import read_covariates
from .._results.arm_means import ArmMeans
from .._types import Label
from .working_models import Glm, Linear, Means, Ridge, UsersPredictions

_FORMULA = Option(
    "formula",
    "model",
    "the working model in R's notation, such as 'y ~ arm * (age + bmi)'",
    is_required=True,
)
_UNADJUSTED = Means("unadjusted", drops=["unadjusted"])
_LINEAR: dict[str, Means] = {name: Linear(name) for name in ("anhecova", "ancova", "anova")}
_LINEAR["ridge"] = Ridge("ridge")
_GLM = Glm("glm", adds=[_FORMULA], drops=["outcome", "covariates"])
_AIPW = UsersPredictions("aipw")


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
    return analyse(_UNADJUSTED, **locals())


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
        ``"anova"`` ignores the covariates. ``"ridge"`` is ANCOVA whose slopes are shrunk towards 0
        as far as the data suggest. It suits small trials and many covariates.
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
    fields = dict(locals())
    if choice("method", method, _LINEAR) == "anova":
        fields |= {"data": (source := Source.of(data)), "covariates": None}
        read_covariates(column_names("covariates", covariates), source.names)
    return analyse(_LINEAR[method], **fields)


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
        ``"auto"`` is ``"decomposed"``, the paper's, in a large trial. Where the smallest arm has
        under 100 patients (50 for two plain means), or under 15 for each parameter and stratum, it
        is ``"small-sample"``, whose intervals and tests have degrees of freedom. In small strata,
        and where that variance does not apply, it is ``"leave-one-out"``. The result says which was
        used, and why. The others are ``"residual"``, ``"within-arm"`` and ``"influence"``; and, for
        `glm` and `linear` alone, ``"conditional"``, ``"conditional-hc0"``, ``"conditional-hc1"``
        and ``"conditional-hc3"``.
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
    return analyse(_GLM, **locals())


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
    return analyse(_AIPW, **locals())
