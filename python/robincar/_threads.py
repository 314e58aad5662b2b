"""How many threads the core may use."""

import os
from contextvars import ContextVar

from ._arguments import whole_number

_chosen: int | None = None
in_worker = ContextVar("in_worker", default=False)


def set_threads(count: int | None) -> None:
    """Set how many threads a pass over the rows may use. No result depends on it.

    Parameters
    ----------
    count
        The number of threads, or None for the default that `get_threads` describes.

    Examples
    --------
    >>> rc.set_threads(1)
    >>> rc.set_threads(None)
    """
    global _chosen
    _chosen = None if count is None else whole_number("count", count, 1, 4096)


def get_threads() -> int:
    """Return the number of threads in use.

    That is the count given to `set_threads`, else the environment's ROBINCAR_NUM_THREADS, else its
    OMP_NUM_THREADS (which joblib and Dask set in their workers), else the cores available.
    Inside one of several workers of `simulate`, `randomization_test` or `crossfit`, it is 1.

    Returns
    -------
    int
        At least 1.

    Examples
    --------
    >>> rc.set_threads(2)
    >>> rc.get_threads()
    2
    >>> rc.set_threads(None)
    """
    if in_worker.get():
        return 1
    if _chosen is not None:
        return _chosen
    for variable in ("ROBINCAR_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "")
        if value.isdecimal() and int(value) > 0:
            return min(int(value), 4096)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def threads_for(rows: int) -> int:
    """Small passes run on one thread, and should not pay to look the setting up."""
    return get_threads() if rows > 32_768 else 1
