"""What the studies of level, coverage and power share: the loop, the limits and the tables."""

import argparse
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import robincar as rc

Trial = dict[str, Any]
Analysis = Callable[[Trial], Any]
Draw = Callable[[np.random.Generator], Trial]

# A default misses beyond these, in percent.
MOST_LEVEL = 6.5
MOST_TAIL = 4.0
LEAST_COVERAGE = 100 - MOST_LEVEL
BATCH = 250


class Answer(NamedTuple):
    """A test of several contrasts has no direction, and many tests have no interval."""

    p_value: float
    # Only its sign is used.
    statistic: float = math.nan
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


def as_answer(result: Any) -> Answer:
    """Of a result, its last comparison."""
    if isinstance(result, Answer):
        return result
    table = result.table()
    row = dict(zip(table.columns, table.to_numpy()[-1], strict=True))
    return Answer(*(row.get(name, math.nan) for name in Answer._fields))


def _batch(draw: Draw, analyses: list[Analysis], seed: int, numbers: range) -> np.ndarray:
    values = np.full((len(numbers), len(analyses), len(Answer._fields)), np.nan)
    with warnings.catch_warnings(action="ignore"):
        for row, number in zip(values, numbers, strict=True):
            trial = draw(np.random.default_rng([seed, number]))
            for place, analysis in enumerate(analyses):
                try:
                    row[place] = as_answer(analysis(trial))
                except rc.InputError:
                    continue
    return values


def answers(
    draw: Draw, analyses: Mapping[str, Analysis], replicates: int, seed: int, jobs: int
) -> dict[str, pd.DataFrame]:
    """For each analysis, an `Answer` for each trial. That of a refused trial is NaN."""
    numbers = range(replicates)
    batches = Parallel(jobs)(
        delayed(_batch)(draw, list(analyses.values()), seed, numbers[start : start + BATCH])
        for start in numbers[::BATCH]
    )
    values = np.concatenate(batches)
    return {
        name: pd.DataFrame(values[:, place], columns=Answer._fields)
        for place, name in enumerate(analyses)
    }


def rates(rows: pd.DataFrame, truth: float = math.nan, margin: float | None = None) -> pd.Series:
    """The shares that reject, in all and on each side, and that cover, of the trials not refused.

    With a margin, to reject is to exclude it from the interval.
    """
    done = rows[rows.p_value.notna()]
    if margin is None:
        rejected, side = done.p_value < 0.05, done.statistic
    else:
        rejected, side = (done.upper < margin) | (done.lower > margin), done.upper - margin
    has_sides, has_limits = side.notna().any(), done.lower.notna().any() and not math.isnan(truth)
    covered = (done.lower <= truth) & (truth <= done.upper)
    shares = {
        "power": rejected.mean(),
        "below": (rejected & (side < 0)).mean() if has_sides else math.nan,
        "above": (rejected & (side > 0)).mean() if has_sides else math.nan,
        "coverage": covered.mean() if has_limits else math.nan,
        "failed": 1 - len(done) / len(rows),
    }
    return pd.Series(shares)


def summary(by_name: Mapping[str, pd.DataFrame], **options: Any) -> pd.DataFrame:
    return pd.DataFrame({name: rates(rows, **options) for name, rows in by_name.items()}).T


def percent(share: float, digits: int = 1) -> str:
    return "" if math.isnan(share) else f"{100 * share:.{digits}f}"


def rejects_too_often(null: pd.Series) -> bool:
    level, below, above = (100 * null[["power", "below", "above"]]).round(1)
    return bool(level > MOST_LEVEL or below > MOST_TAIL or above > MOST_TAIL)


def covers_too_seldom(row: pd.Series) -> bool:
    return bool(round(100 * row.coverage, 1) < LEAST_COVERAGE)


def with_tails(null: pd.Series) -> str:
    tails = "" if math.isnan(null.below) else f" ({percent(null.below)} + {percent(null.above)})"
    return percent(null.power) + tails


def bold(text: str, is_miss: bool) -> str:
    return f"**{text}**" if is_miss else text


def print_header(*columns: str) -> None:
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


class Remarks:
    """The misses and refusals, to print below a table."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def check_level(self, name: str, ours: pd.Series, standard: pd.Series) -> bool:
        if is_miss := rejects_too_often(ours):
            both = f"{with_tails(ours)}; the standard method {with_tails(standard)}"
            self.lines.append(f"Miss: {name}: level {both}")
        self.check_refusals(f"{name}, with no effect", ours)
        return is_miss

    def check_coverage(self, name: str, ours: pd.Series, standard: pd.Series) -> bool:
        if is_miss := covers_too_seldom(ours):
            theirs = percent(standard.coverage) or "has no interval"
            both = f"{percent(ours.coverage)}; the standard method {theirs}"
            self.lines.append(f"Miss: {name}: coverage {both}")
        self.check_refusals(f"{name}, with an effect", ours)
        return is_miss

    def check_refusals(self, name: str, row: pd.Series) -> None:
        if row.failed:
            self.lines.append(f"Refused: {name}: {percent(row.failed, 2)}%")

    def print(self) -> None:
        print("", *sorted(self.lines, key=lambda line: line.partition(":")[0]), sep="\n")


def parser_for(description: str | None, replicates: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--jobs", type=int, default=-1)
    return parser


def ratio_name(parts: Iterable[int]) -> str:
    return ":".join(map(str, parts))


def covariates_of(trial: Trial) -> list[str]:
    return [name for name in trial if name.startswith("x")]
