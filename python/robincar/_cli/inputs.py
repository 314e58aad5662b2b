"""From the user's words to the file's columns, values and conditions."""

import inspect
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import pandas as pd

from .._data.frames import require_columns
from .._designs import Design
from .._errors import InputError
from .._formula.syntax import rename_columns
from .._messages import argument, first_few, nearest
from .keys import DESIGN_SETTINGS, DESIGNS

# What a saved condition has in the place of values that name patients.
WITHHELD = "a listed value"
_COMPARISONS = {
    ">=": (operator.ge, "at least"),
    "<=": (operator.le, "at most"),
    ">": (operator.gt, "above"),
    "<": (operator.lt, "below"),
}


def column_of(names: Collection[str], name: str) -> str:
    """The column's spelling in the data. The wrong case will do if only one column fits."""
    name = name if name in names else unicodedata.normalize("NFC", name)
    fitting = [column for column in names if column == name]
    fitting = fitting or [column for column in names if column.casefold() == name.casefold()]
    if len(fitting) > 1:
        raise InputError(
            f"The name {name!r} fits the columns {first_few(fitting)}. It must fit one."
        )
    if not fitting and "," in name:
        raise InputError(f"The data have no column {name!r}. Separate names with spaces.")
    require_columns(names, fitting or [name])
    return fitting[0]


def term_of(names: Collection[str], text: str) -> str:
    """A column, or a term of a formula such as factor(site), spelled as in the data."""
    try:
        return column_of(names, text)
    except InputError:
        if not re.search(r"[(:*`]", text):
            raise
    return rename_columns(text, partial(column_of, names))


def value_of(column: pd.Series, given: Any) -> Any:
    """The column's value that the user gave or spelled, or None."""
    values = column.dropna().unique().tolist()
    if given in values:
        return values[values.index(given)]
    text = unicodedata.normalize("NFC", str(given).strip())
    if column.dtype.kind == "b":
        wanted: Any = {"true": True, "1": True, "false": False, "0": False}.get(text.casefold())
        return wanted if wanted in values else None
    spelled = {str(value).removesuffix(" 00:00:00"): value for value in values}
    if text in spelled:
        return spelled[text]
    number = pd.to_numeric(text, errors="coerce")
    return next((value for value in values if value == number), None)


def listed_values(column: pd.Series, given: Any) -> list[Any]:
    """Commas separate values, unless the whole text is one."""
    return [given] if value_of(column, given) is not None else str(given).split(",")


def required_value(column: pd.Series, given: Any) -> Any:
    if (value := value_of(column, given)) is None:
        values = column.dropna().unique().tolist()
        hint = nearest(given, values) if column.dtype.kind == "O" else ""
        raise InputError(
            f"Column {column.name!r} never holds {given!r}; it holds {first_few(values, 8)}.{hint}"
        )
    return value


def design_of(
    given: Mapping[str, Any], names: Collection[str], renamed: Callable[[Any], Any] = str
) -> Design:
    """`renamed` gives an arm's label in the analysis."""
    scheme = given.get("design", "simple")
    kind = DESIGNS[scheme]
    settings = {key.name: given[key.name] for key in DESIGN_SETTINGS if key.name in given}
    for name in settings.keys() - inspect.signature(kind).parameters.keys():
        raise InputError(f"{argument(name)} does not go with {argument('design', scheme)}.")
    strata = [column_of(names, name) for name in given.get("strata", ())]
    ratios = {renamed(arm): ratio for arm, ratio in given.get("allocation", {}).items()}
    design: Design = kind(strata, allocation=ratios or None, **settings)
    return design


class Condition(NamedTuple):
    """A filter such as FASFL=Y or AGE>=65."""

    column: str
    sign: str
    values: str

    @classmethod
    def of(cls, text: str, names: Collection[str]) -> Self:
        parts = re.fullmatch(r"([^=<>]+?)(!=|==?|[<>]=?)(.*)", text, re.DOTALL)
        if not parts:
            raise InputError(
                "--where takes COLUMN=VALUE, COLUMN!=VALUE or a comparison such as AGE>=65; got "
                f"{text!r}."
            )
        if parts[3] == WITHHELD:
            raise InputError(f"In {text!r}, patients' names were withheld. Put them back.")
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
        values = [required_value(whole[self.column], one) for one in listed if one.strip()]
        matches = column.isin(values)
        if len(values) < len(listed):
            matches |= column.isna()
        return matches.to_numpy() != (self.sign == "!=")

    def _compared(self, column: pd.Series) -> Any:
        """A missing value meets no comparison."""
        text, kind = self.values.strip(), column.dtype.kind
        labelled = column.attrs.get("value_labels", {}).get(self.column, ())
        numbers = {label: value for value, label in labelled}
        if numbers and kind == "O":
            column, kind = column.astype(object).map(numbers).astype(float), "f"
        if kind not in "iufM":
            raise InputError(
                f"Column {self.column!r} holds no numbers or dates, so {self} cannot be decided."
            )
        try:
            bound = pd.to_datetime(text, format="ISO8601") if kind == "M" else float(text)
        except ValueError:
            noun = "date" if kind == "M" else "number"
            raise InputError(f"In {self}, {text!r} is not a {noun}.") from None
        return _COMPARISONS[self.sign][0](column, bound)
