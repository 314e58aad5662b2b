"""The covariates in the forms that learners take."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._data.batch import Batch
from .._data.columns import Labels
from .._models.covariates import Covariates
from .._models.variables import Categorical, Numeric


def features_of(covariates: Covariates, batch: Batch, form: str) -> Any:
    """The form "array" has dummies and no names. The others are frames.

    Their factors are "dummies", pandas "categories", or of their "original" types.
    """
    if form == "array":
        return np.column_stack(covariates.columns(batch, first_level=True)).astype(np.float64)
    columns: dict[str, Any] = {}
    for variable in covariates.variables:
        is_column = isinstance(variable, Numeric | Categorical) and variable.node.kind == "name"
        name = variable.text.strip("`") if is_column else variable.text
        as_given = is_column and form == "original"
        if not isinstance(variable, Categorical):
            values = variable.columns(batch)
            if not as_given:
                values = [column.astype(np.float64) for column in values]
            columns |= zip([name] if is_column else variable.names(), values, strict=True)
        elif form == "dummies":
            dummies = np.eye(variable.size)[variable.codes(batch)].T
            columns |= dict(zip(variable.names(), dummies, strict=True))
        else:
            columns[name] = _factor(variable, batch, as_given)
    return pd.DataFrame(columns)


def _factor(variable: Categorical, batch: Batch, as_given: bool) -> pd.Series[Any]:
    # An encoder needs all of a column's levels to be text, if any is.
    labels = [*map(str, variable.labels), "(missing)"] if variable.has_gaps else variable.labels
    factor = pd.Series(pd.Categorical.from_codes(variable.codes(batch), pd.Index(labels)))
    if not as_given:
        return factor
    column, dtype = batch.column(variable.node.value), batch.dtype(variable.node.value)
    if isinstance(column, Labels) and column.declared:
        return factor.cat.as_ordered() if getattr(dtype, "ordered", False) else factor
    keeps_type = dtype is not None and (dtype.kind == "O" or not variable.has_gaps)
    return factor.astype(dtype if keeps_type else factor.cat.categories.dtype)
