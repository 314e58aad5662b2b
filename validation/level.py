"""Level and power of each endpoint's default under every design, beside the standard method.

Run `python -m validation.level` from the repository's root. It prints a Markdown table, and then
each miss. There are a quarter as many trials with an effect as without.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc

from . import standard, study
from .level_trials import OUTCOMES, SCENARIOS, Scenario
from .standard import TIMES
from .study import Analysis, Trial, percent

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
STANDARD: dict[str, Analysis] = {
    "Welch": standard.welch,
    "Pearson": partial(standard.miettinen_nurminen, outcome="b"),
    "Plain log-rank": standard.logrank,
}
# Each standard method, and the analyses that it stands beside.
BESIDE = {
    "Welch": ("Unadjusted", "ANHECOVA"),
    "Pearson": ("Logistic, joint", "Mantel-Haenszel"),
    "Plain log-rank": ("Log-rank", "Stratified log-rank", "Hazard ratio", "Cox score"),
}


def bound(names: Iterable[str], design: rc.Design, variance: str) -> dict[str, Analysis]:
    shared = {"treatment": "arm", "design": design, "variance": variance}
    return {name: partial(ANALYSES[name], **shared) for name in names}


def draw(scenario: Scenario, effect: float, rng: np.random.Generator) -> Trial:
    return scenario.assigned(scenario.patients(rng, scenario.n, effect), OUTCOMES, rng)


def simulated(
    scenario: Scenario,
    analyses: Mapping[str, Analysis],
    replicates: int,
    jobs: int,
    effect: float = 0,
) -> pd.DataFrame:
    """A row for each analysis, for the last arm against the first."""
    trials = partial(draw, scenario, effect)
    return study.summary(study.answers(trials, analyses, replicates, scenario.seed, jobs))


def main() -> None:
    options = study.parser_for(__doc__, 4000).parse_args()
    remarks = study.Remarks()
    study.print_header("Trial", *(n for usual in BESIDE for n in (f"*{usual}*", *BESIDE[usual])))
    for scenario in SCENARIOS:
        analyses = STANDARD | bound(ANALYSES, scenario.design, "auto")
        null = simulated(scenario, analyses, options.replicates, options.jobs)
        other = simulated(
            scenario, analyses, options.replicates // 4, options.jobs, scenario.effect
        )
        cells = []
        for usual, ours in BESIDE.items():
            for name in (usual, *ours):
                is_miss = name != usual and remarks.check_level(
                    f"{name}; {scenario.name}", null.loc[name], null.loc[usual]
                )
                level = study.bold(percent(null.power[name]), is_miss)
                cells.append(f"{level}, {percent(other.power[name], 0)}")
        study.print_row(scenario.name, *cells)
    remarks.print()


if __name__ == "__main__":
    main()
