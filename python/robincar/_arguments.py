"""Checks of arguments that several functions share."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence, Set
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._errors import InputError
from ._messages import first_few, nearest
from ._types import Floats, Label


def choice(argument: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    # Only a slip of the fingers gets a hint: 'risk_ratio' must not lead to 'odds_ratio'.
    hint = nearest(value, options, likeness=0.8)
    raise InputError(f"{argument} must be one of {first_few(options, 20)}; got {value!r}.{hint}")


def flag(argument: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_ | Integral) and value in (0, 1):
        return bool(value)
    raise InputError(f"{argument} must be True or False; got {value!r}.")


def column_name(argument: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{argument} must be the name of a column; got a {type(value).__name__}.")
    return value


def column_names(argument: str, value: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name or several, each kept once."""
    if value is None or (isinstance(value, tuple) and not value):
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (column_name(argument, value),)
    return tuple(dict.fromkeys(str(column_name(f"Each of {argument}", name)) for name in value))


def whole_number(argument: str, value: object, least: int, most: float = math.inf) -> int:
    # In R, 4 is a double.
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    bounds = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
    raise InputError(f"{argument} must be a whole number {bounds}; got {value!r}.")


def number_between(
    argument: str, value: object, above: float, below: float, *, or_equal: bool = False
) -> float:
    """A number strictly between the bounds, or with `or_equal` also the upper one."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if above < number < below or (or_equal and number == below):
            return number
    upper = f" and {'at most' if or_equal else 'below'} {below:g}" if below < math.inf else ""
    raise InputError(f"{argument} must be a number above {above:g}{upper}; got {value!r}.")


def floats_or_nan(values: Any) -> Floats:
    """NaN if they are not numbers, so that the caller's own check says what it wanted."""
    try:
        return np.array(list(values) if isinstance(values, Iterator | Set) else values, np.float64)
    except (TypeError, ValueError):
        return np.array(np.nan)


def arm_position(argument: str, label: object, arms: Sequence[Label], treatment: str) -> int:
    """Where an arm that the user names stands."""
    if (position := find_label(label, arms)) is not None:
        return position
    raise InputError(
        f"{argument} names {label!r}, which is not an arm of {treatment!r}. "
        f"The arms are {first_few(arms, 10)}."
    )


def find_label(label: object, labels: Sequence[Label]) -> int | None:
    """Its position. Its text will do: "1" finds 1 and 1.0, and 1 finds "1"."""
    if isinstance(label, Label) and label in labels:
        return labels.index(label)
    texts = [str(other).removesuffix(".0") for other in labels]
    text = str(label).removesuffix(".0")
    return texts.index(text) if text in texts else None
