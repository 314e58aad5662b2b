"""RobinCar's estimators of arm means."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._arguments import choice, column_names, whole_number
from .._data.batch import Batch
from .._data.source import Source
from .._designs import Design, Minimization, Simple
from .._endpoints.crossfit import crossfit
from .._endpoints.means import glm, linear
from .._errors import InputError
from .._formula.syntax import name_node
from .._formula.terms import read_formula
from .._r.means import CONTRASTS
from .._random import Seed
from .._results.arm_means import ArmMeans
from .._types import State
from ._common import RList, shared_keywords
from ._families import family_of, gaussian

_KINDS = {r_name: kind for kind, r_name in CONTRASTS.items()}
_LABELS = {
    "diff": "treat {} - {}",
    "ratio": "treat {} / {}",
    "log_ratio": "log(treat {} / {})",
    "odds_ratio": "odds(treat {}) / odds({})",
    "log_odds_ratio": "log(odds(treat {})) - log(odds({}))",
}
_LIBRARIES = {
    "SL.mean": "mean",
    "SL.lm": "linear",
    "SL.glm": "glm",
    "SL.speedglm": "glm",
    "SL.gam": "gam",
    "SL.glmnet": "lasso",
    "SL.ridge": "ridge",
    "SL.rpart": "tree",
    "SL.randomForest": "forest",
    "SL.ranger": "forest",
    "SL.gbm": "boosting",
    "SL.xgboost": "boosting",
    "SL.knn": "knn",
    "SL.svm": "svm",
    "SL.ksvm": "svm",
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
    shared = shared_keywords(locals())
    fit = linear(df, outcome=response_col, covariates=covariates, method=method, **shared)
    return _with_contrast(fit, contrast_h, contrast_dh)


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
    family, link, theta = family_of(g_family)
    fit = glm(df, formula, family=family, link=link, theta=theta, **shared_keywords(locals()))
    return _with_contrast(fit, contrast_h, contrast_dh)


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
    kind = "joint" if joint else "linear"
    means = _means_in(result)._calibrated(kind, add_x, variance="decomposed")
    return RList(means._r_fields(), means)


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


def robincar_SL(
    df: Any,
    treat_col: str,
    response_col: str,
    car_strata_cols: Any = None,
    covariate_cols: Any = None,
    car_scheme: str = "simple",
    covariate_to_include_strata: bool | None = None,
    SL_libraries: Any = (),
    SL_learners: Any = (),
    k_split: int = 2,
    g_accuracy: int = 7,
    contrast_h: Any = None,
    contrast_dh: Any = None,
    variance_type: int = 1,
    *,
    seed: Seed = None,
) -> RList:
    """RobinCar's function of this name, on `robincar.crossfit`.

    Parameters
    ----------
    df, treat_col, response_col, car_strata_cols, car_scheme, g_accuracy, variance_type
        As in `robincar_glm`.
    covariate_cols
        The columns to predict from.
    covariate_to_include_strata
        Whether the joint stratum is a covariate too. Under simple randomization it never is, and
        under minimization always; otherwise by default it is.
    SL_libraries
        Names such as ``"SL.glm"`` and ``"SL.ranger"``, which map to scikit-learn's learners.
    SL_learners
        Further scikit-learn estimators.
    k_split
        The number of folds.
    contrast_h, contrast_dh
        As in `robincar_contrast`.
    seed
        In place of R's ``set.seed``.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "change"}
    >>> names |= {"covariate_cols": ["hba1c"], "SL_libraries": ["SL.glm"]}
    >>> fit = rc.compat.robincar_SL(trial, k_split=5, seed=1, **names)
    """
    return _cross_fitted(locals(), repeats=1)


def robincar_SL_median(
    n_times: int,
    seed: Seed,
    df: Any,
    treat_col: str,
    response_col: str,
    car_strata_cols: Any = None,
    covariate_cols: Any = None,
    car_scheme: str = "simple",
    covariate_to_include_strata: bool | None = None,
    SL_libraries: Any = (),
    SL_learners: Any = (),
    k_split: int = 2,
    g_accuracy: int = 7,
    contrast_h: Any = None,
    contrast_dh: Any = None,
) -> RList:
    """RobinCar's function of this name. `mu_a` is that of the split with the median covariance.

    Parameters
    ----------
    n_times
        The number of splits to take the median over.
    seed, df, treat_col, response_col, car_strata_cols, covariate_cols, car_scheme
        As in `robincar_SL`.
    covariate_to_include_strata, SL_libraries, SL_learners, k_split, g_accuracy
        As in `robincar_SL`.
    contrast_h, contrast_dh
        As in `robincar_contrast`.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "change"}
    >>> names |= {"covariate_cols": ["hba1c"], "SL_libraries": ["SL.glm"], "k_split": 5}
    >>> fit = rc.compat.robincar_SL_median(n_times=3, seed=1, df=trial, **names)
    """
    return _cross_fitted(locals(), repeats=whole_number("n_times", n_times, 1))


def _cross_fitted(arguments: Mapping[str, Any], repeats: int) -> RList:
    """`arguments` are those of `robincar_SL`."""
    learners = _learners(arguments["SL_libraries"], arguments["SL_learners"])
    options: State = shared_keywords(arguments) | {"outcome": arguments["response_col"]}
    options |= {"folds": arguments["k_split"], "repeats": repeats, "seed": arguments["seed"]}
    data, covariates = _with_joint_strata(arguments, options["design"])
    fit = crossfit(data, learners, covariates=covariates, **options)
    return _with_contrast(fit, arguments["contrast_h"], arguments["contrast_dh"])


def _learners(libraries: Any, learners: Any) -> list[Any]:
    names = [choice("SL_libraries", n, _LIBRARIES) for n in column_names("SL_libraries", libraries)]
    learners = () if learners is None else learners
    estimators = list(learners) if isinstance(learners, list | tuple) else [learners]
    if not names and not estimators:
        raise InputError("Give at least one of SL_libraries or SL_learners.")
    return [*dict.fromkeys(_LIBRARIES[name] for name in names), *estimators]


def _with_joint_strata(arguments: Mapping[str, Any], design: Design) -> tuple[Any, list[str]]:
    """The data and the covariates, with the joint stratum among them where RobinCar adds it."""
    df, include = arguments["df"], arguments["covariate_to_include_strata"]
    covariates = list(column_names("covariate_cols", arguments["covariate_cols"]))
    if isinstance(design, Simple) or (include is False and not isinstance(design, Minimization)):
        return df, covariates
    source = Source(df)
    source.require(design.strata)
    frame = source.frames.whole("robincar_SL")
    batch = Batch((), frame)
    if any(batch.factor(name).levels.missing for name in design.strata):
        # They are left for the estimator to name.
        return df, covariates
    joint = f"joint strata ({', '.join(design.strata)})"
    codes = pd.Categorical(batch.factor(*design.strata).codes)
    return frame.with_column(joint, codes), [*covariates, joint]


def _with_contrast(means: ArmMeans, contrast_h: Any, contrast_dh: Any) -> RList:
    main = RList(means._r_fields(), means)
    if contrast_h is None:
        return main
    return RList({"main": main, "contrast": robincar_contrast(main, contrast_h, contrast_dh)})


def _means_in(result: Any) -> ArmMeans:
    means = getattr(result, "native", result)
    if not isinstance(means, ArmMeans):
        raise InputError("result must hold arm means. If it has a contrast, pass its `main`.")
    return means
