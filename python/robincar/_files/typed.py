"""Files whose columns declare their types. Their text gets the same care as a text file's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._data.columns import categorical
from .cells import arrow_strings, cleaned, tidy_strings, whole_if_possible, without_codes
from .table import Options, Table


class Loaded(Table):
    """From a format whose library reads it whole."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self.names = frame, list(frame.columns)

    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        return self._frame if names is None else self._frame.loc[:, self._frame.columns.isin(names)]


def tidied(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    columns = {i: _tidied(column, options) for i, (_, column) in enumerate(frame.items())}
    result = pd.DataFrame(columns, pd.RangeIndex(len(frame)), copy=False)
    result.columns = pd.Index([str(name).strip() for name in frame.columns])
    result.attrs = frame.attrs
    return result


def _tidied(column: pd.Series, options: Options) -> Any:
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = options.missing_numbers
        labels = [None if x in codes else x for x in cleaned(list(column.cat.categories), options)]
        return categorical(column.cat.codes.to_numpy(), labels, bool(column.cat.ordered))
    if kind in "OU" and pd.api.types.infer_dtype(column) == "string":
        cells = arrow_strings(column)
        chunks = [tidy_strings(chunk, options) for chunk in cells.chunks]
        return pa.chunked_array(chunks, cells.type).to_pandas().array
    if kind == "b" and not column.hasnans:
        return column.to_numpy(bool)
    if kind not in "fiu":
        return column.array
    if kind in "iu":
        coded = column.isin(options.missing_numbers)
        if not column.hasnans and not coded.any():
            return column.to_numpy(getattr(column.dtype, "numpy_dtype", None))
        if (column.abs() >= 2**53).any():
            return column.convert_dtypes().mask(coded).array
    return whole_if_possible(without_codes(column.to_numpy(np.float64, na_value=np.nan), options))
