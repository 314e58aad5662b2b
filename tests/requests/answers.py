"""A result as plain numbers, so that any two can be compared."""

import math

import robincar as rc
from robincar._endpoints.catalog import carry_out

from .trial import rows_of

REFUSED = "refused"
# Routes differ by rounding alone.
TOLERANCE = 1e-9


def numbers_of(result, further=None):
    """Every number that it shows, by its part, row and column."""
    if hasattr(result, "overall"):
        return numbers_of(result.overall, result.overall.further | {"subgroups": result})
    numbers = {}
    for part, each in {"main": result, **(further or result.further)}.items():
        numbers |= cells_of(part, each.table())
        if part == "randomization_test":
            numbers |= cells_of("replicates", each.replicates.T)
    if hasattr(result, "joint_test") and (test := attempt(result.joint_test)) is not REFUSED:
        numbers |= {("joint_test", "", name): value for name, value in test._asdict().items()}
    return numbers


def cells_of(part, table):
    cells, columns = {}, table.columns.tolist()
    for row, values in zip(table.index.tolist(), table.to_numpy().tolist(), strict=True):
        for column, value in zip(columns, values, strict=True):
            if isinstance(value, int | float):
                cells[part, row, column] = value
    return cells


def only(numbers, *parts):
    return {key: value for key, value in numbers.items() if key[0] in parts}


def attempt(action, *arguments):
    """An InputError is a refusal. Any other error is a fault."""
    try:
        return action(*arguments)
    except rc.InputError:
        return REFUSED


def result_of(case, rows=None):
    """Straight from the engine. It is what every route is compared with."""
    return carry_out(rows_of(case.form) if rows is None else rows, case.fields)


_ANSWERS = {}


def answer_to(case):
    """Its numbers, or REFUSED. Many pairs share the request that lacks one of their options."""
    key = (repr(sorted(case.fields.items())), case.form)
    if key not in _ANSWERS:
        result = attempt(result_of, case)
        _ANSWERS[key] = REFUSED if result is REFUSED else numbers_of(result)
    return _ANSWERS[key]


def differences(numbers, expected):
    """Words for each place where they differ."""
    if numbers is REFUSED or expected is REFUSED:
        if numbers is expected:
            return []
        return ["it was refused" if numbers is REFUSED else "it was not refused"]
    return [
        f"{key} is {numbers.get(key)}, not {expected.get(key)}"
        for key in expected | numbers
        if key not in numbers or key not in expected or not is_close(numbers[key], expected[key])
    ]


def is_close(one, other):
    if math.isnan(one) or math.isnan(other):
        return math.isnan(one) and math.isnan(other)
    return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE / 100)
