"""The record of an analysis: its estimates, its patients, what was done, and its warnings."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core
from .._checking import is_indefinite
from .._designs import Design, design_from, design_state
from .._errors import Note
from .._messages import first_few
from .._privacy import anonymous
from .._saving import as_label, from_state
from .._types import Array, Floats, Label, State
from .models import WorkingModel

# A saved file lists no more, so that it stays small however finely a trial is stratified.
MOST_SAVED_STRATA = 200


class Counts(NamedTuple):
    """Who was analysed. Each list has a value for each arm."""

    treatment: str
    arms: list[Label]
    analysed: list[int]
    dropped: list[int]
    dropped_without_arm: int
    missing: str
    events: list[int] | None
    strata_columns: tuple[str, ...]
    strata_count: int
    # The first strata, or all of them, and the patients in each by arm.
    strata: Sequence[Label]
    by_stratum: Array

    @property
    def total_dropped(self) -> int:
        return sum(self.dropped) + self.dropped_without_arm

    def facts(self) -> dict[str, str]:
        patients = _total_and_parts(self.arms, self.analysed)
        if self.total_dropped:
            arms, lost = [*self.arms, "no arm"], [*self.dropped, self.dropped_without_arm]
            patients += f"; dropped {_total_and_parts(compress(arms, lost), [*filter(None, lost)])}"
        if self.missing == "indicator":
            patients += "; missing covariates filled, with indicators"
        if self.events is None:
            return {"Patients": patients}
        return {"Patients": patients, "Events": _total_and_parts(self.arms, self.events)}

    def state(self, most_strata: int | None) -> State:
        strata = self.strata
        if most_strata:
            strata = anonymous(self.strata_columns, strata, self.by_stratum.sum(axis=1))
        listed = {"strata": strata[:most_strata], "by_stratum": self.by_stratum[:most_strata]}
        return self._asdict() | listed

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        arms, strata = (list(map(as_label, state[name])) for name in ("arms", "strata"))
        return cls(**{name: state[name] for name in cls._fields})._replace(
            arms=arms,
            strata_columns=tuple(state["strata_columns"]),
            strata=strata,
            by_stratum=np.array(state["by_stratum"], np.int64).reshape(len(strata), len(arms)),
        )


def _total_and_parts(arms: Iterable[Label], counts: Sequence[int]) -> str:
    parts = (f"{arm}: {count:,}" for arm, count in zip(arms, counts, strict=True))
    return f"{sum(counts):,} ({first_few(parts, 6, quote=False)})"


class OfMeans(NamedTuple):
    """What arm means have that their contrasts do not."""

    model: WorkingModel
    g_computation: list[float]
    # The outcome of each arm in which it does not vary; NaN for the others.
    constants: list[float]
    valid_under_every_design: bool
    no_worse_than_unadjusted: bool


class Record(NamedTuple):
    title: str
    labels: tuple[Label, ...]
    estimates: Floats
    covariance: Floats
    # The name of the form of the variance.
    variance: str
    # What was done: as fields for programs, as lines of a header, and as sentences for a report.
    method: Mapping[str, Any]
    facts: dict[str, str]
    description: tuple[str, ...]
    warnings: tuple[Note, ...]
    # Some pickles of release 0.1 hold these two only as text.
    design: Design | None
    counts: Counts | None
    is_ratio: bool = False
    # The arm that all others are compared with, where there is one.
    reference: Label | None = None
    means: OfMeans | None = None
    # The version that made it.
    software: str = _core.version

    @property
    def is_of_risks(self) -> bool:
        """Whether it is about the means of a binary outcome."""
        has_events = self.counts is not None and self.counts.events is not None
        return has_events and self.method["name"] in ("aipw", "g_computation", "mantel_haenszel")

    @property
    def is_of_events(self) -> bool:
        """Whether it is about risks, or about rates of events that were counted."""
        is_of_counts = self.counts is not None and self.counts.events is not None
        return self.is_of_risks or (is_of_counts and self.method["name"] == "rate")

    @property
    def with_outcome(self) -> list[int]:
        """Each arm's patients who have one."""
        assert self.counts is not None
        return list(self.method.get("observed", self.counts.analysed))

    @property
    def compared_arms(self) -> list[tuple[int, ...]]:
        """The positions of each named comparison's arm and reference."""
        if "pairs" in self.method:
            return list(map(tuple, self.method["pairs"]))
        assert self.counts is not None
        base = self.counts.arms.index(self.reference)
        return [(arm, base) for arm in range(len(self.counts.arms)) if arm != base]

    def state(self, *, whole: bool, most_strata: int | None) -> State:
        model = self.means and self.means.model._state(whole=whole)
        return self._asdict() | {
            "indefinite": not whole and is_indefinite(self.covariance),
            "warnings": notes_state(self.warnings),
            "design": self.design and design_state(self.design),
            "counts": self.counts and self.counts.state(most_strata),
            "means": self.means and self.means._asdict() | {"model": model},
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        size, means = len(state["labels"]), state["means"]
        design, counts = state["design"], state["counts"]
        if means is not None:
            means = OfMeans(**{name: means[name] for name in OfMeans._fields})._replace(
                model=from_state(means["model"]),
                constants=np.array(means["constants"], np.float64).reshape(size).tolist(),
            )
        return cls(**{name: state[name] for name in cls._fields})._replace(
            labels=tuple(map(as_label, state["labels"])),
            estimates=np.array(state["estimates"], np.float64).reshape(size),
            covariance=np.array(state["covariance"], np.float64).reshape(size, size),
            facts=dict(state["facts"]),
            description=tuple(state["description"]),
            warnings=notes_from(state["warnings"]),
            design=None if design is None else design_from(design),
            counts=None if counts is None else Counts.from_state(counts),
            reference=as_label(state["reference"]),
            means=means,
        )


def with_reference(facts: Mapping[str, str], reference: Label) -> dict[str, str]:
    """The line for the reference stands before that of the patients."""
    items = list(facts.items())
    items.insert(list(facts).index("Patients"), ("Reference", str(reference)))
    return dict(items)


def notes_state(notes: Sequence[str]) -> list[State]:
    return [{"code": note.code, "message": str(note)} for note in map(Note.to_share, notes)]


def notes_from(state: Sequence[Mapping[str, str]]) -> tuple[Note, ...]:
    return tuple(Note(note["code"], note["message"]) for note in state)
