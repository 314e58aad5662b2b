"""The covariate-adjusted hazard ratio."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from .._arguments import flag
from .._designs import SIMPLE, Design, Simple
from .._errors import announce
from .._results.effects import HazardRatio
from .._results.recorded import Related
from .._simulation.origin import replayable
from .._types import Label
from .logrank import quiet_logrank
from .times import FollowUp


@replayable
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
    log = flag("log", log)
    follow_up = FollowUp.of(
        "hazard_ratio",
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
    result = hazard_ratio_of(follow_up, log)
    announce(result.warnings)
    return result


def hazard_ratio_of(follow_up: FollowUp, log: bool) -> HazardRatio:
    method, title = (
        ("log_hazard_ratio", "log hazard ratio") if log else ("hazard_ratio", "hazard ratio")
    )
    if follow_up.stratified:
        title = f"stratified {title}"
    description = (
        f"The {'stratified' if follow_up.stratified else 'marginal'} hazard ratio"
        f"{follow_up.adjusted_for()} was estimated from the {follow_up.score_name()}, with "
        "Breslow's handling of ties and a variance that accounts for the randomization scheme."
    )
    record, influence = follow_up.compared(method, title.capitalize(), description, sign="/")
    related: dict[str, Related] = {"logrank": partial(quiet_logrank, follow_up)}
    related |= follow_up.about_patients()
    credits_balance = follow_up.design._scheme not in ("simple", "minimization")
    if record.variance == "leave-one-out" and credits_balance and not follow_up.stratified:
        simple = follow_up._replace(design=Simple(), variance="leave-one-out")
        related["naive"] = partial(hazard_ratio_of, simple, log)
    if follow_up.covariate_names:
        related["unadjusted"] = partial(hazard_ratio_of, follow_up.unadjusted(), log)
    return HazardRatio(record._replace(is_ratio=not log), related, influence)
