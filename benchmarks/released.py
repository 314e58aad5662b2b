"""Runs jobs with another release of robincar, which is installed in a folder of its own.

The other release answers from a second process, so that its runs can alternate with ours.
"""

import os
import pickle
import subprocess
import sys
from typing import Any

from .jobs import job_named
from .measure import Run, measure

FOLDER = "ROBINCAR_RELEASED"


class Released:
    def __init__(self, folder: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.released"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": folder},
        )

    def measure(self, name: str, repeats: int) -> Run:
        pipe: Any = self._process
        pickle.dump((name, repeats), pipe.stdin)
        pipe.stdin.flush()
        return Run(*pickle.load(pipe.stdout))

    def close(self) -> None:
        self._process.communicate()


def _serve() -> None:
    while sys.stdin.buffer.peek(1):
        name, repeats = pickle.load(sys.stdin.buffer)
        pickle.dump(tuple(measure(job_named(name), repeats)), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()
