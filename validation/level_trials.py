"""Trials as they really are, for the study of level and coverage."""

from typing import Any, NamedTuple

import numpy as np

import robincar as rc

# The levels of the factors besides the site.
FACTORS = {"sex": 2, "stage": 3, "age": 3, "prior": 2}
SCHEMES = {
    "simple": rc.Simple,
    "blocks": rc.PermutedBlock,
    "minimization": rc.Minimization,
    "biased coin": rc.BiasedCoin,
    "urn": rc.Urn,
}
OUTCOMES = ("y", "b", "time", "event")


class Scenario(NamedTuple):
    scheme: str
    n: int
    ratios: tuple[int, ...]
    sites: int
    # How many of the FACTORS the design uses besides the site.
    factors: int = 0

    @property
    def design(self) -> rc.Design:
        strata = ["site", *list(FACTORS)[: self.factors]]
        return SCHEMES[self.scheme](strata, allocation=dict(enumerate(self.ratios)))

    @property
    def name(self) -> str:
        strata = " x ".join(map(str, [self.sites, *list(FACTORS.values())[: self.factors]]))
        return f"{self.scheme}, {':'.join(map(str, self.ratios))}, n = {self.n:,}, {strata}"

    def patients(self, rng: np.random.Generator, n: int) -> dict[str, Any]:
        """Sites are unequal, and the covariate acts through its square too, which no model has."""
        weights = np.arange(1, self.sites + 1) ** -0.7
        site, x = rng.choice(self.sites, n, p=weights / weights.sum()), rng.normal(size=n)
        factors = {name: rng.integers(levels, size=n) for name, levels in FACTORS.items()}
        risk = 0.5 * np.sin(2.0 * site) + 0.35 * sum(factors.values()) + 0.6 * x + 0.15 * x**2 - 1.2
        due, censored = rng.exponential(size=n) / np.exp(risk), rng.uniform(0.3, 2.5, n)
        outcomes = {
            "y": risk + rng.normal(size=n),
            "b": rng.logistic(size=n) < risk - 0.5,
            "time": np.minimum(due, censored),
            "event": due <= censored,
        }
        return {"site": site, "x": x} | factors | {f"{k}_0": v for k, v in outcomes.items()}


SCENARIOS = [
    Scenario("simple", 60, (1, 1), 4),
    Scenario("simple", 300, (1, 2), 30, 1),
    Scenario("blocks", 60, (1, 1), 4),
    Scenario("blocks", 60, (1, 1), 30, 1),
    Scenario("blocks", 150, (1, 1, 1), 20),
    Scenario("blocks", 300, (1, 2), 30),
    Scenario("blocks", 400, (1, 1), 60, 2),
    Scenario("blocks", 240, (1, 1), 11),
    Scenario("blocks", 240, (1, 1), 13),
    Scenario("blocks", 2000, (1, 2, 2), 150),
    Scenario("minimization", 60, (1, 1), 8, 2),
    Scenario("minimization", 150, (1, 2), 2, 1),
    Scenario("minimization", 300, (1, 1), 20, 4),
    Scenario("minimization", 450, (1, 1, 1), 10, 2),
    Scenario("minimization", 2000, (1, 1), 8, 2),
    Scenario("biased coin", 120, (1, 2), 15, 1),
    Scenario("biased coin", 600, (1, 1), 4),
    Scenario("urn", 120, (1, 1), 40),
    Scenario("urn", 600, (1, 1, 1), 12, 1),
]
