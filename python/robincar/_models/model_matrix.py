"""A formula's columns, as the core reads them: no treatment dummies, and factors as codes."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from .._data.batch import Batch
from .._data.trial import Trial
from .._errors import InputError, Note
from .._formula.calls import BASES
from .._formula.evaluate import Transforms, numeric
from .._formula.syntax import Node
from .._formula.terms import MAX_TERMS, Formula, Product
from .._messages import advice
from .._privacy import are_private
from .._types import Array, Floats
from .layout import Term, layout_of
from .mistakes import refuse_twins
from .profiles import Profile
from .variables import Categorical, Indicator, Numeric, Variable, read_variables

# A column, or None for ones; and what is subtracted from it.
Regressor: TypeAlias = tuple[Array | None, float]


class ModelColumns(NamedTuple):
    arms: int
    offset: Array | None
    dense: list[Regressor]
    # A factor's codes, its number of levels, and what it multiplies.
    blocks: list[tuple[Array, int, Regressor]]
    absorb_last: bool


class ModelMatrix:
    def __init__(
        self,
        offsets: Sequence[Node],
        transforms: Transforms,
        variables: Mapping[str, Variable],
        products: Mapping[Product, bool],
        arms: int,
    ) -> None:
        self.offsets, self._transforms = offsets, transforms
        self._variables, products = with_indicators(variables, products)
        self._numeric: dict[str, Numeric | Indicator] = {}
        self.factors: dict[str, Categorical] = {}
        shapes = []
        for text, variable in self._variables.items():
            if isinstance(variable, Categorical):
                self.factors[text] = variable
                shapes.append((text, True, variable.size))
            else:
                self._numeric[text] = variable
                shapes.append((text, False, len(variable.means)))
        self.layout = layout_of(tuple(shapes), tuple(products.items()), arms)
        self._centres = {text: self._numeric[text].means[0] for text in self.layout.centred}

    def names(self, *, unlabelled: Collection[str] = ()) -> list[str]:
        """The `unlabelled` factors do not say which of their levels a column is for."""
        each = {text: variable.names() for text, variable in self._variables.items()}
        each |= {text: [f"{text}[...]"] * len(each[text]) for text in unlabelled}
        return [
            ":".join(piece) or "(Intercept)"
            for term in self.layout.core_order
            for piece in product(*(each[text] for text in term.numeric + term.factors))
        ]

    def private_factors(self, *, in_warning: bool = False) -> list[str]:
        return [
            text
            for text, factor in self.factors.items()
            if are_private(factor.node.columns(), factor.sizes, in_warning=in_warning).any()
        ]

    def columns(self, batch: Batch) -> ModelColumns:
        layout = self.layout
        values = {}
        for text, variable in self._numeric.items():
            centre = self._centres.get(text, 0.0)
            values[text] = [(column, centre) for column in variable.columns(batch)]
        dense: list[Regressor] = []
        blocks = []
        for term in layout.core_order:
            regressors = _regressors(term, values)
            if term.factors:
                codes = self._joint_codes(term, batch)
                blocks += [(codes, term.levels, regressor) for regressor in regressors]
            else:
                dense += regressors
        offset = None
        if self.offsets:
            offset = reduce(
                np.add, [numeric(node, batch, self._transforms) for node in self.offsets]
            )
        return ModelColumns(layout.arms, offset, dense, blocks, layout.absorbed > 0)

    def reported(self, coefficients: Floats) -> tuple[list[str], Floats]:
        """The columns that have a coefficient, in the formula's order, and theirs by arm."""
        values, names, layout = self._uncentred(coefficients), self.names(), self.layout
        free, nonzero = set(layout.free), np.count_nonzero(values, axis=0).tolist()
        shown = [
            i for term in layout.terms for i in layout.spans[term.key] if i in free or nonzero[i]
        ]
        return [names[i] for i in shown], values.T[shown]

    def _uncentred(self, coefficients: Floats) -> Floats:
        """The coefficients of the variables as the user gave them."""
        result, spans = coefficients.copy(), self.layout.spans
        for text, centre in self._centres.items():
            for key, span in spans.items():
                if text in key:
                    result[:, spans[key - {text}]] -= centre * result[:, span]
        return result

    def _joint_codes(self, term: Term, batch: Batch) -> Array:
        first, *others = (self.factors[text] for text in term.factors)
        codes = first.codes(batch)
        for factor in others:
            codes = codes.astype(np.int32) * factor.size + factor.codes(batch)
        return codes


def model_matrix(trial: Trial, formula: Formula, notes: list[Note]) -> tuple[ModelMatrix, Profile]:
    """It checks the outcome's values too, and gives their profile."""
    exact, nodes = (formula.outcome, *formula.offsets), formula.variables
    for node in exact:
        if node.function in BASES:
            raise InputError("The outcome and an offset must each be one column, not a basis.")
    variables, transforms, profiles = read_variables(trial, nodes, formula.columns, notes, exact)
    if not formula.terms.get(Product()):
        refuse_twins(notes)
    if formula.offsets:
        notes.append(
            Note(
                "offset",
                "The offset is part of every prediction, so it must be a baseline quantity. If "
                "treatment can change it, as it can follow-up time, the estimates are biased. "
                + advice(
                    "For events per unit of time, use rc.rate.",
                    "For events per unit of time, use --exposure.",
                ),
            )
        )
    matrix = ModelMatrix(formula.offsets, transforms, variables, formula.terms, len(trial.arms))
    return matrix, profiles[formula.outcome.text]


def _regressors(term: Term, values: Mapping[str, list[tuple[Array, float]]]) -> Sequence[Regressor]:
    if len(term.numeric) <= 1:
        return values[term.numeric[0]] if term.numeric else [(None, 0.0)]
    with np.errstate(over="ignore", invalid="ignore"):
        return [
            (reduce(np.multiply, (np.subtract(x, c, dtype=np.float64) for x, c in chosen)), 0.0)
            for chosen in product(*(values[text] for text in term.numeric))
        ]


def with_indicators(
    variables: Mapping[str, Variable], products: Mapping[Product, bool]
) -> tuple[Mapping[str, Variable], Mapping[Product, bool]]:
    """Each term of a filled variable gets a twin with its indicator, so any fill will do."""
    for text, variable in variables.items():
        if isinstance(variable, Numeric) and variable.incomplete:
            variables, products = dict(variables), dict(products)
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
