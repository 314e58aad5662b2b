"""Errors and warnings."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class RobinCarError(Exception):
    """The root of all errors that robincar raises."""

    __module__ = "robincar"


class InputError(RobinCarError, ValueError):
    """The data or an argument cannot be analysed as asked."""

    __module__ = "robincar"


class NonFiniteError(InputError):
    """The core met a NaN or an infinity. Callers catch it to name the column."""


class RobinCarWarning(UserWarning):
    """The root of all warnings that robincar raises. Results keep theirs in `.warnings`."""

    __module__ = "robincar"


# Replicates count their warnings instead. Unlike a warnings filter, this is safe in threads.
silenced = ContextVar("silenced", default=False)


def announce(notes: Iterable[str]) -> None:
    """Raise each note as a warning at the user's own line."""
    if silenced.get():
        return
    for note in notes:
        level = 1
        frame: FrameType | None = sys._getframe()
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(note, RobinCarWarning, stacklevel=level)
