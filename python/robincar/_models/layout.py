"""Which columns a model's terms have and which need parameters, whatever the data's values."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .. import _core
from .._errors import InputError
from .._formula.terms import Product

MAX_DENSE_PARAMETERS = 5_000
MAX_CROSS_PRODUCTS = 2**26

# A variable's text, whether it is a factor, and its number of levels or columns.
Shape = tuple[str, bool, int]


class Term(NamedTuple):
    key: Product
    numeric: tuple[str, ...]
    factors: tuple[str, ...]
    by_arm: bool
    # The product of its numeric variables' columns, and that of its factors' levels.
    width: int
    levels: int

    @property
    def size(self) -> int:
        return self.width * self.levels

    def spans(self, margin: Product) -> bool:
        """Summing a term's columns over some of its factors gives those of the margin."""
        return margin <= self.key and margin.issuperset(self.numeric)


class TermLayout:
    """Every level of every factor has a column; `free` lists those that need a parameter."""

    def __init__(
        self, shapes: tuple[Shape, ...], products: Mapping[Product, bool], arms: int
    ) -> None:
        self.arms = arms
        self._sizes = {text: size for text, _, size in shapes}
        self.terms = _terms(shapes, products)
        # The core wants the dense columns first and the absorbed factor last.
        self.core_order = sorted(self.terms, key=lambda term: term.levels if term.factors else 0)
        last = self.core_order[-1]
        self.absorbed = last.levels if last.levels > _core.absorb_above else 0
        self._check_size()
        self.spans: dict[Product, range] = {}
        self.by_arm: list[bool] = []
        for term in self.core_order:
            self.spans[term.key] = range(len(self.by_arm), len(self.by_arm) + term.size)
            self.by_arm += [term.by_arm] * term.size
        self.size = len(self.by_arm)
        self.dense_size = sum(term.width for term in self.terms if not term.factors)
        self.free = [column for i in range(len(self.terms)) for column in self._free_columns(i)]
        self.intercept = self.spans[Product()].start if Product() in self.spans else None
        self.centred = self._centred()

    @cached_property
    def for_core(self) -> _core.Layout:
        # For each column, whether it is a factor's or is the sum of a factor's columns.
        traded = np.arange(self.size) >= self.dense_size
        for term in self.terms:
            if term.factors and (margin := Product(term.numeric)) in self.spans:
                traded[self.spans[margin]] = True
        return _core.Layout(
            self.free, self.by_arm, self.intercept, self.dense_size, traded.tolist()
        )

    def _free_columns(self, position: int) -> Iterable[int]:
        """A factor's first level needs no parameter where earlier terms span the rest."""
        term = self.terms[position]
        span = self.spans[term.key]
        if not term.factors:
            return span
        grid = np.arange(span.start, span.stop).reshape(-1, *(self._sizes[f] for f in term.factors))
        earlier = [other for other in self.terms[:position] if other.by_arm >= term.by_arm]
        skipped = [any(other.spans(term.key - {f}) for other in earlier) for f in term.factors]
        levels = [slice(1, None) if skips_first else slice(None) for skips_first in skipped]
        return grid[:, *levels].ravel().tolist()

    def _centred(self) -> list[str]:
        """The variables whose mean can be subtracted without changing the model's span."""
        by_arm = {term.key: term.by_arm for term in self.terms}
        able = {text: self._sizes[text] == 1 for term in self.terms for text in term.numeric}
        for term in self.terms:
            for text in term.numeric:
                able[text] &= by_arm.get(term.key - {text}, -1) >= term.by_arm
        return [text for text in able if able[text]]

    def _check_size(self) -> None:
        apart = all(term.by_arm for term in self.terms)

        def copies(term: Term) -> int:
            return self.arms if term.by_arm and not apart else 1

        columns = sum(term.size for term in self.terms)
        parameters = sum(term.size * copies(term) for term in self.terms)
        dense = parameters - self.absorbed * copies(self.core_order[-1])
        products = max(self.arms * columns * max(columns - self.absorbed, 1), parameters * dense)
        if dense > MAX_DENSE_PARAMETERS or products > MAX_CROSS_PRODUCTS:
            largest = max(self.terms, key=lambda term: term.size)
            raise InputError(
                f"The model has {columns:,} columns in each of {self.arms} arms, which passes the "
                f"limit of {MAX_DENSE_PARAMETERS:,} parameters besides the largest factor's, or of "
                f"{MAX_CROSS_PRODUCTS:,} cross-products. Its largest term is "
                f"{':'.join(sorted(largest.key)) or 'the intercept'}."
            )


@lru_cache(maxsize=16)
def layout_of(
    shapes: tuple[Shape, ...], products: tuple[tuple[Product, bool], ...], arms: int
) -> TermLayout:
    """Cached, since a simulation lays the same model out thousands of times."""
    return TermLayout(shapes, dict(products), arms)


def _terms(shapes: tuple[Shape, ...], products: Mapping[Product, bool]) -> list[Term]:
    position = {shape[0]: i for i, shape in enumerate(shapes)}
    terms = []
    for key in sorted(products, key=len):
        members = [shapes[i] for i in sorted(position[text] for text in key)]
        factors = {text: size for text, is_factor, size in members if is_factor}
        numeric = {text: size for text, is_factor, size in members if not is_factor}
        sizes = math.prod(numeric.values()), math.prod(factors.values())
        terms.append(Term(key, tuple(numeric), tuple(factors), products[key], *sizes))
    # A margin of a factor that varies by arm varies by arm too.
    varying = [term for term in terms if term.by_arm and term.factors]
    return [
        term._replace(by_arm=term.by_arm or any(other.spans(term.key) for other in varying))
        for term in terms
    ]
