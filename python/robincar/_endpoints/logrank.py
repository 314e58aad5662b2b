"""The covariate-adjusted log-rank test."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from .._designs import SIMPLE, Design
from .._errors import announce
from .._results.scores import ScoreTest
from .._types import Label
from .times import FollowUp


def logrank(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    stratified: bool = False,
    reference: Label | None = None,
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    variance: str = "auto",
) -> ScoreTest:
    """Test each arm against the reference by the covariate-adjusted log-rank test.

    It is that of Ye, Shao and Yi (2024), and is valid under every design.

    Parameters
    ----------
    data
        The trial, with a row for each patient, in memory.
    time
        The column of times to the event or to censoring. Times equal up to rounding are ties.
    event
        The column that is 1 or True for an event, and 0 or False for censoring.
    covariates
        The columns or terms to adjust for, as in `linear`.
    design
        How the patients were assigned. Under any but simple randomization, the unstratified test
        also adjusts for its strata.
    stratified
        Whether risk sets are formed within the design's strata.
    reference
        The arm that each other is compared with. By default the first.
    event_value
        The value of `event` that marks an event, if it is coded otherwise: 0 for ADaM's CNSR.
        It may be a list. All other values are censoring.
    variance
        ``"published"``, ``"leave-one-out"``, or ``"auto"``, which chooses as in `glm`.
    treatment, missing
        As in `glm`.

    Returns
    -------
    ScoreTest
        A test for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> times = {"time": "days", "event": "rescue", "treatment": "arm"}
    >>> print(round(rc.logrank(trial, covariates="hba1c", **times).statistic, 2))
    -7.27
    """
    follow_up = FollowUp.of(
        "logrank",
        data,
        time=time,
        event=event,
        treatment=treatment,
        covariates=covariates,
        design=design,
        stratified=stratified,
        reference=reference,
        missing=missing,
        event_value=event_value,
        variance=variance,
    )
    return logrank_of(follow_up)


def logrank_of(follow_up: FollowUp) -> ScoreTest:
    result = quiet_logrank(follow_up)
    announce(result.warnings)
    return result


def quiet_logrank(follow_up: FollowUp) -> ScoreTest:
    title = "stratified log-rank test" if follow_up.stratified else "log-rank test"
    description = (
        f"The {title}{follow_up.adjusted_for()} used the {follow_up.score_name()}, with a variance "
        "that accounts for the randomization scheme."
    )
    if follow_up.covariate_names:
        title = f"covariate-adjusted {title}"
    record, influence = follow_up.compared("logrank", title.capitalize(), description)
    if joint := follow_up.classical_joint_test():
        record = record._replace(method={**record.method, "joint_test": joint})
    return ScoreTest(record, follow_up.about_patients(), influence)
