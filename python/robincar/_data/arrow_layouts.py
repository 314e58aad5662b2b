"""Arrow's many layouts of the same values, and the orders of levels that a schema declares."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._types import Array, Label

# In a schema's metadata, it makes every dictionary a declared order, as pickles of 0.1 need.
ALL_DECLARED = b"robincar.declared"


def is_text(kind: Any) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def as_chunked(values: Any) -> Any:
    """An Arrow array or a polars series as a chunked array; otherwise None."""
    if hasattr(values, "to_arrow") and str(values.dtype) not in ("Object", "Int128", "UInt128"):
        values = values.to_arrow()
    if isinstance(values, pa.Array):
        return pa.chunked_array([values])
    return values if isinstance(values, pa.ChunkedArray) else None


def plain_layout(values: Any) -> Any:
    """Without dictionaries, runs and views, which few of Arrow's own functions take."""
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType) and "interval" not in kind.extension_name:
        if kind.extension_name == "pandas.period":
            return pa.chunked_array([pa.array(values.to_pandas().dt.to_timestamp())])
        return plain_layout(pa.chunked_array([c.storage for c in values.chunks], kind.storage_type))
    if pa.types.is_run_end_encoded(kind):
        return plain_layout(pc.run_end_decode(values))
    if pa.types.is_dictionary(kind):
        chunks = []
        for chunk in values.chunks:
            chunks += plain_layout(pa.chunked_array([chunk.dictionary])).take(chunk.indices).chunks
        return pa.chunked_array(chunks) if chunks else pa.chunked_array([], pa.null())
    if str(kind) in ("string_view", "binary_view"):
        return values.cast(pa.large_string() if is_text(kind) else pa.large_binary())
    return values


def dictionary_codes(values: Any) -> tuple[Array, list[Label]]:
    """Each chunk may have its own dictionary, and that may hold nulls or repeats. -1 is missing."""
    place: dict[Label, int] = {}
    parts, dictionary, lookup = [np.zeros(0, np.int32)], None, np.zeros(0, np.int32)
    for chunk in values.chunks:
        if dictionary is None or not dictionary.equals(chunk.dictionary):
            dictionary = chunk.dictionary
            labels = dictionary.to_pylist()
            codes = [-1 if x is None else place.setdefault(x, len(place)) for x in labels]
            lookup = np.array([*codes, -1], np.int32)
        indices = chunk.indices.cast("int64").fill_null(-1) if chunk.null_count else chunk.indices
        parts.append(lookup[indices.to_numpy()])
    return np.concatenate(parts), list(place)


def dictionary_order(values: Any) -> list[Label]:
    labels = (label for chunk in values.chunks for label in chunk.dictionary.to_pylist())
    return [label for label in dict.fromkeys(labels) if label is not None]


def declared_order(table: Any, position: int) -> list[Label] | None:
    """The levels of a polars Enum, a pandas categorical or an R factor; otherwise None.

    Any other dictionary is only a way to store values, in the order in which they came.
    """
    schema, field = table.schema, table.schema.field(position)
    for key, listed in (field.metadata or {}).items():
        if key.startswith(b"_PL_ENUM_VALUES"):
            return list(_enum_levels(listed))
    categorical = field.name in _pandas_categoricals((schema.metadata or {}).get(b"pandas", b"{}"))
    if not pa.types.is_dictionary(field.type):
        # Parquet keeps a categorical of numbers as plain numbers, and loses its order.
        return [] if categorical and not is_text(field.type) else None
    declared = (
        categorical or field.type.ordered or {b"r", ALL_DECLARED} & set(schema.metadata or ())
    )
    return dictionary_order(table.column(position)) if declared else None


@lru_cache(maxsize=8)
def _pandas_categoricals(metadata: bytes) -> set[str]:
    """Cached, since every column of every batch asks."""
    described = json.loads(metadata).get("columns", [])
    return {entry.get("field_name") for entry in described if entry["pandas_type"] == "categorical"}


def _enum_levels(listed: bytes) -> list[str]:
    """polars writes each as its length in bytes, a semicolon, and its text."""
    levels = []
    while listed:
        length, _, listed = listed.partition(b";")
        levels.append(listed[: int(length)].decode())
        listed = listed[int(length) :]
    return levels
