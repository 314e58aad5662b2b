"""The level on real trials: their outcomes and covariates, with the arms drawn afresh.

Run `python -m validation.real_level FOLDER`, where FOLDER is the `cleaned_data` of the public
repository BingkaiWang/RCT_Bench-main. A new assignment has no effect, so every rejection is false.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc

MOST_COVARIATES = 5
MOST_FACTORS = 4
MOST_PATIENTS = 3000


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
    if not factors:
        return None
    columns = {"y_0": (y == y.iloc[0] if y.nunique() == 2 else y).to_numpy(float)}
    columns |= {f"x{j}": column.to_numpy(float) for j, (_, column) in enumerate(numbers.items())}
    return pd.DataFrame(columns | {f"z{j}": z for j, z in enumerate(factors[:MOST_FACTORS])})


def analyse(design: rc.Design, variance: str, trial: dict[str, Any]) -> rc.Contrast:
    covariates = [name for name in trial if name.startswith("x")]
    shared: dict[str, Any] = {"treatment": "arm", "design": design, "variance": variance}
    return rc.linear(trial, outcome="y", covariates=covariates, **shared).contrast()


def rejections(data: pd.DataFrame, design: rc.Design, replicates: int) -> pd.DataFrame:
    columns = {name: column.to_numpy() for name, column in data.items()}
    variances = ("decomposed", "auto", "leave-one-out")
    simulation = rc.simulate(
        lambda rng, n: columns,
        design,
        {variance: partial(analyse, design, variance) for variance in variances},
        n=len(data),
        outcomes={0: "y_0", 1: "y_0"},
        replicates=replicates,
        seed=len(data),
    )
    return simulation.table().droplevel("contrast")[["power", "failed"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replicates", type=int, default=200)
    options = parser.parse_args()
    warnings.simplefilter("ignore", rc.RobinCarWarning)
    trials = [t for t in map(prepared, sorted(options.folder.glob("*.csv"))) if t is not None]
    if not trials:
        raise SystemExit(f"{options.folder} holds none of RCT Bench's CSV files.")
    print(f"{len(trials)} trials, of median size {np.median(list(map(len, trials))):.0f}\n")
    print("| Design | decomposed | default | leave-one-out |\n|---|---|---|---|")
    schemes = {"simple": rc.Simple, "blocks": rc.PermutedBlock, "minimization": rc.Minimization}
    for name, scheme in schemes.items():
        tables = [
            rejections(t, scheme([c for c in t if c.startswith("z")]), options.replicates)
            for t in trials
        ]
        by_variance = pd.concat(tables).groupby(level=0, sort=False)
        cells = [
            f"{100 * own.power.mean():.1f}"
            + (f" ({own.failed.sum():,.0f} refused)" if own.failed.any() else "")
            for _, own in by_variance
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
