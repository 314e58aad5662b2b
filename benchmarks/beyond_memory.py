"""Parquet files that are read in batches. It needs 5 GB of disk, and 14 GB to check the answers."""

import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .measure import Row, measure, require_agreement, resident
from .trials import logistic_job, logistic_trial, predicted_job, predicted_trial

_ROWS_AT_ONCE = 2_000_000


def _write(path: Path, make: Callable[..., Any], job: Callable[[Any], Any], rows: int) -> Any:
    """Write the file, and return the answer from the same rows in memory."""
    first = make(1000)
    whole = {name: np.empty(rows, column.dtype) for name, column in first.items()}
    coded = ["arm", "stratum"]
    with pq.ParquetWriter(path, pa.table(first).schema, use_dictionary=coded) as writer:
        for start in range(0, rows, _ROWS_AT_ONCE):
            part = make(_ROWS_AT_ONCE, seed=start)
            writer.write_table(pa.table(part))
            for name, column in part.items():
                whole[name][start : start + _ROWS_AT_ONCE] = column
    return job(whole)


def _from_file(name: str, make: Callable[..., Any], job: Callable[[Any], Any], rows: int) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trial.parquet"
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            expected = pool.apply(_write, (path, make, job, rows))
        run, size = measure(lambda: job(path), 1), path.stat().st_size
    require_agreement(run.answer, expected, 1e-9)
    peak = resident("VmHWM")
    title = f"{name} from a {size / 1e9:.1f} GB Parquet file, {rows:,} patients"
    return Row(
        title, run, f"the whole process peaks at {peak / 1e6:.0f} MB", "under 1 GB", peak < 1e9
    )


def job_a(_: bool) -> Iterator[Row]:
    yield _from_file("A", logistic_trial, logistic_job, 50_000_000)


def job_b(_: bool) -> Iterator[Row]:
    yield _from_file("B", predicted_trial, predicted_job, 200_000_000)
