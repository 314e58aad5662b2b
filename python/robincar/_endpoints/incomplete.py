"""Arm means where some outcomes are missing: what weighting and repeated visits share.

Each gives the engine a stand-in for every patient's outcome: their prediction, plus their influence
on their own arm's mean. The engine then counts the design as for any outcome.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._data.parts import InMemory
from .._data.trial import Trial
from .._designs import Design
from .._engine.analysis import Analysis, analyse
from .._engine.describing import record_of
from .._errors import Note
from .._messages import first_few
from .._models.predictions import Predictions
from .._record.record import Record
from .._results.arm_means import ArmMeans
from .._results.recorded import Recorded, Related
from .._types import Array, Floats, State


class Gaps(NamedTuple):
    """What is missing, and how that was dealt with. It is plain data."""

    # For each patient, the share of their outcome that is missing.
    missing: Array
    # For each repeat, each patient's influence on the other arms' means, by shared parameters.
    on_other_arms: Sequence[Floats]
    # The standard deviation of the observed outcomes, and by arm the events among them.
    spread: float
    events: list[int] | None
    facts: dict[str, str]
    sentences: Sequence[str]
    # Further fields of the record's method.
    fields: Mapping[str, Any]


def with_stand_ins(
    own: Predictions, residuals: Floats, influence: Floats, leverage: Floats | None
) -> tuple[Predictions, Floats]:
    """The predictions with stand-ins for outcomes, and the influence that those cannot carry.

    `influence` has a row for each arm's mean, beyond that of the `residuals`.
    """
    part = own.parts.whole("")
    arm, everyone = part.patients.arm, np.arange(len(residuals))
    sizes, of_own = np.bincount(arm), influence[arm, everyone]
    of_own -= (np.bincount(arm, of_own) / sizes)[arm]
    outcome = np.array(part.features)[arm, everyone] + residuals + sizes[arm] * of_own
    influence[arm, everyone] = 0
    parts = InMemory(part._replace(outcome=outcome, leverage=leverage))
    traits = own.traits._replace(orthogonal=False, only_means=False)
    return own._replace(parts=parts, traits=traits, cross_fitted=None), influence


def counts_text(trial: Trial, missing: Array) -> str:
    arm = trial.patients.whole("").arm
    counts = zip(trial.arms, np.bincount(arm, missing), np.bincount(arm), strict=True)
    return first_few((f"{name}: {own:,.0f} of {n:,}" for name, own, n in counts), 6, quote=False)


class IncompleteMeans(ArmMeans):
    """`ArmMeans` over all randomized patients, of whom some have no outcome."""

    _kind = "incomplete_means"
    _gaps: Gaps | None = None

    def __init__(self, analysis: Analysis, gaps: Gaps, given: Mapping[str, Related]) -> None:
        related: dict[str, Related] = {"naive": lambda: IncompleteMeans(analysis.naive(), gaps, {})}
        Recorded.__init__(self, _record(analysis, gaps), related | dict(given))
        vars(self).update(_analysis=analysis, _gaps=gaps)

    @classmethod
    def of(
        cls,
        trial: Trial,
        design: Design,
        variance: str,
        repeats: Sequence[Predictions],
        notes: Sequence[Note],
        gaps: Gaps,
        related: Mapping[str, Related],
    ) -> IncompleteMeans:
        form = "leave-one-out" if variance == "auto" else variance
        return cls(analyse(trial, repeats, design, form, notes), gaps, related)

    def _calibrated(self, kind: str, covariates: str | Iterable[str], variance: str) -> ArmMeans:
        analysis = super()._calibrated(kind, covariates, variance)._with_rows("")
        assert self._gaps is not None
        kept = {role: own for role, own in self._related.items() if role != "naive"}
        return IncompleteMeans(analysis, self._gaps, {"unadjusted": self} | kept)

    def _state(self, *, whole: bool) -> State:
        if not whole or self._gaps is None:
            return Recorded._state(self, whole=whole)
        related = Recorded._state(self, whole=True)["related"]
        return super()._state(whole=True) | {"related": related, "gaps": self._gaps._asdict()}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        result = super()._from_state({name: own for name, own in state.items() if name != "rows"})
        if "rows" in state:
            analysis = ArmMeans._from_state(state)._with_rows("")
            vars(result).update(_analysis=analysis, _gaps=Gaps(**state["gaps"]))
        return result


def _record(analysis: Analysis, gaps: Gaps) -> Record:
    record, (own, core) = record_of(analysis), analysis.reported
    assert record.counts is not None
    part, trial = own.parts.whole(""), analysis.trial
    arm, others = part.patients.arm, gaps.on_other_arms[analysis.chosen]
    influence = core.by_patient(part.rows(), True, part.patients.batch.threads) / trial.size
    # These terms have mean zero whatever the covariates, so the design does not change them.
    mixed = influence @ others.T
    covariance = record.covariance + (mixed + mixed.T) + others @ others.T
    sizes = np.bincount(arm)
    share = np.bincount(arm, gaps.missing) / sizes
    of_share = np.zeros_like(influence)
    of_share[arm, np.arange(trial.size)] = (gaps.missing - share[arm]) / sizes[arm]
    missing = {
        "share": share,
        "covariance": of_share @ of_share.T,
        "covariance_with_means": (influence + others) @ of_share.T,
        "spread": gaps.spread,
    }
    counts = record.counts._replace(events=gaps.events)
    return record._replace(
        covariance=covariance,
        method={**record.method, "residual_df": None, "missing": missing, **gaps.fields},
        facts=record.facts | counts.facts() | gaps.facts,
        description=(*gaps.sentences, *record.description[1:]),
        counts=counts,
    )
