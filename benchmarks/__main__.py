"""Print the benchmark table. Run `python -m benchmarks` from the repository's root."""

import argparse
import os
import subprocess
import sys

from . import beyond_memory, cluster, endpoints, files, in_memory, paths, small, survival, visits
from .measure import HEADER
from .released import FOLDER

GROUPS = {
    "a": in_memory.job_a,
    "paths": paths.beside_job_a,
    "release": paths.beside_release,
    "table": paths.tabulation,
    "strings": in_memory.job_a_with_strings,
    "bc": in_memory.jobs_b_and_c,
    "d": in_memory.job_d,
    "e": small.job_e,
    "import": small.import_time,
    "growth": in_memory.growth,
    "file-a": beyond_memory.job_a,
    "file-b": beyond_memory.job_b,
    "dask": cluster.job_a,
    "text": files.text,
    "formats": files.other_formats,
    "minimization": small.minimization,
    "survival": survival.hazard_ratio,
    "endpoints": endpoints.one_outcome,
    "repeated": visits.beside_linear,
    "mmrm": visits.beside_mmrm_and_rbmi,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"some of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--with-r", action="store_true", help="also time R's RobinCar")
    parser.add_argument(
        "--released", metavar="FOLDER", help="where an earlier release is installed"
    )
    parser.add_argument("--rows-only", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"unknown groups: {', '.join(sorted(unknown))}")
    if options.rows_only:
        for row in GROUPS[options.groups[0]](options.with_r):
            print(row, flush=True)
        return
    if options.released:
        os.environ[FOLDER] = options.released
    print(HEADER, flush=True)
    # A process for each group keeps one's memory and threads out of the next one's figures.
    for group in options.groups or GROUPS:
        flags = ["--rows-only", "--with-r"] if options.with_r else ["--rows-only"]
        subprocess.run([sys.executable, "-m", "benchmarks", group, *flags], check=True)


if __name__ == "__main__":
    main()
