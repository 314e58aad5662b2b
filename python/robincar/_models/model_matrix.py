"""A formula's columns, as the core reads them: no treatment dummies, and factors as codes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.batch import Batch, Patients
from .._errors import InputError
from .._formula.evaluate import numeric
from .._formula.syntax import Node
from .._formula.terms import MAX_TERMS, Product
from .._types import Array, Floats
from .outcome import Outcome
from .variables import Categorical, Indicator, Numeric, Variable

# A factor with more levels than this is absorbed, so that its size costs linear time.
_ABSORB_ABOVE = 32
MAX_DENSE_PARAMETERS = 5_000
MAX_CROSS_PRODUCTS = 2**26


class Term(NamedTuple):
    key: Product
    numeric: tuple[Numeric | Indicator, ...]
    factors: tuple[Categorical, ...]
    by_arm: bool
    # The product of its numeric variables' columns, and that of its factors' levels.
    width: int
    levels: int

    def names(self) -> list[str]:
        pieces = product(*(variable.names() for variable in (*self.numeric, *self.factors)))
        return [":".join(piece) or "(Intercept)" for piece in pieces]


class ModelMatrix:
    """Every level of every factor has a column; `free` lists those that need a parameter."""

    def __init__(
        self,
        outcome: Outcome,
        offsets: Sequence[Node],
        variables: Mapping[str, Variable],
        products: Mapping[Product, bool],
        arms: int,
    ) -> None:
        self.outcome, self.offsets, self.arms = outcome, offsets, arms
        variables, products = _with_indicators(dict(variables), dict(products))
        self.terms = _terms(variables, products)
        self._centres = _centres(variables, self.terms)

        # The core wants the dense columns first and the absorbed factor last.
        self._layout = sorted(self.terms, key=lambda term: term.levels if term.factors else 0)
        last = self._layout[-1]
        self._absorbed = last.levels if last.levels > _ABSORB_ABOVE else 0
        self._check_size()
        self.spans: dict[Product, range] = {}
        self.by_arm: list[bool] = []
        for term in self._layout:
            first = len(self.by_arm)
            self.by_arm += [term.by_arm] * (term.width * term.levels)
            self.spans[term.key] = range(first, len(self.by_arm))
        self.size = len(self.by_arm)
        self.dense_size = sum(term.width for term in self.terms if not term.factors)
        self.free = [column for i in range(len(self.terms)) for column in self._free_columns(i)]

    @property
    def intercept(self) -> int | None:
        return self.spans[Product()].start if Product() in self.spans else None

    def traded_with_levels(self) -> Array:
        """For each column, whether it is a factor's or is the sum of a factor's columns."""
        traded = np.arange(self.size) >= self.dense_size
        for term in self.terms:
            margin = Product(variable.text for variable in term.numeric)
            if term.factors and margin in self.spans:
                traded[self.spans[margin]] = True
        return traded

    def names(self) -> list[str]:
        return [name for term in self._layout for name in term.names()]

    def rows(self, patients: Patients) -> _core.ModelRows:
        batch = patients.batch
        values: dict[str, list[Array]] = {}
        dense, blocks = [], []
        for term in self._layout:
            regressors = self._regressors(term, batch, values)
            if term.factors:
                codes = _joint_codes(term.factors, batch)
                blocks += [(codes, term.levels, regressor) for regressor in regressors]
            else:
                dense += regressors
        offsets = [numeric(node, batch, self.outcome.settled) for node in self.offsets]
        return _core.ModelRows(
            self.outcome.values(batch),
            patients.arm,
            self.arms,
            reduce(np.add, offsets) if offsets else None,
            dense,
            blocks,
            self._absorbed > 0,
        )

    def uncentred(self, coefficients: Floats) -> Floats:
        """The coefficients of the variables as the user gave them."""
        result = coefficients.copy()
        for text, centre in self._centres.items():
            for term in self.terms:
                if text in term.key:
                    own, margin = self.spans[term.key], self.spans[term.key - {text}]
                    result[:, margin] -= centre * result[:, own]
        return result

    def _regressors(
        self, term: Term, batch: Batch, values: dict[str, list[Array]]
    ) -> list[tuple[Array | None, float]]:
        if not term.numeric:
            return [(None, 0.0)]
        choices = []
        for variable in term.numeric:
            if variable.text not in values:
                values[variable.text] = variable.columns(batch)
            centre = self._centres.get(variable.text, 0.0)
            choices.append([(column, centre) for column in values[variable.text]])
        if len(choices) == 1:
            return list(choices[0])
        with np.errstate(over="ignore", invalid="ignore"):
            return [
                (reduce(np.multiply, (np.subtract(x, c, dtype=np.float64) for x, c in chosen)), 0.0)
                for chosen in product(*choices)
            ]

    def _free_columns(self, position: int) -> Iterable[int]:
        """A factor's first level needs no parameter where earlier terms span the rest."""
        term = self.terms[position]
        span = self.spans[term.key]
        if not term.factors:
            return span
        grid = np.arange(span.start, span.stop).reshape(-1, *(f.size for f in term.factors))
        skipped = [
            any(
                _spans(earlier, term.key - {factor.text}) and earlier.by_arm >= term.by_arm
                for earlier in self.terms[:position]
            )
            for factor in term.factors
        ]
        return grid[(slice(None), *(slice(int(s), None) for s in skipped))].ravel().tolist()

    def _check_size(self) -> None:
        apart = all(term.by_arm for term in self.terms)

        def copies(term: Term) -> int:
            return self.arms if term.by_arm and not apart else 1

        columns = sum(term.width * term.levels for term in self.terms)
        parameters = sum(term.width * term.levels * copies(term) for term in self.terms)
        dense = parameters - self._absorbed * copies(self._layout[-1])
        products = max(self.arms * columns * max(columns - self._absorbed, 1), parameters * dense)
        if dense > MAX_DENSE_PARAMETERS or products > MAX_CROSS_PRODUCTS:
            largest = max(self.terms, key=lambda term: term.width * term.levels)
            raise InputError(
                f"The model has {columns:,} columns in each of {self.arms} arms, which passes the "
                f"limit of {MAX_DENSE_PARAMETERS:,} parameters besides the largest factor's, or of "
                f"{MAX_CROSS_PRODUCTS:,} cross-products. Its largest term is "
                f"{':'.join(sorted(largest.key)) or 'the intercept'}."
            )


