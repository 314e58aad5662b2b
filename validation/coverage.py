"""Coverage of 95% intervals for a difference in small and sparse trials.

Run `python -m validation.coverage` from the repository's root. It prints a Markdown table, and
fails unless the leave-one-out variance covers as it should with no failed trial.
"""

import argparse
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import robincar as rc

FORMS = ("decomposed", "influence", "leave-one-out")
TWO_TO_ONE = {0: 1, 1: 2}


class Scenario(NamedTuple):
    name: str
    n: int
    covariates: int
    design: rc.Design
    # Of the covariates, for a continuous outcome. None makes the outcome binary.
    r_squared: float | None = 0.5
    strata: int = 1
    calibrate: bool = False
    # The most coverage that is acceptable, in percent.
    ceiling: float = 97.5

    def generate(self, rng: np.random.Generator, n: int) -> dict[str, Any]:
        x, z = rng.normal(size=(self.covariates, n)), rng.integers(self.strata, size=n)
        signal = x.sum(axis=0) / max(self.covariates, 1) ** 0.5 + np.sin(2.0 * z)
        if self.r_squared is None:
            y0, y1 = rng.random(n) < expit([signal - 0.5, signal])
        else:
            y0 = signal + rng.normal(size=n) * (1 / self.r_squared - 1) ** 0.5
            y1 = y0 + 0.5
        return {f"x{j}": column for j, column in enumerate(x)} | {"z": z, "y0": y0, "y1": y1}

    def analyse(self, form: str, trial: dict[str, Any]) -> rc.Contrast:
        terms = " + ".join(f"x{j}" for j in range(self.covariates)) or "1"
        fit = rc.glm(
            trial,
            f"y ~ arm * ({terms})",
            treatment="arm",
            family="binomial" if self.r_squared is None else "gaussian",
            design=self.design,
            variance=form,
        )
        return (fit.calibrate("joint") if self.calibrate else fit).contrast()

    def run(self, replicates: int, n_jobs: int) -> pd.DataFrame:
        simulation = rc.simulate(
            self.generate,
            self.design,
            {form: partial(self.analyse, form) for form in FORMS},
            n=self.n,
            outcomes={0: "y0", 1: "y1"},
            replicates=replicates,
            seed=self.n + self.strata,
            n_jobs=n_jobs,
        )
        return simulation.table().droplevel("contrast")


def _joint(name: str, n: int, strata: int, design: rc.Design, **options: Any) -> Scenario:
    title = f"joint calibration, n = {n:,}, {strata} strata, {name}"
    return Scenario(title, n, 3, design, strata=strata, calibrate=True, ceiling=100, **options)


SIMPLE, BLOCKS = rc.Simple("z"), rc.PermutedBlock("z", 4)
BLOCKS_OF_6 = rc.PermutedBlock("z", 6, TWO_TO_ONE)
SCENARIOS = [
    Scenario("linear, n = 30, 1 covariate, R-squared 0.99", 30, 1, SIMPLE, 0.99),
    Scenario("linear, n = 60, 5 covariates", 60, 5, SIMPLE),
    Scenario("linear, n = 200, 10 covariates, blocks", 200, 10, BLOCKS, strata=4),
    Scenario("logistic, n = 100, 3 covariates", 100, 3, SIMPLE, None),
    Scenario("unadjusted, n = 1,500, 150 strata, blocks", 1500, 0, BLOCKS, strata=150),
    Scenario("linear, n = 60, 3 covariates, 2:1", 60, 3, rc.Simple("z", TWO_TO_ONE), ceiling=100),
    Scenario(
        "unadjusted, n = 1,500, 150 strata, 2:1 blocks",
        1500,
        0,
        BLOCKS_OF_6,
        strata=150,
        ceiling=100,
    ),
    _joint("blocks", 400, 80, BLOCKS),
    _joint("simple", 400, 80, SIMPLE),
    _joint("minimization", 400, 50, rc.Minimization("z")),
    _joint("2:1 blocks", 300, 50, BLOCKS_OF_6),
    _joint("2:1 blocks, R-squared 0.95", 300, 60, BLOCKS_OF_6, r_squared=0.95),
    _joint("2:1 blocks, logistic", 1516, 184, BLOCKS_OF_6, r_squared=None),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print(f"| Trial | {' | '.join(FORMS)} | its mean SE over the SD |\n{'|---' * 5}|")
    missed = []
    for scenario in SCENARIOS:
        table = scenario.run(options.replicates, options.jobs)
        cells = [
            f"{100 * row.coverage:.1f}" + (f" ({row.failed:,.0f} failed)" if row.failed else "")
            for row in (table.loc[form] for form in FORMS)
        ]
        own = table.loc["leave-one-out"]
        print(f"| {scenario.name} | {' | '.join(cells)} | {own.mean_se / own.sd:.2f} |", flush=True)
        if own.failed or not 94 <= 100 * own.coverage <= scenario.ceiling:
            missed.append(scenario.name)
    if missed:
        raise SystemExit("Outside the expected coverage:\n" + "\n".join(missed))


if __name__ == "__main__":
    main()
