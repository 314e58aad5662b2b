"""Dask data frames. Partitions return summaries, which merge on the cluster."""

from contextvars import copy_context
from functools import partial
from typing import Any

from .._threads import in_worker
from .._types import State
from .frames import PandasFrame
from .streams import Pass, Reader

_MERGED_AT_ONCE = 8


class DaskReader(Reader):
    kind = "a Dask frame"
    # A shuffle or a join may deliver its rows in another order each time.
    keeps_order = False

    def __init__(self, data: Any) -> None:
        # Assigning a column changes a Dask frame in place, and a result must keep its own.
        self._data = data.copy()
        self.names: list[str] = list(data.columns)

    def state(self) -> State:
        return {"dask": self._data}

    def run(self, columns: list[str], work: Pass) -> Any:
        import dask

        # Given as an argument, the pass would be taken apart, as Dask does with any dataclass.
        summarize = dask.delayed(partial(_summarize, work), pure=False)
        merge = dask.delayed(work.merge, pure=False)
        try:
            partitions = self._data[columns].to_delayed()
        except ValueError:
            # Dask's optimizer fails to select columns after categorize().
            partitions = self._data[columns].to_delayed(optimize_graph=False)
        level = [summarize(partition) for partition in partitions]
        if work.is_brief and (first := level[0].compute()) is not None:
            return first
        while len(level) > 1:
            starts = range(0, len(level), _MERGED_AT_ONCE)
            level = [merge(*level[start : start + _MERGED_AT_ONCE]) for start in starts]
        return level[0].compute()


def _summarize(work: Pass, partition: Any) -> Any:
    context = copy_context()
    # Dask already runs a task on each core.
    context.run(in_worker.set, True)
    return context.run(work.summarize, PandasFrame(partition))
