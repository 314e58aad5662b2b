"""The same trial in another order, with other names for its arms, and in other units."""

import re

import numpy as np

import robincar as rc

from .answers import is_close
from .cases import EXAMPLES_BY_NAME, NUMBER_KINDS

# They sort in another order.
NEW_NAMES = {"A": "R", "B": "P", "C": "Q"}
_OLD_NAMES = {new: old for old, new in NEW_NAMES.items()}
# Times and a measured outcome are multiplied by this.
FACTOR = 7.0
_IN_UNITS = ("estimate", "score", "se", "lower", "upper")


def shuffled(case, rows):
    order = np.random.default_rng(0).permutation(len(rows["arm"]))
    return case, {name: column[order] for name, column in rows.items()}


def renamed(case, rows):
    """The first arm is no longer the first, so it is named as the reference."""
    fields = dict(case.fields)
    if case.is_compared and not {"pairs", "contrast_weights"} & fields.keys():
        fields.setdefault("reference", fields.get("dropout_reference", "A"))
    fields = {name: _with_new_names(value) for name, value in fields.items()}
    arms = np.array([NEW_NAMES[arm] for arm in rows["arm"]])
    return case._replace(fields=fields), rows | {"arm": arms}


def _with_new_names(value):
    if isinstance(value, rc.Design):
        return type(value)(**vars(value) | {"allocation": _with_new_names(dict(value.allocation))})
    if isinstance(value, dict):
        return {NEW_NAMES[arm]: item for arm, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_with_new_names, value))
    return NEW_NAMES.get(value, value) if isinstance(value, str) else value


def with_other_covariates(case, rows):
    return case, rows | {"x": 32 + 1.8 * rows["x"], "z": rows["z"] / 1000, "w": 1000 * rows["w"]}


def has_units(case):
    """Counts and events have none. Nor is it known whether a new number is in those units."""
    for name, option in case.endpoint.options.items():
        is_known = {name, (name, option.takes)} & EXAMPLES_BY_NAME.keys()
        if name in case.fields and option.takes in NUMBER_KINDS and not is_known:
            return False
    return "time" in case.fields or case.form.outcome == "measure"


def with_other_outcomes(case, rows):
    """What the request says in those units follows. An estimate may follow too: see `restored`."""
    fields = dict(case.fields)
    names = ["time", "grade", "y", *(name for name in rows if name.startswith("guess"))]
    names = rows.keys() & {*names, "start", *EXAMPLES_BY_NAME["outcomes"][0]}
    scaled = ["horizon", "levels", "tipping_point", "at" if "time" in fields else None]
    for name in fields.keys() & scaled:
        fields[name] = (FACTOR * np.array(fields[name])).tolist()
    return case._replace(fields=fields), rows | {name: FACTOR * rows[name] for name in names}


def restored(numbers, expected, has_other_outcomes):
    """In the first names and units.

    Whether estimates are in the outcome's units, in those of a rate, or in none, is read off one
    standard error of each part. All the others must then agree with it.
    """
    numbers = {
        (part, _restored_row(part, row, has_other_outcomes), column): value
        for (part, row, column), value in numbers.items()
    }
    powers = {}
    for key in expected.keys() & numbers.keys() if has_other_outcomes else ():
        for power in (1, -1) if key[2] == "se" and expected[key] else ():
            if is_close(numbers[key], expected[key] * FACTOR**power):
                powers[key[0]] = power
    return {
        key: value / FACTOR ** powers.get(key[0], 0) if key[2] in _IN_UNITS else value
        for key, value in numbers.items()
    }


def _restored_row(part, row, has_other_outcomes):
    """The floats in a row's label are times or shifts."""
    if isinstance(row, tuple):
        return tuple(_restored_row(part, item, has_other_outcomes) for item in row)
    if isinstance(row, str):
        return re.sub(r"\b[PQR]\b", lambda match: _OLD_NAMES[match[0]], row)
    return row / FACTOR if has_other_outcomes and isinstance(row, float) else row
