"""From a formula's text to its outcome, terms and offsets."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

from .._data.frames import require_columns
from .._errors import InputError
from .calls import FACTORS, check_expression
from .syntax import Node, name_node, parse

MAX_TERMS = 10_000
# Crossing forms every pair before repeats are removed, so the work needs a limit of its own.
_MAX_PRODUCTS = 100 * MAX_TERMS

# The texts of the variables that are multiplied.
Product: TypeAlias = frozenset[str]


@dataclass(frozen=True)
class Formula:
    text: str
    outcome: Node
    # By their text, in order of appearance. The treatment is not among them.
    variables: dict[str, Node]
    # Each term less the treatment, and whether it interacts with it. The intercept is empty.
    terms: dict[Product, bool]
    offsets: tuple[Node, ...] = ()

    @cached_property
    def covariate_columns(self) -> tuple[str, ...]:
        return tuple(name for node in self.variables.values() for name in node.columns())

    @cached_property
    def columns(self) -> tuple[str, ...]:
        others = (name for node in (self.outcome, *self.offsets) for name in node.columns())
        return tuple(dict.fromkeys((*others, *self.covariate_columns)))


def read_formula(text: object, treatment: str, column_names: Iterable[str]) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"formula must be text such as 'y ~ arm * age'; got {text!r}.")
    names = tuple(name for name in column_names if isinstance(name, str)) if "." in text else ()
    return _read(text, treatment, names)


class CovariateTerms(NamedTuple):
    variables: dict[str, Node]
    products: list[Product]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for node in self.variables.values() for n in node.columns()))


def read_covariates(covariates: Iterable[str], column_names: Collection[str]) -> CovariateTerms:
    """Each is the name of a column, or else a term of a formula."""
    expansion, products = _Expansion(()), []
    for text in covariates:
        node = name_node(text) if text in column_names else _term(text, column_names)
        products += expansion.of(node, adding=True)
    for node in expansion.variables.values():
        if node.function == "offset":
            raise InputError(f"{node.text} is not a covariate. It belongs in a formula.")
        _check_term(node)
    return CovariateTerms(expansion.variables, _distinct(products))


def _term(text: str, column_names: Collection[str]) -> Node:
    # 'age group' and 'week-4' are misspelt names, rather than faulty terms.
    if not any(symbol in text for symbol in "(:*+`"):
        require_columns(column_names, [text])
    node = parse(text)
    require_columns(column_names, node.columns())
    return node


def linear_formula(outcome: str, covariates: CovariateTerms, *, interacting: bool) -> Formula:
    terms = {Product(): True} | dict.fromkeys(sorted(covariates.products, key=len), interacting)
    text = f"{outcome} ~ {' + '.join(covariates.variables) or 1}"
    return Formula(text, name_node(outcome), covariates.variables, terms)


@lru_cache(maxsize=64)
def _read(text: str, treatment: str, column_names: tuple[str, ...]) -> Formula:
    if text.lstrip().startswith("~"):
        raise InputError(f"The formula {text[:80]!r} needs an outcome to the left of '~'.")
    tree = parse(text)
    if tree.kind != "chain" or tree.value != ("~",):
        raise InputError(f"The formula {text[:80]!r} must have the form 'outcome ~ terms'.")
    outcome, right = tree.children
    check_expression(outcome)
    if not outcome.columns():
        raise InputError(f"The formula's outcome, {outcome.text}, names no column.")

    expansion = _Expansion([name for name in column_names if name not in outcome.columns()])
    products = expansion.of(right, adding=True)
    nodes = expansion.variables
    arm = {text for text, node in nodes.items() if _is_treatment(node, treatment)}
    offsets = {text for text, node in nodes.items() if node.function == "offset"}
    terms = {Product(): False} if expansion.intercept else {}
    for product in sorted(products, key=lambda product: len(product - arm)):
        if not product & offsets:
            terms[product - arm] = terms.get(product - arm, False) or bool(product & arm)
    if not terms:
        raise InputError("The formula has no terms.")

    used = Product().union(*terms)
    variables = {text: node for text, node in nodes.items() if text in used}
    offset_nodes = tuple(_offset_argument(nodes[text]) for text in nodes if text in offsets)
    for node in (*variables.values(), *offset_nodes):
        _check_variable(node, outcome, treatment)
    read = {name for node in (*variables.values(), *offset_nodes) for name in node.columns()}
    if read.issuperset(outcome.columns()):
        raise InputError(f"The terms hold every column of the outcome {outcome.text}.")
    if column_names:
        # A misspelt name in '. - name' would otherwise leave that column in the model.
        require_columns(column_names, right.columns())
    return Formula(tree.text, outcome, variables, terms, offset_nodes)


def _is_treatment(node: Node, treatment: str) -> bool:
    if node.function in FACTORS and len(node.children) == 1:
        node = node.children[0]
    return node.kind == "name" and node.value == treatment


def _offset_argument(node: Node) -> Node:
    if len(node.children) != 1:
        raise InputError(f"In {node.text}, offset takes one argument.")
    return node.children[0]


def _check_term(node: Node) -> None:
    check_expression(node)
    if not node.columns():
        raise InputError(f"The term {node.text} names no column.")


def _check_variable(node: Node, outcome: Node, treatment: str) -> None:
    _check_term(node)
    if treatment in node.columns():
        raise InputError(
            f"The treatment {treatment!r} is always a factor, so it cannot be used in {node.text}. "
            "Write it as a term of its own, or in an interaction."
        )
    if set(outcome.columns()) <= set(node.columns()):
        raise InputError(f"The outcome {outcome.text} cannot also be in the term {node.text}.")


class _Expansion:
    """R's algebra of terms."""

    def __init__(self, dot: Sequence[str]) -> None:
        self.intercept = True
        self.variables: dict[str, Node] = {}
        self._dot = dot
        self._products = 0

    def of(self, node: Node, *, adding: bool) -> list[Product]:
        if node.kind in ("name", "call"):
            self.variables.setdefault(node.text, node)
            return [Product([node.text])]
        if node.kind == "dot":
            return _distinct(self.of(name_node(name), adding=adding)[0] for name in self._dot)
        if node.kind == "group" or (node.kind == "unary" and node.value == "+"):
            return self.of(node.children[0], adding=adding)
        if node.kind == "unary" and node.value == "-":
            self.of(node.children[0], adding=not adding)
            return []
        if node.kind == "literal" and node.text in ("0", "1"):
            self.intercept = adding == (node.text == "1")
            return []
        if node.kind == "chain" and set(node.value) <= {"+", "-", "*", ":", "/", "^", "%in%"}:
            return self._chain(node, adding)
        raise InputError(
            f"{node.text[:80]} is not a term. Put arithmetic and comparisons inside I(...)."
        )

    def _chain(self, node: Node, adding: bool) -> list[Product]:
        left = dict.fromkeys(self.of(node.children[0], adding=adding))
        for operator, operand in zip(node.value, node.children[1:], strict=True):
            if operator == "^":
                return self._power(list(left), operand)
            right = self.of(operand, adding=adding != (operator == "-"))
            self._charge(len(right))
            if operator == "+":
                left.update(dict.fromkeys(right))
            elif operator == "-":
                for product in right:
                    left.pop(product, None)
            else:
                left = dict.fromkeys(self._combine(operator, list(left), right))
            _check_count(len(left))
        return list(left)

    def _combine(self, operator: str, left: list[Product], right: list[Product]) -> list[Product]:
        if operator == ":":
            return self._cross(left, right)
        if operator == "*":
            return left + right + self._cross(left, right)
        if operator == "/":
            return left + self._cross([Product().union(*left)], right)
        return self._cross(left, [Product().union(*right)])

    def _power(self, base: list[Product], exponent: Node) -> list[Product]:
        if not exponent.text.isdecimal() or int(exponent.text) < 1:
            raise InputError(
                f"In a formula, ^ crosses terms and needs a whole number; got {exponent.text}. "
                "For a power, write I(x^...)."
            )
        result = base
        for _ in range(min(int(exponent.text), len(base)) - 1):
            result = self._cross(base, result)
        return result

    def _cross(self, left: list[Product], right: list[Product]) -> list[Product]:
        if left and right:
            self._charge(len(left) * len(right) * (1 + max(map(len, left + right)) // 8))
        return _distinct(a | b for a in left for b in right)

    def _charge(self, products: int) -> None:
        self._products += products
        _check_count(self._products, _MAX_PRODUCTS)


def _distinct(products: Iterable[Product]) -> list[Product]:
    kept: dict[Product, None] = {}
    for product in products:
        kept[product] = None
        _check_count(len(kept))
    return list(kept)


def _check_count(count: int, most: int = MAX_TERMS) -> None:
    if count > most:
        raise InputError(f"The formula expands to more than the limit of {MAX_TERMS:,} terms.")
