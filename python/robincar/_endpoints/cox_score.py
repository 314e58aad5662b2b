"""The robust Cox score test."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from .._designs import SIMPLE, Design
from .._errors import announce
from .._results.scores import ScoreTest
from .._types import Label
from .times import FollowUp


def cox_score(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    reference: Label | None = None,
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    variance: str = "auto",
) -> ScoreTest:
    """Test each arm against the reference by the robust Cox score test of Ye and Shao (2020).

    It is valid even if the Cox model of the covariates is wrong. Under minimization it has no
    published variance, and needs the leave-one-out one.

    Parameters
    ----------
    data, time, event, treatment, covariates, design, reference, missing, event_value, variance
        As in `logrank`.

    Returns
    -------
    ScoreTest
        A test for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> times = {"time": "days", "event": "rescue", "treatment": "arm"}
    >>> print(round(rc.cox_score(trial, covariates="hba1c", **times).statistic, 2))
    -7.27
    """
    follow_up = FollowUp.of(
        "cox_score",
        data,
        time=time,
        event=event,
        treatment=treatment,
        covariates=covariates,
        design=design,
        stratified=False,
        reference=reference,
        missing=missing,
        event_value=event_value,
        variance=variance,
    )
    return cox_score_of(follow_up)


def cox_score_of(follow_up: FollowUp) -> ScoreTest:
    description = (
        f"The Cox score test{follow_up.adjusted_for()} used the robust variance of Ye and Shao "
        "(2020), which accounts for the randomization scheme."
    )
    record, influence = follow_up.compared("cox_score", "Robust Cox score test", description)
    announce(record.warnings)
    return ScoreTest(record, follow_up.about_patients(), influence)
