"""Level, coverage and power of the defaults in unfriendly trials, beside the standard method.

Run `python -m validation.ordinary` from the repository's root. It prints Markdown tables, and then
each miss. There are a quarter as many trials with an effect as without.
"""

import math
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import robincar as rc

from . import standard, study
from .ordinary_trials import Binary, Counts, Grades, InLevels, Measured, Times
from .standard import TIMES
from .study import Analysis, Answer, Trial, covariates_of, percent

POPULATION = 400_000


def adjusted(function: Callable[..., Any], trial: Any, **options: Any) -> Any:
    return function(trial, covariates=covariates_of(trial), treatment="arm", **options)


def linear(trial: Any, method: str = "anhecova", kind: str = "difference") -> rc.Contrast:
    return adjusted(rc.linear, trial, outcome="y", method=method).contrast(kind)


def logistic(trial: Trial, operator: str = "+", kind: str = "difference") -> rc.Contrast:
    formula = f"y ~ arm {operator} ({' + '.join(covariates_of(trial))})"
    return rc.glm(trial, formula, family="binomial", treatment="arm").contrast(kind)


def cross_fitted(trial: Trial) -> rc.Contrast:
    return adjusted(rc.crossfit, trial, learner="linear", outcome="y", seed=0).contrast()


def rate_ratio(trial: Trial) -> rc.Contrast:
    return adjusted(rc.rate, trial, events="count", exposure="years").contrast("ratio")


def interaction(trial: Trial) -> Answer:
    return Answer(rc.subgroups(trial, linear, by="level").interaction().p_value.iloc[0])


def jointly(analysis: Analysis, trial: Trial) -> Answer:
    return Answer(analysis(trial).joint_test().p_value)


class Method(NamedTuple):
    name: str
    ours: Analysis
    standard: Analysis


