"""Level, coverage and power of the analyses of repeated visits, in unfriendly trials.

Run `python -m validation.visits` from the repository's root. It prints Markdown tables, and then
the refusals. There are half as many trials with an effect as without.
"""

import zlib
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import robincar as rc

from . import study
from .study import Analysis, Answer, Trial, percent

FALLBACKS = ["unstructured", "heterogeneous-toeplitz", "heterogeneous-compound-symmetry"]
STRATEGIES = ("jump-to-reference", "copy-reference", "copy-increments", "return-to-baseline")


class Course(NamedTuple):
    """30% of the controls and 45% of the others drop out, mostly after a high outcome."""

    about: str
    sizes: tuple[int, ...]
    visits: int
    # At the last visit. It grows to that evenly.
    effect: float
    skipped: float = 0
    sites: int = 0
    # The last arm's spread, over the others'.
    spread: float = 1
    is_skewed: bool = False
    # Outcomes are rounded to this.
    step: float = 0
    # The design's strata are prognostic, and not in the model.
    scheme: Any = rc.Simple
    regions: int = 3

    @property
    def name(self) -> str:
        return (
            f"{study.ratio_name(self.sizes)}, {self.visits} visits{self.about and ', '}{self.about}"
        )

    @property
    def columns(self) -> list[str]:
        return [f"y{visit}" for visit in range(self.visits)]

    @property
    def covariates(self) -> list[str]:
        return ["x", "site"] if self.sites else ["x"]

    def design(self) -> Any:
        return rc.Simple() if self.scheme is rc.Simple else self.scheme(["region", "sex"])

    def draw(self, effect: float, rng: np.random.Generator) -> Trial:
        n, last = sum(self.sizes), len(self.sizes) - 1
        site = rng.integers(max(self.sites, 1), size=n)
        trial = {"region": rng.integers(self.regions, size=n), "sex": rng.integers(2, size=n)}
        arm = rng.permutation(np.repeat(np.arange(last + 1), self.sizes))
        of_strata = 0
        if self.scheme is not rc.Simple:
            arm = np.asarray(self.design().assign(trial, int(rng.integers(2**31))).codes)
            of_strata = 0.7 * (trial["region"] % 3 - 1) + trial["sex"] - 0.5
        x, noise = rng.normal(size=n), rng.normal(size=(n, self.visits))
        for visit in range(1, self.visits):
            noise[:, visit] = 0.6 * noise[:, visit - 1] + 0.8 * noise[:, visit]
        noise = 0.8 * noise + 0.6 * rng.normal(size=(n, 1))
        if self.is_skewed:
            x, noise = np.exp(x) / 2, np.exp(noise / 2) * 1.7
        growth = np.arange(1, self.visits + 1) / self.visits
        y = noise * np.where(arm == last, self.spread, 1)[:, None] * (0.7 + 0.3 * growth)
        y += (0.6 * x + 0.3 * np.sin(site) + of_strata)[:, None]
        y = np.round(y / self.step) * self.step if self.step else y
        hazard = 1 - np.where(arm == 0, 0.7, 0.55) ** (1 / (self.visits - 1))
        leaves = rng.random(y.shape) < 2 * hazard[:, None] * expit(y - np.median(y))
        seen = np.c_[np.ones(n, bool), np.cumsum(leaves, axis=1)[:, :-1] == 0]
        seen &= rng.random(y.shape) >= self.skipped
        y = np.where(seen, y + effect * np.outer(arm == last, growth), np.nan)
        trial |= {"arm": arm, "x": x, "site": pd.Categorical(site)}
        return trial | dict(zip(self.columns, y.T, strict=True))

    def repeated(self, trial: Trial) -> Any:
        options = {"treatment": "arm", "covariates": self.covariates, "design": self.design()}
        return rc.repeated(trial, outcomes=self.columns, **options).at(self.columns[-1]).contrast()

    def fit(self, trial: Trial, **options: Any) -> Any:
        formula = "y ~ arm * visit + x * visit" + (" + site" if self.sites else "")
        options |= {"treatment": "arm", "covariance": FALLBACKS, "design": self.design()}
        return rc.mmrm(trial, formula, outcomes=self.columns, **options)

    def mmrm(self, trial: Trial, **options: Any) -> Any:
        return self.fit(trial, **options).at(self.columns[-1]).contrast()

    def interaction(self, trial: Trial, **options: Any) -> Answer:
        return Answer(self.fit(trial, **options).interaction().p_value)


