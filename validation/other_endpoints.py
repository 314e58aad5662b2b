"""Level, coverage and power of rates, survival, ranks and common odds ratios under the designs.

Run `python -m validation.other_endpoints` from the repository's root. The trials are among those of
`validation.level`. It prints a Markdown table, and then each miss. There are a third as many trials
with an effect as without.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc
from robincar._endpoints.catalog import ENDPOINTS
from robincar._engine.run import analyse

from . import standard, study
from .level_trials import Scenario
from .standard import TIMES
from .study import Analysis, Trial, percent

OUTCOMES = ("count", "years", "time", "event", "grade", "b")
HORIZON = 1.0
POPULATION = 1_000_000
SCENARIOS = [
    Scenario("simple", 30, (1, 1), 2),
    Scenario("blocks", 30, (1, 1), 3),
    Scenario("blocks", 60, (1, 2), 4),
    Scenario("minimization", 150, (1, 2), 2, 1),
    Scenario("minimization", 300, (1, 1), 20, 4),
]


def patients(scenario: Scenario, effect: float, rng: np.random.Generator, n: int) -> Trial:
    """Treatment changes the exposure too, and censoring differs by arm."""
    trial = scenario.patients(rng, n, effect)
    risk = trial["y_0"] / 2 + trial["x"] / 3
    for arm, shift in enumerate((0, effect)):
        years = rng.uniform(0.2, 2, n) * np.exp(-0.3 * risk + shift / 2)
        due = rng.exponential(size=n) * np.exp(shift - risk + 0.3)
        censored, latent = rng.uniform(0.3, 3 + arm, n), risk + shift + rng.logistic(size=n) / 2
        trial |= {
            f"years_{arm}": years,
            f"count_{arm}": rng.poisson(years * np.exp(0.7 * risk - shift)),
            f"due_{arm}": due,
            f"time_{arm}": np.minimum(due, censored),
            f"event_{arm}": due <= censored,
            f"grade_{arm}": np.digitize(latent, [-1, 0, 0.5, 1.5]),
        }
    return trial


def draw(scenario: Scenario, effect: float, rng: np.random.Generator) -> Trial:
    return scenario.assigned(patients(scenario, effect, rng, scenario.n), OUTCOMES, rng)


def rate_ratio(trial: Trial, **shared: Any) -> rc.Contrast:
    return rc.rate(trial, events="count", exposure="years", **shared).contrast("ratio")


def restricted_mean(trial: Trial, **shared: Any) -> rc.Contrast:
    return rc.restricted_mean(trial, horizon=HORIZON, **TIMES, **shared).contrast()


def survival_at(trial: Trial, **shared: Any) -> rc.Contrast:
    """What `survival_curves(...).at(HORIZON)` gives, without the rest of the curve."""
    return analyse(ENDPOINTS["survival"], trial, at=HORIZON, **TIMES, **shared).contrast()


def odds_ratio(trial: Trial, *, treatment: str, design: rc.Design, **_: Any) -> rc.Contrast:
    shared: Trial = {"treatment": treatment, "design": design}
    return rc.mantel_haenszel(trial, outcome="b", scale="odds_ratio", **shared)


KAPLAN_MEIER: Trial = {"treatment": "arm", "variance": "influence"}
# Ours, and the standard method.
ANALYSES: dict[str, tuple[Callable[..., Any], Analysis]] = {
    "Rate ratio": (rate_ratio, standard.quasi_poisson),
    "Restricted mean": (restricted_mean, partial(restricted_mean, **KAPLAN_MEIER)),
    "Survival": (survival_at, partial(survival_at, **KAPLAN_MEIER)),
    "Mann-Whitney": (
        partial(rc.mann_whitney, outcome="grade"),
        partial(standard.wilcoxon, outcome="grade"),
    ),
    "Odds ratio": (odds_ratio, partial(standard.miettinen_nurminen, outcome="b")),
}


def truths(scenario: Scenario) -> dict[str, float]:
    """The strata share no odds ratio, so it has none."""
    many = patients(scenario, scenario.effect, np.random.default_rng(0), POPULATION)
    rates = [many[f"count_{arm}"].sum() / many[f"years_{arm}"].sum() for arm in (0, 1)]
    control, treated = (np.bincount(many[f"grade_{arm}"]) / POPULATION for arm in (0, 1))
    values = (
        rates[1] / rates[0],
        np.mean(np.minimum(many["due_1"], HORIZON) - np.minimum(many["due_0"], HORIZON)),
        np.mean(many["due_1"] > HORIZON) - np.mean(many["due_0"] > HORIZON),
        treated @ (np.cumsum(control) - control / 2),
        math.nan,
    )
    return dict(zip(ANALYSES, values, strict=True))


def simulated(scenario: Scenario, effect: float, count: int, jobs: int) -> dict[str, pd.DataFrame]:
    shared = {"treatment": "arm", "design": scenario.design, "covariates": "x"}
    analyses = {}
    for name, (ours, usual) in ANALYSES.items():
        analyses |= {name: partial(ours, **shared), f"{name}, standard": usual}
    return study.answers(partial(draw, scenario, effect), analyses, count, scenario.seed, jobs)


def main() -> None:
    options = study.parser_for(__doc__, 3000).parse_args()
    study.print_header("Trial", "Method", *ANALYSES)
    remarks = study.Remarks()
    for scenario in SCENARIOS:
        null = simulated(scenario, 0, options.replicates, options.jobs)
        other = simulated(scenario, scenario.effect, options.replicates // 3, options.jobs)
        ours, usual = [], []
        for name, truth in truths(scenario).items():
            pair, title = (name, f"{name}, standard"), f"{name}; {scenario.name}"
            levels = [study.rates(null[key]) for key in pair]
            effects = [study.rates(other[key], truth) for key in pair]
            misses = remarks.check_level(title, *levels), remarks.check_coverage(title, *effects)
            ours.append(cell(levels[0], effects[0], *misses))
            usual.append(cell(levels[1], effects[1]))
        study.print_row(scenario.name, "ours", *ours)
        study.print_row("", "*standard*", *usual)
    remarks.print()


def cell(null: pd.Series, other: pd.Series, liberal: bool = False, short: bool = False) -> str:
    level, coverage = percent(null.power), percent(other.coverage)
    parts = study.bold(level, liberal), study.bold(coverage, short), percent(other.power, 0)
    return ", ".join(filter(None, parts))


if __name__ == "__main__":
    main()
