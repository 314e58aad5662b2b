"""Type I error of the survival and Mantel-Haenszel analyses at the 5% level.

Run `python -m validation.type_one_error` from the repository's root. It prints a Markdown table.
"""

import argparse
import math
from functools import partial
from typing import Any

import pandas as pd

import robincar as rc

from .survival_trials import patients

STRATA = ["site", "sex"]
DESIGNS = {
    "simple": rc.Simple(STRATA),
    "blocks": rc.PermutedBlock(STRATA, 4),
    "blocks 2:1": rc.PermutedBlock(STRATA, 6, {0: 1, 1: 2}),
    "minimization": rc.Minimization(STRATA),
}
NAIVE = "log-rank that ignores the design"


def analyses(design: rc.Design) -> dict[str, Any]:
    plain: dict[str, Any] = {"time": "time", "event": "event", "treatment": "arm"}
    adjusted = plain | {"covariates": ["x1", "x2"], "design": design}
    binary: dict[str, Any] = {"outcome": "event", "treatment": "arm", "strata": STRATA}
    found = {
        NAIVE: partial(rc.logrank, **plain),
        "adjusted log-rank": partial(rc.logrank, **adjusted),
        "adjusted stratified log-rank": partial(rc.logrank, stratified=True, **adjusted),
        "adjusted hazard ratio": partial(rc.hazard_ratio, **adjusted),
        "adjusted stratified hazard ratio": partial(rc.hazard_ratio, stratified=True, **adjusted),
        "Mantel-Haenszel": partial(rc.mantel_haenszel, **binary),
        "Cochran-Mantel-Haenszel": partial(rc.cmh_test, **binary),
    }
    if not isinstance(design, rc.Minimization):
        found["Cox score"] = partial(rc.cox_score, **adjusted)
    return found


def rejections(design: rc.Design, replicates: int, n_jobs: int) -> pd.Series:
    simulation = rc.simulate(
        patients,
        design,
        analyses(design),
        n=600,
        outcomes={arm: [f"time{arm}", f"event{arm}"] for arm in (0, 1)},
        outcome=["time", "event"],
        replicates=replicates,
        seed=1,
        n_jobs=n_jobs,
    )
    if len(simulation.failures):
        raise SystemExit(str(simulation))
    return simulation.table().droplevel("contrast")["power"]


def is_nominal(rates: Any, replicates: int) -> bool:
    return bool((abs(rates - 0.05) <= 3.5 * math.sqrt(0.05 * 0.95 / replicates)).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    rates = {name: rejections(d, options.replicates, options.jobs) for name, d in DESIGNS.items()}
    print(f"| Analysis | {' | '.join(DESIGNS)} |\n{'|---' * (1 + len(DESIGNS))}|")
    for name in rates["simple"].index:
        cells = (f"{100 * own[name]:.1f}" if name in own else "refused" for own in rates.values())
        print(f"| {name} | {' | '.join(cells)} |")
    if not all(is_nominal(own.drop(NAIVE), options.replicates) for own in rates.values()):
        raise SystemExit("A rate is further from 5% than chance allows.")


if __name__ == "__main__":
    main()
