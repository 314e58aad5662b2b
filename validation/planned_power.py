"""The power of trials simulated at the size that `sample_size` plans.

Run `python -m validation.planned_power` from the repository's root. It prints a Markdown table.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr, ndtr, ndtri, xlogy

import robincar as rc


class Case(NamedTuple):
    name: str
    plan: dict[str, Any]
    # From the generator, the covariate and the arms, to the outcome's columns.
    outcomes: Callable[[Any, Any, Any], dict[str, Any]]
    # Where the pilot's outcomes differ from the trial's.
    pilot_outcomes: Callable[[Any, Any, Any], dict[str, Any]] | None = None
    missing: str = "drop"

    def analyse(self, trial: dict[str, Any]) -> rc.Contrast:
        shared: dict[str, Any] = {"treatment": "arm", "covariates": "x", "missing": self.missing}
        if "time" in trial:
            return rc.hazard_ratio(trial, time="time", event="event", **shared)
        if "years" in trial:
            means = rc.rate(trial, events="y", exposure="years", **shared)
        else:
            means = rc.linear(trial, outcome="y", **shared)
        return means.contrast(self.plan.get("scale", "difference"))

    def p_value(self, trial: dict[str, Any]) -> float:
        if self.plan.get("test") == "score":
            return miettinen_nurminen(trial["y"], trial["arm"], self.plan["margin"])
        return float(self.analyse(trial).table(null=self.plan.get("margin")).p_value.iloc[0])

    def trial(self, rng: np.random.Generator, sizes: Any) -> dict[str, Any]:
        arm = np.repeat([0, 1], sizes)
        x = rng.uniform(-(3**0.5), 3**0.5, len(arm))
        trial = {"arm": arm, "x": x} | self.outcomes(rng, x, arm)
        if "dropout" in self.plan:
            trial["y"] = np.where(rng.random(len(arm)) < self.plan["dropout"], np.nan, trial["y"])
        return trial

    def run(self, replicates: int) -> tuple[Any, float]:
        rng, plan = np.random.default_rng(1), dict(self.plan)
        if plan.pop("pilot", False):
            earlier = self._replace(outcomes=self.pilot_outcomes or self.outcomes)
            plan["pilot"] = self.analyse(earlier.trial(rng, [10_000, 10_000]))
        size = rc.sample_size(**plan)
        p_values = [self.p_value(self.trial(rng, size.by_arm)) for _ in range(replicates)]
        return size, float(np.mean(np.array(p_values) < 0.05))


def miettinen_nurminen(y: Any, arm: Any, null: float) -> float:
    """The two-sided p-value of a difference of risks. It shares no code with robincar."""
    patients, events = np.bincount(arm), np.bincount(arm, y)

    def deviance(control: float) -> float:
        risks = np.array([control, control + null])
        return float(-(xlogy(events, risks) + xlogy(patients - events, 1 - risks)).sum())

    control = minimize_scalar(deviance, bounds=(max(0, -null), min(1, 1 - null))).x
    risks = np.array([control, control + null])
    variance = (risks * (1 - risks) / patients).sum() * len(y) / (len(y) - 1)
    return float(2 * ndtr(-abs(np.diff(events / patients)[0] - null) / variance**0.5))


def normal(effect: float, mean: float = 0) -> Any:
    """Half its variance of 2 is explained."""
    return lambda rng, x, arm: {"y": mean + x + effect * arm + rng.normal(size=len(x))}


def binary(control: float, treated: float) -> Any:
    return lambda rng, x, arm: {
        "y": 1.0 * (rng.random(len(x)) < np.where(arm, treated, control) + x / 9)
    }


def counts(control: float, treated: float, slope: float) -> Any:
    """Over two years, with a dispersion of 0.5, of which the covariate explains slope^2."""

    def outcomes(rng: np.random.Generator, x: Any, arm: Any) -> dict[str, Any]:
        rest = 1.5 / (1 + slope**2) - 1
        frailty = (1 + slope * x) * rng.gamma(1 / rest, rest, len(x))
        events = rng.poisson(2 * np.where(arm, treated, control) * frailty)
        return {"y": events, "years": np.full(len(x), 2.0)}

    return outcomes


def times(ratio: float, slope: float) -> Any:
    def outcomes(rng: np.random.Generator, x: Any, arm: Any) -> dict[str, Any]:
        # Through a normal copula, each arm's times stay exponential.
        score = slope * ndtri((x / 3**0.5 + 1) / 2) + (1 - slope**2) ** 0.5 * rng.normal(
            size=len(x)
        )
        due = -log_ndtr(score) / ratio**arm
        return {"time": np.minimum(due, np.log(2)), "event": due <= np.log(2)}

    return outcomes


MEANS: dict[str, Any] = {"sd": 2**0.5, "r_squared": 0.5}
HAZARDS: dict[str, Any] = {"effect": 0.65, "scale": "hazard_ratio", "event_probability": 0.5}
CASES = [
    Case("Difference of means", {"effect": 0.5, **MEANS}, normal(0.5)),
    Case(
        "2:1, 20% dropout, 80% power",
        {"effect": 0.4, "allocation": 2, "dropout": 0.2, "power": 0.8, **MEANS},
        normal(0.4),
    ),
    Case("Non-inferiority", {"effect": 0, "margin": -0.4, **MEANS}, normal(0)),
    Case(
        "Ratio of means", {"effect": 1.1, "scale": "ratio", "control": 4, **MEANS}, normal(0.4, 4)
    ),
    Case("From a pilot, 3:1", {"effect": 0.4, "pilot": True, "allocation": 3}, normal(0.4)),
    Case(
        "Risk difference", {"effect": 0.15, "control": 0.3, "r_squared": 0.054}, binary(0.3, 0.45)
    ),
    Case(
        "Risk ratio, 2:1",
        {"effect": 0.6, "scale": "ratio", "control": 0.4, "r_squared": 0.058, "allocation": 2},
        binary(0.4, 0.24),
    ),
    Case(
        "Odds ratio, from a pilot",
        {"effect": 2, "scale": "odds_ratio", "pilot": True},
        binary(1 / 3, 0.5),
    ),
    Case("Hazard ratio, 2:1", HAZARDS | {"allocation": 2}, times(0.65, 0)),
    Case("Hazard ratio, from a pilot", HAZARDS | {"pilot": True}, times(0.65, 0.7)),
    Case(
        "Weighted pilot, 30% dropout",
        {"effect": 0.4, "pilot": True, "dropout": 0.3},
        normal(0.4),
        missing="weight",
    ),
    Case(
        "Rate ratio of 0.75, from a pilot with 0.4",
        {"effect": 0.75, "scale": "ratio", "pilot": True},
        counts(1, 0.75, 0.5),
        pilot_outcomes=counts(1, 0.4, 0.5),
    ),
    Case(
        "Rate ratio, without a pilot",
        {"effect": 0.7, "scale": "ratio", "control": 0.8, "exposure": 2, "dispersion": 0.5},
        counts(0.8, 0.56, 0),
    ),
    Case(
        "Score test, with a margin, 2:1",
        {"effect": 0, "margin": -0.1, "control": 0.9, "test": "score", "allocation": 2},
        lambda rng, x, arm: {"y": 1.0 * (rng.random(len(x)) < 0.9)},
    ),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=4000)
    replicates = parser.parse_args().replicates
    # The dropout is planned, and at random.
    warnings.filterwarnings("ignore", "Missing values left out")
    print("| Plan | Patients | Unadjusted | Planned power | Simulated |\n|---|---|---|---|---|")
    for case in CASES:
        size, power = case.run(replicates)
        planned = 100 * case.plan.get("power", 0.9)
        print(
            f"| {case.name} | {size.total} | {size.unadjusted.total} | {planned:.0f} | "
            f"{100 * power:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
