"""SAS, SPSS and Stata. pyreadstat does the parsing."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import moments, spans
from .._errors import InputError
from .._extras import optional
from .cells import tidy, without_codes
from .decoding import code_page_note
from .table import Options, Table
from .typed import tidied

# For each system: the formats, the seconds in their unit, and the origin; None for a duration.
_SAS_DAYS = r"DATE|DDMM|MMDD|MMYY|YYM|YYQ|MONYY|WEEKDAT|WORDDAT|JULIAN|NLDATE|(E|B|IS)8601DA"
_SAS = [
    (r"TIME|HHMM|HOUR|MMSS|TOD|(E|B|IS)8601(TM|LZ|TZ)|NLTIM", 1, None),
    (r"DATETIME|DATEAMPM|DT[A-Z]|MDYAMPM|(E|B|IS)8601D[TNZX]|NLDATM", 1, "1960-01-01"),
    (_SAS_DAYS, 86400, "1960-01-01"),
]
_SPSS = [(r"[DM]?TIME", 1, None), (r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR", 1, "1582-10-14")]
_STATA = [
    (r"%-?TC[HMS:.]+$", 1e-3, None),
    (r"%-?TC", 1e-3, "1960-01-01"),
    (r"%-?T?D", 86400, "1960-01-01"),
]
_TIME_FORMATS: dict[str, Any] = {"sav": _SPSS, "por": _SPSS, "dta": _STATA}


class StatisticalTable(Table):
    def __init__(self, kind: str, path: Path, options: Options, notes: list[str]) -> None:
        self._kind, self._path, self._options, self._notes = kind, path, options, notes
        _, about = self._parsed(metadataonly=True)
        self.names = list(about.column_names)
        self._row_width = sum(about.variable_storage_width.values())

    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        frame, about = self._parsed(usecols=None if names is None else list(names))
        if self._kind == "xport":
            _require_one_whole_table(self._path, len(frame), self._row_width)
        numbered = {}
        for name in frame.columns:
            values, labels = frame[name], about.variable_value_labels.get(name)
            if values.dtype.kind in "fiu":
                values = pd.Series(without_codes(values.to_numpy(), self._options))
                frame[name] = self._times(values, about.original_variable_types[name] or "")
            else:
                values = values.mask(values.isin(self._options.missing_values))
            if labels and (factor := _labelled(values, labels)) is not None:
                frame[name] = factor
                numbered[name] = [[v, tidy(x)] for v, x in labels.items() if not isinstance(v, str)]
        described = {name: text for name, text in about.column_names_to_labels.items() if text}
        attributes = {"labels": described, "value_labels": numbered}
        frame.attrs = {name: value for name, value in attributes.items() if value}
        return tidied(frame, self._options)

    def _parsed(self, **settings: Any) -> Any:
        library = optional("pyreadstat", "files", "Reading SAS, SPSS and Stata files")
        read = getattr(library, f"read_{self._kind}")
        # Its own conversion wraps durations at 24 hours, and fails on one date out of range.
        settings["disable_datetime_conversion"] = True
        if self._options.encoding:
            return read(str(self._path), encoding=self._options.encoding, **settings)
        try:
            return read(str(self._path), **settings)
        except (UnicodeError, library.ReadstatError) as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
            self._notes.append(code_page_note())
            return read(str(self._path), encoding="WINDOWS-1252", **settings)

    def _times(self, values: pd.Series, form: str) -> Any:
        for pattern, unit, origin in _TIME_FORMATS.get(self._kind, _SAS):
            if re.match(pattern, form.upper()):
                seconds = values.to_numpy(np.float64) * unit
                return spans(seconds) if origin is None else moments(seconds, origin)
        return values


def _labelled(values: pd.Series, labels: Mapping[Any, str]) -> Any:
    """Where only some values have labels, the column is a number with special codes."""
    if not set(values.dropna().unique()) <= set(labels) or len(set(labels.values())) < len(labels):
        return None
    stored = sorted(labels, key=lambda value: (isinstance(value, str), value))
    codes = pd.Index(stored, dtype=object).get_indexer(pd.Index(values, dtype=object))
    return pd.Categorical.from_codes(codes, pd.Index([labels[value] for value in stored]))


def _require_one_whole_table(path: Path, rows: int, row_width: int) -> None:
    """A transport file records neither its length nor its rows. Only padding may follow them."""
    record, member, observations = 80, b"HEADER RECORD*******MEMB", b"HEADER RECORD*******OBS"
    with path.open("rb") as file:
        members = start = position = 0
        while chunk := file.read(record * 2**14):
            members += chunk.count(member)
            if not start and observations in chunk:
                start = position + chunk.index(observations) + record
            position += len(chunk)
        if members > 1:
            raise InputError("It holds several data sets. Export the one to analyse by itself.")
        file.seek(start + rows * row_width)
        if position % record or file.read().strip(b" \0"):
            raise InputError("It ends in the middle of a record, so it is cut short or damaged.")
