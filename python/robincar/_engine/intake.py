"""The intake that every endpoint shares: checked arguments, and the trial that they describe."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._arguments import column_name, column_names
from .._data.source import Source
from .._data.trial import Trial, open_trial
from .._designs import Design, checked_design
from .._errors import InputError, Note
from .._formula.syntax import Node, name_node
from .._formula.terms import read_covariates
from .._models.outcome import Outcome, binary_outcome, checked_outcome
from .._record.record import Counts
from .._types import Array
from .guards import repeated_subject_notes


class Intake:
    """`columns` are those that the analysis reads, besides the arms, strata and covariates."""

    def __init__(
        self,
        data: Any,
        columns: Sequence[str],
        *,
        treatment: str,
        design: Design,
        missing: str,
        strata: tuple[str, ...] | None = None,
        covariates: Sequence[str] = (),
    ) -> None:
        self.design = checked_design(design)
        self.notes: list[Note] = []
        source = Source.of(data)
        self.terms = read_covariates(covariates, source.names)
        for name in set(columns).intersection(self.terms.columns):
            raise InputError(f"The outcome {name!r} cannot also be among the covariates.")
        self.columns = columns = (*columns, *self.terms.columns)
        self.trial = open_trial(
            source,
            treatment=treatment,
            strata=design.strata if strata is None else strata,
            columns=columns,
            missing=missing,
            notes=self.notes,
        )
        self.notes += repeated_subject_notes(self.trial)

    def outcome(self, name: str, event_value: object) -> Outcome:
        self.require_baseline_strata(name_node(name))
        return checked_outcome(self.trial, name_node(name), {}, event_value, self.notes)

    def binary_outcome(self, name: str, event_value: object) -> Outcome:
        self.require_baseline_strata(name_node(name))
        return binary_outcome(self.trial, name, event_value, self.notes)

    def require_baseline_strata(self, outcome: Node) -> None:
        if set(outcome.columns()).issubset(self.trial.strata_columns):
            raise InputError(f"The outcome {outcome.text} cannot also be one of the strata.")


def checked_covariates(
    covariates: str | Iterable[str], outcome: str, argument: str = "covariates"
) -> tuple[str, ...]:
    names = column_names(argument, covariates)
    if column_name("outcome", outcome) in names:
        raise InputError(f"The outcome {outcome!r} cannot also be among the {argument}.")
    return names


def counts_of(trial: Trial, by_stratum: Array, events: Array | None = None) -> Counts:
    by_stratum = by_stratum.astype(np.int64)
    return Counts(
        treatment=trial.treatment,
        arms=trial.arms,
        analysed=by_stratum.sum(axis=0).tolist(),
        dropped=[trial.dropped[arm] for arm in trial.arms],
        dropped_without_arm=trial.dropped[None],
        missing=trial.missing,
        events=None if events is None else events.astype(np.int64).tolist(),
        strata_columns=trial.strata_columns,
        strata_count=len(trial.strata),
        strata=trial.strata,
        by_stratum=by_stratum,
    )
