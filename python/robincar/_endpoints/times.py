"""A trial's times to an event: what the log-rank test, hazard ratio and Cox score share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import choice, column_name, column_names
from .._data.batch import Patients
from .._data.source import Source
from .._data.trial import Trial
from .._designs import Design, checked_design
from .._engine.describing import (
    BY_MAIN_EFFECTS,
    corrected_variance_fact,
    corrected_variance_sentences,
)
from .._engine.diagnostics import count_notes, one_patient, with_leave_one_out, worded
from .._engine.guards import censoring_notes
from .._engine.intake import Intake, counts_of
from .._engine.summaries import summarize
from .._errors import InputError, Note, Refusal
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._formula.terms import read_covariates
from .._messages import advice, argument, counted, first_few
from .._models.covariates import Covariates
from .._models.mistakes import refuse_twins
from .._models.profiles import profile_columns
from .._record.record import Counts, Record
from .._results.base import labelled
from .._results.recorded import Related
from .._results.summary import Summary
from .._saving import class_of
from .._types import Array, Floats

_TOO_SMALL = ("small_sample", "few_events_per_parameter")


def open_times(
    purpose: str, data: Any, time: str, event: str, event_value: object, shared: dict[str, Any]
) -> tuple[Intake, Floats, Array, str]:
    """The intake, copies of the times and events, and how an event is marked."""
    outcomes = [column_name("time", time), column_name("event", event)]
    others = {*shared["covariates"], *checked_design(shared["design"]).strata}
    if time == event or others.intersection(outcomes):
        raise InputError(
            "The time, the event, and the covariates and strata must be different columns."
        )
    source = Source.of(data)
    source.frames.whole(purpose)
    intake = Intake(source, outcomes, **shared)
    batch = intake.trial.patients.whole(purpose).batch
    profile_columns(intake.trial, [time])
    times = numeric(name_node(time), batch, {}).copy()
    if negative := int(np.count_nonzero(times < 0)):
        raise InputError(
            f"Column {time!r} has {counted(negative, 'negative time')}. Give the time since "
            "randomization."
        )
    intake.notes += censoring_notes(event, event_value)
    named = intake.binary_outcome(event, event_value)
    return intake, times, named.values(batch) != 0, named.as_event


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
    variance: str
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
        variance: str,
    ) -> FollowUp:
        names, strata = column_names("covariates", covariates), checked_design(design).strata
        choice("variance", variance, ("auto", "published", "leave-one-out"))
        if not isinstance(stratified, bool | np.bool_):
            raise InputError("stratified must be True or False; the design names the strata.")
        if stratified and not strata:
            raise InputError(
                f"{argument('stratified', True)} needs strata. Name them in the design."
            )
        given = {"treatment": treatment, "design": design, "missing": missing, "covariates": names}
        intake, times, events, event_name = open_times(
            purpose, data, time, event, event_value, given
        )
        trial, notes, patients = intake.trial, intake.notes, intake.trial.patients.whole(purpose)
        columns = Covariates.of(trial, names, notes).columns(patients.batch, first_level=False)
        position = trial.reference_position(reference)
        notes += count_notes(trial, design, np.bincount(patients.arm))
        return cls(
            trial=trial,
            design=design,
            stratified=bool(stratified),
            reference=position,
            time=times,
            event=events,
            covariates=[np.array(column) for column in columns],
            time_name=time,
            event_name=event_name,
            covariate_names=names,
            notes=tuple(notes),
            variance=variance,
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
        trial = self.trial
        if method == "cox_score":
            refuse_twins(self.notes)
        try:
            found, influence, leaves_out, by_main_effects = self._in_core(method, self.variance)
        except Refusal as refusal:
            if refusal.code == "single_patient":
                raise one_patient(trial, refusal.about) from None
            raise InputError(self._refused(refusal.code, *refusal.about)) from None
        values, covariance, warnings = found
        counts, reference = self.counts(), trial.arms[self.reference]
        labels = trial.labels_against(self.reference, sign)
        design = self.design._describe()
        if self.uses_strata:
            design += "; risk sets within strata" if self.stratified else "; strata allowed for"
        sentences = [
            f"The outcome was the time in {self.time_name} to an event, where {self.event_name}.",
            description,
        ]
        if by_main_effects:
            design += " by the factors' main effects"
            sentences.append(f"It was adjusted for {BY_MAIN_EFFECTS}.")
        corrected, facts = leaves_out and self.variance == "auto", {}
        if leaves_out:
            facts["Variance"] = corrected_variance_fact(counts) if corrected else "leave-one-out"
            sentences += corrected_variance_sentences(counts, corrected) or [
                "The variance had the leave-one-out correction."
            ]
        notes = [self._worded(*warning) for warning in warnings]
        notes = [
            self._with_remedy(method, note, labels[0], covariance[0, 0])
            if note.code in _TOO_SMALL and not leaves_out
            else note
            for note in notes
        ]
        record = Record(
            title=title,
            labels=labels,
            estimates=values,
            covariance=covariance,
            variance="leave-one-out" if leaves_out else "published",
            method={
                "name": method,
                "time": self.time_name,
                "event": self.event_name,
                "covariates": self.covariate_names,
                "stratified": self.stratified,
                "patients": trial.size,
            },
            facts={
                "Outcome": f"time in {self.time_name} to an event, where {self.event_name}",
                "Covariates": ", ".join(self.covariate_names) or "none",
                "Design": design,
                **facts,
                "Reference": str(reference),
                **counts.facts(),
            },
            description=tuple(sentences),
            warnings=tuple(dict.fromkeys((*self.notes, *notes))),
            design=self.design,
            counts=counts,
            reference=reference,
        )
        index = self.patients.batch.index()
        return record, pd.DataFrame(influence.T, index, labelled(None, *labels), copy=False)

    def _in_core(self, method: str, variance: str) -> tuple[_core.Findings, Floats, bool, bool]:
        trial, (batch, arm, stratum) = self.trial, self.patients
        return _core.compare_survival(
            method,
            _core.Rows(self.time, self.covariates, arm, stratum, None),
            self.event,
            len(trial.arms),
            len(trial.strata),
            self.design._scheme,
            self.stratified,
            self.reference,
            variance,
            trial.strata_levels,
            self.share,
            batch.threads,
        )

    def _with_remedy(self, method: str, note: Note, label: str, variance: float) -> Note:
        try:
            left_out = self._in_core(method, "leave-one-out")[0][1][0, 0]
        except InputError:
            return note
        return with_leave_one_out(note, repr(label), variance**0.5, left_out**0.5)

    def about_patients(self) -> dict[str, Related]:
        columns = read_covariates(self.covariate_names, self.trial.column_names).columns
        return {
            "summary": Summary.later(summarize, self.trial, columns, [self.time_name]),
            "curves": lambda: class_of("survival_curves")._of_follow_up(self),
        }

    def classical_joint_test(self) -> tuple[float, int, float] | None:
        """The log-rank test of all arms, if nothing is adjusted for."""
        if (
            self.covariates
            or (self.uses_strata and not self.stratified)
            or len(self.trial.arms) < 3
        ):
            return None
        _, arm, stratum = self.patients
        rows = _core.Rows(self.time, [], arm, stratum if self.stratified else None, None)
        return _core.logrank_of_all_arms(
            rows, self.event, len(self.trial.arms), len(self.trial.strata)
        )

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
        return worded(self.trial, code, message, about)

    def _refused(self, code: str, own: int, detail: int = 0) -> str:
        arm, reference = self.trial.arms[own], self.trial.arms[self.reference]
        label = f"{arm} vs {reference}"
        if code in ("no_events", "no_common_stratum"):
            cause = "no events" if code == "no_events" else "no stratum in common"
            return f"Arms {arm!r}, {reference!r} have {cause}, so they cannot be compared."
        if code == "no_published_variance":
            return (
                "The Cox score test has no published variance under minimization. Use logrank, or "
                'variance="leave-one-out".'
            )
        if code == "no_information":
            return (
                f"{label!r} cannot be compared: the score has no variance, as when no event occurs "
                "while both arms are at risk."
            )
        if code == "negative_adjusted_variance":
            return (
                f"The adjusted variance of {label!r} is negative: there are too few events for "
                f"{detail} covariate columns and strata. Use fewer, or "
                f"{argument('variance', 'leave-one-out')}."
            )
        size, short = ("infinite", reference) if detail else ("0", arm)
        cause = "no events while the other is at risk"
        if code == "infinite_adjusted_ratio":
            cause = "too few events for this adjustment"
        return (
            f"The log hazard ratio of {f'{arm} / {reference}'!r} is infinite (the ratio is "
            f"{size}): arm {short!r} has {cause}. "
            + advice(
                "The logrank test still applies.",
                "Compare the arms' proportions of events instead.",
            )
        )
