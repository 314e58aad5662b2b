"""Filters such as FASFL=Y and AGE>=65."""

from __future__ import annotations

import operator
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._errors import InputError
from .inputs import column_of, listed_values, required_value

_COMPARISONS = {
    ">=": (operator.ge, "at least"),
    "<=": (operator.le, "at most"),
    ">": (operator.gt, "above"),
    "<": (operator.lt, "below"),
}


class Condition(NamedTuple):
    column: str
    sign: str
    values: str

    @classmethod
    def of(cls, text: str, names: Collection[str]) -> Condition:
        parts = re.fullmatch(r"([^=<>]+?)(!=|==?|[<>]=?)(.*)", text, re.DOTALL)
        if not parts:
            raise InputError(
                "--where takes COLUMN=VALUE, COLUMN!=VALUE or a comparison such as AGE>=65; got "
                f"{text!r}."
            )
        return cls(column_of(names, parts[1].strip()), parts[2], parts[3])

    @property
    def names_values(self) -> bool:
        return self.sign not in _COMPARISONS

    def __str__(self) -> str:
        return "".join(self)

    def clause(self, labels: Mapping[str, str], *, holds: bool = True) -> str:
        label = labels.get(self.column, self.column)
        verb = "was" if holds == (self.sign != "!=") else "was not"
        if not self.names_values:
            return f"{label} {verb} {_COMPARISONS[self.sign][1]} {self.values.strip()}"
        values = [value.strip() or "blank" for value in re.split(r",(?! )", self.values)]
        return f"{label} {verb} {' or '.join(values)}"

    def holds(self, data: pd.DataFrame, whole: pd.DataFrame) -> Any:
        """`whole` has every value of the column, where `data` is one block of a file."""
        column = data[self.column]
        if not self.names_values:
            return self._compared(column).fillna(False).to_numpy(bool)
        listed = listed_values(whole[self.column], self.values)
        matches = column.isin(
            [required_value(whole[self.column], one) for one in listed if one.strip()]
        )
        if not all(one.strip() for one in listed):
            matches |= column.isna()
        return matches.to_numpy() != (self.sign == "!=")

    def _compared(self, column: pd.Series[Any]) -> Any:
        """A missing value meets no comparison."""
        text, kind = self.values.strip(), column.dtype.kind
        numbers = {
            label: value
            for value, label in column.attrs.get("value_labels", {}).get(self.column, ())
        }
        if numbers and kind == "O":
            column, kind = column.astype(object).map(numbers).astype(float), "f"
        if kind not in "iufM":
            raise InputError(
                f"Column {self.column!r} holds no numbers or dates, so {self} cannot be decided."
            )
        try:
            bound = pd.to_datetime(text, format="ISO8601") if kind == "M" else float(text)
        except ValueError:
            raise InputError(
                f"In {self}, {text!r} is not a {'date' if kind == 'M' else 'number'}."
            ) from None
        return _COMPARISONS[self.sign][0](column, bound)
