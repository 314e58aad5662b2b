"""Level and power on real trials: their outcomes and covariates, with the arms drawn afresh.

Run `python -m validation.real_level FOLDER`, where FOLDER is the `cleaned_data` of the public
repository BingkaiWang/RCT_Bench-main. A new assignment has no effect, so every rejection is false.
A constant effect would only shift each interval, so the same intervals give the power against it.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import robincar as rc

from . import standard, study
from .study import Trial, covariates_of, percent

MOST_COVARIATES = 5
MOST_FACTORS = 4
MOST_PATIENTS = 3000
# In standard errors of the unadjusted difference.
EFFECT = 2.3
SIZES = {"under 30": 29, "30 to 60": 60, "61 to 120": 120, "121 to 300": 300, "over 300": np.inf}
DESIGNS = {
    "simple, 1:1": (rc.Simple, 1),
    "simple, 1:2": (rc.Simple, 2),
    "blocks, 1:1": (rc.PermutedBlock, 1),
    "minimization, 1:1": (rc.Minimization, 1),
}
STANDARD = {"*Welch*": standard.welch, "*Classical ANCOVA*": standard.classical_ancova}
METHODS = ("anhecova", "ancova", "ridge")


def prepared(path: Path) -> pd.DataFrame | None:
    """The first primary outcome that is a number or binary, and the first baseline columns.

    Numbers become covariates. The design's factors are the discrete columns, and where those are
    too few, halves of the numbers.
    """
    data = pd.read_csv(path, low_memory=False, encoding_errors="replace")
    primary = (data[name] for name in data if name.startswith("YP"))
    usable = (y for y in primary if y.nunique() == 2 or (y.dtype.kind in "if" and y.nunique() > 2))
    if (y := next(usable, None)) is None:
        return None
    data = data[y.notna()].head(MOST_PATIENTS)
    y = y[data.index]
    baseline = data[[name for name in data if name.startswith("X_")]]
    baseline = baseline.loc[:, (baseline.notna().mean() > 0.9) & (baseline.nunique() > 1)]
    numbers = baseline.loc[:, baseline.nunique() > 10].select_dtypes("number")
    numbers = numbers.fillna(numbers.median()).iloc[:, :MOST_COVARIATES]
    discrete = baseline.loc[:, baseline.nunique() <= 10]
    factors = [column.factorize()[0] for _, column in discrete.items()]
    factors += [(column > column.median()).to_numpy() for _, column in numbers.items()]
    if numbers.empty:
        return None
    columns = {"y": (y == y.iloc[0] if y.nunique() == 2 else y).to_numpy(float)}
    columns |= {f"x{j}": column.to_numpy(float) for j, (_, column) in enumerate(numbers.items())}
    return pd.DataFrame(columns | {f"z{j}": z for j, z in enumerate(factors[:MOST_FACTORS])})


def analyse(design: rc.Design, method: str, trial: Trial) -> rc.Contrast:
    shared: Trial = {"outcome": "y", "treatment": "arm", "design": design, "method": method}
    return rc.linear(trial, covariates=covariates_of(trial), **shared).contrast()


def assigned(columns: Trial, design: rc.Design, rng: np.random.Generator) -> Trial:
    return columns | {"arm": np.asarray(design.assign(columns, seed=rng))}


def redrawn(data: pd.DataFrame, name: str, replicates: int, seed: int, jobs: int) -> pd.DataFrame:
    """A row for each method: its rates with no effect, and its power as `detected`."""
    scheme, ratio = DESIGNS[name]
    factors = [] if scheme is rc.Simple else [column for column in data if column.startswith("z")]
    design = scheme(factors, allocation={0: 1, 1: ratio})
    draw = partial(assigned, {column: data[column].to_numpy() for column in data}, design)
    analyses = STANDARD | {method: partial(analyse, design, method) for method in METHODS}
    answers = study.answers(draw, analyses, replicates, seed, jobs)
    effect = EFFECT * data.y.std() * (1 + ratio) / (ratio * len(data)) ** 0.5
    harm, benefit = (study.summary(answers, margin=sign * effect).power for sign in (1, -1))
    return study.summary(answers).assign(detected=(harm + benefit) / 2)


def main() -> None:
    parser = study.parser_for(__doc__, 100)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    trials = [t for t in map(prepared, sorted(options.folder.glob("*.csv"))) if t is not None]
    if not trials:
        raise SystemExit(f"{options.folder} holds none of RCT Bench's CSV files.")
    sizes = list(map(len, trials))
    bands = pd.cut(sizes, [0, *SIZES.values()], labels=list(SIZES))
    groups = {band: np.flatnonzero(bands == band) for band in SIZES if (bands == band).any()}
    groups["all"] = np.arange(len(trials))
    print(f"{len(trials)} trials, of median size {np.median(sizes):.0f}\n")
    study.print_header("Design", "Patients (trials)", *STANDARD, *METHODS)
    remarks = study.Remarks()
    for name in DESIGNS:
        tables = [
            redrawn(trial, name, options.replicates, seed, options.jobs)
            for seed, trial in enumerate(trials)
        ]
        for band, members in groups.items():
            mean = pd.concat(tables[i] for i in members).groupby(level=0, sort=False).mean()
            cells = []
            for method, row in mean.iterrows():
                is_miss = method in METHODS and remarks.check_level(
                    f"{method}; {name}, {band}", row, mean.iloc[0]
                )
                level = study.bold(percent(row.power), is_miss)
                cells.append(f"{level}, {percent(row.detected, 0)}")
            study.print_row(name, f"{band} ({len(members)})", *cells)
    remarks.print()


if __name__ == "__main__":
    main()
