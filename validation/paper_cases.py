"""The trials and analyses of the paper's section 6."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from lightgbm import LGBMRegressor
from scipy.special import expit

import robincar as rc

Columns = dict[str, Any]

# LightGBM's random forest, which on trials this small is much faster than scikit-learn's.
FOREST = LGBMRegressor(
    boosting_type="rf",
    n_estimators=100,
    num_leaves=127,
    min_child_samples=5,
    subsample=0.632,
    subsample_freq=1,
    feature_fraction_bynode=0.5,
    max_bin=63,
    n_jobs=1,
    verbose=-1,
)


class Case(NamedTuple):
    draw: Callable[[np.random.Generator, int], Columns]
    covariates: list[str]
    allocation: dict[int, int]

    def generate(self, rng: np.random.Generator, n: int) -> Columns:
        trial = self.draw(rng, n)
        return trial | {f"y{a}": (rng.random(n) < trial[f"mu{a}"]).astype(float) for a in (1, 2)}

    def design(self, name: str) -> rc.Design:
        """Minimization takes the joint stratum as its one factor.

        On the three margins of case II it cannot balance their interactions, and the sample mean's
        SD is about 3.24 where the paper has 3.01.
        """
        if name == "blocks":
            return rc.PermutedBlock("z", 6, self.allocation)
        return {"simple": rc.Simple, "minimization": rc.Minimization}[name]("z", self.allocation)

    def truth(self) -> float:
        """Good to about 1e-4."""
        draws = (self.draw(np.random.default_rng(seed), 1_000_000) for seed in range(10))
        return float(np.mean([np.mean(trial["mu2"] - trial["mu1"]) for trial in draws]))


def _case_1(rng: np.random.Generator, n: int) -> Columns:
    xc, xb = rng.uniform(-5, 5, n), rng.integers(2, size=n)
    mu1, mu2 = expit(0.5 + 0.5 * xc + 0.5 * xb - 0.2 * xc**2), expit(0.2 + 0.5 * xc + 0.5 * xb)
    return {"xc": xc, "xb": xb, "z": 2 * xb + (xc > 0), "mu1": mu1, "mu2": mu2}


def _case_2(rng: np.random.Generator, n: int) -> Columns:
    (x1, x2, x3), xb = rng.uniform(-5, 5, (3, n)), rng.integers(2, size=n)
    eta = 0.2 - 0.5 * x1 + 0.5 * x2 + x3 + 0.2 * xb + x1 * (x2 + x3)
    eta -= x1**2 * (0.2 * xb + 0.02 * (1 - xb))
    means = {"mu1": expit(eta), "mu2": 1 - 0.02 * x1**2 - 0.02 * x2**2}
    return {
        "x1": x1,
        "x2": x2,
        "x3": x3,
        "xb": xb,
        "z": 4 * (x1 > 0) + 2 * (x2 > 0) + (x3 > 0),
    } | means


CASES = {
    "I": Case(_case_1, ["xc", "xb"], {1: 1, 2: 1}),
    # The paper's text has 2:1, but its table reproduces only with 1:2.
    "II": Case(_case_2, ["x1", "x2", "x3", "xb"], {1: 1, 2: 2}),
}


def _views(design: rc.Design) -> dict[str, rc.Design]:
    """The designs to analyse under, by the suffix of the result's name.

    The paper has no correct variance for an uncalibrated estimate under minimization.
    """
    naive = rc.Simple(design.strata)
    if isinstance(design, rc.PermutedBlock):
        return {"": design, " naive": naive}
    return {" naive" if isinstance(design, rc.Minimization) else "": naive}


def model_analyses(case: Case, design: rc.Design) -> Callable[[Columns], dict[str, rc.Contrast]]:
    formula = f"y ~ arm * ({' + '.join(case.covariates)})"

    def analyse(trial: Columns) -> dict[str, rc.Contrast]:
        fits = {}
        for suffix, assumed in _views(design).items():
            shared: Columns = {"treatment": "arm", "design": assumed}
            logistic = rc.glm(trial, formula, family="binomial", **shared)
            fits["sample mean" + suffix] = rc.unadjusted(trial, outcome="y", **shared)
            fits["logistic" + suffix] = logistic
            fits["logistic LC" + suffix] = logistic.calibrate("linear")
        # These two meet condition U, so the naive variance is the correct one.
        fits["logistic JC"] = logistic.calibrate("joint")
        fits["oracle"] = rc.aipw(trial, outcome="y", predictions={1: "mu1", 2: "mu2"}, **shared)
        return {name: fit.contrast() for name, fit in fits.items()}

    return analyse


def forest_analyses(case: Case, design: rc.Design) -> Callable[[Columns], dict[str, rc.Contrast]]:
    def analyse(trial: Columns) -> dict[str, rc.Contrast]:
        shared: Columns = {"outcome": "y", "treatment": "arm"}
        (suffix, assumed), *others = _views(design).items()
        forest = rc.crossfit(trial, FOREST, covariates=case.covariates, design=assumed, **shared)
        fits = {"forest" + suffix: forest, "forest JC": forest.calibrate("joint")}
        for suffix, assumed in others:
            predicted = trial | {
                f"f{arm}": column for arm, column in forest.model.predictions.items()
            }
            fits["forest" + suffix] = rc.aipw(
                predicted, predictions={1: "f1", 2: "f2"}, design=assumed, **shared
            )
        return {name: fit.contrast() for name, fit in fits.items()}

    return analyse


def count_trial(rng: np.random.Generator, n: int) -> Columns:
    """Figure 1. The paper has xc on (-5, 5), where the mean is undefined; (0, 1) fits it."""
    xc, xb = rng.random(n), rng.integers(2, size=n)
    y1, y2 = rng.poisson(np.log(1 + xc + 6 * xc**3 + xb)), rng.poisson(xc + 10 * xc**2 + xb)
    return {"xc": xc, "xb": xb, "y1": y1, "y2": y2}
