"""The keys of an analysis, which are also the flags of `robincar analyze`, and their values.

Those of a method come from its declaration. The rest, about files, the design and the report, are
declared here in the same way. A value may be text, as on the command line, or a Python value.
"""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._arguments import choice
from .._designs import BY_SCHEME
from .._endpoints.catalog import ENDPOINTS
from .._engine.options import NAMES_A_COLUMN, Option
from .._errors import InputError

DESIGNS: dict[str, Any] = {name.replace("_", "-"): kind for name, kind in BY_SCHEME.items()}
ALLOCATION = Option("allocation", "weights_by_arm", "such as placebo=1 drug=2, the control first")
DESIGN_SETTINGS = [
    Option("block_size", "whole_numbers", "one size, or several to draw from"),
    Option("probability", "number", "of the arm that balances best"),
    Option("imbalance", "choice", "minimization's measure", ("range", "sd")),
    Option("weights", "numbers", "of minimization's factors"),
]
DESIGN = [
    Option("design", "choice", "how patients are assigned", tuple(DESIGNS)),
    Option("strata", "columns", "the design's strata or factors"),
    ALLOCATION,
    *DESIGN_SETTINGS,
]
READING = [
    Option("sheet", "text", "the Excel sheet, or the data frame in an R workspace"),
    Option("encoding", "text", "the code page of a file that is not Unicode"),
    Option("separator", "text", "the character between cells, or 'tab'"),
    Option("decimal", "text", "the decimal mark, . or ,"),
    Option("header_row", "whole_number", "the row of column names, from 1"),
    Option("skip_rows", "whole_numbers", "rows to leave out"),
    Option("missing_values", "texts", "further cells that mean missing"),
]
WHERE = Option("where", "texts", "keep rows that meet all these: SEX=F, ARM!=A,B or AGE>=65")
SELECTION = [
    WHERE,
    Option("join", "path", "a file with a row for each patient, such as ADSL"),
    Option("subject", "column", "what identifies a patient; by default USUBJID or the like"),
    Option("fill", "texts", "what a column's blanks stand for, as COLUMN=VALUE"),
    Option("arms", "texts", "every arm, in order, as ARM or with a new name as ARM=LABEL"),
]
WORDS = [
    Option("labels", "texts", "what columns mean, as COLUMN=TEXT, if the file does not say"),
    Option("name", "text", "of the analysis"),
    Option("population", "text", "its name, such as 'Full analysis set'"),
]
# Every analysis takes these, whatever its method.
COMMON = {option.name: option for option in (*DESIGN, *READING, *SELECTION, *WORDS)}


def _declared() -> dict[str, Option]:
    """Where methods share a name, the one option has all their choices."""
    options = {"method": Option("method", "choice", "if the options imply none", tuple(ENDPOINTS))}
    for endpoint in ENDPOINTS.values():
        for name, option in endpoint.options.items():
            earlier = options.get(name, option)
            takes_several = _is_list(option) and not _is_list(earlier)
            choices = tuple(dict.fromkeys([*earlier.choices, *option.choices]))
            widest = option if takes_several else earlier
            options[name] = widest._replace(choices=choices, is_required=name == "treatment")
    return {name: option for name, option in options.items() if name not in COMMON}


class Form(NamedTuple):
    """How the values of a kind of option are written."""

    metavar: str | None = None
    # As argparse counts the words that follow a flag.
    words: str | None = None
    # What is made of each value's text. Without it, values stay as they were given.
    kind: type | None = None


FORMS = {
    **dict.fromkeys(NAMES_A_COLUMN, Form("COLUMN", kind=str)),
    **dict.fromkeys(("number", "positive_number"), Form("NUMBER", kind=float)),
    **dict.fromkeys(("choice", "flag", "yes_or_no", "design", "function"), Form()),
    "columns": Form("COLUMN", "+", str),
    "terms": Form("TERM", "+"),
    "columns_by_arm": Form("ARM=COLUMN", "+"),
    "model": Form("FORMULA", kind=str),
    "choices": Form(words="?"),
    "choices_in_turn": Form(words="+"),
    "numbers": Form("NUMBER", "+", float),
    "whole_number": Form("N", kind=int),
    "whole_numbers": Form("N", "+", int),
    "arm": Form("ARM"),
    "pairs_of_arms": Form("ARM:REFERENCE", "+"),
    "weights_by_arm": Form("ARM=NUMBER", "+"),
    "values": Form("VALUE", "+"),
    "shifts": Form("SHIFT", "*", float),
    "names": Form("NAME", "+"),
    "path": Form("FILE", kind=Path),
    "paths": Form("FILE", "+", Path),
    "text": Form("TEXT", kind=str),
    "texts": Form("TEXT", "+", str),
}


def _is_list(option: Option) -> bool:
    return FORMS[option.takes].words is not None


DECLARED = _declared()
KEYS = DECLARED | COMMON


def is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, list | tuple) and not value)


def items_of(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def texts_of(value: Any) -> list[Any]:
    """A table stands for NAME=VALUE."""
    if isinstance(value, Mapping):
        return [f"{name}={text}" for name, text in value.items()]
    return items_of(value)


def read_values(given: Mapping[str, Any], options: Mapping[str, Option]) -> dict[str, Any]:
    """With the values of these options in their types, and without any that is turned off."""
    values = {name: value for name, value in given.items() if is_given(value)}
    values |= {name: _read(options[name], values[name]) for name in values if name in options}
    return {name: value for name, value in values.items() if value is not None}


def _read(option: Option, value: Any) -> Any:
    flag = option.label
    if isinstance(value, bool) and option.takes in ("flag", "choices", "shifts"):
        return ([option.choices[0]] if option.choices else True) if value else None
    if isinstance(value, bool) and option.takes == "yes_or_no":
        return value
    if option.takes in ("flag", "yes_or_no"):
        raise InputError(f"{flag} must be true or false; got {value!r}.")
    if option.takes.endswith("_by_arm") and isinstance(items_of(value)[0], Mapping):
        return value
    if option.takes == "weights_by_arm":
        return _weights(flag, items_of(value))
    items = texts_of(value) if option.takes == "texts" else items_of(value)
    if len(items) > 1 and not _is_list(option):
        raise InputError(f"{flag} takes one value; got {value!r}.")
    values = [_item(option, item) for item in items]
    return values if _is_list(option) else values[0]


def _item(option: Option, item: Any) -> Any:
    if option.takes in ("choice", "choices", "choices_in_turn") and isinstance(item, str):
        # Capitals do not matter, and a hyphen is as good as an underscore.
        plain = item.lower().replace("-", "_")
        spelled = {known.replace("-", "_"): known for known in option.choices}
        return choice(option.label, spelled.get(plain, plain), option.choices)
    kind = FORMS[option.takes].kind
    try:
        value = item if kind is None else kind(str(item))
    except ValueError:
        noun = "whole number" if kind is int else "number"
        raise InputError(f"{option.label} takes a {noun}; got {item!r}.") from None
    return value.expanduser() if kind is Path else value


def _weights(flag: str, items: Collection[Any]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for item in map(str, items):
        # A bare number could be an arm or its ratio.
        bare = "" if re.fullmatch(r"[\d.:,]+", item) else item
        arm, _, text = item.rpartition("=") if "=" in item else (bare, "", "1")
        try:
            number = float(text)
        except ValueError:
            arm = ""
        if not arm or arm in weights:
            raise InputError(
                f"{flag} takes each arm once, as ARM=RATIO, such as A=2 B=1; got {item!r}."
            )
        weights[arm] = int(number) if number.is_integer() else number
    return weights
