"""From the user's words to the file's rows, columns and values."""

from __future__ import annotations

import inspect
import re
import unicodedata
from argparse import Namespace
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from .._data.frames import require_columns
from .._designs import Design
from .._errors import InputError
from .._formula.syntax import rename_columns
from .._messages import argument, first_few, nearest
from .parser import DESIGNS


def column_of(data: pd.DataFrame, name: str) -> str:
    """The column's own spelling. The wrong case will do if only one column fits."""
    name = unicodedata.normalize("NFC", name)
    fitting = [column for column in data.columns if column == name]
    fitting = fitting or [column for column in data.columns if column.casefold() == name.casefold()]
    if len(fitting) > 1:
        raise InputError(
            f"The name {name!r} fits the columns {first_few(fitting)}. It must fit one."
        )
    if not fitting and "," in name:
        raise InputError(f"The data have no column {name!r}. Separate names with spaces.")
    require_columns(data.columns, fitting or [name])
    return fitting[0]


def term_of(data: pd.DataFrame, text: str) -> str:
    """A column, or a term of a formula such as factor(site), in the columns' own spelling."""
    try:
        return column_of(data, text)
    except InputError:
        if not re.search(r"[(:*]", text):
            raise
    return rename_columns(text, partial(column_of, data))


def value_of(column: pd.Series[Any], text: str) -> Any:
    """The column's value that the user spelled, or None."""
    text = unicodedata.normalize("NFC", text.strip())
    values = column.dropna().unique().tolist()
    if column.dtype.kind == "b":
        wanted: Any = {"true": True, "1": True, "false": False, "0": False}.get(text.casefold())
        return wanted if wanted in values else None
    spelled = {str(value).removesuffix(" 00:00:00"): value for value in values}
    if text in spelled:
        return spelled[text]
    number = pd.to_numeric(text, errors="coerce")
    return next((value for value in values if value == number), None)


def listed_values(column: pd.Series[Any], text: str) -> list[str]:
    """Commas separate values, unless the whole text is one."""
    return [text] if value_of(column, text) is not None else text.split(",")


def required_value(column: pd.Series[Any], text: str) -> Any:
    if (value := value_of(column, text)) is None:
        values = column.dropna().unique().tolist()
        hint = nearest(text, values) if column.dtype.kind == "O" else ""
        raise InputError(
            f"Column {column.name!r} never holds {text!r}; it holds {first_few(values, 8)}.{hint}"
        )
    return value


def design_of(
    options: Namespace, data: pd.DataFrame, labels: Mapping[str, str] | None = None
) -> Design:
    """`labels` has the arms' new names, by their names in the file."""
    kind, names = DESIGNS[options.design], ("block_size", "probability", "imbalance", "weights")
    settings = {name: value for name in names if (value := getattr(options, name)) is not None}
    for name in settings.keys() - inspect.signature(kind).parameters.keys():
        raise InputError(f"{argument(name)} does not go with --design {options.design}.")
    ratios = {
        (labels or {}).get(arm, arm): own for arm, own in allocation_of(options.allocation).items()
    }
    design: Design = kind(
        [column_of(data, name) for name in options.strata], allocation=ratios or None, **settings
    )
    return design


def allocation_of(items: Iterable[str], flag: str = "--allocation") -> dict[str, float]:
    ratios: dict[str, float] = {}
    for item in items:
        # A bare number could be an arm or its ratio.
        bare = "" if re.fullmatch(r"[\d.:,]+", item) else item
        arm, _, ratio = item.rpartition("=") if "=" in item else (bare, "", "1")
        try:
            number = float(ratio)
        except ValueError:
            arm = ""
        if not arm or arm in ratios:
            raise InputError(
                f"{flag} takes each arm once, as ARM=RATIO, such as A=2 B=1; got {item!r}."
            )
        ratios[arm] = int(number) if number.is_integer() else number
    return ratios