COURSES = [
    Course("", (12, 12), 4, 1.2),
    Course("", (20, 20), 6, 0.9),
    Course("10% skipped", (30, 30), 8, 0.8, skipped=0.1),
    Course("20 sites", (50, 50), 6, 0.6, sites=20),
    Course("the small arm twice as spread", (90, 30), 4, 1.2, spread=2),
    Course("the large arm twice as spread", (30, 90), 4, 0.8, spread=2),
    Course("skewed", (30, 90), 4, 0.6, is_skewed=True),
    Course("a coarse scale", (40, 40), 4, 0.7, step=2),
    Course("", (25, 25, 25), 5, 0.8),
    Course("blocks", (60, 60), 4, 0.6, scheme=rc.PermutedBlock),
    Course("blocks in 24 strata", (60, 60), 4, 0.6, scheme=rc.PermutedBlock, regions=12),
    Course("an urn", (60, 60), 4, 0.6, scheme=rc.Urn),
    Course("minimization", (60, 60), 4, 0.6, scheme=rc.Minimization),
    Course("5% skipped", (100, 100), 5, 0.4, skipped=0.05),
    Course("the small arm twice as spread", (300, 100), 4, 0.6, spread=2),
]


def _rates(
    course: Course, analyses: Mapping[str, Analysis], effect: float, options: Any, truths: Any
) -> dict[str, pd.Series]:
    count, seed = options.replicates // (2 if effect else 1), zlib.crc32(course.name.encode())
    answers = study.answers(partial(course.draw, effect), analyses, count, seed, options.jobs)
    return {name: study.rates(answers[name], truths[name]) for name in analyses}


def _cell(name: str, null: pd.Series, other: pd.Series, remarks: study.Remarks) -> str:
    level = study.bold(study.with_tails(null), study.rejects_too_often(null))
    coverage = study.bold(percent(other.coverage), study.covers_too_seldom(other))
    remarks.check_refusals(name, null)
    return f"{level}; {coverage}; {percent(other.power, 0)}"


def at_random(options: Any, remarks: study.Remarks) -> None:
    study.print_header(
        "Trial", "`repeated`", "`mmrm`", "`mmrm`, sandwich", "Arm by visit: `mmrm`; sandwich"
    )
    for course in (course for course in COURSES if options.only in course.name):
        analyses = {
            "repeated": course.repeated,
            "mmrm": course.mmrm,
            "sandwich": partial(course.mmrm, variance="sandwich"),
        }
        tests = {name: partial(course.interaction, variance=name) for name in ("auto", "sandwich")}
        both = analyses | {f"interaction, {name}": test for name, test in tests.items()}
        null = _rates(course, both, 0, options, dict.fromkeys(both, 0))
        other = _rates(course, analyses, course.effect, options, dict.fromkeys(both, course.effect))
        cells = [_cell(f"{course.name}, {x}", null[x], other[x], remarks) for x in analyses]
        levels = (null[f"interaction, {name}"] for name in tests)
        tested = (study.bold(percent(row.power), study.rejects_too_often(row)) for row in levels)
        study.print_row(course.name, *cells, "; ".join(tested))


def after_dropout(options: Any, remarks: study.Remarks) -> None:
    """Each strategy's true value is its estimate in a trial of a million patients."""
    study.print_header("Trial", *(name.replace("-", " ").capitalize() for name in STRATEGIES))
    for course in (course for course in COURSES if options.only in course.name):
        analyses = {name: partial(_imputed, course, name) for name in STRATEGIES}
        times = 1_000_000 // sum(course.sizes)
        large = course._replace(sizes=tuple(times * size for size in course.sizes))
        rows = []
        for effect in (0, course.effect):
            trial = large.draw(effect, np.random.default_rng(0))
            truths = {name: analyses[name](trial).estimate.iloc[-1] for name in STRATEGIES}
            # With no effect, unequal dropout may still leave the arms apart: that is the null.
            shifted = {
                name: partial(_against, analyses[name], truths[name] * (not effect))
                for name in STRATEGIES
            }
            rows.append(_rates(course, shifted, effect, options, truths))
        cells = (_cell(f"{course.name}, {x}", rows[0][x], rows[1][x], remarks) for x in STRATEGIES)
        study.print_row(course.name, *cells)


def _imputed(course: Course, strategy: str, trial: Trial) -> Any:
    return course.mmrm(trial, after_dropout=strategy, reference=0)


def _against(analysis: Analysis, null: float, trial: Trial) -> Any:
    return analysis(trial).with_hypothesis(null=null)


def main() -> None:
    parser = study.parser_for(__doc__, 4000)
    tables = {"at-random": at_random, "after-dropout": after_dropout}
    parser.add_argument("--only", default="", help="the trials whose names hold this")
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    options, remarks = parser.parse_args(), study.Remarks()
    for name in options.tables:
        print()
        tables[name](options, remarks)
    remarks.print()


if __name__ == "__main__":
    main()
