"""The outcome as numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.batch import Batch, Patients
from .._data.columns import Labels
from .._data.factors import Levels, not_numbers
from .._data.trial import Trial
from .._errors import InputError
from .._formula.evaluate import Transforms, evaluate
from .._formula.syntax import Node, name_node
from .._messages import first_few
from .._types import Array, Label
from .profiles import factor_of, profile_columns


class Outcome(NamedTuple):
    node: Node
    transforms: Transforms
    # The label that counts as 1, where the user named one.
    event_value: Label | None = None

    def values(self, batch: Batch) -> Array:
        if self.event_value is not None:
            codes, levels = factor_of(self.node, batch, self.transforms)
            present = levels.present
            event = present.index(self.event_value) if self.event_value in present else -2
            return np.asarray(codes == event)
        column = evaluate(self.node, batch, self.transforms)
        if not isinstance(column, Labels):
            return column.values
        codes, levels = factor_of(self.node, batch, self.transforms)
        present = levels.present
        if set(map(type, present)) <= {bool}:
            return np.array([*present, np.nan], np.float64)[codes]
        advice = "If it is binary, name the event with event_value=. " if len(present) <= 2 else ""
        culprits = list(not_numbers(present)) or present
        raise InputError(
            f"{self.node.text} holds labels ({first_few(culprits)}), not numbers. {advice}"
            "If these are numbers stored as text, convert them with pandas.to_numeric."
        )

    @property
    def plain_column(self) -> str | None:
        """The column, if the outcome is its values as they are."""
        plain = self.node.kind == "name" and self.event_value is None
        return self.node.value if plain else None

    @property
    def text(self) -> str:
        named = self.event_value is not None
        return f"{self.node.text} == {self.event_value!r}" if named else self.node.text


def checked_outcome(
    trial: Trial, node: Node, transforms: Transforms, event_value: object
) -> Outcome:
    """Numbers are not checked here, so that the fast path reads them only once."""
    outcome = Outcome(node, transforms)

    def levels_of(patients: Patients) -> Levels:
        return factor_of(node, patients.batch, transforms).levels

    if event_value is None:
        return outcome
    profile_columns(trial, node.columns())
    labels = trial.patients.reduce(levels_of, Levels.merge).ordered()
    if not isinstance(event_value, Label) or event_value not in labels:
        raise InputError(
            f"event_value is {event_value!r}, but {node.text} holds only {first_few(labels)}."
        )
    if len(labels) > 2:
        raise InputError(
            f"event_value needs two values, but {node.text} holds {first_few(labels)}. "
            "Recode it, so that no value counts as a non-event by accident."
        )
    return outcome._replace(event_value=event_value)


def binary_outcome(trial: Trial, name: str, event_value: object) -> Outcome:
    """An outcome that is checked to be 0 or 1 for every patient."""
    outcome = checked_outcome(trial, name_node(name), {}, event_value)
    if event_value is None:
        profile_columns(trial, [name])

        def others(patients: Patients) -> list[float]:
            values = outcome.values(patients.batch)
            return [float(value) for value in values[(values != 0) & (values != 1)][:1]]

        if found := trial.patients.reduce(others):
            raise InputError(
                f"Column {name!r} must be 0/1 or False/True, but it holds {found[0]:g}. "
                "In a coding such as 1/2 either could be the event, so name it with event_value=."
            )
    return outcome
