"""RobinCar's estimators of arm means."""

from __future__ import annotations

from typing import Any

from .._arguments import choice, column_names
from .._data.source import Source
from .._endpoints.means import glm, linear
from .._errors import InputError
from .._formula.syntax import name_node
from .._formula.terms import read_formula
from .._r.means import CONTRASTS
from .._results.arm_means import ArmMeans
from ._common import RList, design_of, variance_of
from ._families import family_of, gaussian

_KINDS = {r_name: kind for kind, r_name in CONTRASTS.items()}
_LABELS = {
    "diff": "treat {} - {}",
    "ratio": "treat {} / {}",
    "log_ratio": "log(treat {} / {})",
    "odds_ratio": "odds(treat {}) / odds({})",
    "log_odds_ratio": "log(odds(treat {})) - log(odds({}))",
}


def robincar_linear(
    df: Any,
    treat_col: str,
    response_col: str,
    car_strata_cols: Any = None,
    covariate_cols: Any = None,
    car_scheme: str = "simple",
    adj_method: str = "ANOVA",
    contrast_h: Any = None,
    contrast_dh: Any = None,
) -> RList:
    """RobinCar's function of this name, on `robincar.linear`.

    Parameters
    ----------
    df, treat_col, response_col, car_strata_cols, car_scheme, contrast_h, contrast_dh
        As in `robincar_glm`.
    covariate_cols
        The columns to adjust for.
    adj_method
        ``"ANOVA"``, ``"ANCOVA"`` or ``"ANHECOVA"``.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "change"}
    >>> fit = rc.compat.robincar_linear(trial, adj_method="ANOVA", **names)
    """
    method = choice("adj_method", adj_method, ("ANOVA", "ANCOVA", "ANHECOVA")).lower()
    covariates = column_names("covariate_cols", covariate_cols)
    if method != "anova" and not covariates:
        raise InputError(f"adj_method={adj_method!r} needs covariate_cols.")
    design = design_of(car_scheme, car_strata_cols)
    fit = linear(
        df,
        outcome=response_col,
        covariates=covariates,
        treatment=treat_col,
        method=method,
        design=design,
        variance="decomposed",
    )
    return with_contrast(fit, contrast_h, contrast_dh)


def robincar_glm(
    df: Any,
    treat_col: str,
    response_col: str,
    formula: str | None = None,
    car_strata_cols: Any = None,
    car_scheme: str = "simple",
    g_family: Any = gaussian,
    g_accuracy: int = 7,
    contrast_h: Any = None,
    contrast_dh: Any = None,
    variance_type: int = 1,
) -> RList:
    """RobinCar's function of this name, on `robincar.glm`.

    The result has `result`, `varcov`, `mu_a` and `g_estimate`; with a contrast, `main` and
    `contrast`.

    Parameters
    ----------
    df, treat_col, response_col
        The trial, and its columns of arms and outcomes.
    formula
        The working model, as text.
    car_strata_cols
        The columns of the strata.
    car_scheme
        ``"simple"``, ``"permuted-block"``, ``"pocock-simon"``, ``"biased-coin"`` or ``"urn"``.
    g_family
        A family from this module, its name in R, or ``"nb"``.
    g_accuracy
        Ignored. In R it only decides whether a warning is given.
    contrast_h, contrast_dh
        As in `robincar_contrast`.
    variance_type
        1, 2 or 3.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "change"}
    >>> fit = rc.compat.robincar_glm(trial, formula="change ~ arm * hba1c", **names)
    >>> fit.result[["estimate", "se"]].round(3)
       estimate     se
    0    -0.343  0.035
    1    -0.647  0.024
    """
    outcome = read_formula(formula, treat_col, Source(df).names).outcome
    if formula is None or outcome != name_node(response_col):
        raise InputError(f"The formula must have response_col, {response_col!r}, on its left.")
    family = family_of(g_family)
    fit = glm(
        df,
        formula,
        treatment=treat_col,
        family=family.name,
        link=family.link,
        theta=family.theta,
        design=design_of(car_scheme, car_strata_cols),
        variance=variance_of(variance_type),
    )
    return with_contrast(fit, contrast_h, contrast_dh)


def robincar_calibrate(result: RList, joint: bool = False, add_x: Any = None) -> RList:
    """RobinCar's function of this name, on `ArmMeans.calibrate`. As there, the variance is type 1.

    Parameters
    ----------
    result
        The arm means from one of this module's functions.
    joint
        Whether to calibrate jointly with the strata, or else linearly.
    add_x
        Further columns to calibrate on.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "change"}
    >>> fit = rc.compat.robincar_glm(trial, formula="change ~ arm * hba1c", **names)
    >>> calibrated = rc.compat.robincar_calibrate(fit)
    """
    means = _means_in(result)._calibrated(
        "joint" if joint else "linear", add_x, variance="decomposed"
    )
    return with_contrast(means, None, None)


def robincar_contrast(result: RList, contrast_h: Any, contrast_dh: Any = None) -> RList:
    """RobinCar's function of this name, on `ArmMeans.contrast`.

    Parameters
    ----------
    result
        The arm means from one of this module's functions.
    contrast_h
        ``"diff"``, ``"ratio"``, ``"log_ratio"``, ``"odds_ratio"``, ``"log_odds_ratio"``, or a
        function of the array of means.
    contrast_dh
        The Jacobian of such a function.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "change"}
    >>> fit = rc.compat.robincar_glm(trial, formula="change ~ arm * hba1c", **names)
    >>> rc.compat.robincar_contrast(fit, "diff").result[["estimate", "se"]].round(3)
       estimate     se
    0    -0.304  0.041
    """
    means = _means_in(result)
    if callable(contrast_h):
        contrast, labels = means.contrast(contrast_h, jacobian=contrast_dh), None
    else:
        contrast = means.contrast(_KINDS[choice("contrast_h", contrast_h, _KINDS)])
        first, *others = means._labels
        labels = [_LABELS[contrast_h].format(arm, first) for arm in others]
    return RList(contrast._r_fields(labels), contrast)


def with_contrast(means: ArmMeans, contrast_h: Any, contrast_dh: Any) -> RList:
    main = RList(means._r_fields(), means)
    if contrast_h is None:
        return main
    return RList({"main": main, "contrast": robincar_contrast(main, contrast_h, contrast_dh)})


def _means_in(result: Any) -> ArmMeans:
    means = getattr(result, "native", result)
    if not isinstance(means, ArmMeans):
        raise InputError("result must hold arm means. If it has a contrast, pass its `main`.")
    return means
