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

from . import cases

HERE = Path(__file__).resolve().parent


def main(name):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        cases.write_files()
        results = cases.results()
        answers = {
            "numbers": {case: cases.numbers(result) for case, result in results.items()},
            "assignments": cases.assignments(cases.DESIGNS),
        }
        models = {case: results[f"pandas: {case}"].model for case in ("logistic", "crossfit")}
        stored = pickle.dumps({"results": results, "designs": cases.DESIGNS, "models": models})
    # A path of the same length keeps the pickle valid, and leads to the current folder.
    stored = stored.replace(folder.encode(), b".".ljust(len(folder), b"/"))
    for suffix, content in {"json": json.dumps(answers).encode(), "pickle": stored}.items():
        with (HERE / f"{name}.{suffix}.gz").open("xb") as file:
            file.write(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
