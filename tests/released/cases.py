"""Analyses of every kind, from every kind of data, and the numbers that they offer.

Only released names are used, so that this runs under any release.
"""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset

import robincar as rc
from robincar import compat

STRATA = ["region", "insulin"]
DESIGNS = {
    "simple": rc.Simple(STRATA),
    "blocks": rc.PermutedBlock(STRATA, [3, 6], {"placebo": 1, "drug": 2}),
    "minimization": rc.Minimization(STRATA, {"placebo": 1, "drug": 2}, 0.9, "sd", [2, 1]),
    "coin": rc.BiasedCoin("region", {"drug": 2, "placebo": 1}),
    "urn": rc.Urn("region"),
}
LOGISTIC = "response ~ arm * (age + ns(bmi, 2)) + insulin + poly(hba1c, 2)"
TIMES = {"time": "days", "event": "rescue"}
# The defaults of those releases, for trials that now count as small.
PAPER, PUBLISHED = {"variance": "decomposed"}, {"variance": "published"}


def trial():
    data = rc.example_trial().head(300)
    row = np.arange(len(data))
    return data.assign(
        dose=pd.Categorical(np.array(["none", "low", "high"])[row % 3], ["none", "low", "high"]),
        site=row * 7 % 40,
        flag=np.where(data.response == 1, "Y", "N"),
        weight=data.bmi.mask(row % 11 == 0),
        near_age=data.age + 1e-5 * np.sin(row),
        positive=np.exp(data.change / 3),
        rare=np.where(row % 60 == 1, "rare", "common"),
        guess=data.hba1c / 4,
    )


def write_files():
    """Into the current folder."""
    trial().to_parquet("trial.parquet")


def sources():
    import dask.dataframe as dd

    data = trial()
    return {
        "pandas": data,
        "polars": pl.from_pandas(data),
        "arrow": pa.table(data),
        "dict": {name: data[name].to_numpy() for name in data},
        "parquet": "trial.parquet",
        "dataset": pyarrow.dataset.dataset("trial.parquet"),
        "dask": dd.from_pandas(data, npartitions=2),
    }


def _from_each_source():
    designs = [*DESIGNS.values(), DESIGNS["minimization"], DESIGNS["blocks"]]
    for (source, data), design in zip(sources().items(), designs, strict=True):
        shared = {"treatment": "arm", "design": design}
        cautious, large = {"variance": "leave-one-out", **shared}, PAPER | shared
        fit = rc.glm(data, LOGISTIC, family="binomial", **cautious)
        made = {
            "logistic": fit,
            "calibrated": fit.calibrate("linear", ["near_age", "dose"]).calibrate("joint"),
            "odds ratio": fit.calibrate("joint").contrast("odds_ratio"),
            "flag": rc.unadjusted(data, outcome="flag", event_value="Y", **large),
            "given": rc.aipw(
                data, outcome="change", predictions={"placebo": "guess", "drug": "bmi"}, **cautious
            ),
            "dropped": rc.linear(
                data, outcome="change", covariates="weight", missing="drop", **large
            ),
            "filled": rc.glm(data, "change ~ arm * weight + age", missing="indicator", **large),
            "mantel-haenszel": rc.mantel_haenszel(data, outcome="response", **shared),
            "other strata": rc.mantel_haenszel(data, outcome="response", strata="dose", **shared),
            "cmh": rc.cmh_test(data, outcome="response", **shared),
        }
        if source in ("pandas", "polars", "arrow", "dict"):
            times = {**TIMES, "covariates": ["hba1c", "dose"], **PUBLISHED, **shared}
            made["logrank"] = rc.logrank(data, **times)
            made["hazard ratio"] = rc.hazard_ratio(data, stratified=source == "polars", **times)
            made["crossfit"] = rc.crossfit(
                data, "linear", outcome="change", covariates="hba1c", seed=1, repeats=3, **large
            )
        yield from ((f"{source}: {name}", result) for name, result in made.items())


