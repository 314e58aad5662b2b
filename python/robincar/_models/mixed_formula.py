"""A mixed model's formula: its covariates, and whether each varies by arm and by visit."""

import math
import re
from collections.abc import Collection, Mapping
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from .._data.batch import Batch
from .._data.trial import Trial
from .._errors import InputError, Note
from .._formula.calls import FACTORS
from .._formula.syntax import Node, name_node
from .._formula.terms import Formula, Product, read_formula
from .._messages import argument
from .._types import Floats
from .covariates import Covariates, Interaction, require_few_columns
from .model_matrix import with_indicators
from .variables import Categorical, Variable, read_variables

# With a column for each visit, the data have none that names the visit.
WIDE_VISIT = "visit"
_COVARIANCE_TERM = re.compile(r"\([^()]*\|[^()|]*\)")
_R_STRUCTURES = re.compile(r"(?:\b(?:us|toeph?|ar1h?|csh?|adh?|sp_exp)|[+~]\s*)$")


class MixedFormula(NamedTuple):
    formula: Formula
    # The text of the variable that is the visit.
    visit: str

    @classmethod
    def of(cls, request: Mapping[str, Any], names: Collection[str]) -> Self:
        text, treatment = request["formula"], request["treatment"]
        column = request.get("visit", WIDE_VISIT)
        refuse_covariance_terms(text)
        formula = read_formula(text, treatment, names)
        if formula.offsets:
            raise InputError("A mixed model takes no offset. Subtract it from the outcome.")
        of_visit = [node for node in formula.variables.values() if column in node.columns()]
        for node in of_visit:
            if not _is_plain(node):
                raise InputError(
                    f"The visit {column!r} is always a factor, so it cannot be used in {node.text}."
                )
        if len(of_visit) > 1:
            raise InputError(
                f"Write the visit one way: as {of_visit[0].text} or {of_visit[1].text}."
            )
        visit = of_visit[0].text if of_visit else name_node(column).text
        terms = formula.terms
        if Product([visit]) not in terms or not (terms[Product([visit])] or terms.get(Product())):
            example = f"{name_node(treatment).text} * {visit}"
            raise InputError(f"The formula needs the arm and the visit, as in '~ {example}'.")
        mixed = cls(formula, visit)
        if mixed.has_common_effect and any(visit in key and terms[key] for key in terms):
            raise InputError(
                "A covariate can vary by both arm and visit only if the formula has the "
                "interaction of the arm and the visit."
            )
        return mixed

    @property
    def has_common_effect(self) -> bool:
        """Whether the arms differ by the same amounts at every visit."""
        return not self.formula.terms[Product([self.visit])]

    @property
    def variables(self) -> dict[str, Node]:
        return {text: node for text, node in self.formula.variables.items() if text != self.visit}

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for node in self.variables.values() for n in node.columns()))


def refuse_covariance_terms(text: str) -> None:
    for term in _COVARIANCE_TERM.finditer(text):
        if _R_STRUCTURES.search(text[: term.start()]):
            raise InputError(
                f"Leave the term with {term[0]} out of the formula. The covariance of a patient's "
                f"visits is set by {argument('covariance')}."
            )


def _is_plain(node: Node) -> bool:
    if node.function in FACTORS and len(node.children) == 1:
        node = node.children[0]
    return node.kind == "name"


class MixedColumns(NamedTuple):
    """Every level of a factor has a column. The core drops those that follow from others."""

    covariates: Covariates = Covariates()
    # For each column.
    by_arm: tuple[bool, ...] = ()
    by_visit: tuple[bool, ...] = ()

    @classmethod
    def of(cls, trial: Trial, mixed: MixedFormula, notes: list[Note]) -> Self:
        made, *_ = read_variables(trial, mixed.variables, mixed.covariate_columns, notes)
        variables, products = with_indicators(made, mixed.formula.terms)
        terms, by_arm, by_visit = [], list[bool](), list[bool]()
        for key, varies in products.items():
            factors = tuple(variables[text] for text in variables if text in key)
            is_spanned = mixed.visit not in key and products.get(key | {mixed.visit}, -1) >= varies
            if factors and not is_spanned:
                terms.append(term := Interaction(factors, (True,) * len(factors)))
                require_few_columns(term.text, factors)
                by_arm += [varies] * len(term.names())
                by_visit += [mixed.visit in key] * len(term.names())
        return cls(Covariates(tuple(terms), mixed.covariate_columns), (*by_arm,), (*by_visit,))

    def at_equal_margins(self, batch: Batch, outcomes: Floats) -> list[float]:
        """Each column's value in SAS's LS means: equal shares of levels, and the records' means."""
        records = np.count_nonzero(~np.isnan(outcomes), axis=1)

        def margin(variable: Variable) -> Floats:
            if isinstance(variable, Categorical):
                return np.full(variable.size, 1 / variable.size)
            return np.array([np.average(x, weights=records) for x in variable.columns(batch)])

        terms = (term for term in self.covariates.variables if isinstance(term, Interaction))
        return [float(math.prod(x)) for term in terms for x in product(*map(margin, term.factors))]
