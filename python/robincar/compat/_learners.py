"""RobinCar's SuperLearner estimators."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._arguments import choice, column_names, whole_number
from .._data.batch import Batch
from .._data.source import Source
from .._designs import Design, Minimization, Simple
from .._endpoints.crossfit import crossfit
from .._errors import InputError
from .._random import Seed
from .._types import State
from ._common import RList, design_of, variance_of
from ._means import with_contrast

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
    learners = _learners(SL_libraries, SL_learners)
    design = design_of(car_scheme, car_strata_cols)
    df, covariates = _with_joint_strata(df, covariate_cols, design, covariate_to_include_strata)
    columns: State = {"outcome": response_col, "covariates": covariates, "treatment": treat_col}
    options: State = {"folds": k_split, "seed": seed, "variance": variance_of(variance_type)}
    fit = crossfit(df, learners, design=design, **columns, **options)
    return with_contrast(fit, contrast_h, contrast_dh)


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
    learners = _learners(SL_libraries, SL_learners)
    design = design_of(car_scheme, car_strata_cols)
    df, covariates = _with_joint_strata(df, covariate_cols, design, covariate_to_include_strata)
    columns: State = {"outcome": response_col, "covariates": covariates, "treatment": treat_col}
    options: State = {"folds": k_split, "repeats": whole_number("n_times", n_times, 1)}
    fit = crossfit(
        df, learners, design=design, seed=seed, variance="decomposed", **columns, **options
    )
    return with_contrast(fit, contrast_h, contrast_dh)


def _learners(libraries: Any, learners: Any) -> list[Any]:
    names = [choice("SL_libraries", n, _LIBRARIES) for n in column_names("SL_libraries", libraries)]
    learners = () if learners is None else learners
    estimators = list(learners) if isinstance(learners, list | tuple) else [learners]
    if not names and not estimators:
        raise InputError("Give at least one of SL_libraries or SL_learners.")
    return [*dict.fromkeys(_LIBRARIES[name] for name in names), *estimators]


def _with_joint_strata(
    df: Any, covariate_cols: Any, design: Design, include: bool | None
) -> tuple[Any, list[str]]:
    """The data and the covariates, with the joint stratum among them where RobinCar adds it."""
    covariates = list(column_names("covariate_cols", covariate_cols))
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
