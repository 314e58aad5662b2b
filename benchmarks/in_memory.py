"""Analyses of trials that fit in memory."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from . import peers
from .measure import Row, faster, measure, require_agreement, within
from .trials import logistic_job, logistic_trial, predicted_job, predicted_trial


def _warm_up() -> None:
    logistic_job(logistic_trial(20_000))


def job_a(with_r: bool) -> Iterator[Row]:
    _warm_up()
    trial = logistic_trial(1_000_000)
    frame = pd.DataFrame(trial)
    ours = measure(lambda: logistic_job(frame))
    share = ours.extra_bytes / frame.memory_usage().sum()
    name = "A: logistic, 1,000,000 patients"
    yield Row(name, ours, f"memory {share:.2f} times the input", "at most 1.5", bool(share <= 1.5))
    if with_r:
        in_r = measure(peers.robincar_logistic(trial), 1)
        require_agreement(ours.answer, in_r.answer, 1e-5)
        yield faster("A in RobinCar", ours, in_r, 250)


def job_a_with_strings(_: bool) -> Iterator[Row]:
    _warm_up()
    coded = pd.DataFrame(logistic_trial(1_000_000))
    labelled = coded.assign(
        arm=np.array(["arm A", "arm B", "arm C"])[coded.arm],
        stratum="centre " + coded.stratum.astype(str),
    )
    base = measure(lambda: logistic_job(coded))
    frames = {
        "pandas": labelled,
        "pandas objects": labelled.astype({"arm": object, "stratum": object}),
        "polars": pl.from_pandas(labelled),
    }
    for name, frame in frames.items():
        logistic_job(frame)
        run = measure(partial(logistic_job, frame))
        require_agreement(run.answer, base.answer)
        yield within(f"A with string arms and strata, {name}", run, base, "A", 2)


def job_d(_: bool) -> Iterator[Row]:
    _warm_up()
    trial = logistic_trial(1_000_000, sites=1000)
    frame = pd.DataFrame(trial)
    base = measure(lambda: logistic_job(frame))
    ours = measure(lambda: logistic_job(frame, " + factor(site)"))
    require_agreement(ours.answer, peers.numpy_logistic_with_sites(trial))
    yield within("D: A with a 1,000-level factor in each arm", ours, base, "A", 5)


def jobs_b_and_c(_: bool) -> Iterator[Row]:
    _warm_up()
    trial = predicted_trial(10_000_000)
    read = measure(lambda: [column.sum() for column in trial.values()], 15)
    ours = measure(lambda: predicted_job(trial), 15)
    numpy = measure(lambda: peers.numpy_predicted(trial), 3)
    require_agreement(ours.answer, numpy.answer)
    yield within("B: given predictions, 10,000,000 patients", ours, read, "one read", 2.5)
    yield Row("B: summing each column once", read)
    yield faster("B in NumPy", ours, numpy)

    sparse = predicted_trial(10_000_000, strata=10_000)
    many = measure(lambda: predicted_job(sparse), 15)
    require_agreement(many.answer, peers.numpy_predicted(sparse))
    yield within("C: B with 10,000 strata", many, ours, "B", 3)


def growth(_: bool) -> Iterator[Row]:
    _warm_up()
    jobs: list[tuple[str, int, Callable[[int], Any], Callable[[Any], Any]]] = [
        ("A", 10**6, logistic_trial, logistic_job),
        ("B", 10**7, predicted_trial, predicted_job),
        ("C", 10**7, partial(predicted_trial, strata=10_000), predicted_job),
        (
            "D",
            10**6,
            partial(logistic_trial, sites=1000),
            partial(logistic_job, extra=" + factor(site)"),
        ),
    ]
    for name, size, make, job in jobs:
        small, large = (measure(partial(job, make(n)), 3) for n in (size, 10 * size))
        time, memory = large.seconds / small.seconds, large.extra_bytes / small.extra_bytes
        ratio = f"{time:.1f} times the time, {memory:.1f} times the memory"
        yield Row(f"{name} at ten times the size", large, ratio, "about 10", max(time, memory) < 13)
