"""Mixed models and imputation, as rc.mmrm gives them and as the R packages mmrm and rbmi do.

Those packages need a newer R than rpy2 may be linked to, so they run in the Rscript that
ROBINCAR_RSCRIPT names, or else in the usual one. To record their answers for tests/, run
`python -m validation.mixed_models` from the repository's root.
"""

import json
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import robincar as rc

from .grid import DATA

RECORDED = DATA / "mixed_models.json"
COLUMNS: dict[str, Any] = {"treatment": "arm", "visit": "visit", "subject": "id"}
STRUCTURES = {
    "unstructured": "us",
    "toeplitz": "toep",
    "ar1": "ar1",
    "compound-symmetry": "cs",
    "heterogeneous-toeplitz": "toeph",
    "heterogeneous-ar1": "ar1h",
    "heterogeneous-compound-symmetry": "csh",
}
STRATEGIES = {"jump-to-reference": "JR", "copy-reference": "CR", "copy-increments": "CIR"}
USUAL = "y ~ arm * visit + base * visit + region"
Answer = dict[str, list[float]]


def rscript() -> str | None:
    return shutil.which(os.environ.get("ROBINCAR_RSCRIPT", "Rscript"))


@cache
def version_of(package: str) -> str | None:
    """None if it is not installed."""
    if (program := rscript()) is None:
        return None
    asked = [program, "-e", f"cat(format(packageVersion('{package}')))"]
    return subprocess.run(asked, capture_output=True, text=True, env=_environment()).stdout or None


def _environment() -> dict[str, str]:
    """rpy2 sets R's variables for its own R."""
    return {name: value for name, value in os.environ.items() if not name.startswith("R_")}


def in_r(rows: pd.DataFrame, *words: str, is_timed: bool = False) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(path := Path(folder, "trial.csv"), index=False)
        line = [str(rscript()), str(Path(__file__).with_suffix(".R")), str(path), *words]
        environment = _environment() | {"TIMING": "yes" if is_timed else ""}
        done = subprocess.run(line, capture_output=True, text=True, env=environment)
    if done.returncode:
        raise RuntimeError(done.stderr)
    lines = map(str.split, done.stdout.splitlines())
    return {name: list(map(float, values)) for name, *values in lines}


def simulated_trial(n: int, arms: int, visits: int, seed: int = 0) -> pd.DataFrame:
    """A row for every patient and visit. The worse off drop out, and some visits are skipped.

    `event` is the first visit after dropout. Some stop treatment earlier, at `stopped`, and go on
    being measured.
    """
    rng = np.random.default_rng(seed)
    arm, base, region = np.arange(n) % arms, rng.gamma(4, 2, n), rng.choice(3, n, p=[0.5, 0.3, 0.2])
    times = np.arange(1, visits + 1) / visits
    noise = rng.normal(size=(n, 1)) + np.cumsum(rng.normal(size=(n, visits)), axis=1) * 0.6
    noise += rng.normal(0, 0.5, (n, visits))
    y = noise + np.outer(0.2 * base - arm, times) + 0.5 * region[:, None]
    leaves = rng.random((n, visits)) < 0.8 / visits / (1 + np.exp(-noise))
    seen = np.c_[np.ones(n, bool), np.cumsum(leaves, axis=1)[:, :-1] == 0]
    seen &= rng.random((n, visits)) > 0.06
    event = (seen * np.arange(1, visits + 1)).max(axis=1) + 1
    stopped = np.minimum(event, np.where(rng.random(n) < 0.15, rng.integers(2, visits + 1, n), 99))
    patients = {
        "id": np.arange(n),
        "arm": np.array(list("ABC"))[arm],
        "base": base.round(2),
        "region": np.array(["east", "north", "west"])[region],
        "event": pd.array(np.where(event > visits, None, event), "Int64"),
        "stopped": pd.array(np.where(stopped > visits, None, stopped), "Int64"),
    }
    rows = pd.DataFrame(patients).loc[np.repeat(np.arange(n), visits)].reset_index(drop=True)
    outcomes = np.where(seen, y.round(3), np.nan).ravel()
    return rows.assign(visit=np.tile(np.arange(1, visits + 1), n), y=outcomes)


