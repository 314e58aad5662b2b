"""Analyses of trials that fit in memory."""

from collections.abc import Iterator

import pandas as pd

from . import peers
from .measure import Row, faster, measure, require_agreement
from .trials import logistic_job, logistic_trial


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
    numpy = measure(lambda: peers.numpy_logistic(trial))
    require_agreement(ours.answer, numpy.answer)
    yield faster("A in NumPy", ours, numpy, 4)
    if with_r:
        in_r = measure(peers.robincar_logistic(trial), 1)
        require_agreement(ours.answer, in_r.answer, 1e-5)
        yield faster("A in RobinCar", ours, in_r, 250)