class Case(NamedTuple):
    method: Method
    sizes: tuple[int, ...]
    about: str
    patients: Callable[[np.random.Generator, np.ndarray, float], Trial]
    effect: float
    # If given, the null is the contrast's value at this effect, and is tested by the interval.
    margin: float | None = None
    # The contrast under the effect, where that is not the standard method's in a population.
    truth: float | None = None

    @property
    def name(self) -> str:
        about = f", {self.about}" if self.about else ""
        return f"{self.method.name}, {study.ratio_name(self.sizes)}{about}"

    def draw(self, effect: float, rng: np.random.Generator) -> Trial:
        arm = rng.permutation(np.repeat(range(len(self.sizes)), self.sizes))
        return self.patients(rng, arm / (len(self.sizes) - 1), effect) | {"arm": arm}

    def in_population(self, effect: float) -> float:
        """The standard estimate where many patients each take both arms, in the trial's ratio."""
        if len(self.sizes) > 2 or isinstance(self.patients, InLevels):
            return math.nan
        copies = np.repeat([0, 1], np.array(self.sizes) // math.gcd(*self.sizes))
        arms = [np.full(POPULATION, arm) for arm in copies]
        parts = [self.patients(np.random.default_rng(0), a, effect) | {"arm": a} for a in arms]
        names = set(parts[0]).difference(covariates_of(parts[0]))
        everyone = {name: np.concatenate([part[name] for part in parts]) for name in names}
        return study.as_answer(self.method.standard(everyone)).estimate

    def run(self, replicates: int, jobs: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Under the null, and under the effect."""
        analyses = {"ours": self.method.ours, "standard": self.method.standard}
        seed = zlib.crc32(self.name.encode())
        null, other = (
            study.answers(partial(self.draw, effect), analyses, count, seed + part, jobs)
            for part, (effect, count) in enumerate(
                [(self.margin or 0, replicates), (self.effect, replicates // 4)]
            )
        )
        margin = None if self.margin is None else self.in_population(self.margin)
        truth = self.in_population(self.effect) if self.truth is None else self.truth
        return study.summary(null, margin=margin), study.summary(other, truth=truth, margin=margin)


ANHECOVA = Method("ANHECOVA", linear, standard.welch)
ANCOVA = Method("ANCOVA", partial(linear, method="ancova"), standard.welch)
RIDGE = Method("ridge", partial(linear, method="ridge"), standard.welch)
CROSS_FITTED = Method("cross-fitted linear", cross_fitted, standard.welch)
RISKS = Method("ANHECOVA", linear, standard.miettinen_nurminen)
LOGISTIC = Method("logistic", logistic, standard.miettinen_nurminen)
SEPARATE = Method("logistic by arm", partial(logistic, operator="*"), standard.miettinen_nurminen)
RISK_RATIO = Method(
    "logistic, ratio",
    partial(logistic, kind="ratio"),
    partial(standard.miettinen_nurminen, kind="ratio"),
)
LOGRANK = Method("log-rank", partial(adjusted, rc.logrank, **TIMES), standard.logrank)
COX_SCORE = Method("Cox score", partial(adjusted, rc.cox_score, **TIMES), standard.logrank)
HAZARDS = Method("hazard ratio", partial(adjusted, rc.hazard_ratio, **TIMES), standard.cox)
RATES = Method("rate ratio", rate_ratio, standard.quasi_poisson)
RANKS = Method("Mann-Whitney", partial(adjusted, rc.mann_whitney, outcome="y"), standard.wilcoxon)
INTERACTION = Method("interaction", interaction, standard.interaction_f)
JOINT = Method("joint ANHECOVA", partial(jointly, linear), standard.welch_anova)
JOINT_RISKS = Method("joint logistic", partial(jointly, logistic), standard.pearson)
JOINT_TIMES = Method(
    "joint log-rank", partial(jointly, LOGRANK.ours), partial(jointly, standard.logrank)
)

UNEQUAL = "unequal spreads and slopes"
SKEWED = "2 skewed covariates"
# The smaller arm, which is the first, has twice the other's residual SD and slopes.
WIDE = partial(Measured, spread=0.5, slope=0.5)
SKEWED_MEANS = Measured(2, skewed_covariates=True)
SKEWED_TIMES = Times(2, skewed_covariates=True)
MODIFIED = Times(1, slopes=(0.4, 1.5))
# The covariate does not act, so that the marginal hazard ratio is known.
AT_VISITS = Times(1, 1, (0, 0), visits=0.5)
CEILING = Grades(1, (0.02, 0.03, 0.05))
CASES = {
    "means": [
        Case(ANHECOVA, (15, 15), "3 covariates", Measured(3), 0.75),
        Case(ANHECOVA, (15, 15), "R² 0.95", Measured(1, 0.95), 0.2),
        Case(ANHECOVA, (10, 20), f"2 covariates, {UNEQUAL}", WIDE(2), 0.75),
        Case(ANCOVA, (10, 20), f"2 covariates, {UNEQUAL}", WIDE(2), 0.75),
        Case(RIDGE, (10, 20), f"2 covariates, {UNEQUAL}", WIDE(2), 0.75),
        Case(RIDGE, (15, 15), "10 covariates", Measured(10), 0.75),
        Case(ANHECOVA, (15, 15), SKEWED, SKEWED_MEANS, 0.75),
        Case(ANHECOVA, (20, 40), "log-normal outcome", Measured(1, log_normal=True), 0.6),
        Case(ANHECOVA, (50, 50), "2 covariates", Measured(2), 0.4),
        Case(ANHECOVA, (50, 50), "R² 0.95", Measured(2, 0.95), 0.1),
        Case(ANHECOVA, (50, 50), SKEWED, SKEWED_MEANS, 0.4),
        Case(ANHECOVA, (50, 150), f"2 covariates, {UNEQUAL}", WIDE(2), 0.3),
        Case(ANHECOVA, (50, 150), "R² 0.95", Measured(2, 0.95), 0.08),
        Case(ANHECOVA, (50, 150), SKEWED, SKEWED_MEANS, 0.33),
        Case(ANHECOVA, (50, 150), "log-normal outcome", Measured(1, log_normal=True), 0.35),
        Case(ANHECOVA, (90, 90), "5 covariates", Measured(5), 0.3),
        Case(ANHECOVA, (90, 90), "5 skewed covariates", Measured(5, skewed_covariates=True), 0.3),
        Case(ANHECOVA, (100, 100), "5 skewed covariates", Measured(5, skewed_covariates=True), 0.3),
        Case(ANHECOVA, (100, 300), "log-normal outcome", Measured(1, log_normal=True), 0.25),
        Case(CROSS_FITTED, (15, 15), "3 covariates", Measured(3), 0.75),
        Case(CROSS_FITTED, (50, 100), f"5 covariates, {UNEQUAL}", WIDE(5), 0.3),
    ],
    "risks": [
        Case(LOGISTIC, (15, 15), "2 covariates, risk 30%", Binary(2, 0.3), 0.35),
        Case(SEPARATE, (20, 40), "3 covariates, risk 30%", Binary(3, 0.3), 0.27),
        Case(LOGISTIC, (50, 50), "3 covariates, risk 30%", Binary(3, 0.3), 0.2),
        Case(SEPARATE, (90, 90), "5 covariates, risk 20%", Binary(5, 0.2), 0.13),
        Case(LOGISTIC, (50, 150), "2 covariates, risk 10%", Binary(2, 0.1), 0.12),
        Case(RISKS, (100, 300), "risk 4%", Binary(1, 0.04), 0.06),
        Case(RISKS, (150, 150), "a margin of 6 points on 4%", Binary(1, 0.04), 0, margin=0.06),
        Case(RISK_RATIO, (50, 150), "risk 15%", Binary(1, 0.15), 0.14),
        Case(RISK_RATIO, (1000, 1000), "risk 2%", Binary(1, 0.02), -0.012),
    ],
    "separation": [
        Case(LOGISTIC, (15, 15), "5 covariates, risk 30%", Binary(5, 0.3), 0.35),
        Case(LOGISTIC, (15, 15), "15 covariates, risk 30%", Binary(15, 0.3), 0.35),
        Case(SEPARATE, (15, 15), "5 covariates, risk 30%", Binary(5, 0.3), 0.35),
        Case(SEPARATE, (30, 30), "15 covariates, risk 30%", Binary(15, 0.3), 0.27),
    ],
    "times": [
        Case(LOGRANK, (15, 15), "2 covariates", Times(2), -1.2),
        Case(HAZARDS, (10, 20), "", Times(1), -1.2),
        Case(COX_SCORE, (10, 20), "2 covariates", Times(2), -1.2),
        Case(LOGRANK, (50, 50), "2 covariates", Times(2), -0.65),
        Case(HAZARDS, (90, 90), "5 covariates", Times(5), -0.5),
        Case(LOGRANK, (50, 150), SKEWED, SKEWED_TIMES, -0.5),
        Case(COX_SCORE, (50, 150), SKEWED, SKEWED_TIMES, -0.5),
        Case(LOGRANK, (100, 300), "6% have events", Times(2, 0.027), 0.75),
        Case(HAZARDS, (100, 100), "at 5 visits", AT_VISITS, math.log(0.7), truth=0.7),
        Case(HAZARDS, (400, 400), "at 5 visits", AT_VISITS, math.log(0.7), truth=0.7),
        Case(HAZARDS, (100, 300), "an effect modifier", MODIFIED, -0.45, margin=0),
        Case(HAZARDS, (300, 100), "an effect modifier", MODIFIED, -0.45, margin=0),
    ],
    "rates and ranks": [
        Case(RATES, (15, 15), "2 events a patient", Counts(1, 2), -1),
        Case(RATES, (50, 150), "0.3 events a patient", Counts(2, 0.3), -0.8),
        Case(RANKS, (10, 20), "5 grades", Grades(2, (0.2,) * 4), 0.85),
        Case(RANKS, (20, 40), "90% at a ceiling", CEILING, -0.8),
        Case(RANKS, (50, 150), "90% at a ceiling", CEILING, -0.5),
    ],
    "several contrasts": [
        Case(INTERACTION, (15, 15), "2 levels", InLevels(Measured(1), 2, 0.5), 1.5),
        Case(INTERACTION, (60, 120), f"6 levels, {UNEQUAL}", InLevels(WIDE(1), 6, 0.5), 0.8),
        Case(INTERACTION, (150, 150), "5 levels, risk 20%", InLevels(Binary(1, 0.2), 5, 0.1), 0.3),
        Case(JOINT, (10, 10, 10), "", Measured(1), 1.1),
        Case(JOINT, (10, 20, 20, 20), f"2 covariates, {UNEQUAL}", WIDE(2), 0.7),
        Case(JOINT, (50, 50, 50, 50), "2 covariates", Measured(2), 0.45),
        Case(JOINT_RISKS, (15, 15, 15), "risk 30%", Binary(1, 0.3), 0.42),
        Case(JOINT_RISKS, (50, 50, 50, 50), "2 covariates, risk 15%", Binary(2, 0.15), 0.2),
        Case(JOINT_RISKS, (100, 100, 100, 100), "2 covariates, risk 15%", Binary(2, 0.15), 0.14),
        Case(JOINT_TIMES, (15, 15, 15), "", Times(1), -1.4),
    ],
}


def main() -> None:
    parser = study.parser_for(__doc__, 4000)
    parser.add_argument("--groups", nargs="+", choices=CASES, default=list(CASES))
    options = parser.parse_args()
    remarks = study.Remarks()
    for group in options.groups:
        print(f"\n### {group.capitalize()}\n")
        study.print_header(
            "Analysis and trial", "Level", "Standard", "Coverage", "Standard", "Power", "Standard"
        )
        for case in CASES[group]:
            null, other = (
                [table.loc["ours"], table.loc["standard"]]
                for table in case.run(options.replicates, options.jobs)
            )
            study.print_row(
                case.name,
                study.bold(study.with_tails(null[0]), remarks.check_level(case.name, *null)),
                study.with_tails(null[1]),
                study.bold(percent(other[0].coverage), remarks.check_coverage(case.name, *other)),
                percent(other[1].coverage),
                *(percent(row.power, 0) for row in other),
            )
    remarks.print()


if __name__ == "__main__":
    main()
