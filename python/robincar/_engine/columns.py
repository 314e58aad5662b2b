"""How an endpoint's column is checked and read, by what its declaration says that it takes."""

from functools import partial

import numpy as np

from .._arguments import find_label
from .._data.batch import Batch
from .._data.columns import Labels, Numbers
from .._data.trial import Trial
from .._errors import InputError, Note
from .._formula.syntax import name_node
from .._messages import advice, argument, first_few
from .._models.outcome import Outcome, binary_outcome, checked_outcome
from .._models.profiles import profile_columns
from .._request import Request
from .._types import Array, Label
from .guards import censoring_notes
from .inputs import Reader, numbers_in


def _outcome(trial: Trial, name: str, request: Request, notes: list[Note]) -> Reader:
    profile_columns(trial, [name])
    return checked_outcome(trial, name_node(name), {}, request.get("event_value"), notes).values


def _amounts(trial: Trial, name: str, request: Request, notes: list[Note]) -> Reader:
    profile_columns(trial, [name])
    if name == request.get("events"):
        notes += censoring_notes(name, f"Count the events in a column of its own: 1 - {name}.")
    return partial(numbers_in, name)


def _events(trial: Trial, name: str, request: Request, notes: list[Note]) -> Reader:
    if "event_value" not in request:
        notes += censoring_notes(name, f"Add {argument('event_value', 0)}.")
    return partial(_as_codes, binary_outcome(trial, name, request.get("event_value"), notes))


def _as_codes(events: Outcome, batch: Batch) -> Array:
    """SAS keeps 0 and 1 as floats, and so does a column that once had a gap."""
    values = events.values(batch)
    return values != 0 if values.dtype.kind == "f" else values


def _ranks(trial: Trial, name: str, request: Request, notes: list[Note]) -> Reader:
    profile_columns(trial, [name])
    return lambda batch: ranked(name, request.get("levels"), batch)[0]


def ranked(name: str, levels: Label, batch: Batch) -> Labels | Numbers:
    """A column whose values, or codes, are in the outcome's order."""
    if levels is not None:
        levels = levels if isinstance(levels, tuple) else (levels,)
        codes, held = batch.factor(name)
        places = {label: find_label(label, levels) for label in held.present}
        if unlisted := [label for label, place in places.items() if place is None]:
            raise InputError(f"{advice('levels', '--levels')} lacks {first_few(unlisted)}.")
        return Labels(np.array(list(places.values()))[codes], list(levels), True, None, True)
    column = batch.column(name)
    if isinstance(column, Labels) and not (column.ordered or column.numbers):
        raise InputError(
            f"The outcome {name!r} holds labels with no order ({first_few(column.levels)}). "
            + advice(
                "Make it a categorical with ordered=True, from the lowest level to the highest.",
                "List them from the lowest to the highest with --levels.",
            )
        )
    return column


READERS = {"outcome": _outcome, "amounts": _amounts, "events": _events, "ranks": _ranks}
