"""A survival or Mantel-Haenszel analysis, restated for R's RobinCar."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._arguments import column_names, find_label
from .._data.batch import Batch
from .._data.columns import Numbers, as_values
from .._data.frames import as_frame
from .._designs import PermutedBlock, Simple
from .._errors import InputError
from .._formula.syntax import name_node
from .._formula.terms import read_covariates
from .._models.outcome import Outcome
from .._rpy2 import r_objects
from .means import RTrial
from .session import call_robincar, r_vector


class Answer(NamedTuple):
    result: Any
    # An estimate, or a test's statistic with a standard error of 1.
    value: float
    se: float
    known_differences: list[str]


def endpoint_in_r(name: str, given: Mapping[str, Any], tight: bool) -> Answer:
    """`given` holds every argument of our function, defaults included."""
    design, treatment = given["design"], given["treatment"]
    binary = given["outcome" if name == "mantel_haenszel" else "event"]
    covariates = column_names("covariates", given.get("covariates"))
    if given.get("strata") is not None:
        design = Simple(given["strata"])
    if given.get("stratified") and isinstance(design, Simple):
        # RobinCar stratifies only under another design, and then does not ask which.
        design = PermutedBlock(design.strata)
    frame = as_frame(given["data"])
    columns = read_covariates(covariates, frame.names).columns
    batch = Batch([treatment, binary, given.get("time", binary), *columns, *design.strata], frame)
    arms = batch.factor(treatment).levels.ordered()
    if len(arms) != 2:
        raise InputError(f"RobinCar's {name} takes two arms; compare them a pair at a time.")
    base = int(given["reference"] is not None and find_label(given["reference"], arms) == 1)
    events = Outcome(name_node(binary), {}, given["event_value"]).values(batch)
    treated = batch.factor(treatment).coded(arms) != base
    if name == "mantel_haenszel":
        return _risk_difference(RTrial(batch, treatment, events, design, (), ()), given, base)

    time = np.asarray(as_values(batch.column(given["time"])))
    trial = RTrial(batch, treatment, time, design, covariates, frame.names)
    trial.frame = r_objects().r("cbind")(trial.frame, event=r_vector(Numbers(events)))
    share = float(treated.mean())
    arguments: dict[str, Any] = trial.shared_arguments() | {
        "event_col": "event",
        "ref_arm": str(base),
        "p_trt": share,
        "covariate_cols": trial.renamed(covariates),
        "adj_method": "CSL" if given.get("stratified") else "CL",
    }
    known = []
    if design.strata and not isinstance(design, Simple):
        codes, levels = batch.factor(*design.strata)
        cells = np.bincount(2 * codes.astype(int) + treated, minlength=2 * len(levels.present))
        if cells.min() < (2 if name == "cox_score" else 1):
            known.append(
                "RobinCar mishandles a stratum that lacks an arm or has one patient in it."
            )
    if name == "hazard_ratio":
        result = call_robincar("robincar_covhr", tight=tight, **arguments)
        value, se = (result.rx2("result").rx2(field)[0] for field in ("theta_CL", "se_theta_CL"))
        if not tight:
            known.append("RobinCar finds the root only to about 1e-4.")
        scale = 1.0 if given["log"] else np.exp(value)
        return Answer(result, value if given["log"] else scale, se * scale, known)
    if name == "cox_score":
        # Its variance is right only when p_trt is the reference's share.
        arguments |= {"adj_method": "coxscore", "p_trt": 1 - share}
        if len(np.unique(time)) < len(time):
            known.append("With tied times, RobinCar's Cox score test depends on the rows' order.")
        if isinstance(design, Simple) and share != 0.5:
            known.append(
                "Under simple randomization, a term of RobinCar's variance assumes equal arms."
            )
    result = call_robincar("robincar_tte", **arguments)
    return Answer(result, result.rx2("result").rx2("statistic")[0], 1.0, known)


def _risk_difference(trial: RTrial, given: Mapping[str, Any], base: int) -> Answer:
    result = call_robincar(
        "robincar_mh",
        df=trial.frame,
        treat_col="treat",
        response_col="response",
        strata_cols=trial.strata,
        estimand=given["estimand"].upper(),
        ci_type={"mgr": "mGR", "gr": "GR", "sato": "Sato"}[given["variance"]],
    )
    table = result.rx2("result")
    return Answer(result, table.rx2("estimate")[0] * (-1 if base else 1), table.rx2("se")[0], [])
