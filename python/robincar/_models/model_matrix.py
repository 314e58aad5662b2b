"""A formula's columns, as the core reads them: no treatment dummies, and factors as codes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product

import numpy as np

from .. import _core
from .._data.batch import Batch, Patients
from .._errors import InputError
from .._formula.evaluate import numeric
from .._formula.syntax import Node
from .._formula.terms import MAX_TERMS, Product
from .._types import Array, Floats
from .layout import Term, layout_of
from .outcome import Outcome
from .variables import Categorical, Indicator, Numeric, Variable


class ModelMatrix:
    def __init__(
        self,
        outcome: Outcome,
        offsets: Sequence[Node],
        variables: Mapping[str, Variable],
        products: Mapping[Product, bool],
        arms: int,
    ) -> None:
        self.outcome, self.offsets = outcome, offsets
        self._variables, products = _with_indicators(dict(variables), dict(products))
        self._numeric: dict[str, Numeric | Indicator] = {}
        self._factors: dict[str, Categorical] = {}
        shapes = []
        for text, variable in self._variables.items():
            if isinstance(variable, Categorical):
                self._factors[text] = variable
                shapes.append((text, True, variable.size))
            else:
                self._numeric[text] = variable
                shapes.append((text, False, len(variable.means)))
        self.layout = layout_of(tuple(shapes), tuple(products.items()), arms)
        self._centres = {text: self._numeric[text].means[0] for text in self.layout.centred}

    def names(self) -> list[str]:
        return [
            ":".join(piece) or "(Intercept)"
            for term in self.layout.core_order
            for piece in product(*(self._variables[t].names() for t in term.numeric + term.factors))
        ]

    def rows(self, patients: Patients) -> _core.ModelRows:
        batch, layout = patients.batch, self.layout
        values = {
            text: [(column, self._centres.get(text, 0.0)) for column in variable.columns(batch)]
            for text, variable in self._numeric.items()
        }
        dense: list[tuple[Array | None, float]] = []
        blocks = []
        for term in layout.core_order:
            regressors = _regressors(term, values)
            if term.factors:
                codes = self._joint_codes(term, batch)
                blocks += [(codes, term.levels, regressor) for regressor in regressors]
            else:
                dense += regressors
        offsets = [numeric(node, batch, self.outcome.settled) for node in self.offsets]
        offset = reduce(np.add, offsets) if offsets else None
        outcome = self.outcome.values(batch)
        return _core.ModelRows(
            outcome, patients.arm, layout.arms, offset, dense, blocks, layout.absorbed > 0
        )

    def uncentred(self, coefficients: Floats) -> Floats:
        """The coefficients of the variables as the user gave them."""
        result, spans = coefficients.copy(), self.layout.spans
        for text, centre in self._centres.items():
            for key, own in spans.items():
                if text in key:
                    result[:, spans[key - {text}]] -= centre * result[:, own]
        return result

    def _joint_codes(self, term: Term, batch: Batch) -> Array:
        first, *others = (self._factors[text] for text in term.factors)
        codes = first.codes(batch)
        for factor in others:
            codes = codes.astype(np.int32) * factor.size + factor.codes(batch)
        return codes


def _regressors(
    term: Term, values: Mapping[str, list[tuple[Array, float]]]
) -> Sequence[tuple[Array | None, float]]:
    """Each of the term's columns with its centre. None stands for ones."""
    if len(term.numeric) <= 1:
        return values[term.numeric[0]] if term.numeric else [(None, 0.0)]
    with np.errstate(over="ignore", invalid="ignore"):
        return [
            (reduce(np.multiply, (np.subtract(x, c, dtype=np.float64) for x, c in chosen)), 0.0)
            for chosen in product(*(values[text] for text in term.numeric))
        ]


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