def _each(result: Any) -> list[float]:
    return np.column_stack([result.estimate, result.se, result.df]).ravel().tolist()  # type: ignore[no-any-return]


def _jointly(test: Any) -> list[float]:
    return [test.statistic, test.df, test.denominator_df]


class MixedCase(NamedTuple):
    formula: str
    covariance: str = "unstructured"
    df: str = "kenward-roger"
    arms: int = 3
    package = "mmrm"  # type: ignore[misc]

    def rows(self) -> pd.DataFrame:
        return simulated_trial(25 * self.arms, self.arms, 5)

    def theirs(self) -> Answer:
        return in_r(self.rows(), "mmrm", self.formula, STRUCTURES[self.covariance], self.df)

    def ours(self) -> Answer:
        options = {"covariance": self.covariance, "df": self.df, **COLUMNS}
        fit = rc.mmrm(self.rows(), self.formula, **options)
        equal = rc.mmrm(self.rows(), self.formula, margins="equal", **options).at(5)
        answer = {
            "last": _each(fit.at(5).contrast()),
            "means": _each(fit.at(5)),
            "average": _each(fit.average().contrast()),
            "covariance": fit.covariance.to_numpy().ravel().tolist(),
            "arms": _jointly(fit.at(5).contrast().joint_test()),
            "equal_margins": [*equal.estimate, *equal.se],
        }
        has_interaction = "arm * visit" in self.formula
        return answer | ({"interaction": _jointly(fit.interaction())} if has_interaction else {})

    def check(self, theirs: Answer) -> None:
        ours = self.ours()
        assert ours.keys() == theirs.keys() - {"seconds"}
        for name, values in ours.items():
            np.testing.assert_allclose(values, theirs[name], rtol=1e-5, atol=1e-6, err_msg=name)


class ImputationCase(NamedTuple):
    strategy: str
    # The column of the first affected visits.
    event: str
    package = "rbmi"  # type: ignore[misc]

    def rows(self) -> pd.DataFrame:
        return simulated_trial(120, 2, 4)

    def theirs(self) -> Answer:
        rows = self.rows().assign(event=lambda rows: rows[self.event])
        return in_r(rows, "rbmi", USUAL, STRATEGIES[self.strategy])

    def check(self, theirs: Answer) -> None:
        """rbmi's fit has R's default tolerance, and its jackknife refits where ours does not."""
        options: dict[str, Any] = {"after_dropout": self.strategy, "reference": "A", **COLUMNS}
        options["intercurrent"] = None if self.event == "event" else self.event
        means = rc.mmrm(self.rows(), USUAL, variance="leave-one-out", **options).at(4)
        for name, ours in (("last", means.contrast()), ("means", means)):
            estimates, errors = np.reshape(theirs[name], (-1, 2)).T
            np.testing.assert_allclose((ours.estimate - estimates) / errors, 0, atol=1e-4)
            np.testing.assert_allclose(ours.se, errors, rtol=0.02)


CASES: list[MixedCase | ImputationCase] = [
    *(
        MixedCase(USUAL, name, df)
        for name in STRUCTURES
        for df in ("kenward-roger", "satterthwaite")
    ),
    MixedCase(USUAL, arms=2),
    MixedCase("y ~ arm * visit"),
    MixedCase("y ~ arm + visit + base"),
    MixedCase("y ~ arm * visit * base + region * visit"),
    MixedCase("y ~ arm * visit + arm * region + base:visit + base:region"),
    *(ImputationCase(name, event) for name in STRATEGIES for event in ("event", "stopped")),
]


def name_of(case: MixedCase | ImputationCase) -> str:
    return ", ".join(map(str, case))


def recorded() -> dict[str, Answer]:
    return json.loads(RECORDED.read_text())["answers"]  # type: ignore[no-any-return]


def main() -> None:
    lines = []
    for case in CASES:
        answer = {name: values for name, values in case.theirs().items() if name != "seconds"}
        lines.append(f"{json.dumps(name_of(case))}: {json.dumps(answer)}")
    versions = json.dumps({package: version_of(package) for package in ("mmrm", "rbmi")})
    answers = ",\n".join(lines)
    RECORDED.write_text(f'{{"versions": {versions}, "answers": {{\n{answers}\n}}}}\n')


if __name__ == "__main__":
    main()
