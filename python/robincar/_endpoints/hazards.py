"""The log-rank test, the hazard ratio and the Cox score test. The core has their formulas."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from .._arguments import flag
from .._designs import SIMPLE, Design
from .._engine.run import analyse
from .._results.effects import HazardRatio
from .._results.scores import ScoreTest
from .._types import Label
from .hazard_scores import COX_SCORE, HAZARD_RATIO, LOGRANK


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
    return analyse(LOGRANK, **locals())


def hazard_ratio(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    stratified: bool = False,
    reference: Label | None = None,
    log: bool = False,
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    variance: str = "auto",
) -> HazardRatio:
    """Estimate each arm's marginal hazard ratio to the reference, with covariate adjustment.

    The covariates make the estimate more precise, and do not change what it estimates.

    Parameters
    ----------
    log
        Whether to report the log hazard ratio.
    data, time, event, treatment, covariates, design, stratified, reference, missing, event_value
        As in `logrank`.
    variance
        As in `logrank`.

    Returns
    -------
    HazardRatio
        A `Contrast`, with a row for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> times = {"time": "days", "event": "rescue", "treatment": "arm"}
    >>> rc.hazard_ratio(trial, covariates="hba1c", **times).table()[["estimate", "se"]].round(3)
                    estimate     se
    contrast
    drug / placebo     0.562  0.045
    """
    fields = dict(locals())
    contrast = "log_hazard_ratio" if flag("log", fields.pop("log")) else "hazard_ratio"
    return analyse(HAZARD_RATIO, contrast=contrast, **fields)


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
    return analyse(COX_SCORE, **locals())
