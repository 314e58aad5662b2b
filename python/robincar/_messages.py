"""Pieces of messages and labels."""

from collections.abc import Iterable
from contextvars import ContextVar


def first_few(items: Iterable[object], most: int = 5, *, quote: bool = True) -> str:
    """The first few items, and how many more there are."""
    listed = list(items)
    shown = ", ".join(repr(item) if quote else str(item) for item in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def spelled(value: object) -> str:
    """As text, with a whole float written as R and spreadsheets write it: 1, not 1.0."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def nearest(given: object, known: Iterable[object], likeness: float = 0.5) -> str:
    """A sentence that suggests the known name closest to a mistyped one, if any is close."""
    import difflib

    folded = {str(name).casefold(): name for name in known}
    matches = difflib.get_close_matches(str(given).casefold(), folded, n=1, cutoff=likeness)
    return f" Did you mean {folded[matches[0]]!r}?" if matches else ""


NUMBERS_IN_THE_FILE = (
    "Store it as numbers in the file, or name the cells that mean missing with --missing-values."
)

on_command_line = ContextVar("on_command_line", default=False)


def advice(in_python: str, for_the_command: str) -> str:
    """A remedy that the reader can follow."""
    return for_the_command if on_command_line.get() else in_python


def argument(name: str, value: object = None) -> str:
    """An argument as the reader would type it, in Python or on the command line."""
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return advice(f"{name}={value or ''}", flag)
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return advice(f"{name}={text}", f"{flag} {text}")
