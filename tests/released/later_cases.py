"""The kinds of result that commit 4b2b624 added, the numbers that they offer, and a plan.

Only released names are used, so that this runs under that release and any later one.
"""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

import robincar as rc
from robincar._cli.main import main

from . import cases
from .cases import DESIGNS, PAPER, PUBLISHED, TIMES

PLAN = Path(__file__).resolve().parent / "4b2b624.toml"
BLOCKS = {"treatment": "arm", "design": DESIGNS["blocks"]}
DOSES = {"treatment": "dose", "design": rc.Minimization(["region", "site"])}


def trial():
    data = cases.trial()
    row = np.arange(len(data))
    lost = (row % 7 == 0) | ((data.hba1c > 9) & (row % 2 == 0))
    return data.assign(
        id=row,
        final=data.change.mask(lost),
        answer=data.flag.mask(lost),
        grade=pd.Categorical.from_codes(data.episodes.clip(0, 2), ["none", "some", "many"], True),
    )


def visits():
    data = trial()
    early = data.assign(visit="Week 12", value=data.change / 2 + np.sin(data.id) / 3)
    return pd.concat([early, data.assign(visit="Week 24", value=data.final)], ignore_index=True)


def _of_each_endpoint(data, shared):
    adjusted = {"covariates": ["hba1c", "insulin"], **shared}
    rate = rc.rate(data, events="episodes", exposure="days", **adjusted)
    restricted = rc.restricted_mean(data, horizon=300, **TIMES, **adjusted)
    curves = rc.survival_curves(data, **TIMES, **adjusted)
    course = rc.repeated(visits(), outcome="value", visit="visit", subject="id", **adjusted)
    yield "rate", rate
    yield "calibrated rate", rate.calibrate("joint", "age")
    yield "rate ratio", rate.calibrate("strata").contrast("ratio")
    yield "unadjusted rate", rate.unadjusted
    yield "restricted mean", restricted
    yield "restricted ratio", restricted.calibrate().contrast("ratio")
    yield "curves", curves
    yield "calibrated curves", curves.calibrate("joint", "age")
    yield "survival", curves.at(200)
    earlier = PUBLISHED if shared is BLOCKS else {}
    yield "hazard ratio", rc.hazard_ratio(data, **TIMES, **earlier, **adjusted)
    yield "plain logrank", rc.logrank(data, **TIMES, stratified=True, **shared)
    yield "cox score", rc.cox_score(data, **TIMES, variance="leave-one-out", **adjusted)
    for scale in ("probability", "win_odds", "net_benefit"):
        yield scale, rc.mann_whitney(data, outcome="grade", scale=scale, **adjusted)
    yield "calibrated ranks", rc.mann_whitney(data, outcome="change", calibrate="joint", **shared)
    for scale in ("difference", "risk_ratio", "odds_ratio"):
        yield scale, rc.mantel_haenszel(data, outcome="response", scale=scale, **shared)
    yield "repeated", course
    yield "last visit", course.at("Week 24")
    yield "calibrated average", course.average().calibrate("joint")
    yield "visit's tipping", course.tipping_point(shifts=[-1, 0, 1])


def _with_weights(data, shared):
    shared = {"missing": "weight", **shared}
    slopes = {"outcome": "final", "covariates": ["hba1c", "weight"], **shared}
    linear = rc.linear(data, **slopes)
    arms = data[shared["treatment"]].unique()
    model = f"answer ~ {shared['treatment']} + hba1c"
    yield "weighted", linear
    yield "weighted, calibrated", linear.calibrate("joint", "age")
    yield "weighted contrast", linear.contrast()
    yield "weighted tipping", linear.tipping_point([-0.5, 0, 0.5], level=0.9, alternative="less")
    yield "weighted means", rc.unadjusted(data, outcome="final", **shared)
    yield "weighted folds", rc.crossfit(data, "linear", seed=1, repeats=2, **slopes)
    yield (
        "weighted predictions",
        rc.aipw(data, outcome="final", predictions=dict.fromkeys(arms, "guess"), **shared),
    )
    yield (
        "weighted risks",
        rc.glm(data, model, family="binomial", event_value="Y", missing_model="~ age", **shared),
    )


def _of_each_tool(data):
    def adjusted(rows):
        return rc.linear(rows, outcome="age", covariates="bmi", **PAPER, **BLOCKS).contrast()

    def hazards(rows):
        return rc.hazard_ratio(rows, **TIMES, covariates="bmi", **PUBLISHED, **BLOCKS)

    yield "subgroups", rc.subgroups(data, adjusted, by=["region", "rare"])
    yield "hazards by subgroup", rc.subgroups(data, hazards, by="dose")
    yield "size", rc.sample_size(effect=2, pilot=adjusted(data), power=0.8)
    for name, analysis in (("re-randomized", adjusted), ("hazards re-randomized", hazards)):
        yield name, analysis(data).randomization_test(replicates=19, seed=2**40 + 1)
    yield "rate of a file", rc.rate("trial.parquet", events="episodes", exposure="days", **BLOCKS)
    yield "logarithms", rc.glm(data, "log(positive) ~ arm", **BLOCKS).contrast("geometric_ratio")
    dropped = rc.linear(
        data, outcome="change", covariates="weight", missing="drop", **PAPER, **BLOCKS
    )
    yield "unadjusted of the same patients", dropped.unadjusted
    conditional = rc.linear(
        data, outcome="change", covariates="age", variance="conditional", **BLOCKS
    )
    yield "conditional means", conditional


def results():
    data = trial()
    made = cases.results() | dict(_of_each_tool(data))
    for design, shared in (("blocks", BLOCKS), ("minimization", DOSES)):
        pairs = [*_of_each_endpoint(data, shared), *_with_weights(data, shared)]
        made |= {f"{design}: {name}": result for name, result in pairs}
    return made


QUANTITIES = cases.QUANTITIES | {
    "table": lambda r: r.table().select_dtypes("number").astype(float),
    "difference": lambda r: r.contrast().table(),
    "joint calibration": lambda r: r.calibrate("joint").table(),
    "calibrated": lambda r: r.calibrate("linear", "bmi").table(),
    "unadjusted": lambda r: r.unadjusted.table().select_dtypes("number").astype(float),
    "score test": lambda r: r.table(test="score", null=0.05),
    "t test": lambda r: r.table(level=0.9, test="t"),
    "medians": lambda r: r.median(),
    "at a time": lambda r: r.at(100).table(),
    "at a visit": lambda r: r.at("Week 12").contrast().table(),
    "over the visits": lambda r: r.average().table(),
    "tipping": lambda r: r.tipping_point(shifts=[0, 1]).table(),
    "interaction": lambda r: r.interaction(),
    "log-rank": lambda r: r.logrank.table(),
}


def planned_numbers():
    """Every number of the plan's long table, by its place. It writes into the current folder."""
    trial().to_csv("trial.csv", index=False)
    visits().to_csv("visits.csv", index=False)
    Path("plan.toml").write_bytes(PLAN.read_bytes())
    assert main(["run", "plan.toml", "--output", "long.csv"]) == 0
    with open("long.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["value"]]
    keys = "analysis", "quantity", "adjusted", "variable", "level", "time", "group", "statistic"
    return {"|".join(row[key] for key in keys): float(row["value"]) for row in rows}