def _spans(term: Term, margin: Product) -> bool:
    """Summing a term's columns over some of its factors gives those of the margin."""
    return margin <= term.key and all(variable.text in margin for variable in term.numeric)


def _with_indicators(
    variables: dict[str, Variable], products: dict[Product, bool]
) -> tuple[dict[str, Variable], dict[Product, bool]]:
    """Each term of a filled variable gets a twin with its indicator, so any fill will do."""
    for text, variable in list(variables.items()):
        if isinstance(variable, Numeric) and variable.incomplete:
            indicator = variables.setdefault((new := Indicator(variable.incomplete)).text, new)
            for key, by_arm in list(products.items()):
                if text in key:
                    twin = key - {text} | {indicator.text}
                    products[twin] = products.get(twin, False) or by_arm
            if len(products) > MAX_TERMS:
                raise InputError(
                    f"With indicators the model passes the limit of {MAX_TERMS:,} terms."
                )
    return variables, products


def _terms(variables: Mapping[str, Variable], products: Mapping[Product, bool]) -> list[Term]:
    position = {text: i for i, text in enumerate(variables)}
    terms = []
    for key in sorted(products, key=len):
        members = [variables[text] for text in sorted(key, key=position.__getitem__)]
        factors = tuple(member for member in members if isinstance(member, Categorical))
        numbers = tuple(member for member in members if not isinstance(member, Categorical))
        width = math.prod([len(variable.means) for variable in numbers])
        levels = math.prod([factor.size for factor in factors])
        terms.append(Term(key, numbers, factors, products[key], width, levels))
    # A margin of a factor that varies by arm varies by arm too.
    varying = [term for term in terms if term.by_arm and term.factors]
    return [
        term._replace(by_arm=True)
        if not term.by_arm and any(_spans(other, term.key) for other in varying)
        else term
        for term in terms
    ]


def _centres(variables: Mapping[str, Variable], terms: Sequence[Term]) -> dict[str, float]:
    """Means to subtract, of the variables for which that leaves the model's span as it is."""
    by_arm = {term.key: term.by_arm for term in terms}
    centres = {
        text: variable.means[0]
        for text, variable in variables.items()
        if isinstance(variable, Numeric) and len(variable.means) == 1
    }
    for term in terms:
        for variable in term.numeric:
            if by_arm.get(term.key - {variable.text}, -1) < term.by_arm:
                centres.pop(variable.text, None)
    return centres


def _joint_codes(factors: Sequence[Categorical], batch: Batch) -> Array:
    codes = factors[0].codes(batch)
    for factor in factors[1:]:
        codes = codes.astype(np.int32) * factor.size + factor.codes(batch)
    return codes
