"""Covariate-adjusted analyses of a time to an event."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._designs import Design, checked_design
from .._errors import InputError, announce
from .._estimators import SIMPLE
from .._results.contrast import Contrast, Origin
from .._results.score_test import ScoreTest
from .._types import Label
from . import scores
from .follow_up import FollowUp, Pair


class HazardRatio(Contrast):
    """A `Contrast` of hazards, made by `hazard_ratio`."""

    _influence: pd.DataFrame

    @property
    def influence(self) -> Any:
        """Each patient's influence on the log hazard ratio; a frame with more than two arms."""
        return self._influence.copy().squeeze("columns")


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
    event_value: Label | None = None,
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
        The columns to adjust for. Text and categorical ones are factors.
    design
        How the patients were assigned. Under any but simple randomization, the unstratified test
        also adjusts for its strata.
    stratified
        Whether risk sets are formed within the design's strata.
    reference
        The arm that each other is compared with. By default the first.
    event_value
        The value of `event` that marks an event, if it is coded otherwise: 0 for ADaM's CNSR.
    treatment, missing
        As in `glm`.
    """
    return logrank_of(
        FollowUp(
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
        )
    )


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
    event_value: Label | None = None,
) -> HazardRatio:
    """Estimate each arm's marginal hazard ratio to the reference, with covariate adjustment.

    The covariates make the estimate more precise, and do not change what it estimates.

    Parameters
    ----------
    log
        Whether to report the log hazard ratio.
    data, time, event, treatment, covariates, design, stratified, reference, missing, event_value
        As in `logrank`.
    """
    follow_up = FollowUp(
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
    )
    result = Hazards(follow_up, log).contrast()
    announce(result.warnings)
    return result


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
    event_value: Label | None = None,
) -> ScoreTest:
    """Test each arm against the reference by the robust Cox score test of Ye and Shao (2020).

    It is valid even if the Cox model of the covariates is wrong, but not under minimization.

    Parameters
    ----------
    data, time, event, treatment, covariates, design, reference, missing, event_value
        As in `logrank`.
    """
    refuse_minimization(design)
    return cox_score_of(
        FollowUp(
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
        )
    )


def refuse_minimization(design: Design) -> None:
    if checked_design(design)._scheme == _core.Scheme.minimization:
        raise InputError(
            "The Cox score test has no known variance under minimization. Use logrank, which is "
            "valid under every design."
        )


def logrank_of(follow_up: FollowUp, share: float | None = None) -> ScoreTest:
    stratified = follow_up.stratified
    title = (
        "covariate-adjusted " * bool(follow_up.names) + "stratified " * stratified + "log-rank test"
    )
    return _test(
        title, follow_up, share, lambda pair, notes: scores.logrank_score(pair, stratified, notes)
    )


def cox_score_of(follow_up: FollowUp, share: float | None = None) -> ScoreTest:
    scheme, arms = follow_up.design._scheme, len(follow_up.trial.arms)
    return _test(
        "robust Cox score test",
        follow_up,
        share,
        lambda pair, notes: scores.cox_score(pair, scheme, arms, notes),
    )


def _test(
    title: str,
    follow_up: FollowUp,
    share: float | None,
    score: Callable[[Pair, list[str]], scores.Scored],
) -> ScoreTest:
    notes = list(follow_up.notes)
    found = [(pair, score(pair, notes)) for pair in follow_up.pairs(notes, share=share)]
    influence = follow_up.by_patient((pair.label("vs"), pair, own.influence) for pair, own in found)
    values, variances = np.array([own[:2] for _, own in found]).T
    notes = list(dict.fromkeys(notes))
    announce(notes)
    return ScoreTest(
        title, follow_up.facts(), list(influence.columns), values, variances, notes, influence
    )


@dataclass(frozen=True)
class Hazards(Origin):
    follow_up: FollowUp
    log: bool
    share: float | None = None

    @property
    def patients(self) -> int:
        return self.follow_up.trial.size

    def unadjusted(self) -> Contrast:
        return self.contrast(adjusted=False)

    def contrast(self, *, adjusted: bool = True) -> HazardRatio:
        follow_up = self.follow_up
        notes = list(follow_up.notes)
        pairs = follow_up.pairs(notes, adjusted=adjusted, share=self.share)
        found = [
            (pair, scores.log_hazard_ratio(pair, follow_up.stratified, notes)) for pair in pairs
        ]
        influence = follow_up.by_patient((p.label("/"), p, own.influence) for p, own in found)
        values, variances = np.array([own[:2] for _, own in found]).T
        errors = np.sqrt(variances) * (1.0 if self.log else np.exp(values))
        # Comparisons share the reference's patients, and their influence values say how much.
        products = influence.to_numpy().T @ influence.to_numpy()
        lengths = np.sqrt(products.diagonal())
        correlation = np.divide(
            products, np.outer(lengths, lengths), out=np.eye(len(values)), where=products != 0
        )
        title = "stratified " * follow_up.stratified + "log " * self.log + "hazard ratio"
        result = HazardRatio(
            title=title.capitalize(),
            facts=follow_up.facts(adjusted=adjusted).copy,
            labels=list(influence.columns),
            values=values if self.log else np.exp(values),
            covariance=correlation * np.outer(errors, errors),
            variance="adjusted",
            notes=list(dict.fromkeys(notes)),
            is_ratio=not self.log,
            origin=self,
        )
        vars(result)["_influence"] = influence
        return result
