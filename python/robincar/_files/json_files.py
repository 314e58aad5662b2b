"""JSON Lines, a JSON list of records, and CDISC Dataset-JSON."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._errors import InputError
from .cells import as_pandas, typed_cells
from .decoding import line_blocks
from .table import Options, Table
from .typed import Loaded, tidied


def read_json(path: Path, options: Options, notes: list[str]) -> Table:
    content = b"".join(block for _, block in line_blocks(path, options.encoding, notes))
    first, *rest = _documents(content)
    about = first if isinstance(first, dict) else {}
    if "columns" in about and ("rows" in about or "records" in about):
        frame = _dataset(first["columns"], first.get("rows", rest), first.get("records"), options)
    elif inner := about.get("clinicalData") or about.get("referenceData"):
        # Version 1.0 of Dataset-JSON.
        group, *others = inner["itemGroupData"].values()
        if others:
            raise InputError("It holds several data sets. Export the one to analyse by itself.")
        frame = _dataset(group["items"], group["itemData"], group.get("records"), options)
    else:
        frame = _records(first if isinstance(first, list) and not rest else [first, *rest], options)
    return Loaded(tidied(frame, options))


def _documents(content: bytes) -> list[Any]:
    try:
        return [json.loads(content)]
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise InputError(f"It is not sound JSON: {error}.") from None
    documents = []
    for number, line in enumerate(content.split(b"\n"), 1):
        try:
            documents += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise InputError(f"Line {number} is not sound JSON: {error.msg}.") from None
    return documents


def _records(records: Sequence[Any], options: Options) -> pd.DataFrame:
    if len(records) < 2 or not all(isinstance(record, dict) for record in records):
        raise InputError(
            "It is JSON, but neither Dataset-JSON nor a record for each patient, which are the "
            "forms that robincar reads."
        )
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: _column([row.get(name) for row in records], "", options) for name in names}
    return pd.DataFrame(columns)


def _dataset(
    columns: Sequence[Mapping[str, Any]], rows: Sequence[Any], count: int | None, options: Options
) -> pd.DataFrame:
    if count not in (None, len(rows)) or any(len(row) != len(columns) for row in rows):
        raise InputError("It has fewer or more rows or cells than it declares.")
    kinds = [column.get("dataType") or column.get("type", "") for column in columns]
    typed = {i: _column([row[i] for row in rows], kind, options) for i, kind in enumerate(kinds)}
    frame = pd.DataFrame(typed).set_axis([column["name"] for column in columns], axis=1)
    labelled = [column for column in columns if column.get("label")]
    frame.attrs["labels"] = {column["name"]: column["label"] for column in labelled}
    return frame.drop(columns="ITEMGROUPDATASEQ", errors="ignore")


def _column(cells: list[Any], declared: str, options: Options) -> Any:
    """JSON has no dates, and writes exact decimals as text. Any other text stays text."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {str} and declared != "string":
        codes, distinct = pd.factorize(np.array(cells, object), use_na_sentinel=False)
        values, evidence = typed_cells(list(distinct), ".", options)
        if evidence.kinds & {"date", "duration"} or declared == "decimal":
            return as_pandas(pa.chunked_array([values.take(codes)]))
    if kinds <= {int, float} and kinds != {int}:
        return np.array(cells, np.float64)
    column = pd.Series(cells, dtype=object)
    return column.convert_dtypes().array if kinds in ({int}, {bool}) else column.array
