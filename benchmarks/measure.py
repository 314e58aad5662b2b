"""Timing, peak memory, and the rows of the report. Memory is read from Linux's /proc."""

import ctypes
import gc
import math
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Run(NamedTuple):
    seconds: float
    # The peak, above what the process held before.
    extra_bytes: int
    answer: Any


class Row(NamedTuple):
    job: str
    run: Run
    comparison: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: ": met", False: ": **missed**", None: ""}[self.met]
        memory = f"{self.run.extra_bytes / 1e6:,.0f} MB" if self.run.extra_bytes else ""
        cells = self.job, duration(self.run.seconds), memory
        return f"| {' | '.join(cells)} | {self.comparison} | {self.target}{verdict} |"


HEADER = "| Job | Time | Extra memory | Ratio | Target |\n|---|---|---|---|---|"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def resident(field: str) -> int:
    found = re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    assert found
    return 1024 * int(found[1])


def measure(job: Callable[[], Any], repeats: int = 7) -> Run:
    """The peak memory of the first run, and the median time of all."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before, extra, times, answer = resident("VmRSS"), 0, [], None
    for _ in range(repeats):
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
        extra = extra or max(resident("VmHWM") - before, 1)
    return Run(float(np.median(times)), extra, answer)


def alternating(rounds: int, *timers: Callable[[], Run]) -> list[Run]:
    """Each one's median over the rounds. Taking turns keeps the machine's drift out of a ratio."""
    by_timer = zip(*([timer() for timer in timers] for _ in range(rounds)), strict=True)
    return [
        Run(
            float(np.median([run.seconds for run in runs])),
            max(run.extra_bytes for run in runs),
            runs[0].answer,
        )
        for runs in by_timer
    ]


def faster(job: str, ours: Run, peer: Run, at_least: float = 0) -> Row:
    """The peer's row, with how many times faster we are."""
    ratio = peer.seconds / ours.seconds
    shown = f"robincar is {ratio:,.{0 if ratio >= 100 else 1}f} times faster"
    return Row(job, peer, shown, *((f"{at_least:g}", ratio >= at_least) if at_least else ()))


def within(job: str, ours: Run, base: Run, name: str, at_most: float = math.inf) -> Row:
    ratio = ours.seconds / base.seconds
    target = (f"at most {at_most:g}", ratio <= at_most) if at_most < math.inf else ()
    return Row(job, ours, f"{ratio:.2f} times {name}", *target)


def require_agreement(ours: Any, theirs: Any, tolerance: float = 1e-7) -> None:
    """Each answer is estimates and their covariance. Times of different answers mean nothing."""
    se = np.sqrt(np.diag(theirs[1]))
    shift = np.abs((np.asarray(ours[0]) - np.asarray(theirs[0])) / se).max()
    spread = np.abs((np.asarray(ours[1]) - np.asarray(theirs[1])) / np.outer(se, se)).max()
    if not max(shift, spread) <= tolerance:
        raise SystemExit(f"The answers differ by {max(shift, spread):.1e} standard errors.")
