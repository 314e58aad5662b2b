"""The power of each working model, by the trial's size, covariates and allocation.

Run `python -m validation.model_power` from the repository's root. It prints Markdown tables, and
then each miss of coverage. The effect is 2.2 standard errors of the unadjusted difference.
"""

import itertools
from functools import partial

import numpy as np

from . import standard, study
from .ordinary import linear, logistic
from .ordinary_trials import Binary, Measured
from .study import Analysis, Trial, percent

SIZES, COVARIATES, RATIOS = (30, 60, 120, 300), (2, 5, 15), (1, 2)
EFFECT = 2.2
RISK = 0.3
# The treated arm's slopes, over the control arm's.
SLOPES = {"equal": 1, "differ": 1 / 3}
RIDGE = partial(linear, method="ridge")
ANALYSES: dict[str, dict[str, Analysis]] = {
    "continuous": {
        "Welch": standard.welch,
        "anhecova": linear,
        "ancova": partial(linear, method="ancova"),
        "ridge": RIDGE,
    },
    "binary": {
        "Pearson": standard.miettinen_nurminen,
        "arm * (...)": partial(logistic, operator="*"),
        "arm + ...": logistic,
        "ridge": RIDGE,
    },
}


def draw(
    patients: Measured | Binary, arms: np.ndarray, effect: float, rng: np.random.Generator
) -> Trial:
    return patients(rng, arms, effect) | {"arm": arms}


def kind_of_trial(
    outcome: str, count: int, slope: float, sizes: np.ndarray
) -> tuple[Measured | Binary, float]:
    """Its patients, and its effect."""
    if outcome == "continuous":
        variances = np.array([1, (1 + slope**2) / 2])
        return Measured(count, 0.5, slope=slope), EFFECT * (variances / sizes).sum() ** 0.5
    effect = 0.0
    for _ in range(20):
        risks = RISK + np.array([0, effect])
        effect = EFFECT * (risks * (1 - risks) / sizes).sum() ** 0.5
    return Binary(count, RISK, 0.5, slope), effect


def main() -> None:
    options = study.parser_for(__doc__, 1000).parse_args()
    remarks = study.Remarks()
    settings = list(itertools.product(RATIOS, SLOPES))
    for outcome, analyses in ANALYSES.items():
        print(f"\nA {outcome} outcome: {' / '.join(analyses)}\n")
        study.print_header("n", "Covariates", *(f"1:{ratio}, {name}" for ratio, name in settings))
        for n, count in itertools.product(SIZES, COVARIATES):
            cells = []
            for ratio, slopes in settings:
                sizes = np.array([1, ratio]) * n // (1 + ratio)
                patients, effect = kind_of_trial(outcome, count, SLOPES[slopes], sizes)
                trials = partial(draw, patients, np.repeat([0, 1], sizes), effect)
                answers = study.answers(trials, analyses, options.replicates, n, options.jobs)
                table = study.summary(answers, truth=effect)
                title = f"{outcome}, n = {n}, {count} covariates, 1:{ratio}, {slopes}"
                powers = []
                for name, row in table.iterrows():
                    is_miss = name != table.index[0] and remarks.check_coverage(
                        f"{name}; {title}", row, table.iloc[0]
                    )
                    # A refused trial has not rejected.
                    power = percent(row.power * (1 - row.failed), 0) or "-"
                    powers.append(study.bold(power, is_miss))
                cells.append(" / ".join(powers))
            study.print_row(str(n), str(count), *cells)
    remarks.print()


if __name__ == "__main__":
    main()
