"""A trial's times and events, split into comparisons of two arms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._analysis.diagnostics import allocation_notes
from .._arguments import column_name, column_names
from .._data.source import Source
from .._data.trial import open_trial
from .._designs import Design, checked_design
from .._errors import InputError
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._messages import counted, some
from .._models.outcome import binary_outcome
from .._models.profiles import profile_columns
from .._models.variables import Covariates
from .._results.contrasting import chosen_pairs
from .._results.facts import patients_fact
from .._types import Array, Floats, Label


class Pair(NamedTuple):
    """The patients of one arm and of the reference."""

    arms: tuple[Label, Label]
    # Their positions among the trial's patients.
    rows: Array
    time: Floats
    event: Array
    treated: Array
    stratum: Array | None
    strata: int
    covariates: list[Array]
    # The arm's share of the pair's allocation.
    share: float
    threads: int

    def label(self, sign: str) -> str:
        return f"{self.arms[0]} {sign} {self.arms[1]}"

    def with_outcome(self, outcome: Floats) -> _core.Rows:
        return _core.Rows(outcome, self.covariates, self.treated, self.stratum)

    def risk_sets(self, *, stratified: bool) -> _core.RiskSets:
        rows = _core.Rows(self.time, [], self.treated, self.stratum if stratified else None)
        return _core.RiskSets(rows, self.event, self.strata if stratified else 1)


class FollowUp:
    def __init__(
        self,
        purpose: str,
        data: Any,
        *,
        time: str,
        event: str,
        treatment: str,
        covariates: str | Iterable[str] | None,
        design: Design,
        stratified: bool,
        reference: object,
        missing: str,
        event_value: object,
    ) -> None:
        self.design = checked_design(design)
        self.names = column_names("covariates", covariates)
        outcomes = [column_name("time", time), column_name("event", event)]
        if time == event or set(outcomes) & {*self.names, *design.strata}:
            raise InputError(
                "The time, the event, and the covariates and strata must be different columns."
            )
        if not isinstance(stratified, bool | np.bool_):
            raise InputError("stratified must be True or False; the design names the strata.")
        if stratified and not design.strata:
            raise InputError("stratified=True needs strata. Name them in the design.")
        self.stratified = bool(stratified)
        self.uses_strata = bool(design.strata) and (
            stratified or design._scheme != _core.Scheme.simple
        )
        self.notes: list[str] = []
        source = Source(data)
        source.frames.whole(purpose)
        self.trial = trial = open_trial(
            source,
            treatment=treatment,
            strata=design.strata,
            columns=[*outcomes, *self.names],
            missing=missing,
            notes=self.notes,
        )
        self._patients = trial.patients.whole(purpose)
        batch = self._patients.batch
        profile_columns(trial, [time])
        self._time = numeric(name_node(time), batch, {}).copy()
        if negative := int(np.count_nonzero(self._time < 0)):
            raise InputError(
                f"Column {time!r} has {counted(negative, 'negative time')}. Give the time since "
                "randomization."
            )
        named = binary_outcome(trial, event, event_value)
        self._event = named.values(batch) != 0
        self._outcome = f"{named.text} by {time}"
        settled = Covariates.settle(trial, self.names, self.notes)
        self._covariates = [np.array(x) for x in settled.columns(batch, first_level=False)]
        self._pairs = chosen_pairs(trial, reference, None)
        self._sizes: list[float] = np.bincount(self._patients.arm).tolist()
        self.notes += allocation_notes(trial, design, self._sizes)

    def pairs(
        self, notes: list[str], *, adjusted: bool = True, share: float | None = None
    ) -> Iterator[Pair]:
        """`share` replaces the observed allocation."""
        batch, arm, stratum = self._patients
        stratum = stratum if self.uses_strata else None
        strata = 1 if stratum is None else len(self.trial.strata)
        for own, base in self._pairs:
            labels = self.trial.arms[own], self.trial.arms[base]
            chosen = (arm == own) | (arm == base)
            if stratum is not None:
                counts = [np.bincount(stratum[arm == a], minlength=strata) for a in (own, base)]
                lacking = (counts[0] == 0) != (counts[1] == 0)
                notes += self._lacking_note(labels, lacking)
                chosen &= ~(lacking[stratum] & self.stratified)
            rows = np.flatnonzero(chosen)
            if not self._event[rows].any():
                cause = "no events" if len(rows) else "no stratum in common"
                raise InputError(f"Arms {some(labels)} have {cause}, so they cannot be compared.")
            treated = arm[rows] == own
            yield Pair(
                labels,
                rows,
                self._time[rows],
                self._event[rows],
                treated,
                None if stratum is None else stratum[rows],
                strata,
                [x[rows] for x in self._covariates if adjusted],
                float(treated.mean()) if share is None else share,
                batch.threads,
            )

    def by_patient(self, columns: Iterable[tuple[str, Pair, Floats]]) -> pd.DataFrame:
        filled = {}
        for label, pair, values in columns:
            filled[label] = np.zeros(self.trial.size)
            filled[label][pair.rows] = values
        return pd.DataFrame(filled, self._patients.batch.index())

    def facts(self, *, adjusted: bool = True) -> dict[str, str]:
        trial = self.trial
        names = ", ".join(self.names) if adjusted else ""
        events = np.bincount(self._patients.arm, self._event).tolist()
        by_arm = (f"{arm}: {count:,.0f}" for arm, count in zip(trial.arms, events, strict=True))
        role = "; risk sets within strata" if self.stratified else "; strata allowed for"
        return {
            "Outcome": self._outcome,
            "Covariates": names or "none",
            "Design": self.design._describe() + role * self.uses_strata,
            "Reference": str(trial.arms[self._pairs[0][1]]),
            "Patients": patients_fact(trial, self._sizes),
            "Events": f"{sum(events):,.0f} ({some(by_arm, 6, quote=False)})",
        }

    def _lacking_note(self, labels: tuple[Label, Label], lacking: Array) -> list[str]:
        if not lacking.any():
            return []
        strata = [self.trial.strata[z] for z in np.flatnonzero(lacking)]
        effect = (
            "They compare nobody, and are left out."
            if self.stratified
            else "Their patients stay in."
        )
        return [
            f"{counted(len(strata), 'stratum lacks', 'strata lack')} one of the arms "
            f"{some(labels)}: {some(strata, 3)}. {effect}"
        ]
