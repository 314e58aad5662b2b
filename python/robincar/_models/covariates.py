"""Covariates that enter a model plainly: numbers as they are, and factors as dummies."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from .._data.batch import Batch
from .._data.trial import Trial
from .._errors import InputError, Note
from .._formula.terms import read_covariates
from .._types import Array
from .variables import Categorical, Indicator, Numeric, Variable, read_variables

_MAX_COLUMNS = 2_000


class Interaction(NamedTuple):
    factors: tuple[Variable, ...]
    # Whether each keeps its first level, as it must where no other term stands for that.
    whole: tuple[bool, ...]

    @property
    def text(self) -> str:
        return ":".join(variable.text for variable in self.factors)

    def names(self) -> list[str]:
        return list(map(":".join, product(*map(_names, self.factors, self.whole))))

    def columns(self, batch: Batch) -> list[Array]:
        each = (_columns(factor, batch, whole) for factor, whole in zip(*self, strict=True))
        return [np.prod(chosen, axis=0, dtype=np.float64) for chosen in product(*each)]


class Covariates(NamedTuple):
    variables: tuple[Variable | Interaction, ...] = ()
    source_columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, trial: Trial, names: Sequence[str], notes: list[Note]) -> Self:
        terms = read_covariates(names, trial.column_names)
        made, *_ = read_variables(trial, terms.variables, terms.columns, notes)
        variables: list[Variable | Interaction] = []
        for term in terms.products:
            factors = tuple(made[text] for text in made if text in term)
            whole = tuple(term - {factor.text} not in terms.products for factor in factors)
            variables.append(Interaction(factors, whole) if len(factors) > 1 else factors[0])
            require_few_columns(variables[-1].text, factors)
        gapped = (v.incomplete for v in made.values() if isinstance(v, Numeric) and v.incomplete)
        return cls((*variables, *map(Indicator, dict.fromkeys(gapped))), terms.columns)

    @property
    def width(self) -> int:
        """The columns that they add to a regression with an intercept."""
        return len(self.names(first_level=False)) if self.variables else 0

    def names(self, *, first_level: bool) -> list[str]:
        return [name for term in self.variables for name in _names(term, first_level)]

    def columns(self, batch: Batch, *, first_level: bool) -> list[Array]:
        return [column for term in self.variables for column in _columns(term, batch, first_level)]


def require_few_columns(text: str, factors: Sequence[Variable]) -> None:
    if (size := math.prod(len(factor.names()) for factor in factors)) > _MAX_COLUMNS:
        raise InputError(
            f"The covariate {text} has {size:,} levels, more than the limit of {_MAX_COLUMNS:,} "
            "here. Is it an identifier?"
        )


def _names(variable: Variable | Interaction, first_level: bool) -> list[str]:
    if isinstance(variable, Categorical) and not first_level:
        return variable.names()[1:]
    return variable.names()


def _columns(variable: Variable | Interaction, batch: Batch, first_level: bool) -> list[Array]:
    if not isinstance(variable, Categorical):
        return variable.columns(batch)
    codes = variable.codes(batch)
    return [codes == code for code in range(0 if first_level else 1, variable.size)]
