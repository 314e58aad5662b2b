"""Level, coverage and precision of rates, survival, ranks, common odds ratios and subgroups.

Run `python -m validation.other_endpoints` from the repository's root. The trials are those of
`validation.level`. It prints a Markdown table, and marks each miss.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc
from robincar._endpoints.catalog import ENDPOINTS
from robincar._engine.run import analyse

from .level import cell
from .level_trials import SCENARIOS, Scenario

OUTCOMES = ("count", "years", "time", "event", "grade")
TIMES: dict[str, Any] = {"time": "time", "event": "event"}
HORIZON = 1.0


def patients(scenario: Scenario, effect: float, rng: np.random.Generator, n: int) -> dict[str, Any]:
    """Treatment changes the exposure too, and censoring differs by arm."""
    trial = scenario.patients(rng, n)
    risk = trial["y_0"] / 2 + trial["x"] / 3
    for arm, own in enumerate((0, effect)):
        years = rng.uniform(0.2, 2, n) * np.exp(-0.3 * risk + own / 2)
        due = rng.exponential(size=n) * np.exp(own - risk + 0.3)
        censored = rng.uniform(0.3, 3 + arm, n)
        trial |= {
            f"years{arm}": years,
            f"count{arm}": rng.poisson(years * np.exp(0.7 * risk - own)),
            f"due{arm}": due,
            f"time{arm}": np.minimum(due, censored),
            f"event{arm}": due <= censored,
            f"grade{arm}": np.digitize(risk + own + rng.logistic(size=n) / 2, [-1, 0, 0.5, 1.5]),
        }
    return trial


def survival_at(data: Any, **shared: Any) -> rc.Contrast:
    """What `survival_curves(...).at(HORIZON)` gives, without the rest of the curve."""
    return analyse(ENDPOINTS["survival"], data, at=HORIZON, **TIMES, **shared).contrast()


ANALYSES: dict[str, Callable[..., Any]] = {
    "Rate ratio": lambda d, **k: rc.rate(d, events="count", exposure="years", **k).contrast(
        "ratio"
    ),
    "Restricted mean": lambda d, **k: rc.restricted_mean(
        d, horizon=HORIZON, **TIMES, **k
    ).contrast(),
    "Survival": survival_at,
    "Mann-Whitney": partial(rc.mann_whitney, outcome="grade"),
}


def truths(scenario: Scenario, effect: float) -> dict[str, float]:
    big = patients(scenario, effect, np.random.default_rng(0), 2_000_000)
    rates = [big[f"count{a}"].sum() / big[f"years{a}"].sum() for a in (0, 1)]
    base, own = (np.bincount(big[f"grade{a}"]) / 2_000_000 for a in (0, 1))
    values = (
        rates[1] / rates[0],
        np.mean(np.minimum(big["due1"], HORIZON) - np.minimum(big["due0"], HORIZON)),
        np.mean(big["due1"] > HORIZON) - np.mean(big["due0"] > HORIZON),
        own @ (np.cumsum(base) - base / 2),
    )
    return dict(zip(ANALYSES, values, strict=True))


def simulated(
    scenario: Scenario, effect: float, count: int, jobs: int, covariates: Any = "x"
) -> pd.DataFrame:
    shared = {"treatment": "arm", "design": scenario.design, "covariates": covariates}
    simulation = rc.simulate(
        partial(patients, scenario, effect),
        scenario.design,
        {name: partial(analysis, **shared) for name, analysis in ANALYSES.items()},
        n=scenario.n,
        outcomes={
            a: [f"{name}{min(a, 1)}" for name in OUTCOMES] for a in range(len(scenario.ratios))
        },
        outcome=OUTCOMES,
        truth=truths(scenario, effect) if effect else None,
        replicates=count,
        seed=scenario.n + scenario.sites,
        n_jobs=jobs,
    )
    return simulation.table().groupby(level=0, sort=False).last()


def other_tests(scenario: Scenario, count: int) -> list[float]:
    """How often these reject: interaction with a variable that the design ignores, the common odds
    ratio, and the log-rank test of all arms."""
    rng, found = np.random.default_rng(scenario.n), []
    shared: dict[str, Any] = {"treatment": "arm", "design": scenario.design}
    tests = (
        lambda d: (
            rc.subgroups(d, partial(rc.mann_whitney, outcome="y_0", **shared), by="half")
            .interaction()
            .p_value.iloc[0]
        ),
        lambda d: (
            rc.mantel_haenszel(d, outcome="b_0", scale="odds_ratio", **shared)
            .table()
            .p_value.iloc[-1]
        ),
        lambda d: (
            rc.logrank(d, time="time_0", event="event_0", variance="leave-one-out", **shared)
            .joint_test()
            .p_value
        ),
    )
    for _ in range(count):
        trial = scenario.patients(rng, scenario.n)
        trial |= {"arm": scenario.design.assign(trial, seed=rng), "half": trial["x"] > 0}
        found.append([_p_value(test, trial) for test in tests])
    return list((np.array(found) < 0.05).sum(axis=0) / np.isfinite(found).sum(axis=0))


def _p_value(test: Callable[[Any], float], trial: Any) -> float:
    try:
        return test(trial)
    except rc.InputError:
        return np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    count, fewer = options.replicates, 2 * options.replicates // 5
    columns = [*ANALYSES, "SD ratio", "Interaction", "Odds ratio", "All arms"]
    print(f"| Trial | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for scenario in SCENARIOS:
        null, other = (
            simulated(scenario, 0, count, options.jobs),
            simulated(scenario, 0.4, fewer, options.jobs),
        )
        adjusted, plain = (
            simulated(scenario, 0.4, count // 25, options.jobs, own) for own in ("x", ())
        )
        cells = []
        for name in ANALYSES:
            covered = 100 * other.coverage[name]
            mark = "" if 94 <= round(covered, 1) <= 97.5 else "**"
            cells.append(f"{cell(null.loc[name], count)}, {mark}{covered:.1f}{mark}")
        cells.append(f"{(adjusted.sd / plain.sd).mean():.2f}")
        cells += [f"{100 * rate:.1f}" for rate in other_tests(scenario, count // 5)]
        print(f"| {scenario.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
