"""Operating characteristics by simulation."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arguments import column_name, column_names, number_between, whole_number
from .._assignment import Enrolment, as_arms
from .._data.frames import as_frame, require_columns
from .._designs import Design, checked_design
from .._engine.replicates import Failure, run_batch, run_replicates
from .._errors import InputError, announce
from .._messages import first_few
from .._random import Seed, resolve_seed
from .._results.base import INFERENCE_COLUMNS, Inference
from .._types import Label
from .simulation import Simulation

_ESTIMATE_COLUMNS = ["replicate", "analysis", "contrast", *INFERENCE_COLUMNS, "warned"]
_ColumnsByArm = dict[Label, tuple[str, ...]]


def simulate(
    generate: Callable[[np.random.Generator, int], Any],
    design: Design,
    analyses: Mapping[str, Callable[[Any], Any]],
    *,
    n: int,
    outcomes: Mapping[Any, str | Sequence[str]],
    truth: float | Sequence[float] | Mapping[str, Any] | None = None,
    replicates: int = 1000,
    treatment: str = "arm",
    outcome: str | Sequence[str] = "y",
    level: float = 0.95,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Simulate trials under a design, and measure the bias, coverage and power of analyses.

    Parameters
    ----------
    generate
        ``generate(rng, n)`` returns a pandas frame or a dict of columns: the covariates, and the
        potential outcome under each arm. It must take all its randomness from `rng`.
    design
        How the patients are assigned. Without an allocation, the arms are equal.
    analyses
        Functions by name. Each takes a trial and returns a contrast, arm means or a test; or a
        dict of those by name, so that several can share one fit.
    n
        The patients in each trial.
    outcomes
        For each arm, the column of its potential outcome (or columns, for a time and an event).
        The analyses do not see these columns.
    truth
        The true value: one for all, or a dict by the analysis's name. By default the arm means are
        taken from the potential outcomes of all replicates, and contrasted as the analysis does.
        Give it for an analysis of a subgroup. An analysis of anything but the outcome's mean, such
        as that of its logarithm, has no default: its bias and coverage are then NaN.
    replicates
        The number of trials.
    treatment, outcome
        The names under which the analyses find the assigned arm and the observed outcome.
    level
        The confidence level. Power is that of the two-sided test at one minus this.
    seed
        Fixes the whole simulation, including any `crossfit` that has no seed of its own.
    n_jobs
        The number of joblib workers. It does not change the result.
    progress
        Whether to show a progress bar. By default long runs show one in a terminal or notebook.

    Returns
    -------
    Simulation
        Each replicate's estimates, and their summary.

    Examples
    --------
    >>> def enrol(rng, n):
    ...     return {"y0": rng.normal(0, 1, n), "y1": rng.normal(0.3, 1, n)}
    >>> analyses = {"means": lambda trial: rc.unadjusted(trial, outcome="y", treatment="arm")}
    >>> options = {"n": 200, "outcomes": {0: "y0", 1: "y1"}, "replicates": 20, "seed": 1}
    >>> study = rc.simulate(enrol, rc.Simple(), analyses, **options)
    >>> len(study.estimates)
    40
    """
    if not callable(generate):
        raise InputError(f"generate must be a function of (rng, n); got {generate!r}.")
    functions = analyses.values() if isinstance(analyses, Mapping) else ()
    if not functions or not all(map(callable, functions)):
        raise InputError("analyses must be a dict of functions, each of which takes a trial.")
    observed = column_names("outcome", outcome)
    scenario = _Scenario(
        generate,
        checked_design(design),
        dict(analyses),
        whole_number("n", n, 2),
        _potential_columns(design, outcomes, len(observed)),
        column_name("treatment", treatment),
        observed,
        number_between("level", level, 0, 1),
    )
    count, seed = whole_number("replicates", replicates, 2), resolve_seed(seed)
    records = run_replicates(scenario.replicate, count, seed, n_jobs, progress)

    rows = [(number, *row) for number, record in enumerate(records) for row in record.estimates]
    failures = [(number, *row) for number, record in enumerate(records) for row in record.failures]
    firsts: dict[Any, Any] = {}
    for number, name, *_ in rows:
        firsts.setdefault(name, number)
    means = dict(zip(scenario.outcomes, np.mean([r.means for r in records], axis=0), strict=True))
    truths = _truths(scenario, truth, means, firsts, seed)
    facts = {
        "Design": scenario.design._describe(),
        "Patients": f"{scenario.size:,}",
        "Replicates": f"{count:,} (seed {seed})",
    }
    estimates = pd.DataFrame(rows, columns=_ESTIMATE_COLUMNS)
    failed = pd.DataFrame(failures, columns=["replicate", "analysis", "error"])
    simulation = Simulation(estimates, failed, truths, facts, count, scenario.level, seed)
    announce(simulation.warnings)
    return simulation


class _Replicate(NamedTuple):
    # Of each arm's potential outcomes.
    means: list[float]
    # Rows of the simulation's two tables, without the replicate's number.
    estimates: list[tuple[Any, ...]]
    failures: list[tuple[str, str]]


