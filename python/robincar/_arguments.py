"""Checks of arguments that several functions share."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real

from ._errors import InputError
from ._messages import nearest, some


def choice(argument: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    # Only a slip of the fingers gets a hint: 'risk_ratio' must not lead to 'odds_ratio'.
    hint = nearest(value, options, likeness=0.8)
    raise InputError(f"{argument} must be one of {some(options, 20)}; got {value!r}.{hint}")


def column_name(argument: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{argument} must be the name of a column; got a {type(value).__name__}.")
    return value


def column_names(argument: str, value: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name or several, each kept once."""
    if value is None:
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
