"""A parser for the part of R's grammar that formulas use."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from .._errors import InputError

MAX_LENGTH = 100_000
MAX_DEPTH = 50

_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
_PLAIN_NAME = re.compile(_NAME)
_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?
    |(?:splines::|stats::|base::)?(?P<name>{_NAME})
    |`(?P<quoted>[^`]+)`
    |(?P<string>"[^"]*"|'[^']*')
    |(?P<symbol>\*\*|%in%|%%|%/%|[<>=!]=|[-+*/:^~(),<>=!&|])
    |(?P<end>\Z)|(?P<other>.))""",
    re.VERBOSE | re.DOTALL,
)
# R's precedence, from the loosest.
_LEVELS = ["~", "|", "&", "", "== != < > <= >=", "+ -", "* /", "%in% %% %/%", ":", "", "^"]
_BINARY = {op: level for level, ops in enumerate(_LEVELS) for op in ops.split()}
_UNARY = {"!": 3, "+": 9, "-": 9}


class Node(NamedTuple):
    """An expression. `text` is its canonical spelling, and so also its identity."""

    kind: Literal["name", "literal", "dot", "group", "unary", "chain", "call"]
    # A name, a literal's value, an operator, a chain's operators, or (function, argument names).
    value: Any
    children: tuple[Node, ...]
    text: str

    def walk(self) -> Iterator[Node]:
        """Every part of the expression, inner ones first."""
        for child in self.children:
            yield from child.walk()
        yield self

    def columns(self) -> tuple[str, ...]:
        if self.kind == "name":
            return (self.value,)
        return tuple(dict.fromkeys(node.value for node in self.walk() if node.kind == "name"))

    @property
    def function(self) -> str | None:
        return self.value[0] if self.kind == "call" else None


@lru_cache(maxsize=1024)
def name_node(name: str) -> Node:
    plain = name not in (".", "TRUE", "FALSE") and _PLAIN_NAME.fullmatch(name)
    return Node("name", name, (), name if plain else f"`{name}`")


def literal_node(value: object) -> Node:
    text = repr(value).removesuffix(".0")
    return Node("literal", value, (), text.upper() if isinstance(value, bool) else text)


def chain_node(operators: tuple[str, ...], operands: tuple[Node, ...]) -> Node:
    """Operators of one precedence, applied from the left. A long sum stays shallow."""
    pieces = [operands[0].text]
    for operator, operand in zip(operators, operands[1:], strict=True):
        pieces += [operator if operator in ":^" else f" {operator} ", operand.text]
    return Node("chain", operators, operands, "".join(pieces))


def parse(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The formula has {len(text):,} characters, more than the limit of {MAX_LENGTH:,}."
        )
    return _FormulaParser(text).formula()


def rename_columns(text: str, rename: Callable[[str], str]) -> str:
    """The formula with each column's name replaced, and all else as it was written."""
    names = set(parse(text).columns())

    def replace(token: re.Match[str]) -> str:
        name = token["name"] or token["quoted"]
        is_call_or_keyword = token["name"] and re.match(r"\s*(\(|=(?!=))", text[token.end() :])
        if name not in names or is_call_or_keyword:
            return token[0]
        return token[0][: -len(token[0].lstrip())] + name_node(rename(name)).text

    return _TOKEN.sub(replace, text)


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


class _FormulaParser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [
            _Token(kind := str(match.lastgroup), match[kind], match.start(kind))
            for match in _TOKEN.finditer(text)
        ]
        self._next = 0

    def formula(self) -> Node:
        node = self._expression(0, 0)
        if self._tokens[self._next].kind != "end":
            raise self._unexpected("an operator")
        return node

    def _symbol(self, ahead: int = 0) -> str:
        token = self._tokens[self._next + ahead]
        return token.text.replace("**", "^") if token.kind == "symbol" else ""

    def _accept(self, symbol: str) -> bool:
        is_next = self._symbol() == symbol
        if is_next:
            self._next += 1
        return is_next

    def _unexpected(self, expected: str) -> InputError:
        token = self._tokens[self._next]
        seen = "its end" if token.kind == "end" else f"{token.text[:20]!r}"
        start = max(0, token.position - 30)
        return InputError(
            f"The formula cannot be read at character {token.position + 1}, near "
            f"{self._text[start : token.position + 20]!r}: expected {expected}, found {seen}. "
            "Put `backticks` around a column name with spaces or symbols."
        )

    def _expression(self, loosest: int, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise InputError(f"The formula is nested deeper than the limit of {MAX_DEPTH} levels.")
        node = self._operand(depth)
        while (level := _BINARY.get(self._symbol(), -1)) >= loosest:
            operators, operands = [], [node]
            while _BINARY.get(operator := self._symbol()) == level:
                self._next += 1
                operators.append(operator)
                # Only ^ groups from the right.
                operands.append(self._expression(level + (operator != "^"), depth + 1))
            node = chain_node(tuple(operators), tuple(operands))
        return node

    def _operand(self, depth: int) -> Node:
        kind, text, _ = self._tokens[self._next]
        if kind in ("end", "other") or (kind == "symbol" and text not in ("(", *_UNARY)):
            raise self._unexpected("a name, a number or '('")
        self._next += 1
        if kind == "number":
            return literal_node(float(text))
        if kind == "string":
            return literal_node(text[1:-1])
        if kind == "quoted":
            return name_node(text)
        if kind == "name":
            if self._accept("("):
                return self._call(text, depth)
            if text in ("TRUE", "FALSE"):
                return literal_node(text == "TRUE")
            return Node("dot", None, (), ".") if text == "." else name_node(text)
        inner = self._expression(_UNARY.get(text, 1), depth + 1)
        if text in _UNARY:
            return Node("unary", text, (inner,), text + inner.text)
        if not self._accept(")"):
            raise self._unexpected("')'")
        return Node("group", None, (inner,), f"({inner.text})")

    def _call(self, function: str, depth: int) -> Node:
        names: list[str | None] = []
        arguments: list[Node] = []
        while not self._accept(")"):
            if arguments and not self._accept(","):
                raise self._unexpected("',' or ')'")
            token = self._tokens[self._next]
            named = token.kind == "name" and self._symbol(1) == "="
            if named:
                self._next += 2
            names.append(token.text if named else None)
            arguments.append(self._expression(1, depth + 1))
        spelled = ", ".join(
            f"{name} = {argument.text}" if name else argument.text
            for name, argument in zip(names, arguments, strict=True)
        )
        return Node("call", (function, tuple(names)), tuple(arguments), f"{function}({spelled})")
