"""Job A, each path beside it, and small trials, against an earlier release and other packages."""

import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pyarrow.parquet as pq

import robincar as rc

from . import peers
from .jobs import REPLICATES, job_named, large_file, large_trial
from .measure import Row, Run, alternating, faster, measure, require_agreement, within
from .released import FOLDER, Released
from .trials import BLOCKS

_BESIDE_A = {
    "leave-one-out": ("A with the leave-one-out variance", 2.5),
    "probit": ("A with the probit link", 2),
    "negative binomial": ("Negative binomial, theta estimated", 5),
    "crossfit": ('`crossfit` with `"linear"`', 8),
}


def _ours(name: str, repeats: int = 1) -> Any:
    job_named(name)()
    return partial(measure, job_named(name), repeats)


def beside_job_a(_: bool) -> Iterator[Row]:
    trial = {name: column.to_numpy() for name, column in large_trial().items()}
    others = {"NumPy": (peers.numpy_logistic, 13), "scikit-learn": (peers.sklearn_logistic, 0)}
    for name, (peer, target) in others.items():
        ours, theirs = alternating(7, _ours("A"), partial(measure, partial(peer, trial), 1))
        require_agreement(ours.answer, theirs.answer, 1e-6)
        yield faster(f"A in {name}", ours, theirs, target)
    for name, (title, target) in _BESIDE_A.items():
        yield within(title, *alternating(9, _ours(name), _ours("A")), "A", target)
    reading = partial(measure, partial(pq.read_table, large_file()), 1)
    ours, base, read = alternating(9, _ours("Parquet"), _ours("A"), reading)
    both = base._replace(seconds=base.seconds + read.seconds)
    yield within("A from a Parquet file", ours, both, "A and pyarrow's read together", 2)


def beside_release(_: bool) -> Iterator[Row]:
    if FOLDER not in os.environ:
        return
    # Each has its title, the rounds, the runs in a round, and its target.
    jobs: dict[str, tuple[str, int, int, float]] = {
        "A": ("A", 15, 1, 1),
        "B": ("B", 15, 1, 1),
        **{name: (title, 3, 1, np.inf) for name, (title, _) in _BESIDE_A.items()},
        "Parquet": ("A from a Parquet file", 5, 1, np.inf),
        "E": ("E", 15, 300, 0.5),
        "re-randomized": (f"E re-randomized {REPLICATES} times", 7, 1, np.inf),
    }
    with closing(Released(os.environ[FOLDER])) as released:
        for name, (title, rounds, repeats, target) in jobs.items():
            # Arrow keeps what a first run took, so only that shows the memory.
            firsts = measure(job_named(name), 1), released.measure(name, 1)
            ours, theirs = alternating(
                rounds, _ours(name, repeats), partial(released.measure, name, repeats)
            )
            require_agreement(ours.answer, theirs.answer, 1e-6)
            ours, theirs = (
                run._replace(extra_bytes=first.extra_bytes)
                for run, first in zip((ours, theirs), firsts, strict=True)
            )
            row = within(title, ours, theirs, "the release's time", target)
            memory = (
                f"; it took {theirs.extra_bytes / 1e6:,.0f} MB" if theirs.extra_bytes > 5e6 else ""
            )
            yield row._replace(comparison=row.comparison + memory)


def tabulation(_: bool) -> Iterator[Row]:
    """A calibration's time is that of tabulating its covariates."""
    trial = large_trial()[["y", "arm", "stratum"]]
    names = [f"x{j}" for j in range(50)]
    values = np.random.default_rng(0).normal(size=(len(names), len(trial)))
    trial = trial.assign(**dict(zip(names, values, strict=True)))

    def timed(count: int) -> Run:
        means = rc.unadjusted(trial, outcome="y", treatment="arm", design=BLOCKS)
        return measure(partial(means.calibrate, "joint", names[:count]), 1)

    runs = alternating(5, *(partial(timed, count) for count in range(1, 51)))
    steps = np.exp(np.diff(np.log([run.seconds for run in runs])))
    worst = f"; the largest step between is {steps.max():.2f} times, to {2 + steps.argmax()}"
    row = within("Calibrating A's patients on 50 covariates", runs[-1], runs[0], "1 covariate")
    yield row._replace(
        comparison=row.comparison + worst, target="no cliff", met=bool(steps.max() < 2)
    )
