"""Work on other threads and processes."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

from . import _threads
from ._errors import InputError

T = TypeVar("T")


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")


def run_tasks(tasks: Sequence[Callable[[], T]], n_jobs: object) -> Iterator[T]:
    """The tasks' results, in order."""
    import joblib

    check_jobs(n_jobs)
    several = joblib.effective_n_jobs(n_jobs) != 1
    # scikit-learn's configuration belongs to a thread, and would not reach a worker.
    settings = sys.modules["sklearn"].get_config() if several and "sklearn" in sys.modules else None
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    if not streams:
        # Such a backend may use plain pickles, which cannot hold a lambda.
        tasks = [joblib.wrap_non_picklable_objects(task, keep_wrapper=False) for task in tasks]
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    yield from parallel(joblib.delayed(_in_worker)(task, several, settings) for task in tasks)


def _in_worker(task: Callable[[], Any], several: bool, settings: Any) -> Any:
    context = copy_context()
    if several:
        # The workers already fill the cores.
        context.run(_threads.in_worker.set, True)
    if settings is None:
        return context.run(task)
    from sklearn import config_context

    with config_context(**settings):
        return context.run(task)


def one_ahead(items: Iterator[T]) -> Iterator[T]:
    """Each item is made on a second thread while the caller works on the one before."""
    if _threads.get_threads() == 1:
        yield from items
        return
    make = partial(copy_context().run, next, items, None)
    with ThreadPoolExecutor(1) as maker:
        coming = maker.submit(make)
        while (item := coming.result()) is not None:
            coming = maker.submit(make)
            yield item
