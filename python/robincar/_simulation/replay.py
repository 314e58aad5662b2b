"""The re-randomization test of a contrast. The core replays arm means without Python."""

from __future__ import annotations

from contextvars import copy_context
from functools import partial
from typing import Any

import numpy as np

from .. import _core, _errors, _random
from .._engine.analysis import CONDITIONAL, Analysis
from .._errors import InputError, RobinCarError
from .._progress import progress_bar
from .._results.arm_means import ArmMeans
from .._results.effects import Contrast
from .._results.randomization import RandomizationTest
from .._threads import get_threads
from .randomization_test import Outcome, Replay, replay_of, test_by_replay
from .replicates import run_batch

# Patients times replicates in one call to the core.
_BATCH = 1_000_000


def test_of_contrast(
    origin: Any,
    contrast: Contrast,
    *,
    replicates: int,
    alternative: str,
    seed: _random.Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> RandomizationTest:
    replay = replay_of(origin.source, partial(_quietly, origin), origin.treatment, origin.design)
    _require_same(contrast, replay)
    analysis = _replayable_in_core(contrast)
    run = (
        partial(replay.run, n_jobs, progress)
        if analysis is None
        else partial(_run_in_core, replay, analysis, contrast, progress)
    )
    return test_by_replay(replay, replicates, alternative, seed, run)


def _quietly(origin: Any, data: Any) -> Any:
    """The analysis gave its warnings when it was first made."""
    context = copy_context()
    context.run(_errors.silenced.set, True)
    return context.run(origin.analyse, data)


def _require_same(contrast: Contrast, replay: Replay) -> None:
    own = contrast._record
    try:
        again = replay.analysis(replay.data)._record
        same = own.labels == again.labels and all(
            np.allclose(getattr(own, name), getattr(again, name), 1e-9, 0)
            for name in ("estimates", "covariance")
        )
    except RobinCarError:
        same = False
    if not same:
        raise InputError(
            "The data or an argument were changed in place after this result was made. Analyse "
            "them again."
        )


def _replayable_in_core(contrast: Contrast) -> Analysis | None:
    means = contrast._relative("means")
    if type(means) is not ArmMeans or "pairs" not in contrast._record.method:
        return None
    analysis = means._with_rows("randomization_test")
    is_cross_fitted = analysis.reported.predictions.cross_fitted is not None
    if is_cross_fitted or analysis.trial.dropped or analysis.variance in CONDITIONAL:
        return None
    return analysis


def _run_in_core(
    replay: Replay,
    analysis: Analysis,
    contrast: Contrast,
    progress: bool | None,
    count: int,
    seed: int,
) -> list[Outcome]:
    (own, core), method, threads = analysis.reported, contrast._record.method, get_threads()
    part = own.parts.whole("")
    model = None if own.refit is None else own.refit(part.patients)
    assignment = replay.plan, replay.enrolment.factors, replay.positions
    replayed = partial(_core.replayed_statistics, core, part.rows(), model, method["contrast"])
    size, found = max(_BATCH // analysis.trial.size, 1), list[Outcome]()
    with progress_bar(count, "Replicates", "trials", progress) as bar:
        for first in range(0, count, size):
            numbers = range(first, min(first + size, count))
            seeds = [_random.resolve_seed(_random.stream(seed, number)) for number in numbers]
            statistics = replayed(method["pairs"], assignment, seeds, threads)
            found += [(contrast._labels, row) for row in statistics]
            # Python words the reason for a refusal.
            for place in np.flatnonzero(np.isnan(statistics[:, 0])).tolist():
                again = copy_context().run(run_batch, replay.replicate, seed, [first + place])
                found[first + place] = again[0]
            bar.update(len(numbers))
    return found
