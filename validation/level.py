"""How often each endpoint rejects a true null at 5%, under every design.

Run `python -m validation.level` from the repository's root. It prints Markdown tables, and marks
each rate outside 3% to 6%.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc

from .level_trials import OUTCOMES, SCENARIOS, Scenario

TIMES: dict[str, Any] = {"time": "time", "event": "event"}
LOGISTIC: dict[str, Any] = {"formula": "b ~ arm + x", "family": "binomial"}
ANALYSES: dict[str, Callable[..., Any]] = {
    "Unadjusted": lambda d, **k: rc.unadjusted(d, outcome="y", **k).contrast(),
    "ANHECOVA": lambda d, **k: rc.linear(d, outcome="y", covariates="x", **k).contrast(),
    "Logistic, joint": lambda d, **k: rc.glm(d, **LOGISTIC, **k).calibrate().contrast(),
    "Log-rank": partial(rc.logrank, **TIMES),
    "Stratified log-rank": partial(rc.logrank, covariates="x", stratified=True, **TIMES),
    "Hazard ratio": partial(rc.hazard_ratio, covariates="x", **TIMES),
    "Cox score": partial(rc.cox_score, covariates="x", **TIMES),
    "Mantel-Haenszel": partial(rc.mantel_haenszel, outcome="b"),
}
# Their standard errors are compared with those of the analysis that ignores the design.
PRICED = ("Unadjusted", "ANHECOVA", "Hazard ratio")
PRICE_REPLICATES = 200


def simulated(
    scenario: Scenario, analyses: dict[str, Any], replicates: int, n_jobs: int
) -> pd.DataFrame:
    """A row for each analysis, for the last arm against the first."""
    simulation = rc.simulate(
        scenario.patients,
        scenario.design,
        analyses,
        n=scenario.n,
        outcomes={arm: [f"{name}_0" for name in OUTCOMES] for arm in range(len(scenario.ratios))},
        outcome=OUTCOMES,
        replicates=replicates,
        seed=scenario.n + scenario.sites,
        n_jobs=n_jobs,
    )
    return simulation.table().groupby(level=0, sort=False).last()


def bound(names: Any, design: rc.Design, variance: str) -> dict[str, Any]:
    shared = {"treatment": "arm", "design": design, "variance": variance}
    return {name: partial(ANALYSES[name], **shared) for name in names}


def price_of_the_design(scenario: Scenario, n_jobs: int) -> float:
    """The largest ratio of mean standard errors, with the design declared and ignored."""
    declared, ignored = (
        simulated(scenario, bound(PRICED, design, "leave-one-out"), PRICE_REPLICATES, n_jobs)
        for design in (scenario.design, rc.Simple())
    )
    return float((declared.mean_se / ignored.mean_se).max())


def is_corrected(scenario: Scenario) -> bool:
    """Whether the default is the leave-one-out variance, in a typical trial."""
    trial = scenario.patients(np.random.default_rng(0), scenario.n)
    trial["arm"] = scenario.design.assign(trial, seed=0)
    design = rc.PermutedBlock(scenario.design.strata)
    result = rc.unadjusted(trial, outcome="y_0", treatment="arm", design=design)
    return bool(result.to_dict()["variance"] == "leave-one-out")


def cell(row: Any, replicates: int) -> str:
    rate = 100 * row.power * replicates / max(replicates - row.failed, 1)
    text = f"{rate:.1f}" if 3 <= round(rate, 1) <= 6 else f"**{rate:.1f}**"
    return f"{text} (**{row.failed:,.0f} refused**)" if row.failed else text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--analyses", nargs="+", choices=ANALYSES, default=list(ANALYSES))
    options = parser.parse_args()
    names, count = options.analyses, options.replicates
    print(f"| Trial | Variance | {' | '.join(names)} | SE ratio |\n{'|---' * (len(names) + 3)}|")
    for scenario in SCENARIOS:
        price = f"{price_of_the_design(scenario, options.jobs):.2f}"
        variances = {"default, corrected": "auto"}
        if not is_corrected(scenario):
            variances = {"default": "auto", "leave-one-out": "leave-one-out"}
        for title, variance in variances.items():
            chosen = list(names)
            if title == "default" and scenario.scheme == "minimization" and "Cox score" in chosen:
                chosen.remove("Cox score")
            analyses = bound(chosen, scenario.design, variance)
            table = simulated(scenario, analyses, count, options.jobs)
            cells = [cell(table.loc[name], count) if name in chosen else "" for name in names]
            cells.append("" if title == "default" else price)
            print(f"| {scenario.name} | {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
