"""One pair's adjusted log-rank score, hazard ratio and robust Cox score."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._errors import InputError
from .._types import Floats
from .follow_up import Pair

# In each arm, since each has a regression of its own.
_EVENTS_PER_PARAMETER = 5


class Scored(NamedTuple):
    value: float
    variance: float
    influence: Floats


def logrank_score(pair: Pair, stratified: bool, notes: list[str]) -> Scored:
    sets = pair.risk_sets(stratified=stratified)
    score, shares = sets.residuals(0.0, None)
    shift, variance, influence = _adjusted(pair, shares, sets.logrank_variance(), stratified, notes)
    return Scored(score - shift, variance, influence)


def log_hazard_ratio(pair: Pair, stratified: bool, notes: list[str]) -> Scored:
    """Its adjustment and variance are evaluated at the unadjusted estimate."""
    sets = pair.risk_sets(stratified=stratified)
    plain = _finite_root(pair, sets, 0.0)
    information = sets.information(plain)
    shift, variance, influence = _adjusted(
        pair, sets.residuals(plain, None)[1], information, stratified, notes
    )
    estimate = _finite_root(pair, sets, shift)
    return Scored(estimate, variance / information**2, influence * len(influence) / information)


def cox_score(pair: Pair, scheme: _core.Scheme, arms: int, notes: list[str]) -> Scored:
    sets = pair.risk_sets(stratified=False)
    _require_comparable(pair, sets.information(0.0))
    score, shares = sets.residuals(0.0, _cox_log_risks(pair, sets, notes))
    rows = pair._replace(covariates=[]).with_outcome(shares)
    variance = _core.robust_score_variance(
        rows, pair.strata, scheme, arms, pair.share, pair.threads
    )
    _require_comparable(pair, variance)
    return Scored(score, variance, shares)


def _adjusted(
    pair: Pair, shares: Floats, variance: float, stratified: bool, notes: list[str]
) -> Scored:
    _require_comparable(pair, variance)
    rows = pair.with_outcome(shares)
    shift, explained, influence = _core.adjust_score(
        rows, pair.strata, stratified, pair.share, pair.threads
    )
    parameters = len(pair.covariates) + (0 if stratified else pair.strata - 1)
    if explained >= variance:
        raise InputError(
            f"The adjusted variance of {pair.label('vs')!r} is negative: there are too few events "
            f"for {parameters} covariate columns and strata. Use fewer, or stratified=True."
        )
    events = np.bincount(pair.treated, pair.event, minlength=2)
    if events.min() < _EVENTS_PER_PARAMETER * parameters:
        notes.append(
            f"An arm has fewer than {_EVENTS_PER_PARAMETER} events for each covariate column or "
            "stratum adjusted for, so the variance tends to be too small."
        )
    return Scored(shift, variance - explained, influence)


def _require_comparable(pair: Pair, variance: float) -> None:
    if not variance > 1e-12:
        raise InputError(
            f"{pair.label('vs')!r} cannot be compared: the score has no variance, as when no event "
            "occurs while both arms are at risk."
        )


def _finite_root(pair: Pair, sets: _core.RiskSets, target: float) -> float:
    root = sets.solve(target)
    if math.isnan(root):
        _require_comparable(pair, 0.0)
    if math.isinf(root):
        arm = pair.arms[root > 0]
        cause = (
            "too few events for this adjustment"
            if target
            else "no events while the other is at risk"
        )
        raise InputError(
            f"The log hazard ratio of {pair.label('/')!r} is infinite (the ratio is "
            f"{'infinite' if root > 0 else '0'}): arm {arm!r} has {cause}. "
            "The logrank test still applies."
        )
    return root


def _cox_log_risks(pair: Pair, sets: _core.RiskSets, notes: list[str]) -> Floats | None:
    """Newton's method for the Cox model of the covariates alone."""
    varying = [x.astype(np.float64) for x in pair.covariates if x.min() != x.max()]
    if not varying:
        return None
    x = np.column_stack([(column - column.mean()) / column.std() for column in varying])
    # Orthonormal columns drop aliased ones, whatever their order or units.
    basis, sizes, _ = np.linalg.svd(x, full_matrices=False)
    x = basis[:, sizes > 1e-7 * sizes[0]] * math.sqrt(len(x))
    risks = np.zeros(len(x))
    likelihood, score, information = sets.cox_step(x, risks)
    for _ in range(100):
        step = np.linalg.lstsq(information, score, rcond=1e-13)[0]
        change = x @ step
        if step @ score < 1e-10:
            if np.ptp(change) > 0.1:
                break
            return np.asarray(risks + change)
        for _ in range(40):
            found = sets.cox_step(x, risks + change)
            if found[0] >= likelihood - 1e-12 * abs(likelihood):
                break
            change /= 2
        risks, (likelihood, score, information) = risks + change, found
    notes.append(
        "The Cox model of the covariates has an infinite coefficient, as when a level has no "
        "events. The test uses its limit."
    )
    return risks
