"""RobinCar's analyses of times to an event, and its Mantel-Haenszel risk difference."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import choice, number_between
from .._data.columns import Labels
from .._data.source import Source
from .._designs import Simple
from .._endpoints.hazards import COX_SCORE, HAZARD_RATIO, LOGRANK
from .._endpoints.mantel_haenszel import mantel_haenszel
from .._engine.endpoint import Endpoint
from .._engine.run import Run
from .._errors import InputError, Note, announce
from ._common import RList, shared_keywords


def robincar_mh(
    df: Any,
    treat_col: str,
    response_col: str,
    strata_cols: Any,
    estimand: str = "ATE",
    ci_type: str = "mGR",
) -> RList:
    """RobinCar's function of this name, on `robincar.mantel_haenszel`.

    Parameters
    ----------
    df, treat_col, response_col, strata_cols
        The trial, and its columns of arms, binary outcomes and strata.
    estimand
        ``"ATE"`` or ``"MH"``.
    ci_type
        ``"mGR"``, ``"GR"`` or ``"Sato"``.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> difference = rc.compat.robincar_mh(trial, "arm", "response", ["region"])
    """
    contrast = mantel_haenszel(
        df,
        outcome=response_col,
        treatment=treat_col,
        strata=strata_cols,
        estimand=choice("estimand", estimand, ("ATE", "MH")).lower(),
        variance=choice("ci_type", ci_type, ("mGR", "GR", "Sato")).lower(),
    )
    return RList(contrast._r_fields([f"treat {label}" for label in contrast._labels]), contrast)


def robincar_tte(
    df: Any,
    treat_col: str,
    response_col: str,
    event_col: str,
    adj_method: str,
    car_strata_cols: Any = None,
    covariate_cols: Any = None,
    p_trt: float = 0.5,
    ref_arm: Any = None,
    sparse_remove: bool = True,
    car_scheme: str = "simple",
    return_influence: bool = False,
    id_col: str | None = None,
) -> RList:
    """RobinCar's function of this name, on `robincar.logrank` and `robincar.cox_score`.

    Its `result` holds `U`, `se` and `statistic`, and if asked `inf_func`.

    Parameters
    ----------
    df, treat_col, response_col, event_col
        The trial, and its columns of two arms, times and events.
    adj_method
        ``"CL"`` (log-rank), ``"CSL"`` (stratified log-rank) or ``"coxscore"``.
    car_strata_cols, car_scheme
        As in `robincar_glm`.
    covariate_cols
        The columns to adjust for.
    p_trt
        The share allocated to the arm that is not the reference.
    ref_arm
        The reference arm. By default the first.
    sparse_remove
        Ignored. A sparse stratum always counts as simply randomized.
    return_influence, id_col
        Whether to return each patient's influence value, and the column that identifies them.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "days", "event_col": "rescue"}
    >>> test = rc.compat.robincar_tte(trial, adj_method="CL", p_trt=2 / 3, **names)
    """
    choice("adj_method", adj_method, ("CL", "CSL", "coxscore"))
    run = _run(COX_SCORE if adj_method == "coxscore" else LOGRANK, locals())
    test = run.result()
    announce(test.warnings)
    fields = test._r_fields()["result"]
    if return_influence:
        if id_col is None or id_col not in run.trial.column_names:
            raise InputError(f"return_influence needs id_col to name a column; got {id_col!r}.")
        column = run.trial.patients.in_memory.batch.column(id_col)
        ids = (
            pd.Categorical.from_codes(column.codes, pd.Index(column.levels))
            if isinstance(column, Labels)
            else column.values
        )
        fields["inf_func"] = pd.DataFrame({"id": ids, "inf_func": test.influence.to_numpy()})
    return RList({"result": RList(fields)}, test)


def robincar_logrank(adj_method: str, *positional: Any, **arguments: Any) -> RList:
    """RobinCar's function of this name.

    Parameters
    ----------
    adj_method
        ``"CL"`` or ``"CSL"``.
    *positional, **arguments
        As in `robincar_tte`.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "days", "event_col": "rescue"}
    >>> test = rc.compat.robincar_logrank(adj_method="CL", df=trial, p_trt=2 / 3, **names)
    """
    return _tte_with(choice("adj_method", adj_method, ("CL", "CSL")), positional, arguments)


def robincar_coxscore(*positional: Any, **arguments: Any) -> RList:
    """RobinCar's function of this name.

    Parameters
    ----------
    *positional, **arguments
        As in `robincar_tte`.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "days", "event_col": "rescue"}
    >>> test = rc.compat.robincar_coxscore(df=trial, p_trt=2 / 3, **names)
    """
    return _tte_with("coxscore", positional, arguments)


def _tte_with(adj_method: str, positional: tuple[Any, ...], arguments: dict[str, Any]) -> RList:
    """As in R, positional arguments fill the places that named ones leave."""
    named: dict[str, Any] = arguments | {"adj_method": adj_method}
    places = [name for name in inspect.signature(robincar_tte).parameters if name not in named]
    return robincar_tte(**dict(zip(places[: len(positional)], positional, strict=True)), **named)


def robincar_covhr(
    df: Any,
    treat_col: str,
    response_col: str,
    event_col: str,
    car_strata_cols: Any = None,
    covariate_cols: Any = None,
    p_trt: float = 0.5,
    ref_arm: Any = None,
    car_scheme: str = "simple",
    adj_method: str = "CL",
    interval: Any = (-10, 10),
) -> RList:
    """RobinCar's function of this name, on `robincar.hazard_ratio`.

    Its `result` holds the log hazard ratios `theta_L` (unadjusted) and `theta_CL`, with
    `se_theta_L` and `se_theta_CL`.

    Parameters
    ----------
    df, treat_col, response_col, event_col, car_strata_cols, covariate_cols
        As in `robincar_tte`.
    p_trt, ref_arm, car_scheme
        As in `robincar_tte`.
    adj_method
        ``"CL"``, or ``"CSL"`` for the stratified hazard ratio.
    interval
        Ignored. The root is found wherever it lies.

    Returns
    -------
    RList
        A list like R's, whose fields are attributes.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"treat_col": "arm", "response_col": "days", "event_col": "rescue"}
    >>> ratio = rc.compat.robincar_covhr(trial, p_trt=2 / 3, **names)
    """
    choice("adj_method", adj_method, ("CL", "CSL"))
    run = _run(HAZARD_RATIO, locals()).edited(contrast="log_hazard_ratio")
    adjusted = run.result()
    announce(adjusted.warnings)
    plain = run.without_adjustment(design=Simple(run.trial.strata_columns), share=None).result()
    fields: dict[str, float] = {}
    for name, contrast in (("theta_L", plain), ("theta_CL", adjusted)):
        fields |= {name: contrast.estimate.iloc[0], f"se_{name}": contrast.se.iloc[0]}
    return RList({"result": RList(fields)}, adjusted)


def _run(endpoint: Endpoint, arguments: Mapping[str, Any]) -> Run:
    """`arguments` are those of `robincar_tte`, by their names in RobinCar."""
    share = number_between("p_trt", arguments["p_trt"], 0, 1)
    scheme, asks_for_strata = arguments["car_scheme"], arguments["adj_method"] == "CSL"
    fields = shared_keywords(arguments) | {
        "time": arguments["response_col"],
        "event": arguments["event_col"],
        "covariates": arguments["covariate_cols"],
        "stratified": asks_for_strata and scheme != "simple",
        "reference": arguments["ref_arm"],
        "variance": "published",
        "ties": "breslow" if "ties" in endpoint.options else None,
        "share": share,
    }
    run = Run.of(endpoint, endpoint.checked(fields), Source.of(arguments["df"]))
    arms, sizes = run.trial.arms, np.bincount(run.trial.patients.in_memory.arm)
    if len(arms) > 2:
        raise InputError(
            "p_trt describes two arms. For more, use robincar.logrank or hazard_ratio."
        )
    if asks_for_strata and scheme == "simple":
        text = "As in RobinCar, CSL is not stratified under simple randomization."
        run.notes.append(Note("not_stratified", text))
    treated = 1 - arms.index(run.request["reference"])
    if _core.are_implausible([sizes[treated], sizes[1 - treated]], [share, 1 - share]):
        text = (
            f"p_trt is {share:g}, but arm {arms[treated]!r} has {sizes[treated] / sum(sizes):.2f} "
            "of the patients, so the variance is wrong. Pass the trial's allocation."
        )
        run.notes.append(Note("implausible_sizes", text))
    return run
