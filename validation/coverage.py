"""Coverage and power of each variance, for a difference in small and sparse trials.

Run `python -m validation.coverage` from the repository's root. It prints a Markdown table, and then
each miss of the default.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import robincar as rc

from . import standard, study
from .study import percent

FORMS = ("auto", "decomposed", "influence", "leave-one-out")
EQUAL, ONE_TO_TWO = {0: 1, 1: 1}, {0: 1, 1: 2}


class Scenario(NamedTuple):
    name: str
    n: int
    covariates: int
    design: rc.Design
    # Of the covariates, for a continuous outcome. None makes the outcome binary.
    r_squared: float | None = 0.5
    strata: int = 1
    calibrate: bool = False
    # On the scale of the linear predictor.
    effect: float = 0.5

    def generate(self, rng: np.random.Generator, n: int) -> dict[str, Any]:
        x, z = rng.normal(size=(self.covariates, n)), rng.integers(self.strata, size=n)
        signal = x.sum(axis=0) / max(self.covariates, 1) ** 0.5 + np.sin(2.0 * z)
        if self.r_squared is None:
            y0, y1 = rng.random(n) < expit([signal - self.effect, signal])
        else:
            y0 = signal + rng.normal(size=n) * (1 / self.r_squared - 1) ** 0.5
            y1 = y0 + self.effect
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

    def usual(self, trial: dict[str, Any]) -> study.Answer | rc.Contrast:
        return (standard.welch if self.r_squared else standard.miettinen_nurminen)(trial)

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        trial = self.generate(rng, self.n)
        arm = np.asarray(self.design.assign(trial, seed=rng))
        return trial | {"arm": arm, "y": np.where(arm, trial["y1"], trial["y0"])}

    def truth(self) -> float:
        many = self.generate(np.random.default_rng(0), 1_000_000)
        return many["y1"].mean() - many["y0"].mean()

    def run(self, replicates: int, n_jobs: int) -> pd.DataFrame:
        analyses = {"standard": self.usual} | {form: partial(self.analyse, form) for form in FORMS}
        answers = study.answers(self.draw, analyses, replicates, self.n + self.strata, n_jobs)
        table = study.summary(answers, truth=self.truth())
        # A trial whose variance is negative has neither covered nor rejected.
        table[["coverage", "power"]] = table[["coverage", "power"]].mul(1 - table.failed, axis=0)
        return table


def _joint(name: str, n: int, strata: int, design: rc.Design, **options: Any) -> Scenario:
    title = f"joint calibration, n = {n:,}, {strata} strata, {name}"
    return Scenario(title, n, 3, design, strata=strata, calibrate=True, **options)


SIMPLE, BLOCKS = rc.Simple("z", EQUAL), rc.PermutedBlock("z", 4, EQUAL)
UNEQUAL, BLOCKS_OF_6 = rc.Simple("z", ONE_TO_TWO), rc.PermutedBlock("z", 6, ONE_TO_TWO)
SCENARIOS = [
    Scenario("linear, n = 30, 1 covariate, R² 0.99", 30, 1, SIMPLE, 0.99, effect=0.1),
    Scenario("linear, n = 60, 5 covariates", 60, 5, SIMPLE, effect=0.7),
    Scenario("linear, n = 30, 3 covariates", 30, 3, SIMPLE, effect=1),
    Scenario("linear, n = 60, 3 covariates, 1:2", 60, 3, UNEQUAL, effect=0.7),
    Scenario("linear, n = 200, 10 covariates, blocks", 200, 10, BLOCKS, strata=4, effect=0.4),
    Scenario("logistic, n = 30, 1 covariate", 30, 1, SIMPLE, None, effect=2),
    Scenario("logistic, n = 100, 3 covariates", 100, 3, SIMPLE, None, effect=1),
    _joint("blocks", 400, 80, BLOCKS, effect=0.3),
    _joint("minimization", 400, 50, rc.Minimization("z", EQUAL), effect=0.3),
    _joint("1:2 blocks, R² 0.95", 300, 60, BLOCKS_OF_6, r_squared=0.95, effect=0.15),
    _joint("blocks, logistic", 30, 2, BLOCKS, r_squared=None, effect=2),
    Scenario(
        "unadjusted, n = 1,500, 150 strata, 1:2 blocks",
        1500,
        0,
        BLOCKS_OF_6,
        strata=150,
        effect=0.15,
    ),
]


def main() -> None:
    options = study.parser_for(__doc__, 2000).parse_args()
    study.print_header("Trial", "*Standard*", "default", *FORMS[1:])
    remarks = study.Remarks()
    for scenario in SCENARIOS:
        table = scenario.run(options.replicates, options.jobs)
        is_miss = remarks.check_coverage(scenario.name, table.loc["auto"], table.loc["standard"])
        cells = [
            f"{study.bold(percent(row.coverage), is_miss and name == 'auto')}, "
            + percent(row.power, 0)
            + (f" ({percent(row.failed)} failed)" if row.failed >= 0.0005 else "")
            for name, row in table.iterrows()
        ]
        study.print_row(scenario.name, *cells)
    remarks.print()


if __name__ == "__main__":
    main()
