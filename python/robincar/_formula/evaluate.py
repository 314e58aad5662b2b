"""The values of an expression for a batch of patients."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._data.batch import Batch
from .._data.columns import Column, Labels, Numbers
from .._data.factors import as_factor
from .._errors import InputError
from .._messages import NUMBERS_IN_THE_FILE, advice, first_few, spelled
from .._types import Array, Floats
from .calls import ELEMENTWISE, FACTORS, constant, options
from .syntax import Node

Transform: TypeAlias = Callable[[Floats], Floats]
# The transforms that depend on all the data, by the text of their call.
Transforms: TypeAlias = Mapping[str, Transform]

_ARITHMETIC = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_LOGIC = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def evaluate(node: Node, batch: Batch, transforms: Transforms) -> Column:
    """A basis such as poly() gives one row of values for each of its columns."""
    if node.kind == "name":
        return batch.column(node.value)
    # What is out of a function's domain becomes NaN, which the caller counts and names.
    with np.errstate(all="ignore"):
        return _compute(node, batch, transforms)


def numeric(node: Node, batch: Batch, transforms: Transforms) -> Floats:
    return _floats(evaluate(node, batch, transforms), node)


def _compute(node: Node, batch: Batch, transforms: Transforms) -> Column:
    if node.kind == "literal":
        if isinstance(node.value, str):
            return Labels(np.zeros(batch.size, np.int8), [node.value])
        return Numbers(np.broadcast_to(float(node.value), batch.size))
    first = evaluate(node.children[0], batch, transforms)
    if node.kind == "group" or node.function == "I":
        return first
    if node.kind == "chain":
        return _chain(node, first, batch, transforms)
    if node.function in FACTORS:
        codes, levels = as_factor(first)
        return first if isinstance(first, Labels) else Labels(codes, levels.present)
    x = _floats(first, node.children[0])
    if node.kind == "unary" and node.value == "!":
        return _logical(x == 0, first)
    if node.kind == "unary":
        return Numbers(-x if node.value == "-" else x)
    if node.function not in ELEMENTWISE:
        return Numbers(transforms[node.text](x))
    values = getattr(np, node.function)(x)
    if (base := options(node).get("base")) is None:
        return Numbers(values)
    if not isinstance(base, float):
        raise InputError(f"In {node.text}, base must be a number.")
    return Numbers(values / np.log(base))


def _chain(node: Node, left: Column, batch: Batch, transforms: Transforms) -> Column:
    for operator, operand in zip(node.value, node.children[1:], strict=True):
        if operator == "%in%":
            members = constant(operand, node)
            left = _logical(_among(left, members if isinstance(members, list) else [members]), left)
            continue
        right = evaluate(operand, batch, transforms)
        if operator in ("==", "!=") and _compares_labels(left, right):
            left = _logical(_same_labels(left, right) == (operator == "=="), left, right)
            continue
        x, y = _floats(left, node.children[0]), _floats(right, operand)
        if operator in _ARITHMETIC:
            left = Numbers(_ARITHMETIC[operator](x, y))
        else:
            left = _logical(_LOGIC[operator](x, y), left, right)
    return left


def _compares_labels(*columns: Column) -> bool:
    """Value labels are compared with a number by their own numbers."""
    labelled = [column for column in columns if isinstance(column, Labels)]
    return len(labelled) == 2 or any(column.numbers is None for column in labelled)


def _among(column: Column, members: list[Any]) -> Array:
    """R compares labels with numbers as text."""
    if isinstance(column, Labels) and column.numbers and str not in set(map(type, members)):
        return np.isin(column.numbers, members)[column.codes]
    codes, levels = as_factor(column)
    wanted = set(map(spelled, members))
    is_member = [label in members or spelled(label) in wanted for label in levels.present]
    return np.array([*is_member, False])[codes]


def _same_labels(left: Column, right: Column) -> Array:
    ids: dict[str, int] = {}

    def identify(column: Column) -> Array:
        codes, levels = as_factor(column)
        label_ids = [ids.setdefault(spelled(label), len(ids)) for label in levels.present]
        return np.array([*label_ids, -1])[codes]

    return np.asarray(identify(left) == identify(right))


def _logical(truth: Array, *operands: Column) -> Numbers:
    for operand in operands:
        if (gaps := operand.missing()) is not None and gaps.any():
            truth = np.where(gaps, np.nan, truth)
    return Numbers(truth, bool)


def _floats(column: Column, node: Node) -> Floats:
    if isinstance(column, Numbers):
        return column.floats()
    if (numbers := column.as_numbers()) is not None:
        return numbers
    if not np.any(column.codes >= 0):
        return np.full(len(column.codes), np.nan)
    raise InputError(
        f"{node.text} holds labels ({first_few(column.levels, 3)}) where numbers are needed. "
        + advice("Convert it, for example with pandas.to_numeric.", NUMBERS_IN_THE_FILE)
    )
