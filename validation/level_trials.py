"""Trials as they really are, for the study of level and coverage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import robincar as rc

from .study import Trial, ratio_name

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
        return f"{self.scheme}, {ratio_name(self.ratios)}, n = {self.n:,}, {strata}"

    @property
    def seed(self) -> int:
        return self.n + self.sites

    @property
    def effect(self) -> float:
        """Three standard errors of the last arm less the first, for an outcome of variance 1."""
        return 3 * (sum(self.ratios) / self.n * (1 / self.ratios[0] + 1 / self.ratios[-1])) ** 0.5

    def patients(self, rng: np.random.Generator, n: int, effect: float = 0) -> Trial:
        """Outcomes under control end in _0, and those under any other arm in _1.

        Sites are unequal, and the covariate acts through its square too, which no model has.
        """
        weights = np.arange(1, self.sites + 1) ** -0.7
        site, x = rng.choice(self.sites, n, p=weights / weights.sum()), rng.normal(size=n)
        factors = {name: rng.integers(levels, size=n) for name, levels in FACTORS.items()}
        risk = 0.5 * np.sin(2.0 * site) + 0.35 * sum(factors.values()) + 0.6 * x + 0.15 * x**2 - 1.2
        waiting, censored = rng.exponential(size=n), rng.uniform(0.3, 2.5, n)
        normal, logistic = rng.normal(size=n), rng.logistic(size=n)
        trial = {"site": site, "x": x} | factors
        for arm, shift in enumerate((0, effect)):
            due = waiting / np.exp(risk + shift)
            trial |= {
                f"y_{arm}": risk + shift + normal,
                f"b_{arm}": logistic < risk + 2 * shift - 0.5,
                f"time_{arm}": np.minimum(due, censored),
                f"event_{arm}": due <= censored,
            }
        return trial

    def assigned(self, trial: Trial, outcomes: Sequence[str], rng: np.random.Generator) -> Trial:
        """The patients with their arms, and the outcomes that they then have."""
        arm = np.asarray(self.design.assign(trial, seed=rng))
        seen = {name: np.where(arm, trial[f"{name}_1"], trial[f"{name}_0"]) for name in outcomes}
        return {name: trial[name] for name in ("site", "x", *FACTORS)} | seen | {"arm": arm}


SCENARIOS = [
    Scenario("simple", 30, (1, 1), 2),
    Scenario("simple", 300, (1, 2), 30, 1),
    Scenario("blocks", 30, (1, 1), 3),
    Scenario("blocks", 60, (1, 2), 4),
    Scenario("blocks", 60, (1, 1), 30, 1),
    Scenario("blocks", 130, (1, 1), 3),
    Scenario("blocks", 150, (1, 1, 1), 20),
    Scenario("blocks", 400, (1, 1), 11),
    Scenario("blocks", 400, (1, 1), 60, 2),
    Scenario("minimization", 30, (1, 1), 2, 1),
    Scenario("minimization", 150, (1, 2), 2, 1),
    Scenario("minimization", 300, (1, 1), 20, 4),
    Scenario("minimization", 1000, (1, 1), 4, 2),
    Scenario("biased coin", 120, (1, 2), 15, 1),
    Scenario("urn", 120, (1, 1), 4),
]