def _of_each_model():
    data = {name: column.array for name, column in trial().items()}
    shared = {"treatment": "dose", "design": rc.PermutedBlock("region")}
    models = {
        "probit": ("response ~ dose * age", {"family": "binomial", "link": "probit"}),
        "barrier": ("response ~ dose * hba1c", {"family": "binomial", "link": "identity"}),
        "separated": ("response ~ dose * (age + rare)", {"family": "binomial"}),
        "theta": ("episodes ~ dose + age + offset(log(bmi))", {"family": "negative_binomial"}),
        "gamma": ("positive ~ dose * scale(age)", {"family": "gamma", "link": "log"}),
        "aliased": ("change ~ dose * (age + I(2 * age) + rare)", {}),
        "absorbed": ("log(positive) ~ dose * age + factor(site)", {}),
    }
    for name, (formula, options) in models.items():
        for variance in ("within-arm", "leave-one-out"):
            yield (
                f"{name}, {variance}",
                rc.glm(data, formula, variance=variance, **options, **shared),
            )
    for form in ("", "-hc0", "-hc1", "-hc3"):
        variance = f"conditional{form}"
        fit = rc.glm(data, "response ~ dose + age", family="binomial", variance=variance, **shared)
        yield variance, fit.contrast("ratio")

    fit = rc.linear(data, outcome="change", covariates="age", method="ancova", **PAPER, **shared)
    yield "sharpened", fit.calibrate("joint", "near_age")
    yield "all pairs", fit.contrast(pairs="all")
    yield "weights", fit.contrast({"none": -1, "low": 0.5, "high": 0.5})
    yield "function", fit.contrast(lambda means: np.exp(means[1:] - means[0]))
    yield "three hazards", rc.hazard_ratio(data, **TIMES, covariates="age", log=True, **shared)
    yield "cox score", rc.cox_score(data, **TIMES, covariates=["age", "insulin"], **shared)
    yield (
        "sato",
        rc.mantel_haenszel(
            data,
            outcome="response",
            treatment="dose",
            strata="site",
            estimand="mh",
            variance="sato",
        ),
    )
    yield "comparison", rc.compare({"ancova": fit, "joint": fit.calibrate()})


def _enrol(rng, n):
    return {"y0": rng.normal(size=n), "y1": rng.normal(size=n)}


def _difference(data):
    return rc.unadjusted(data, outcome="y", treatment="arm").contrast()


def _of_each_tool():
    data = trial()[["arm", "region", "insulin", "age", "change", "days", "rescue"]]
    outcomes = {0: "y0", 1: "y1"}
    analyses = {"plain": _difference}
    yield (
        "simulation",
        rc.simulate(_enrol, rc.Simple(), analyses, n=40, outcomes=outcomes, replicates=9, seed=1),
    )
    replay = {"treatment": "arm", "design": DESIGNS["blocks"], "replicates": 19, "seed": 1}
    yield "replay", rc.randomization_test(data.assign(y=data.age), _difference, **replay)
    blocks = {"car_strata_cols": STRATA, "car_scheme": "permuted-block", "covariate_cols": "age"}
    yield (
        "R learner",
        compat.robincar_SL(data, "arm", "change", SL_libraries="SL.lm", seed=1, **blocks),
    )
    yield "R hazard", compat.robincar_covhr(data, "arm", "days", "rescue", p_trt=0.66, **blocks)


def results():
    return dict([*_from_each_source(), *_of_each_model(), *_of_each_tool()])


def assignments(designs):
    return {name: design.assign(trial(), 7).codes.tolist() for name, design in designs.items()}


QUANTITIES = {
    "table": lambda r: r.table(),
    "vcov": lambda r: r.vcov,
    "influence": lambda r: r.influence.head(4),
    "unadjusted": lambda r: r.unadjusted.table(),
    "unadjusted influence": lambda r: r.unadjusted.influence.head(4),
    "variance saved": lambda r: r.variance_saved,
    "compared": lambda r: rc.compare({"one": r}).table().drop(columns="extra_patients"),
    "joint test": lambda r: r.joint_test(),
    "holm": lambda r: r.table(alternative="less", adjust="holm").p_value,
    "counts": lambda r: [r.n, r.dropped],
    "guarantees": lambda r: r.guarantees,
    "g-computation": lambda r: r.g_computation,
    "predictions": lambda r: r.predictions.head(4),
    "calibrated": lambda r: r.calibrate("linear", "days").table(),
    "coefficients": lambda r: r.model.coefficients.head(2),
    "deviance": lambda r: [r.model.deviance, r.model.parameters, r.model.theta or 0],
    "learner": lambda r: [*r.model.errors.rmse, *r.model.folds[:5], *r.model.predictions.iloc[0]],
    "replicates": lambda r: r.replicates,
    "estimates": lambda r: r.estimates.se,
}


def numbers(result, quantities, names=None):
    """The named quantities; by default all that the result has."""
    result, values = getattr(result, "native", result), {}
    for name in quantities if names is None else names:
        try:
            values[name] = np.ravel(np.asarray(quantities[name](result), float)).tolist()
        except (AttributeError, TypeError, rc.InputError):
            if names is not None:
                raise
    return values
