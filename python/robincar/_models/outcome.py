"""The outcome as numbers."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.batch import Batch, Patients, gaps_in
from .._data.columns import Labels, Numbers
from .._data.factors import Levels, not_numbers
from .._data.trial import Trial
from .._errors import InputError, Note
from .._formula.calls import options
from .._formula.evaluate import Transforms, evaluate
from .._formula.syntax import Node, name_node
from .._messages import NUMBERS_IN_THE_FILE, advice, argument, first_few
from .._types import Array, Label
from .profiles import Profile, factor_of, profile_columns


class Outcome(NamedTuple):
    node: Node
    transforms: Transforms
    # The label that counts as 1, or a tuple of several, where the user named any.
    event_value: Label | None = None
    # Its columns that have gaps, which weighting makes up for.
    may_miss: tuple[str, ...] = ()

    @property
    def events(self) -> tuple[Label, ...]:
        return self.event_value if isinstance(self.event_value, tuple) else (self.event_value,)

    def values(self, batch: Batch) -> Array:
        """In a gap stands another patient's outcome, which is never used."""
        values = self._read(batch)
        if not self.may_miss:
            return values
        gaps = gaps_in(self.may_miss, batch)
        return np.where(gaps, values[gaps.argmin()], values)

    def with_gaps(self, batch: Batch) -> Numbers:
        if not self.may_miss:
            return Numbers(self._read(batch))
        return Numbers(np.where(gaps_in(self.may_miss, batch), np.nan, self._read(batch)))

    def _read(self, batch: Batch) -> Array:
        if self.event_value is not None:
            codes, levels = factor_of(self.node, batch, self.transforms)
            events = [code for code, label in enumerate(levels.present) if label in self.events]
            return np.asarray(codes == events[0] if len(events) == 1 else np.isin(codes, events))
        column = evaluate(self.node, batch, self.transforms)
        if not isinstance(column, Labels):
            return column.values
        if (numbers := column.as_numbers()) is not None:
            return numbers
        codes, levels = factor_of(self.node, batch, self.transforms)
        present = levels.present
        if set(map(type, present)) <= {bool}:
            return np.array([*present, np.nan], np.float64)[codes]
        naming = f"Name the event with {argument('event_value')}. " if len(present) <= 10 else ""
        culprits = list(not_numbers(present)) or present
        raise InputError(
            f"{self.node.text} holds labels ({first_few(culprits)}), not numbers. {naming}"
            + advice(
                "If these are numbers stored as text, convert them with pandas.to_numeric.",
                f"Is it a measurement? {NUMBERS_IN_THE_FILE}",
            )
        )

    def summary(self, trial: Trial, profile: Profile) -> _core.Summary:
        """The profile of its expression spares a pass, if that is its numbers as they are."""
        if profile.summaries and self.event_value is None:
            return profile.summaries[0]
        return trial.patients.reduce(
            lambda part: _core.summarize([self.values(part.batch)], part.batch.size, 1)[0]
        )

    @property
    def plain_column(self) -> str | None:
        """The column, if the outcome is its values as they are."""
        plain = self.node.kind == "name" and self.event_value is None
        return self.node.value if plain else None

    @property
    def text(self) -> str:
        if self.event_value is None:
            return self.node.text
        return f"{self.node.text} {'in' if len(self.events) > 1 else '=='} {self.event_value!r}"

    @property
    def as_event(self) -> str:
        """How an event is marked, in words."""
        values = "1" if self.event_value is None else " or ".join(map(repr, self.events))
        return f"{self.node.text} is {values}"

    @property
    def log_base(self) -> float | None:
        """The base, if the outcome is a logarithm or a difference of logarithms."""
        return _log_base(self.node) if self.event_value is None else None


def _log_base(node: Node) -> float | None:
    if (
        node.kind == "group"
        or node.function == "I"
        or (node.kind == "chain" and set(node.value) == {"-"})
    ):
        bases = set(map(_log_base, node.children))
        return bases.pop() if len(bases) == 1 else None
    if node.function == "log":
        return float(options(node).get("base") or math.e)
    return {"log2": 2.0, "log10": 10.0}.get(node.function or "")


def checked_outcome(
    trial: Trial, node: Node, transforms: Transforms, event_value: Label, notes: list[Note]
) -> Outcome:
    """Numbers are not checked here, so that the fast path reads them only once."""
    outcome = Outcome(node, transforms, event_value, trial.may_miss)

    def levels_of(patients: Patients) -> Levels:
        return factor_of(node, patients.batch, transforms).levels

    if event_value is None:
        return outcome
    profile_columns(trial, node.columns())
    labels = trial.patients.reduce(levels_of, Levels.merge).ordered()
    named = outcome.events
    absent = [value for value in named if not isinstance(value, Label) or value not in labels]
    if len(absent) == len(named):
        raise InputError(
            f"event_value is {event_value!r}, but {node.text} holds only {first_few(labels)}."
        )
    if absent:
        held = first_few(labels, 8)
        text = f"{node.text} never holds the event {first_few(absent)}; it holds {held}."
        notes.append(Note("absent_event_value", text))
    others = [label for label in labels if label not in named]
    # Numbers are usually reasons for censoring or the grades of a scale; words may be 'Unknown'.
    if len(others) > 1 and any(isinstance(label, str) for label in others):
        text = (
            f"In {node.text}, each of {first_few(others, 8)} counts as no event. If one means that "
            "the outcome is unknown, mark it as missing."
        )
        notes.append(Note("several_non_events", text))
    return outcome


def binary_outcome(trial: Trial, name: str, event_value: Label, notes: list[Note]) -> Outcome:
    """An outcome that is checked to be 0 or 1 for every patient."""
    outcome = checked_outcome(trial, name_node(name), {}, event_value, notes)
    if event_value is None:
        profile_columns(trial, [name])

        def others(patients: Patients) -> list[float]:
            values = outcome.values(patients.batch)
            return [float(value) for value in values[(values != 0) & (values != 1)][:1]]

        if strays := trial.patients.reduce(others):
            raise InputError(
                f"Column {name!r} must be 0/1 or False/True, but it holds {strays[0]:g}. "
                f"Name the value that is the event, or several, with {argument('event_value')}."
            )
    return outcome
