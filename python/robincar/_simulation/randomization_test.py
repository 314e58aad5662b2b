"""The re-randomization test."""

from collections.abc import Callable
from typing import Any

from .. import _random
from .._arguments import choice
from .._data.frames import collected
from .._designs import Design, checked_design
from .._engine.rerandomize import Replay
from .._errors import InputError
from .._request import Hypothesis
from .._results.base import ALTERNATIVES
from .._results.randomization import RandomizationTest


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
    hypothesis = Hypothesis(alternative=choice("alternative", alternative, ALTERNATIVES))
    replay = Replay(
        collected(data),
        analysis,
        treatment=treatment,
        design=checked_design(design),
        replicates=replicates,
        seed=seed,
    )
    return RandomizationTest._of(replay.in_python(replay.observed(), n_jobs, progress), hypothesis)
