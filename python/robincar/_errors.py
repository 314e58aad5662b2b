"""Errors and warnings."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from types import FrameType
from typing import Any, Self, TypeVar

T = TypeVar("T")

# `held_back` announces from within contextlib.
_NOT_THE_USERS = (os.path.dirname(__file__) + os.sep, contextmanager.__code__.co_filename)


class RobinCarError(Exception):
    """The root of all errors that robincar raises."""

    __module__ = "robincar"


class InputError(RobinCarError, ValueError):
    """The data or an argument cannot be analysed as asked."""

    __module__ = "robincar"


class NonFiniteError(InputError):
    """The core met a NaN or an infinity. Callers catch it to name the column."""


class Refusal(InputError):
    """An error of the core that callers put in their own words, with the data's labels."""

    def __init__(
        self, message: str, code: str = "", about: Sequence[int] = (), pattern: str = ""
    ) -> None:
        super().__init__(message)
        # The cause, and the positions of the arms, columns or contrasts that it concerns.
        self.code, self.about = code, about
        # The message, with placeholders for the data's labels.
        self.pattern = pattern


def needs_rows(what: str) -> InputError:
    return InputError(
        f"{what} needs the patients' rows, which a saved result does not hold. Analyse the data "
        "again, or keep the result as a pickle."
    )


class RobinCarWarning(UserWarning):
    """The root of all warnings that robincar raises. Results keep theirs in `.warnings`."""

    __module__ = "robincar"


class Note(str):
    """The text of a warning, with a code that programs can rely on. docs/saving.md lists them."""

    code: str
    # The text for saved files and reports, without any label that could be a patient's name.
    anonymous: str

    def __new__(cls, code: str, message: str, anonymous: str | None = None) -> Note:
        note = super().__new__(cls, message)
        note.code, note.anonymous = code, anonymous or message
        return note

    def __getnewargs__(self) -> Any:
        return self.code, str(self), self.anonymous

    @classmethod
    def to_share(cls, note: Any) -> Self:
        return cls(cls.code_of(note), str(getattr(note, "anonymous", note)))

    @staticmethod
    def code_of(note: str) -> str:
        """Pickles of release 0.1 hold warnings as plain text."""
        return getattr(note, "code", "uncoded")


# Replicates count their warnings instead. Unlike a warnings filter, this is safe in threads.
silenced = ContextVar("silenced", default=False)
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def quietly(work: Callable[[], T]) -> T:
    context = copy_context()
    context.run(silenced.set, True)
    return context.run(work)


def announce(notes: Iterable[str]) -> None:
    """Raise each note as a warning at the user's own line."""
    if silenced.get():
        return
    if (held := _held.get()) is not None:
        return held.extend(notes)
    for note in notes:
        level = 1
        frame: FrameType | None = sys._getframe()
        while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
            frame, level = frame.f_back, level + 1
        warnings.warn(RobinCarWarning(str(note)), stacklevel=level)


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Lists the notes of a block, and at its end announces those that are still listed."""
    notes: list[str] = []
    token = _held.set(notes)
    try:
        yield notes
    finally:
        _held.reset(token)
        announce(notes)
