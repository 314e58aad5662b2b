"""Record what the installed release computes and stores: python -m tests.released.record NAME.

Never replace a release's files; add those of the next.
"""

import contextlib
import gzip
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import robincar as rc

from . import cases, later_cases

HERE = Path(__file__).resolve().parent


def _numbers(results):
    return {case: cases.numbers(r, later_cases.QUANTITIES) for case, r in results.items()}


def main(name):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        cases.write_files()
        results = later_cases.results()
        saved = {case: r.to_dict() for case, r in results.items() if hasattr(r, "to_dict")}
        answers = {
            "numbers": _numbers(results),
            "pickled": _numbers(pickle.loads(pickle.dumps(results))),
            "saved": _numbers({case: rc.load(state) for case, state in saved.items()}),
            "plan": later_cases.planned_numbers(),
            "assignments": cases.assignments(cases.DESIGNS),
        }
        models = {case: results[f"pandas: {case}"].model for case in ("logistic", "crossfit")}
        stored = pickle.dumps({"results": results, "designs": cases.DESIGNS, "models": models})
    # A path of the same length keeps the pickle valid, and leads to the current folder.
    stored = stored.replace(folder.encode(), b".".ljust(len(folder), b"/"))
    contents = {
        "json": json.dumps(answers).encode(),
        "saved.json": json.dumps(saved).encode(),
        "pickle": stored,
    }
    for suffix, content in contents.items():
        with (HERE / f"{name}.{suffix}.gz").open("xb") as file:
            file.write(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
