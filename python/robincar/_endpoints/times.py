"""A trial's times to an event: what the log-rank test, hazard ratio and Cox score share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import column_name, column_names
from .._data.batch import Patients
from .._data.source import Source
from .._data.trial import Trial
from .._designs import Design, checked_design
from .._engine.diagnostics import allocation_notes
from .._engine.intake import Intake, counts_of
from .._errors import InputError, Note, Refusal
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._messages import counted, first_few
from .._models.profiles import profile_columns
from .._models.variables import Covariates
from .._record.record import Counts, Record
from .._types import Array, Floats


class FollowUp(NamedTuple):
    """It holds copies of its columns, so that nothing changes when the user's data do."""

    trial: Trial
    design: Design
    stratified: bool
    reference: int
    time: Floats
    event: Array
    covariates: list[Array]
    # The names of these three.
    time_name: str
    event_name: str
    covariate_names: tuple[str, ...]
    notes: tuple[Note, ...]
    # The share of a pair that was allocated to the arm; by default the observed one.
    share: float | None = None

    @classmethod
    def of(
        cls,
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
    ) -> FollowUp:
        names, strata = column_names("covariates", covariates), checked_design(design).strata
        outcomes = [column_name("time", time), column_name("event", event)]
        if time == event or set(outcomes) & {*names, *strata}:
            raise InputError(
                "The time, the event, and the covariates and strata must be different columns."
            )
        if not isinstance(stratified, bool | np.bool_):
            raise InputError("stratified must be True or False; the design names the strata.")
        if stratified and not strata:
            raise InputError("stratified=True needs strata. Name them in the design.")
        source = Source(data)
        source.frames.whole(purpose)
        intake = Intake(
            source, [*outcomes, *names], treatment=treatment, design=design, missing=missing
        )
        trial, notes = intake.trial, intake.notes
        patients = trial.patients.whole(purpose)
        profile_columns(trial, [time])
        times = numeric(name_node(time), patients.batch, {}).copy()
        if negative := int(np.count_nonzero(times < 0)):
            raise InputError(
                f"Column {time!r} has {counted(negative, 'negative time')}. Give the time since "
                "randomization."
            )
        named = intake.binary_outcome(event, event_value)
        columns = Covariates.of(trial, names, notes).columns(patients.batch, first_level=False)
        position = trial.reference_position(reference)
        notes += allocation_notes(trial, design, np.bincount(patients.arm))
        return cls(
            trial=trial,
            design=design,
            stratified=bool(stratified),
            reference=position,
            time=times,
            event=named.values(patients.batch) != 0,
            covariates=[np.array(column) for column in columns],
            time_name=time,
            event_name=named.text,
            covariate_names=names,
            notes=tuple(notes),
        )

    @property
    def patients(self) -> Patients:
        return self.trial.patients.whole("A survival analysis")

    @property
    def uses_strata(self) -> bool:
        return bool(self.design.strata) and (self.stratified or self.design._scheme != "simple")

    def unadjusted(self) -> FollowUp:
        return self._replace(covariates=[], covariate_names=())

    def counts(self) -> Counts:
        _, arm, stratum = self.patients
        arms, strata = len(self.trial.arms), len(self.trial.strata)
        cell = arm if stratum is None else stratum.astype(np.int64) * arms + arm
        by_stratum = np.bincount(cell, minlength=strata * arms).reshape(strata, arms)
        return counts_of(self.trial, by_stratum, np.bincount(arm, self.event))

    def compared(
        self, method: str, title: str, description: str, *, sign: str = "vs"
    ) -> tuple[Record, pd.DataFrame]:
        """The record of the core's method of this name, and the patients' influence values."""
        trial, (batch, arm, stratum) = self.trial, self.patients
        try:
            (values, covariance, warnings), influence = _core.compare_survival(
                method,
                _core.Rows(self.time, self.covariates, arm, stratum, None),
                self.event,
                len(trial.arms),
                len(trial.strata),
                self.design._scheme,
                self.stratified,
                self.reference,
                self.share,
                batch.threads,
            )
        except Refusal as refusal:
            raise InputError(self._refused(refusal.code, *refusal.about)) from None
        counts, reference = self.counts(), trial.arms[self.reference]
        labels = trial.labels_against(self.reference, sign)
        design = self.design._describe()
        if self.uses_strata:
            design += "; risk sets within strata" if self.stratified else "; strata allowed for"
        record = Record(
            title=title,
            labels=labels,
            estimates=values,
            covariance=covariance,
            variance="adjusted",
            method={
                "name": method,
                "time": self.time_name,
                "event": self.event_name,
                "covariates": self.covariate_names,
                "stratified": self.stratified,
                "patients": trial.size,
            },
            facts={
                "Outcome": f"{self.event_name} by {self.time_name}",
                "Covariates": ", ".join(self.covariate_names) or "none",
                "Design": design,
                "Reference": str(reference),
                **counts.facts(),
            },
            description=(
                f"The outcome was the time in {self.time_name} to the event in {self.event_name}.",
                description,
            ),
            warnings=tuple(dict.fromkeys((*self.notes, *(self._worded(*w) for w in warnings)))),
            design=self.design,
            counts=counts,
            reference=reference,
        )
        return record, pd.DataFrame(influence.T, batch.index(), list(labels))

    def adjusted_for(self) -> str:
        """A clause for a sentence of the methods."""
        return f", adjusted for {', '.join(self.covariate_names)}," if self.covariate_names else ""

    def score_name(self) -> str:
        if self.covariate_names or (self.uses_strata and not self.stratified):
            return "covariate-adjusted log-rank score (Ye, Shao and Yi, Biometrika 2024)"
        return "log-rank score"

    def _worded(self, code: str, message: str, about: Sequence[int]) -> Note:
        if code == "strata_lack_a_compared_arm":
            own, *lacking = about
            arms = first_few([self.trial.arms[own], self.trial.arms[self.reference]])
            effect = "They are left out." if self.stratified else "Their patients stay in."
            message = (
                f"{counted(len(lacking), 'stratum lacks', 'strata lack')} one of the arms {arms}: "
                f"{first_few((self.trial.strata[z] for z in lacking), 3)}. {effect}"
            )
        return Note(code, message)

    def _refused(self, code: str, own: int, detail: int = 0) -> str:
        arm, reference = self.trial.arms[own], self.trial.arms[self.reference]
        label = f"{arm} vs {reference}"
        if code in ("no_events", "no_common_stratum"):
            cause = "no events" if code == "no_events" else "no stratum in common"
            return f"Arms {arm!r}, {reference!r} have {cause}, so they cannot be compared."
        if code == "no_information":
            return (
                f"{label!r} cannot be compared: the score has no variance, as when no event occurs "
                "while both arms are at risk."
            )
        if code == "negative_adjusted_variance":
            return (
                f"The adjusted variance of {label!r} is negative: there are too few events for "
                f"{detail} covariate columns and strata. Use fewer, or stratified=True."
            )
        size, short = ("infinite", reference) if detail else ("0", arm)
        cause = "no events while the other is at risk"
        if code == "infinite_adjusted_ratio":
            cause = "too few events for this adjustment"
        return (
            f"The log hazard ratio of {f'{arm} / {reference}'!r} is infinite (the ratio is "
            f"{size}): arm {short!r} has {cause}. The logrank test still applies."
        )
