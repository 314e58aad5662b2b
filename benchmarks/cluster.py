"""Job A on a local Dask cluster, beside the same Parquet files read in batches."""

import pickle
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask.dataframe as dd
import pandas as pd
from dask.distributed import Client

from robincar._data.dask import DaskReader

from .measure import Row, alternating, measure, require_agreement, within
from .trials import logistic_job, logistic_trial

_FILES, _ROWS_EACH = 10, 1_000_000


def job_a(_: bool) -> Iterator[Row]:
    received: list[int] = []
    run_pass = DaskReader.run

    def counting(reader: DaskReader, *request: Any) -> Any:
        received.append(len(pickle.dumps(summary := run_pass(reader, *request))))
        return summary

    with (
        tempfile.TemporaryDirectory() as folder,
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"),
    ):
        for part in range(_FILES):
            pd.DataFrame(logistic_trial(_ROWS_EACH, part)).to_parquet(
                Path(folder, f"{part}.parquet")
            )
        frame = dd.read_parquet(folder)
        with patch.object(DaskReader, "run", counting):
            logistic_job(frame)
        timers = (partial(measure, partial(logistic_job, data), 1) for data in (frame, folder))
        on_dask, from_files = alternating(3, *timers)
    require_agreement(on_dask.answer, from_files.answer)
    rows = _FILES * _ROWS_EACH
    yield Row(f"A from {_FILES} Parquet files, {rows:,} patients", from_files)
    row = within("Those files on two Dask workers", on_dask, from_files, "the row above")
    sent = f"; {len(received)} passes bring the client {sum(received) / 1000:.0f} kB"
    yield row._replace(comparison=row.comparison + sent)
