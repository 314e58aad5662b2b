"""The columns of Parquet files, whose types may differ by file or stand in the folders' names."""

import os
import re
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._errors import InputError
from .._messages import advice, first_few
from .parquet_listing import data_files

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


class Files(NamedTuple):
    dataset: Any
    # By column and file, the one value that a folder's name gives it, as an Arrow array.
    keys: dict[str, dict[str, Any]]
    # The types of each column that no one type can hold. The list is empty for a repeated name.
    conflicts: dict[str, list[Any]]

    def require_one_type(self, columns: list[str]) -> None:
        for name in self.conflicts.keys() & columns:
            if not self.conflicts[name]:
                raise InputError(f"The data have more than one column named {name!r}; rename one.")
            types = first_few(self.conflicts[name], quote=False)
            raise InputError(f"Column {name!r} has different types in the files: {types}.")


def open_files(path: str) -> Files:
    import pyarrow.dataset as ds

    root = os.path.abspath(os.path.expanduser(path))
    if not os.path.exists(root):
        raise InputError(f"data is {path!r}, but there is no such file or folder.")
    try:
        dataset = ds.dataset(data_files(root), format="parquet")
        schemas = [fragment.physical_schema for fragment in dataset.get_fragments()]
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path!r} cannot be read as Parquet"
            f"{advice('; for other formats, use read_trial', '')}. ({error})"
        ) from error
    if not schemas:
        raise InputError(f"The folder {path!r} holds no Parquet files.")

    # Arrow by itself would cast every file to the first one's types, whatever is lost.
    stored_types: dict[str, dict[Any, None]] = defaultdict(dict)
    metadata: dict[str, Any] = {}
    for schema in schemas:
        for field in schema:
            stored_types[field.name][field.type] = None
            # Dropping a column's metadata would lose the order of its levels.
            metadata.setdefault(field.name, field.metadata)
    types = {name: _common_type(list(kinds)) for name, kinds in stored_types.items()}
    conflicts = {name: list(stored_types[name]) for name in stored_types if types[name] is None}
    types |= {name: kinds[0] for name, kinds in conflicts.items()}
    for schema in schemas:
        conflicts |= {name: [] for name, count in Counter(schema.names).items() if count > 1}

    described = (schemas[0].pandas_metadata or {}).get("columns", [])
    kinds = {column["name"]: column["pandas_type"] for column in described}
    keys = {}
    for name, texts in _folder_keys(root, dataset.files).items():
        values = _typed_keys(list(texts.values()), kinds.get(name))
        keys[name] = {file: values.slice(i, 1) for i, file in enumerate(texts)}
        types.setdefault(name, values.type)
    typed = [pa.field(name, kind, metadata=metadata.get(name)) for name, kind in types.items()]
    schema = pa.schema(typed, schemas[0].metadata)
    return Files(ds.dataset(dataset.files, schema, format="parquet"), keys, conflicts)


def _common_type(types: list[Any]) -> Any:
    plain = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in types]
    for candidates in (types, plain):
        schemas = [pa.schema([("column", kind)]) for kind in candidates]
        with suppress(pa.ArrowException):
            return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    return None


def _folder_keys(root: str, files: list[str]) -> dict[str, dict[str, str | None]]:
    """The name=value pairs of the folders below the root."""
    keys: dict[str, dict[str, str | None]] = defaultdict(dict)
    for file in files:
        for folder in Path(os.path.relpath(file, root)).parts[:-1]:
            name, sign, text = map(unquote, folder.partition("="))
            if sign:
                keys[name][file] = None if text == _NO_KEY else text
    return keys


def _typed_keys(texts: list[str | None], pandas_type: str | None) -> Any:
    """Numbers only where pandas did not record text, and no spelling such as 001 is lost."""
    spelled = pa.array(texts, pa.string())
    if pandas_type == "unicode":
        return spelled
    whole = [text and text.removesuffix(".0").lower() for text in texts]
    for kind in (pa.int64(), pa.float64(), pa.bool_()):
        with suppress(pa.ArrowException):
            values = spelled.cast(kind)
            if values.cast(pa.string()).to_pylist() == whole:
                return _as_levels(values) if pandas_type == "categorical" else values
    if pandas_type != "categorical" and all(text is None or _DATE.match(text) for text in texts):
        with suppress(ValueError):
            return pa.array(pd.to_datetime(pd.Series(texts), format="ISO8601", utc=True))
    return spelled


def _as_levels(values: Any) -> Any:
    levels = values.unique().drop_null().sort()
    return pa.DictionaryArray.from_arrays(pc.index_in(values, levels), levels)
