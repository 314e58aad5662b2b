"""Events per unit of exposure: an arm's adjusted mean of events over that of exposure."""

from collections.abc import Iterable
from typing import Any

from .._designs import SIMPLE, Design
from .._engine.describing import Wording
from .._engine.run import Run, analyse
from .._results.arm_means import ArmMeans
from .adjusted import Adjusted


class Rate(Adjusted):
    def wording(self, run: Run) -> Wording:
        events, exposure = run.request["events"], run.request["exposure"]
        return Wording(
            title="Rates",
            noun="rates",
            outcome=f"{events} per unit of {exposure}",
            sentence=f"Each arm's rate was its mean of {events} over its mean of {exposure}.",
            fields={"exposure": run.details["exposure"]},
        )


_RATE = Rate("rate", has_score_test=True)


def rate(
    data: Any,
    *,
    events: str,
    exposure: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
) -> ArmMeans:
    """Estimate each arm's rate: its mean events over its mean exposure.

    Both means are adjusted for the covariates, so the arm may change the exposure too. Any other
    ratio of two means, such as revenue per visit, is estimated in the same way.

    Parameters
    ----------
    data
        The trial, with a row for each patient, as in `glm`.
    events
        The column that counts each patient's events.
    exposure
        The column of their time at risk. The rates are per unit of it; durations count in days.
    covariates
        The columns or terms to adjust for, as in `linear`.
    variance
        ``"auto"`` is ``"leave-one-out"``. The others are ``"small-sample"``, as in `glm`, and
        ``"influence"``, which is for large trials only.
    treatment, design, missing
        As in `glm`.

    Returns
    -------
    ArmMeans
        Each arm's rate. Use `contrast` for their ratio or difference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> trial["years"] = trial.days / 365.25
    >>> rates = rc.rate(trial, events="rescue", exposure="years", treatment="arm")
    >>> rates.contrast("ratio").table()[["estimate", "se"]].round(3)
                    estimate    se
    contrast
    drug / placebo     0.577  0.05
    """
    return analyse(_RATE, **locals())
