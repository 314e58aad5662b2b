"""The re-randomization test."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .. import _random
from .._arguments import choice, whole_number
from .._assignment import Enrolment, Plan
from .._data.columns import as_values
from .._data.frames import collected
from .._data.source import Source
from .._data.trial import open_trial
from .._designs import Design, checked_design
from .._engine.diagnostics import implausible_sizes
from .._errors import InputError, Note, announce
from .._messages import first_few
from .._results.base import ALTERNATIVES, INFERENCE_COLUMNS, Inference
from .._results.randomization import RandomizationTest
from .._types import Array, Floats, Label
from .replicates import Failure, run_replicates

# A replicate's labels and statistics.
Outcome: TypeAlias = tuple[tuple[Label, ...], Floats] | Failure


def randomization_test(
    data: Any,
    analysis: Callable[[Any], Any],
    *,
    treatment: str,
    design: Design,
    replicates: int = 1999,
    alternative: str = "two-sided",
    seed: _random.Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> RandomizationTest:
    """Test that no arm changes any patient's outcome, by replaying the design.

    Parameters
    ----------
    data
        Every randomized patient, in the order of their enrolment.
    analysis
        A function that takes the data and returns a contrast or a test, whose z statistic is used;
        arm means, which are compared by their differences; or a number.
    treatment
        The column of arms, which each replicate replaces.
    design
        The design as it was run, with its block size or probability. Without an allocation, the
        arms are equal.
    replicates
        The number of new assignments.
    alternative
        ``"two-sided"``, ``"greater"`` or ``"less"``.
    seed, n_jobs, progress
        As in `simulate`.

    Returns
    -------
    RandomizationTest
        The p-value, with its Monte Carlo error.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> design = rc.PermutedBlock(["region", "insulin"], 6, {"placebo": 1, "drug": 2})
    >>> shared = {"treatment": "arm", "design": design}
    >>> def analysis(rows):
    ...     return rc.unadjusted(rows, outcome="change", **shared)
    >>> print(rc.randomization_test(trial, analysis, replicates=99, seed=1, **shared).p_value)
    0.01
    """
    if not callable(analysis):
        raise InputError("analysis must be a function that takes the data and returns a result.")
    replay = replay_of(collected(data), analysis, treatment, checked_design(design))
    return test_by_replay(
        replay, replicates, alternative, seed, partial(replay.run, n_jobs, progress)
    )


def test_by_replay(
    replay: Replay,
    replicates: int,
    alternative: str,
    seed: _random.Seed,
    run: Callable[[int, int], list[Outcome]],
) -> RandomizationTest:
    """`run` takes the number of replicates and their seed."""
    choice("alternative", alternative, ALTERNATIVES)
    count, seed = whole_number("replicates", replicates, 1), _random.resolve_seed(seed)

    def observe() -> tuple[tuple[Label, ...], Floats]:
        _random.ambient.set(_random.stream(seed, count))
        return statistics_of(replay.analysis(replay.data))

    labels, observed = copy_context().run(observe)
    found = [
        f if isinstance(f, Failure) else f[1] if f[0] == labels else Failure("An arm was empty.")
        for f in run(count, seed)
    ]
    failures = [one.error for one in found if isinstance(one, Failure)]
    values = np.array([observed * np.nan if isinstance(one, Failure) else one for one in found])

    bar = _extremeness(observed, alternative)
    # The slack keeps rounding from splitting ties. A failure counts as extreme.
    milder = _extremeness(values, alternative) < bar - 1e-9 * np.abs(bar) - 1e-12 * _spread(values)
    p_values = (1 + count - milder.sum(axis=0)) / (1 + count)
    errors = np.sqrt(p_values * (1 - p_values) / count)
    index = pd.Index(labels, name="contrast")
    table = pd.DataFrame({"statistic": observed, "p_value": p_values, "mcse": errors}, index)
    notes = [
        Note(
            "failed_replicates",
            f"The analysis failed in {len(failures):,} of {count:,} replicates. They count as "
            f"extreme, so the p-value is too large, if anything. The first: {error}",
        )
        for error in failures[:1]
    ]
    announce(notes)
    facts = {
        "Design": repr(replay.design),
        "Alternative": alternative,
        "Replicates": f"{count:,} (seed {seed})",
    }
    return RandomizationTest(table, pd.DataFrame(values, columns=index), facts, notes, seed)


@dataclass(frozen=True)
class Replay:
    data: Any
    analysis: Callable[[Any], Any]
    treatment: str
    design: Design
    arms: list[Label]
    enrolment: Enrolment
    # A row in each arm. Copying its value keeps the column's type, and so the order of the arms.
    examples: Array

    # The place in the data's order of each of the design's arms.
    positions: list[int]

    @property
    def plan(self) -> Plan:
        return self.design._plan(self.arms)

    def run(
        self, n_jobs: int | None, progress: bool | None, count: int, seed: int
    ) -> list[Outcome]:
        return run_replicates(self.replicate, count, seed, n_jobs, progress)

    def replicate(self, rng: np.random.Generator) -> Outcome:
        codes = self.enrolment.assign(self.plan, _random.resolve_seed(rng))
        data = _with_rows_of(self.data, self.treatment, self.examples[codes])
        try:
            return statistics_of(self.analysis(data))
        except Exception as error:
            return Failure.of(error)


def replay_of(data: Any, analysis: Callable[[Any], Any], treatment: str, design: Design) -> Replay:
    source = Source.of(data)
    source.frames.whole("randomization_test")
    trial = open_trial(
        source, treatment=treatment, strata=(), columns=(), missing="raise", notes=[]
    )
    codes = trial.patients.whole("randomization_test").arm
    _, examples, sizes = np.unique(codes, return_index=True, return_counts=True)
    arms = list(design.allocation or trial.arms)
    positions = [trial.arm_position("The allocation", arm) for arm in arms]
    if len(set(positions)) != len(trial.arms):
        raise InputError(f"The allocation must name every arm: {first_few(trial.arms)}.")
    ratios = list(design.allocation.values()) if design.allocation else [1.0] * len(arms)
    if implausible_sizes(sizes[positions].tolist(), ratios):
        raise InputError(
            f"The arm sizes {dict(zip(trial.arms, sizes.tolist(), strict=True))} are implausible "
            f"under {design.allocation or 'equal allocation'}. Give the design its allocation."
        )
    enrolment = Enrolment(data, design.strata, design._scheme)
    return Replay(
        data, analysis, treatment, design, arms, enrolment, examples[positions], positions
    )


def _with_rows_of(data: Any, name: str, rows: Array) -> Any:
    if isinstance(data, Source):
        frame = data.frames.whole("")
        return Source(frame.with_column(name, as_values(frame.column(name).take(rows))))
    if isinstance(data, pd.DataFrame):
        return data.assign(**{name: data[name].array.take(rows)})
    if isinstance(data, Mapping):
        column = data[name]
        taken = (
            column[rows] if isinstance(column, np.ndarray) else pd.Series(column).array.take(rows)
        )
        return {**data, name: taken}
    import narwhals

    frame = narwhals.from_native(data, eager_only=True)
    return frame.with_columns(frame.get_column(name)[rows]).to_native()


def statistics_of(result: Any) -> tuple[tuple[Label, ...], Floats]:
    result = result.contrast() if hasattr(result, "contrast") else result
    if isinstance(result, Inference):
        return result._labels, result._inference(0.95)[:, INFERENCE_COLUMNS.index("statistic")]
    try:
        values = np.atleast_1d(np.asarray(result, np.float64))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(
            f"analysis must return a robincar result or a finite number; got {result!r}."
        )
    return tuple(f"statistic {i + 1}" for i in range(len(values))), values


def _extremeness(statistics: Floats, alternative: str) -> Floats:
    if alternative == "two-sided":
        return np.abs(statistics)
    return -statistics if alternative == "less" else statistics


def _spread(values: Floats) -> Floats:
    return np.asarray(np.abs(np.nan_to_num(values)).mean(axis=0))
