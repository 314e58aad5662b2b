"""Independent tasks on joblib."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from numbers import Integral
from typing import Any, TypeVar

from . import _threads
from ._errors import InputError

T = TypeVar("T")


def run_tasks(tasks: Sequence[Callable[[], T]], n_jobs: object) -> Iterator[T]:
    """The tasks' results, in order."""
    import joblib

    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")
    several = joblib.effective_n_jobs(n_jobs) != 1
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    yield from parallel(joblib.delayed(_in_own_context)(task, several) for task in tasks)


def _in_own_context(task: Callable[[], Any], several: bool) -> Any:
    def run() -> Any:
        if several:
            # The workers already fill the cores.
            _threads.in_worker.set(True)
        return task()

    return copy_context().run(run)
