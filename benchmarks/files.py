"""Reading files, beside each format's own library. Each reading has a process to itself."""

import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.csv
import pyreadstat
import rdata

import robincar as rc
from robincar._cli.main import main

from .measure import Row, Run, measure, resident, within
from .trials import formula, logistic_trial


def table(n: int, seed: int = 0) -> pd.DataFrame:
    """Job A's columns, with labelled arms and strata, a subject's identifier, and some gaps."""
    frame = pd.DataFrame(logistic_trial(n, seed))
    return frame.assign(
        arm=np.array(["placebo", "low", "high"])[frame.arm],
        stratum="site " + frame.stratum.astype(str),
        y=frame.y.astype(int),
        id="P-" + (seed + frame.index).astype(str),
        age=(60 + 10 * frame.x1).round(1).mask(frame.index % 20 == 0),
    )


def _write_csv(path: Path, n: int) -> None:
    import polars

    with path.open("wb") as file:
        for start in range(0, n, 1_000_000):
            polars.from_pandas(table(1_000_000, start)).write_csv(file, include_header=not start)


def _measured(read: Callable[[Path], Any], path: Path, repeats: int) -> Run:
    def size() -> int:
        frame = read(path)
        return int((frame[0] if isinstance(frame, tuple) else frame).memory_usage(deep=True).sum())

    # The first call imports what it needs, which is no part of reading.
    getattr(rc, "read_trial")  # noqa: B009
    return measure(size, repeats)


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def _beside(title: str, path: Path, peer: Any, name: str, repeats: int = 3) -> Row:
    ours, theirs = (_apart(_measured, read, path, repeats) for read in (rc.read_trial, peer))
    row, memory = within(title, ours, theirs, name, 1.5), ours.extra_bytes / ours.answer
    peers = theirs.extra_bytes / ours.answer
    return row._replace(
        comparison=f"{row.comparison}; memory {memory:.1f} times the frame (theirs {peers:.1f})"
    )


def _analyze(path: Path) -> tuple[Run, int]:
    options = (
        "--treatment arm --family binomial --design permuted-block --strata stratum --calibrate"
    )
    arguments = ["analyze", str(path), "--formula", formula(), "--output", f"{path}.txt"]
    return measure(lambda: main([*arguments, *options.split()]), 1), resident("VmHWM")


def _by_arrow(path: Path) -> Any:
    return pyarrow.csv.read_csv(path).to_pandas()


def text(_: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        _write_csv(path := Path(folder, "t.csv"), 1_000_000)
        yield (small := _beside("CSV, 1,000,000 rows", path, pd.read_csv, "`read_csv`"))
        bare = _apart(_measured, _by_arrow, path, 3)
        yield within("That file by pyarrow, with no checks", bare, small.run, "the row above")
        _write_csv(path, 10_000_000)
        yield within(
            "CSV, 10,000,000 rows",
            _apart(_measured, rc.read_trial, path, 1),
            small.run,
            "1,000,000 rows",
        )
        run, peak = _apart(_analyze, path)
        title = f"`robincar analyze`, job A from that {path.stat().st_size / 1e9:.1f} GB file"
        yield Row(title, run, f"the process peaks at {peak / 1e6:.0f} MB", "under 1 GB", peak < 1e9)


def other_formats(_: bool) -> Iterator[Row]:
    frame = table(1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        pyreadstat.write_xport(frame, path := Path(folder, "t.xpt"))
        yield _beside("SAS transport, 1,000,000 rows", path, pyreadstat.read_xport, "pyreadstat", 1)
        frame.to_stata(path := Path(folder, "t.dta"), write_index=False)
        yield _beside("Stata, 1,000,000 rows", path, pyreadstat.read_dta, "pyreadstat", 1)
        plain = frame[:100_000].astype({"arm": "category", "stratum": "category", "id": object})
        rdata.write_rds(path := Path(folder, "t.rds"), plain)
        yield _beside("R, 100,000 rows", path, rdata.read_rds, "rdata", 1)
        frame[:100_000].to_excel(path := Path(folder, "t.xlsx"), index=False)
        excel = partial(pd.read_excel, engine="calamine")
        yield _beside("Excel, 100,000 rows", path, excel, "pandas with calamine", 1)
