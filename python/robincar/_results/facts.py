"""The lines of a result's header."""

from __future__ import annotations

from collections.abc import Sequence

from .. import _core
from .._analysis.analysis import Analysis
from .._data.trial import Trial
from .._messages import some
from .._models.conditional import CONDITIONAL


def patients_fact(trial: Trial, sizes: Sequence[float]) -> str:
    by_arm = (f"{arm}: {size:,.0f}" for arm, size in zip(trial.arms, sizes, strict=True))
    fact = f"{trial.size:,} ({some(by_arm, 6, quote=False)})"
    if trial.dropped:
        lost = [f"{arm}: {trial.dropped[arm]:,}" for arm in trial.arms if trial.dropped[arm]]
        lost += [f"no arm: {trial.dropped[None]:,}"] * (None in trial.dropped)
        fact += f"; dropped {trial.dropped.total():,} ({some(lost, 6, quote=False)})"
    return fact + ("; missing covariates filled, with indicators" * (trial.missing == "indicator"))


def analysis_facts(analysis: Analysis, reference: int | None) -> dict[str, str]:
    trial, adjustment = analysis.trial, analysis.adjustment
    facts = adjustment.predictions.model._facts()
    if adjustment.steps:
        facts["Calibration"] = ", then ".join(
            step.kind
            + (f" with {', '.join(step.covariates)}" if step.covariates else "")
            + " (for validity under minimization)" * step.implied
            for step in adjustment.steps
        )
    facts["Design"] = analysis.design._describe()
    facts["Variance"] = analysis.variance
    if analysis.variance in CONDITIONAL:
        facts["Variance"] += " (of g-computation with covariates held fixed; ignores the design)"
    elif analysis.design._scheme == _core.Scheme.minimization and not adjustment.steps[-1].implied:
        facts["Variance"] += " (valid under minimization, since the strata are calibrated)"
    if reference is not None:
        facts["Reference"] = str(trial.arms[reference])
    facts["Patients"] = patients_fact(trial, analysis.sizes)
    return facts
