"""From the user's words to the file's rows, columns and values."""

from __future__ import annotations

import re
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.frames import require_columns
from .._data.streams import BlockReader
from .._designs import Design
from .._engine.guards import identifying_columns
from .._errors import InputError
from .._files.read_trial import TrialFile, open_file
from .._files.table import Table
from .._formula.syntax import rename_columns
from .._messages import first_few, nearest
from .parser import DESIGNS, READING

# With more values than this in the columns that are needed, a file is read in blocks.
MOST_CELLS_IN_MEMORY = 20_000_000


class Rows(NamedTuple):
    """The patients that the filters keep."""

    # What an analysis takes: a frame, or a reader of blocks.
    data: Any
    # The same frame; or for blocks, the distinct rows of the columns whose values are named.
    examples: pd.DataFrame


def file_of(options: Namespace) -> TrialFile:
    return open_file(options.file, **{name: getattr(options, name) for name in READING})


def selected(data: pd.DataFrame, table: Table, conditions: Sequence[str]) -> pd.DataFrame:
    if not conditions:
        return data
    keep = _all_match(data, data, conditions)
    if not keep.any():
        raise InputError(f"No row meets all of {first_few(conditions)}.")
    return data if keep.all() else table.retyped(data[keep])


def load(options: Namespace, needs: Callable[[pd.DataFrame], tuple[list[str], list[str]]]) -> Rows:
    """`needs` takes the header, and gives the columns to read and those whose values are named."""
    file = file_of(options)
    table, names = file.table, file.table.names
    header = pd.DataFrame(columns=pd.Index(names).unique())
    used, named = needs(header)
    edited = [column_of(header, read_condition(own)[0]) for own in options.where]
    edited += [column_of(header, _read_fill(own)[0]) for own in options.fill]
    columns = list(dict.fromkeys([*used, *edited, *identifying_columns(names)]))
    in_blocks = options.time is None and table.cells(columns) > MOST_CELLS_IN_MEMORY
    if not in_blocks:
        data = filled(selected(file.read(columns), table, options.where), options.fill)
        return Rows(data, data)
    blocks = file.blocks(columns)
    distinct = (block.drop_duplicates() for block in blocks(list(dict.fromkeys([*named, *edited]))))
    values = pd.concat(distinct, ignore_index=True).drop_duplicates()
    examples = filled(selected(values, table, options.where), options.fill)

    def kept(wanted: list[str]) -> Iterator[pd.DataFrame]:
        for block in blocks(list(dict.fromkeys([*wanted, *edited]))):
            rows = block[_all_match(block, values, options.where)] if options.where else block
            yield filled(rows, options.fill, values)

    others = [name for name in columns if name not in examples]
    return Rows(BlockReader(columns, kept), examples.reindex(columns=[*examples, *others]))


def _all_match(data: pd.DataFrame, whole: pd.DataFrame, conditions: Sequence[str]) -> Any:
    return np.logical_and.reduce([_matches(data, whole, condition) for condition in conditions])


def _read_fill(fill: str) -> tuple[str, str]:
    name, _, text = (part.strip() for part in fill.partition("="))
    if not name or not text:
        raise InputError(f"--fill takes COLUMN=VALUE; got {fill!r}.")
    return name, text


def filled(
    data: pd.DataFrame, fills: Iterable[str], whole: pd.DataFrame | None = None
) -> pd.DataFrame:
    """`whole` has the values of all the blocks, of which `data` is one."""
    data = data.copy(deep=False)
    for name, text in map(_read_fill, fills):
        column = data[column_of(data, name)]
        value = value_of(column if whole is None else whole[column.name], text)
        if value is None:
            value = text if column.dtype.kind == "O" else pd.to_numeric(text, errors="coerce")
        if pd.isna(value):
            raise InputError(f"Column {column.name!r} holds no text, so {text!r} cannot fill it.")
        if isinstance(column.dtype, pd.CategoricalDtype) and value not in column.cat.categories:
            column = column.cat.add_categories([value])
        data[column.name] = column.fillna(value)
    return data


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


def read_condition(condition: str) -> tuple[str, bool, str]:
    """The column, whether the condition is negated, and its values."""
    parts = re.fullmatch(r"([^=<>]+?)(!=|==?)(.*)", condition, re.DOTALL)
    if not parts:
        raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE; got {condition!r}.")
    return parts[1].strip(), parts[2] == "!=", parts[3]


def _matches(data: pd.DataFrame, whole: pd.DataFrame, condition: str) -> pd.Series[bool]:
    name, negated, text = read_condition(condition)
    column, known = (own[column_of(data, name)] for own in (data, whole))
    listed = listed_values(known, text)
    found = column.isin([required_value(known, one) for one in listed if one.strip()])
    if not all(one.strip() for one in listed):
        found |= column.isna()
    return ~found if negated else found


def design_of(options: Namespace, data: pd.DataFrame, **settings: Any) -> Design:
    strata = [column_of(data, name) for name in options.strata]
    allocation = _allocation(options.allocation) if options.allocation else None
    design: Design = DESIGNS[options.design](strata, allocation=allocation, **settings)
    return design


def _allocation(items: Iterable[str]) -> dict[str, float]:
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
                f"--allocation takes each arm once, as ARM=RATIO, such as A=2 B=1; got {item!r}."
            )
        ratios[arm] = int(number) if number.is_integer() else number
    return ratios
