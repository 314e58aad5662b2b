"""The options of a request, and the check of each by what it takes."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import choice, column_name, column_names, flag, number_between
from .._designs import SIMPLE, checked_design
from .._errors import InputError
from .._messages import advice, argument


class Option(NamedTuple):
    name: str
    # One of the core's `Takes`, or of those that _CHECKS adds.
    takes: str
    # For the command. Without it, the option is for programs alone.
    help: str | None = None
    choices: tuple[str, ...] = ()
    is_required: bool = False
    default: Any = None

    @property
    def label(self) -> str:
        return advice(self.name, argument(self.name))

    def checked(self, value: Any) -> Any:
        """In a form that its owner cannot change later; or None, if it asks for nothing."""
        check = _CHECKS.get(self.takes)
        return value if check is None else check(self, value)


def declared_options(method: str) -> list[Option]:
    """The core's. The first of a choice that the command offers is its default."""
    *_, declared = _core.endpoints[method]
    return [
        option._replace(default=option.choices[0])
        if option.takes == "choice" and option.help
        else option
        for option in (Option(*fields) for fields in declared)
    ]


def declared(method: str, name: str) -> Option:
    return next(option for option in declared_options(method) if option.name == name)


def _listed(value: Any) -> list[Any]:
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return [value]
    return [item.item() if isinstance(item, np.generic) else item for item in value]


def _one_or_several(option: Option, value: Any) -> Any:
    if not (values := _listed(value)):
        raise InputError(f"{option.label} needs at least one value.")
    return values[0] if len(values) == 1 else tuple(values)


def _number(option: Option, value: Any) -> float:
    number = _one_or_several(option, value)
    if not isinstance(number, Real) or isinstance(number, bool) or math.isnan(number):
        raise InputError(f"{option.label} takes one number; got {value!r}.")
    return float(number)


def _columns_by_arm(option: Option, value: Any) -> dict[Any, str] | None:
    if not isinstance(value, Mapping):
        raise InputError(
            f"{option.label} must be a dict of arm to column; got a {type(value).__name__}."
        )
    column_names(option.label, value.values())
    return dict(value)


def _choices(option: Option, value: Any) -> tuple[str, ...] | None:
    return tuple(choice(option.label, word, option.choices) for word in _listed(value)) or None


def _shifts(_: Option, value: Any) -> Any:
    """True, or no numbers, stands for the default ones."""
    if isinstance(value, bool):
        return value or None
    return tuple(_listed(value)) or True


def _model(option: Option, value: Any) -> str:
    if not isinstance(value, str):
        example = "y ~ arm * age" if option.name == "formula" else "~ arm * age"
        raise InputError(f"{option.label} must be text such as {example!r}; got {value!r}.")
    return value


NAMES_A_COLUMN = ("outcome", "amounts", "events", "ranks", "column")
# The rest are checked where they are used: an arm, say, when the data's labels are known.
_CHECKS: dict[str, Callable[[Option, Any], Any]] = {
    **dict.fromkeys(NAMES_A_COLUMN, lambda option, value: column_name(option.label, value)),
    "columns": lambda option, value: column_names(option.label, value) or None,
    "terms": lambda option, value: column_names(option.label, value) or None,
    "columns_by_arm": _columns_by_arm,
    "model": _model,
    "choice": lambda option, value: choice(option.label, value, option.choices),
    "choices": _choices,
    "flag": lambda option, value: flag(option.label, value) or None,
    "choices_in_turn": lambda option, value: _choices(option, _one_or_several(option, value)),
    # A flag for which False is not the default.
    "yes_or_no": lambda option, value: flag(option.label, value),
    "number": _number,
    "positive_number": lambda option, value: number_between(option.label, value, 0, math.inf),
    "numbers": _one_or_several,
    "values": _one_or_several,
    "shifts": _shifts,
    "design": lambda _, value: checked_design(value),
}

# ---- What every endpoint with a use for it adds to the core's options ----

TREATMENT = Option("treatment", "column", "the column of arms", is_required=True)
DESIGN = Option("design", "design", "how patients are assigned", default=SIMPLE)
_WAYS = ("raise", "drop", "indicator")
MISSING = Option("missing", "choice", "what to do about missing values", _WAYS, default="raise")
EVENT_VALUE = Option(
    "event_value", "values", "the value that is the event, such as Y, or 0 for CNSR; or several"
)
LEVELS = Option("levels", "values", "of an ordinal outcome, from the lowest")
ADJUST = Option("adjust", "choice", "for several comparisons", ("bonferroni", "holm", "max-t"))
CONTRAST_EXTRAS = [Option("contrast_labels", "names"), Option("jacobian", "function")]
SUBGROUPS = Option("subgroups", "columns", "also analyse each level of these")
TIPPING_POINT = Option("tipping_point", "shifts", "also shift the missing outcomes")
SEED = Option("seed", "whole_number", "for cross-fitting and re-randomization")
JOBS = Option("jobs", "whole_number", "the workers for those, or -1 for all cores")
