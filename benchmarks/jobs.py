"""Job A and its neighbours, by name. They use only what release 0.1 has too."""

import tempfile
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc
from validation.paper_cases import CASES

from .trials import (
    BLOCKS,
    COVARIATES,
    formula,
    logistic_job,
    logistic_trial,
    predicted_job,
    predicted_trial,
)

SMALL_DESIGN = CASES["I"].design("blocks")
REPLICATES = 400


@cache
def large_trial() -> pd.DataFrame:
    trial = logistic_trial(1_000_000)
    mean = np.exp(0.2 * trial["arm"] + 0.3 * trial["x1"] + 0.3 * trial["x2"] ** 2 / 4)
    counts = np.random.default_rng(0).negative_binomial(2, 2 / (2 + mean))
    return pd.DataFrame(trial | {"count": counts})


@cache
def _folder() -> Any:
    return tempfile.TemporaryDirectory()


@cache
def large_file() -> Path:
    large_trial().drop(columns="count").to_parquet(path := Path(_folder().name, "a.parquet"))
    return path


def assigned(patients: dict[str, Any]) -> dict[str, Any]:
    arm = SMALL_DESIGN.assign(patients, seed=1)
    return patients | {"arm": arm, "y": np.where(arm.codes, patients["y2"], patients["y1"])}


@cache
def small_patients() -> dict[str, Any]:
    return CASES["I"].generate(np.random.default_rng(0), 1000)


def small_logistic(trial: Any) -> rc.ArmMeans:
    model = "y ~ arm * (xc + xb)"
    return rc.glm(trial, model, treatment="arm", family="binomial", design=SMALL_DESIGN)


def _numbers(fit: rc.ArmMeans) -> tuple[Any, Any]:
    joint = fit.calibrate("joint")
    return joint.estimate, joint.vcov


def _glm(model: str, family: str = "binomial", **options: Any) -> Callable[[], Any]:
    data = large_trial()
    return lambda: _numbers(
        rc.glm(data, model, treatment="arm", family=family, design=BLOCKS, **options)
    )


def _crossfit() -> Callable[[], Any]:
    # Importing it is no part of the job.
    import_module("sklearn.ensemble")
    options = {"outcome": "y", "covariates": COVARIATES, "treatment": "arm", "design": BLOCKS}
    return lambda: _numbers(rc.crossfit(large_trial(), "linear", seed=1, **options))


def _job_e() -> Callable[[], Any]:
    frame = pd.DataFrame(assigned(small_patients()))
    return lambda: _numbers(small_logistic(frame))


def _rerandomized() -> Callable[[], Any]:
    frame = pd.DataFrame(assigned(small_patients()))

    def analysis(data: Any) -> rc.Contrast:
        return small_logistic(data).calibrate("joint").contrast()

    test = getattr(analysis(frame), "randomization_test", None) or partial(
        rc.randomization_test, frame, analysis, treatment="arm", design=SMALL_DESIGN
    )
    # The statistics are already in standard errors.
    return lambda: (test(replicates=REPLICATES, seed=1).replicates.iloc[:, 0], np.eye(REPLICATES))


_JOBS: dict[str, Callable[[], Callable[[], Any]]] = {
    "A": lambda: _glm(formula()),
    "B": lambda: partial(predicted_job, predicted_trial(10_000_000)),
    "leave-one-out": lambda: _glm(formula(), variance="leave-one-out"),
    "probit": lambda: _glm(formula(), link="probit"),
    "negative binomial": lambda: _glm("count" + formula()[1:], "negative_binomial"),
    "crossfit": _crossfit,
    "Parquet": lambda: partial(logistic_job, large_file()),
    "E": _job_e,
    "re-randomized": _rerandomized,
}


@cache
def job_named(name: str) -> Callable[[], Any]:
    return _JOBS[name]()
