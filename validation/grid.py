"""The analyses of simulated trials that are compared with R, live and from recorded answers."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import robincar as rc

DATA = Path(__file__).parent.parent / "tests" / "data"
STRATA = ["site", "sex"]
DESIGNS = {
    "simple": rc.Simple(STRATA),
    "blocks": rc.PermutedBlock(STRATA),
    "minimization": rc.Minimization(STRATA),
    "coin": rc.BiasedCoin(STRATA),
}
# In standard errors. R stops on the change in deviance, which with other than canonical links
# leaves its coefficients good to about the square root of its tolerance.
EXACT, ITERATIVE = 1e-8, 1e-5

FAMILIES = [
    ("y", "gaussian", "identity", None, EXACT),
    ("positive", "gaussian", "log", None, ITERATIVE),
    ("binary", "binomial", "logit", None, EXACT),
    ("binary", "binomial", "probit", None, ITERATIVE),
    ("binary", "binomial", "cloglog", None, ITERATIVE),
    ("mild", "binomial", "log", None, ITERATIVE),
    ("mild", "binomial", "identity", None, ITERATIVE),
    ("count", "poisson", "log", None, EXACT),
    ("count", "poisson", "sqrt", None, ITERATIVE),
    ("count", "negative_binomial", "log", None, ITERATIVE),
    ("count", "negative_binomial", "log", 2.5, ITERATIVE),
    ("positive", "gamma", "inverse", None, EXACT),
    ("positive", "gamma", "log", None, ITERATIVE),
    ("positive", "gamma", "identity", None, ITERATIVE),
    ("positive", "inverse_gaussian", "inverse_square", None, EXACT),
    ("positive", "inverse_gaussian", "log", None, ITERATIVE),
]
FORMULAS = [
    "arm",
    "x1 + x2",
    "arm + x1 * x2",
    "arm * x1 + x2 + site",
    "arm / x1",
    "arm / (site + x1)",
    "(arm + site) / x1",
    "arm + x1 %in% site",
    "arm:x1 + x2",
    "arm:site + x1",
    "0 + arm + x1:x2",
    "arm * x1 - 1",
    "x1 + x2 - 1",
    "0 + site + sex + arm:x2",
    "arm * site * sex",
    "arm * site * x1",
    "arm + site:sex:x1",
    "(arm + x1 + x2 + site)^2",
    "(arm + x1 + x2)^3 - arm:x1:x2",
    "arm * (x1 + I(x1^2) + I(x1 * x2 / 2 - 1))",
    "arm * I(x1 > 0 & x2 <= 0.5) + I(site == 'b') + I(-x2^2)",
    "arm + x2:I(x1 > 0)",
    "arm + I(site %in% c('a', 'c')) + I(dose %% 2) + I(!(dose %/% 2 == 1))",
    "arm * factor(dose) + x1",
    "arm * C(dose) + dose",
    "arm * (log(w) + exp(x1) + sqrt(w)) + log(w + 1, 2) + abs(x2)",
    "arm + arm:scale(w) + scale(x1):site",
    "arm * poly(x1, 3)",
    "arm:poly(x1, 2) + poly(w, 2, raw = TRUE)",
    "arm * ns(w, df = 4)",
    "arm:ns(w, 3)",
    "arm + ns(x1, knots = c(-0.2, 0.3), Boundary.knots = c(-0.8, 0.8))",
    "arm * bs(w, df = 5)",
    "arm:bs(x1, degree = 2, knots = 0) + bs(log(w))",
    "arm + site * ns(x1, 2)",
    "arm * x1 + offset(x2) + offset(log(w))",
    "arm * (x1 + I(2 * x1) + x2)",
]
# RobinCar's variances, which are not the default in small trials.
IN_R = dict.fromkeys(("logrank", "hazard_ratio", "cox_score"), "published")
IN_R["mantel_haenszel"] = "mgr"


class Case(NamedTuple):
    name: str
    arms: int
    function: str
    arguments: dict[str, Any]
    calibrate: dict[str, Any] | None = None
    contrast: str | None = None
    tolerance: float = EXACT

    def ours(self) -> Any:
        arguments = {"variance": IN_R.get(self.function, "decomposed"), **self.arguments}
        result = getattr(rc, self.function)(trial(self.arms), treatment="arm", **arguments)
        result = result.calibrate(**self.calibrate) if self.calibrate else result
        return result.contrast(self.contrast) if self.contrast else result

    def check(self) -> Any:
        return rc.check_against_r(
            self.function,
            trial(self.arms),
            treatment="arm",
            calibrate=self.calibrate,
            contrast=self.contrast,
            **self.arguments,
        )


@cache
def trial(arms: int) -> pd.DataFrame:
    return pd.read_csv(DATA / f"trial_{arms}_arms.csv")


def _cases() -> Iterator[Case]:
    logistic = {"formula": "binary ~ arm * (x1 + x2 + w)", "family": "binomial"}
    for arms, (label, design) in product((2, 3, 4), DESIGNS.items()):
        name, shared = f"{arms}-arms/{label}", {"design": design}
        yield Case(f"{name}/unadjusted", arms, "unadjusted", shared | {"outcome": "y"})
        for method in ("ancova", "anhecova"):
            linear = shared | {"outcome": "y", "covariates": ["x1", "x2", "site"], "method": method}
            yield Case(f"{name}/{method}", arms, "linear", linear)
            yield Case(f"{name}/{method}/joint", arms, "linear", linear, {"kind": "joint"})
        for variance in ("decomposed", "residual", "within-arm"):
            yield Case(
                f"{name}/{variance}", arms, "glm", shared | logistic | {"variance": variance}
            )
        for kind, extra in product(("linear", "joint"), ([], ["dose", "grade"])):
            steps = {"kind": kind, "covariates": extra}
            yield Case(f"{name}/{kind}+{len(extra)}", arms, "glm", shared | logistic, steps)
        given = dict(zip("ABCD"[:arms], ["x1", "x2", "w", "dose"], strict=False))
        yield Case(f"{name}/aipw", arms, "aipw", shared | {"outcome": "y", "predictions": given})

    blocks = {"design": DESIGNS["blocks"]}
    for arms, (outcome, family, link, theta, tolerance), sign in product((2, 3, 4), FAMILIES, "+*"):
        formula = f"{outcome} ~ arm {sign} (x1 + x2)"
        model = blocks | {"formula": formula, "family": family, "link": link, "theta": theta}
        name = f"{arms}-arms/{family}/{link}/{theta}/{sign}"
        yield Case(name, arms, "glm", model, tolerance=tolerance)
    for arms, kind in product((2, 3, 4), ("difference", "ratio", "log_ratio", "log_odds_ratio")):
        yield Case(f"{arms}-arms/{kind}", arms, "glm", blocks | logistic, {"kind": "joint"}, kind)
    for right in FORMULAS:
        yield Case(f"formula/{right}", 3, "glm", blocks | {"formula": f"y ~ {right}"})


CASES = list(_cases())
