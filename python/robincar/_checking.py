"""Checks a saved result against result.schema.json, before anything is built from it.

The jsonschema package takes longer to import than a file takes to load, and cannot compare one
field with another. So this reads the few keywords that the schema uses. Those in _COMPARISONS are
its own: each names a list, such as "counts.arms", in the nearest enclosing object that has it.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ._types import State

_TYPES = {
    dict: {"object"},
    list: {"array"},
    str: {"string"},
    float: {"number"},
    int: {"number", "integer"},
    bool: {"boolean"},
    type(None): {"null"},
}
# For each keyword: the types that it applies to, its test, and what a value that fails must do.
_Rules = dict[str, tuple[Any, Callable[[Any, Any], Any], str]]
_COMPARISONS: _Rules = {
    "lengthOf": (list, lambda value, other: len(value) == len(other), "be as long as {}"),
    "oneFewerThan": (list, lambda value, other: len(value) + 1 == len(other), "fit {}"),
    "sameAs": (object, lambda value, other: value == other, "equal {}"),
    "among": (object, lambda value, other: value is None or value in other, "be one of {}"),
    "positionIn": (int, lambda value, other: 0 <= value < len(other), "be a position in {}"),
}
_RULES: _Rules = _COMPARISONS | {
    "const": (object, lambda value, wanted: value == wanted, "be {!r}"),
    "enum": (object, lambda value, options: value in options, "be one of {}"),
    "pattern": (str, lambda value, pattern: re.search(pattern, value), "match {!r}"),
    "minimum": (int | float, lambda value, bound: value >= bound, "be at least {:g}"),
    "maximum": (int | float, lambda value, bound: value <= bound, "be at most {:g}"),
    "exclusiveMinimum": (int | float, lambda value, bound: value > bound, "be above {}"),
    "exclusiveMaximum": (int | float, lambda value, bound: value < bound, "be below {}"),
    "minItems": (list, lambda value, count: len(value) >= count, "have {} or more items"),
    "maxItems": (list, lambda value, count: len(value) <= count, "have at most {} items"),
    "uniqueItems": (list, lambda value, _: len(set(map(repr, value))) == len(value), "not repeat"),
}
# The forms that are sums of squares. The others subtract, and can come out negative.
_NEVER_NEGATIVE = ("influence", "leave-one-out", "small-sample")


def check(state: State) -> None:
    """Raises ValueError, which names the field. The state is in JSON's own types."""
    _check(state, _schema(), "", ())


def is_indefinite(covariance: Any) -> bool:
    """Whether some combination of the estimates has a negative variance, beyond rounding."""
    variances = np.linalg.eigvalsh(covariance)
    return bool(variances[0] < -1e-9 * abs(variances[-1]))


@cache
def _schema() -> Any:
    return json.loads(files("robincar").joinpath("result.schema.json").read_bytes())


def _check(value: Any, schema: Any, place: str, enclosing: tuple[State, ...]) -> None:
    """Keywords apply in the schema's order, so each can rely on those before it."""
    if schema is False:
        raise ValueError(f"{place} does not belong in a saved result.")
    for keyword, setting in schema.items():
        if keyword == "type":
            names = [setting] if isinstance(setting, str) else setting
            if _TYPES[type(value)].isdisjoint(names):
                raise ValueError(f"{place} must be of the type {' or '.join(names)}.")
        elif keyword == "required" and isinstance(value, dict):
            for name in (name for name in setting if name not in value):
                raise ValueError(f"it lacks the field {name!r}{place and ' in '}{place}.")
        elif keyword in _RULES:
            types, holds, wanted = _RULES[keyword]
            other = _list_named(setting, enclosing) if keyword in _COMPARISONS else setting
            if isinstance(value, types) and other is not None and not holds(value, other):
                raise ValueError(f"{place} must {wanted.format(setting)}.")
        elif keyword == "format":
            _check_covariance(np.array(value, float), place, enclosing)
        elif keyword in ("$ref", "allOf", "if"):
            for part in _applying(value, schema, keyword):
                _check(value, part, place, enclosing)
        else:
            inside = (value, *enclosing) if isinstance(value, dict) else enclosing
            for key, part in _members(value, schema, keyword):
                _check(value[key], part, f"{place}.{key}".lstrip("."), inside)


def _applying(value: Any, schema: State, keyword: str) -> Any:
    """The further schemas that a keyword applies to the value itself."""
    if keyword == "$ref":
        return [_schema()["$defs"][schema[keyword].removeprefix("#/$defs/")]]
    if keyword == "allOf":
        return schema[keyword]
    try:
        _check(value, schema["if"], "", ())
    except ValueError:
        return [schema.get("else", {})]
    return [schema.get("then", {})]


def _members(value: Any, schema: State, keyword: str) -> Iterator[tuple[Any, Any]]:
    """The keys or positions that a keyword applies to, each with its schema."""
    setting, declared = schema[keyword], schema.get("properties", {})
    if keyword == "properties" and isinstance(value, dict):
        yield from ((name, part) for name, part in declared.items() if name in value)
    elif keyword == "additionalProperties" and isinstance(value, dict):
        yield from ((name, setting) for name in value if name not in declared)
    elif keyword == "items" and isinstance(value, list):
        yield from enumerate([setting] * len(value))
    elif keyword == "prefixItems" and isinstance(value, list):
        yield from enumerate(setting[: len(value)])


def _list_named(path: str, enclosing: tuple[State, ...]) -> Any:
    """None if no object has it. A leading ../ passes over the nearest that does."""
    lists: list[Any] = []
    for value in enclosing:
        with suppress(LookupError, TypeError):
            for name in path.removeprefix("../").split("."):
                value = value[int(name) if name.isdecimal() else name]  # type: ignore[index]
            lists += [value] if isinstance(value, list) else []
    return next(iter(lists[1:] if path.startswith("../") else lists), None)


def _check_covariance(matrix: Any, place: str, enclosing: tuple[State, ...]) -> None:
    """A result whose variance did come out negative says so, and refuses its intervals."""
    if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max():
        raise ValueError(f"{place} is not symmetric.")
    record = enclosing[0]
    # Files from 4b2b624 do not say.
    is_excused = record.get("indefinite", record.get("variance") not in _NEVER_NEGATIVE)
    if not is_excused and is_indefinite(matrix):
        raise ValueError(f"{place} gives a negative variance.")
