"""R's data frames as pandas frames, whether they come from a file or from a live session."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from .._rpy2 import plain_conversion
from .columns import categorical, moments, spans

NA_INTEGER = -(2**31)
_KINDS = {"REALSXP": "double", "INTSXP": "integer", "LGLSXP": "logical"}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


class Vector(NamedTuple):
    # "double", "integer", "logical", "character" or "list", as R's typeof() says; else "other".
    kind: str
    # Numbers as R stores them; text as objects, with None for NA; or a list of vectors.
    values: Any
    attributes: Mapping[str, Vector]

    def attribute(self, name: str) -> list[Any]:
        return list(self.attributes[name].values) if name in self.attributes else []


def data_frame(frame: Vector, rows: int) -> pd.DataFrame:
    """Factors keep their order, NA is missing in every type, and repeated names stay repeated."""
    members = list(_members("", frame))
    columns = {i: _column(vector, rows) for i, (_, vector) in enumerate(members)}
    result = pd.DataFrame(columns, pd.RangeIndex(rows))
    result.columns = pd.Index([name for name, _ in members])
    labels = {name: texts[0] for name, vector in members if (texts := vector.attribute("label"))}
    if labels := {name: label for name, label in labels.items() if isinstance(label, str)}:
        result.attrs["labels"] = labels
    return result


def _members(prefix: str, frame: Vector) -> Iterator[tuple[str, Vector]]:
    """A matrix, such as Surv() makes, becomes name.1, name.2 and so on; an inner frame likewise."""
    for member, vector in zip(frame.attribute("names"), frame.values, strict=True):
        name, shape = f"{prefix}{member}", vector.attribute("dim")
        if "data.frame" in vector.attribute("class"):
            yield from _members(f"{name}.", vector)
        elif len(shape) == 2 and vector.kind != "list":
            for i, values in enumerate(np.reshape(vector.values, shape[::-1]), 1):
                yield name if shape[1] == 1 else f"{name}.{i}", Vector(vector.kind, values, {})
        else:
            yield name, vector


def _column(vector: Vector, rows: int) -> Any:
    classes = vector.attribute("class")
    if "POSIXlt" in classes:
        return _from_calendar(vector)
    if len(vector.values) != rows or vector.kind in ("list", "other"):
        # It is refused by name only if the analysis reads it.
        return pd.Series([[]] * rows, dtype=object)
    values = np.asarray(vector.values)
    if vector.kind == "character":
        text = pd.Series(values, dtype=object)
        return text.mask(text.isin(vector.attribute("na_values")), None)
    if "integer64" in classes:
        values = np.ascontiguousarray(values, np.float64).view(np.int64)
        return pd.arrays.IntegerArray(values, values == -(2**63))
    missing = _missing(vector)
    if "factor" in classes:
        # The level that addNA() makes is missing here.
        codes = np.where(missing, 0, values) - 1
        return categorical(codes, vector.attribute("levels"), "ordered" in classes)
    if vector.kind == "logical":
        return pd.arrays.BooleanArray(values != 0, missing)
    # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
    numbers = np.where(missing, np.nan, values)
    if "difftime" in classes or "ITime" in classes:
        return spans(numbers * _SECONDS[(vector.attribute("units") or ["secs"])[0]])
    if "Date" in classes or "POSIXct" in classes:
        return moments(numbers * (86400 if "Date" in classes else 1))
    return numbers if vector.kind == "double" else pd.arrays.IntegerArray(values, missing)


def _missing(vector: Vector) -> Any:
    """NA, and the codes that haven's labelled_spss declares."""
    values = np.asarray(vector.values)
    missing = np.isnan(values) if vector.kind == "double" else values == NA_INTEGER
    if declared := vector.attribute("na_values"):
        missing |= np.isin(values, declared)
    if bounds := vector.attribute("na_range"):
        missing |= (values >= bounds[0]) & (values <= bounds[1])
    return missing


def _from_calendar(vector: Vector) -> Any:
    """A POSIXlt holds the clock's reading, in whatever zone."""
    second, minute, hour, day, month, year = (
        np.where(_missing(part), np.nan, part.values) for part in vector.values[:6]
    )
    months = np.nan_to_num(12 * (year - 70) + month).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    return moments(86400 * days + 3600 * hour + 60 * minute + second)


def from_r(data: Any) -> pd.DataFrame:
    with plain_conversion() as ro:
        if "data.frame" not in tuple(getattr(data, "rclass", ())):
            raise InputError(f"An R object given as data must be a data frame; got {type(data)}.")
        return data_frame(_vector(ro, data), int(ro.r("nrow")(data)[0]))


def _vector(ro: Any, value: Any) -> Vector:
    kind = value.typeof.name
    if kind not in (*_KINDS, "STRSXP", "VECSXP"):
        return Vector("other", [], {})
    names = [name for name in value.list_attrs() if name != "row.names"]
    attributes = {name: _vector(ro, value.do_slot(name)) for name in names}
    if kind == "VECSXP":
        members = ro.rinterface.ListSexpVector(value)
        return Vector("list", [_vector(ro, member) for member in members], attributes)
    if kind == "STRSXP":
        texts = [None if x is ro.NA_Character else x for x in ro.rinterface.StrSexpVector(value)]
        return Vector("character", np.array(texts, object), attributes)
    numbers = np.array(value.memoryview()).ravel("F") if len(value) else np.zeros(0, np.int32)
    return Vector(_KINDS[kind], numbers, attributes)
