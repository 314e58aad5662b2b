"""Reproduce the paper's Table 1 and Figure 1.

Run `python -m validation.paper` from the repository's root. It prints the table as Markdown, with
the paper's numbers in brackets, and fails if a row is further from them than chance allows.
"""

import argparse
import json
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import robincar as rc

from .paper_cases import CASES, count_trial, forest_analyses, model_analyses

PAPER = json.loads(Path(__file__).with_name("paper_table.json").read_text())
PAPER_REPLICATES = 5000
DESIGNS = ("simple", "blocks", "minimization")
# Monte Carlo errors allowed. About 200 figures are compared, so 3 would often be passed by chance.
ALLOWED = 3.5


class Row(NamedTuple):
    case: str
    design: str
    method: str
    replicates: int
    # The simulation's rows with the correct and the naive variance, times 100.
    correct: pd.Series | None
    naive: pd.Series | None

    @property
    def paper(self) -> list[float | None]:
        return (PAPER[self.case][self.design][self.method] + [None] * 2)[:5]

    @property
    def either(self) -> pd.Series:
        return self.naive if self.correct is None else self.correct

    def __str__(self) -> str:
        sd, *published = self.paper
        cells = [self.case, self.design, self.method, f"{self.either.bias:.2f}"]
        cells.append(f"{self.either.sd:.2f} ({sd:.2f})")
        for ours, (se, coverage) in ((self.correct, published[:2]), (self.naive, published[2:])):
            if ours is None:
                cells += ["", ""]
            else:
                cells += [f"{ours.mean_se:.2f} ({se:.2f})", f"{ours.coverage:.1f} ({coverage:.1f})"]
        return f"| {' | '.join(cells)} |"

    def problems(self, se_tolerance: float = 0.03) -> Iterator[str]:
        sd, *published = self.paper
        both = math.sqrt(1 + self.replicates / PAPER_REPLICATES)
        if abs(self.either.bias) > ALLOWED * self.either.bias_mcse:
            yield "bias"
        if "forest" in self.method:
            nominal_error = 100 * math.sqrt(0.95 * 0.05 / self.replicates)
            if (
                self.correct is not None
                and abs(self.correct.coverage - 95) > ALLOWED * nominal_error
            ):
                yield "coverage"
            return
        if abs(self.either.sd - sd) > ALLOWED * both * self.either.sd_mcse:
            yield "SD"
        for ours, (se, coverage) in ((self.correct, published[:2]), (self.naive, published[2:])):
            if ours is None:
                continue
            if abs(ours.mean_se - se) > se_tolerance:
                yield "SE"
            error = math.sqrt(coverage * (100 - coverage) / self.replicates)
            if abs(ours.coverage - coverage) > ALLOWED * both * error:
                yield "coverage"


def table_rows(replicates: int, forest_replicates: int, n_jobs: int) -> Iterator[Row]:
    for c, (name, case) in enumerate(CASES.items()):
        truth = case.truth()
        for d, scheme in enumerate(DESIGNS):
            design = case.design(scheme)
            for analyses, count in (
                (model_analyses, replicates),
                (forest_analyses, forest_replicates),
            ):
                if not count:
                    continue
                simulation = rc.simulate(
                    case.generate,
                    design,
                    {"all": analyses(case, design)},
                    n=1000,
                    outcomes={1: "y1", 2: "y2"},
                    truth=truth,
                    replicates=count,
                    seed=10 * c + d,
                    n_jobs=n_jobs,
                )
                if len(simulation.failures):
                    raise SystemExit(str(simulation))
                by_method = dict((100 * simulation.table().droplevel("contrast")).iterrows())
                for method in PAPER[name][scheme]:
                    pair = by_method.get(method), by_method.get(f"{method} naive")
                    if any(row is not None for row in pair):
                        yield Row(name, scheme, method, count, *pair)


def count_estimates(replicates: int) -> pd.DataFrame:
    """Figure 1's estimates of the treatment effect."""
    design, rows = rc.Simple(allocation={1: 1, 2: 2}), []
    for seed in range(replicates):
        rng = np.random.default_rng(seed)
        trial = count_trial(rng, 500)
        trial["arm"] = design.assign(trial, rng)
        trial["y"] = np.where(trial["arm"] == 1, trial["y1"], trial["y2"])
        with warnings.catch_warnings(action="ignore", category=rc.RobinCarWarning):
            fit = rc.glm(
                trial,
                "y ~ arm * (xc + xb)",
                treatment="arm",
                family="negative_binomial",
                variance="decomposed",
            )
        rows.append([means[2] - means[1] for means in (fit.g_computation, fit.estimate)])
    return pd.DataFrame(rows, columns=["g-computation", "AIPW"])


def count_truth() -> float:
    from scipy.integrate import quad

    control = quad(lambda x: np.log((1 + x + 6 * x**3) * (2 + x + 6 * x**3)) / 2, 0, 1)[0]
    return 1 + 10 / 3 - control


def draw_figure(estimates: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure
    from scipy.stats import gaussian_kde

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    grid = np.linspace(estimates.min(axis=None) - 0.1, estimates.max(axis=None) + 0.1, 300)
    for name, values in estimates.items():
        left.plot(grid, gaussian_kde(values)(grid), label=name)
    left.axvline(count_truth(), color="0.4", linestyle=":", label="true effect")
    left.set(xlabel="Estimated treatment effect", ylabel="Density")
    left.legend(frameon=False)
    right.hist(estimates["g-computation"] - estimates["AIPW"], bins=30, color="0.5")
    right.set(xlabel="g-computation minus AIPW", ylabel="Trials")
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5000)
    parser.add_argument("--forest-replicates", type=int, default=500)
    parser.add_argument("--figure", type=Path, default=Path("docs/figure_1.png"))
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()

    estimates = count_estimates(min(options.replicates, 1000))
    draw_figure(estimates, options.figure)
    bias, gap = estimates - count_truth(), estimates["g-computation"] - estimates["AIPW"]
    print(f"Figure 1: true effect {count_truth():.3f}")
    for name, values in [*bias.add_prefix("bias of ").items(), ("their difference", gap)]:
        print(f"  {name}: {values.mean():.4f} (Monte Carlo error {values.sem():.4f})")

    print("\n| Case | Design | Method | Bias | SD | SE | Coverage | Naive SE | Naive coverage |")
    print("|---" * 9 + "|")
    problems = []
    for row in table_rows(options.replicates, options.forest_replicates, options.jobs):
        print(row, flush=True)
        problems += [f"{row.case}, {row.design}, {row.method}: {what}" for what in row.problems()]
    if problems:
        raise SystemExit("Too far from the paper:\n" + "\n".join(problems))


if __name__ == "__main__":
    main()
