"""The analysis that estimates whole survival curves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from .._designs import SIMPLE, Design
from .._errors import announce
from .._simulation.origin import replayable
from .._types import Label
from .adjusted_curves import SurvivalCurves
from .kaplan_meier import Curves


@replayable
def survival_curves(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    variance: str = "leave-one-out",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
) -> SurvivalCurves:
    """Estimate each arm's survival curve: Kaplan-Meier's, adjusted for any covariates.

    Censoring must be independent of the outcome within each arm.

    Parameters
    ----------
    data, time, event, event_value
        As in `logrank`.
    treatment, covariates, design, variance, missing
        As in `rate`.

    Returns
    -------
    SurvivalCurves
        The curves, with their tables, medians and plot.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> curves = rc.survival_curves(trial, time="days", event="rescue", treatment="arm")
    >>> curves.at(180).table().round(3)
             estimate     se  lower  upper
    arm
    placebo     0.723  0.022  0.678  0.767
    drug        0.815  0.014  0.788  0.842
    """
    shared = {
        "treatment": treatment,
        "design": design,
        "missing": missing,
        "covariates": covariates,
    }
    result = SurvivalCurves(
        *Curves.of("survival_curves", data, time, event, event_value, variance, shared)
    )
    announce(result._notes)
    return result
