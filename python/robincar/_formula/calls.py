"""The functions that a formula may call, and their arguments."""

import math
from typing import Any

from .._errors import InputError
from .._messages import first_few, nearest
from .syntax import Node

# NumPy has these under the same names.
ELEMENTWISE = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
FACTORS = ("factor", "C", "as.factor")
BASES = ("poly", "ns", "bs")

# The arguments after the first, in R's order, with their defaults.
_SIGNATURES: dict[str, dict[str, Any]] = {
    **{name: {} for name in ("I", *ELEMENTWISE, *FACTORS)},
    "log": {"base": None},
    "scale": {"center": True, "scale": True},
    "poly": {"degree": 1.0, "raw": False},
    "ns": {"df": None, "knots": None, "intercept": False, "Boundary.knots": None},
    "bs": {"df": None, "knots": None, "degree": 3.0, "intercept": False, "Boundary.knots": None},
}


def options(call: Node) -> dict[str, Any]:
    """The constant arguments of a call, by name."""
    function, names = call.value
    if function not in _SIGNATURES:
        known = sorted([*_SIGNATURES, "offset"], key=str.casefold)
        if function in ("offset", "c"):
            raise InputError(f"{call.text[:80]} cannot stand in that place of a formula.")
        raise InputError(
            f"A formula cannot call {function!r}.{nearest(function, known)} "
            f"It knows {first_few(known, 30, quote=False)}."
        )
    if not names or names[0] not in (None, "x"):
        raise InputError(f"In {call.text}, the first argument must be a column or an expression.")
    signature = _SIGNATURES[function]
    unnamed = (name for name in signature if name not in names)
    given: dict[str, Any] = {}
    for name, argument in zip(names[1:], call.children[1:], strict=True):
        name = name or next(unnamed, None)
        if name not in signature or name in given:
            others = first_few(signature)
            takes = f"after the first it takes {others}" if others else "it takes one"
            raise InputError(f"{call.text} has an argument that {function} does not know: {takes}.")
        given[name] = constant(argument, call)
    return signature | given


def constant(node: Node, within: Node) -> Any:
    """A literal, a signed number, or a list made by c(...)."""
    if node.kind == "literal" and node.value != math.inf:
        return node.value
    if node.kind == "name" and node.value in ("T", "F", "NULL"):
        raise InputError(f"In {within.text}, write TRUE or FALSE, or leave the argument out.")
    if node.kind == "unary" and node.value in "+-":
        value = constant(node.children[0], within)
        if isinstance(value, float):
            return -value if node.value == "-" else value
    if node.function == "c" and all(child.function != "c" for child in node.children):
        return [constant(child, within) for child in node.children]
    raise InputError(f"In {within.text}, {node.text} must be a finite constant or c(...) of them.")


def check_expression(node: Node, *, outermost: bool = True) -> None:
    """Refuse what cannot be evaluated, before any data are read."""
    inner = node.children
    if node.kind == "dot":
        raise InputError("'.' stands for the other columns only as a term of the formula.")
    if node.kind == "call":
        options(node)
        if node.function in BASES and not outermost:
            raise InputError(f"{node.text} makes several columns, so it must be a term of its own.")
        inner = inner[:1]
    if node.kind == "chain":
        if ":" in node.value:
            raise InputError(f"In {node.text}, ':' has no meaning. To multiply, write '*'.")
        operators = ("", *node.value)
        inner = tuple(c for op, c in zip(operators, inner, strict=True) if op != "%in%")
    for child in inner:
        check_expression(child, outermost=False)