@dataclass(frozen=True)
class _Scenario:
    generate: Callable[[np.random.Generator, int], Any]
    design: Design
    analyses: dict[str, Callable[[Any], Any]]
    size: int
    outcomes: _ColumnsByArm
    treatment: str
    observed: tuple[str, ...]
    level: float

    def draw(self, rng: np.random.Generator) -> tuple[Any, list[float]]:
        """An assigned trial, and the means of its potential outcomes."""
        data = self.generate(rng, self.size)
        if not isinstance(data, pd.DataFrame | Mapping):
            raise InputError(f"generate must return a pandas frame or a dict; got {type(data)}.")
        hidden = list(dict.fromkeys(name for names in self.outcomes.values() for name in names))
        require_columns(as_frame(data).names, hidden)
        rule = self.design._rule(list(self.outcomes))
        enrolment = Enrolment(data, self.design.strata, self.design._scheme)
        codes = enrolment.assign(rule, resolve_seed(rng))
        added: dict[str, Any] = {self.treatment: as_arms(codes, list(self.outcomes))}
        potential = [
            np.array([np.asarray(data[names[i]]) for names in self.outcomes.values()])
            for i in range(len(self.observed))
        ]
        for name, values in zip(self.observed, potential, strict=True):
            added[name] = values[codes, np.arange(len(codes))]
        numeric = len(potential) == 1 and potential[0].dtype.kind in "biuf"
        means = potential[0].mean(axis=1).tolist() if numeric else [math.nan] * len(self.outcomes)
        if isinstance(data, pd.DataFrame):
            return data.drop(columns=hidden).assign(**added), means
        return {name: data[name] for name in data if name not in hidden} | added, means

    def results(self, data: Any) -> dict[str, Inference | Failure]:
        results: dict[str, Inference | Failure] = {}
        for name, analysis in self.analyses.items():
            try:
                made = analysis(data.copy())
            except Exception as error:
                made = Failure.of(error)
            for key, result in made.items() if isinstance(made, Mapping) else [(name, made)]:
                if not isinstance(result, Inference | Failure):
                    raise InputError(
                        f"The analysis {name!r} must return a robincar result, such as "
                        f"fit.contrast(); it returned a {type(result).__name__}."
                    )
                if key in results:
                    raise InputError(f"Two analyses return a result named {key!r}.")
                results[key] = result
        return results

    def replicate(self, rng: np.random.Generator) -> _Replicate:
        data, means = self.draw(rng)
        record = _Replicate(means, [], [])
        for name, result in self.results(data).items():
            if isinstance(result, Failure):
                record.failures.append((name, result.error))
                continue
            try:
                rows = zip(result._labels, result._inference(self.level).tolist(), strict=True)
            except InputError as error:
                record.failures.append((name, Failure.of(error).error))
            else:
                warned = bool(result.warnings)
                record.estimates.extend((name, label, *row, warned) for label, row in rows)
        return record


def _potential_columns(design: Design, outcomes: object, count: int) -> _ColumnsByArm:
    if not isinstance(outcomes, Mapping) or len(outcomes) < 2:
        raise InputError("outcomes must map each of at least two arms to its potential outcome.")
    arms = list(design.allocation or outcomes)
    if set(arms) != set(outcomes):
        raise InputError(
            f"outcomes has the arms {first_few(outcomes)}; the design has {first_few(arms)}."
        )
    columns = {arm: column_names("outcomes", outcomes[arm]) for arm in arms}
    if any(len(names) != count for names in columns.values()):
        raise InputError("Each arm in outcomes needs as many columns as outcome has names.")
    return columns


def _truths(
    scenario: _Scenario, truth: Any, means: dict[Label, float], firsts: dict[str, int], seed: int
) -> dict[tuple[str, Label], float]:
    """Where none is given, a replicate is analysed again to learn what its results estimate.

    `firsts` has the first replicate in which each analysis succeeded.
    """
    if isinstance(truth, Mapping) and (unknown := truth.keys() - {*firsts, *scenario.analyses}):
        raise InputError(f"truth names {first_few(unknown)}, which is no analysis.")

    def analysed(rng: np.random.Generator) -> dict[str, Inference | Failure]:
        return scenario.results(scenario.draw(rng)[0])

    numbers = sorted(set(firsts.values()))
    replays = copy_context().run(run_batch, analysed, seed, numbers)
    truths: dict[tuple[str, Label], float] = {}
    for name, number in firsts.items():
        result = replays[numbers.index(number)].get(name)
        if not isinstance(result, Inference):
            raise InputError("A replicate changed when run again. Take all randomness from rng.")
        given = truth.get(name) if isinstance(truth, Mapping) else truth
        try:
            values = result._at(scenario.observed[0], means) if given is None else given
            values = np.broadcast_to(np.asarray(values, np.float64), len(result._labels))
        except (TypeError, ValueError) as error:
            raise InputError(f"The truth for {name!r} does not fit its result: {error}") from error
        truths |= {(name, label): float(v) for label, v in zip(result._labels, values, strict=True)}
    return truths
