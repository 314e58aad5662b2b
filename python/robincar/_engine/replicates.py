"""Runs seeded replicates on joblib, the same for any number of workers."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from .. import _errors, _random
from .._progress import progress_bar
from .._workers import run_tasks

T = TypeVar("T")
_Replicate = Callable[[np.random.Generator], T]


class Failure(NamedTuple):
    error: str

    @classmethod
    def of(cls, error: Exception) -> Self:
        return cls(f"{type(error).__name__}: {error}")


def run_replicates(
    replicate: _Replicate[T], count: int, seed: int, n_jobs: int | None, progress: bool | None
) -> list[T]:
    size = min(math.ceil(count / 100), 100)
    batches = [range(first, min(first + size, count)) for first in range(0, count, size)]
    tasks = [partial(run_batch, replicate, seed, batch) for batch in batches]
    results: list[T] = []
    with progress_bar(count, "Replicates", "trials", progress) as bar:
        for batch in run_tasks(tasks, n_jobs):
            results += batch
            bar.update(len(batch))
    return results


def run_batch(replicate: _Replicate[T], seed: int, numbers: Iterable[int]) -> list[T]:
    """Call it in a context of its own: it silences warnings, and seeds calls that have no seed."""
    _errors.silenced.set(True)
    results = []
    for number in numbers:
        rng = _random.stream(seed, number)
        _random.ambient.set(rng)
        results.append(replicate(rng))
    return results
