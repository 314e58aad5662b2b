"""A text file or a sheet, whose columns declare no type.

Each block is typed by itself. If the blocks of a column disagree, all are read again as text.
"""

import pickle
import tempfile
import weakref
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from .._errors import InputError, Note
from .._messages import argument, first_few
from .._progress import progress_bar
from .._workers import one_ahead
from .cells import Evidence, arrow_strings, as_pandas, typed_block, typed_cells, whole_if_possible
from .grid import TableShape
from .table import Blocks, Options, Table

# Each block has a cost of its own in an analysis.
_BLOCKS_AT_ONCE = 8
S = TypeVar("S", "FrameStore", "DiskStore")


class CellTable(Table):
    # During a scan, the positions of the columns whose cells may come as numbers.
    _measurements: frozenset[int] = frozenset()

    def __init__(
        self, shape: TableShape, separator: str, options: Options, notes: list[str]
    ) -> None:
        self._shape, self._separator = shape, separator
        self._options, self._notes = options, notes
        self.names = [name or f"column {i + 1}" for i, name in enumerate(shape.names)]
        # Columns that are not read may still show the decimal mark.
        rows, positions = shape.sample[:100], self._positions(None)[:200]
        starts = [[row[i] for row in rows if i < len(row)] for i in positions]
        self._at_start = [typed_cells(cells, ".", options)[1] for cells in starts]
        self._mark = options.decimal or _shown_mark(self._at_start, separator) or "."

    @abstractmethod
    def _cell_blocks(self, positions: Sequence[int]) -> Iterator[list[Any]]:
        """The cells of these columns, for one block of patients after another."""

    @abstractmethod
    def _is_declared_text(self, cell: str) -> bool:
        """Whether the file marks this cell as text."""

    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        store, evidence = self._scan(names, FrameStore)
        frame = store.frame()
        unnamed = set(self.names) - set(self._shape.names)
        empty = [name for name in unnamed if name in evidence and not evidence[name].kinds]
        return frame.drop(columns=empty) if empty and names is None else frame

    def blocks(self, names: Sequence[str]) -> Blocks:
        """Parsing is most of a pass, so the typed columns wait in a temporary file."""
        return self._scan(names, DiskStore)[0].blocks

    def retyped(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A column may be text only because of a cell, such as <5, in a row that has gone."""
        rows = rows.copy(deep=False)
        for name in [name for name, column in rows.items() if column.dtype.kind == "O"]:
            if pd.api.types.infer_dtype(rows[name]) == "string" and rows[name].notna().any():
                cells = arrow_strings(rows[name]).combine_chunks()
                values, evidence = typed_block(cells, self._mark, self._options, text=False)
                if not evidence.is_mixed and not evidence.merged_codes():
                    rows[name] = as_pandas(pa.chunked_array([values]))
        return rows

    def as_written(self) -> pd.DataFrame:
        names, plain = list(self.read().columns), self._options._replace(missing_values=frozenset())
        store = FrameStore(names)
        for block in self._cell_blocks(self._positions(names)):
            store.add([typed_block(cells, ".", plain, text=True)[0] for cells in block])
        return store.frame()

    def _positions(self, names: Sequence[str] | None) -> list[int]:
        return [i for i, name in enumerate(self.names) if names is None or name in names]

    def _scan(
        self, wanted: Sequence[str] | None, make: Callable[[list[str]], S]
    ) -> tuple[S, dict[str, Evidence]]:
        positions = self._positions(wanted)
        names = [self.names[i] for i in positions]
        if len(set(names)) < len(names):
            name = names[pd.Index(names).duplicated().argmax()]
            raise InputError(f"Row {self._shape.header} names two columns {name!r}. Rename one.")
        as_text: set[str] = set()
        while True:
            store, evidence = make(names), dict.fromkeys(names, Evidence())
            self._measurements = frozenset()
            for block in one_ahead(self._cell_blocks(positions)):
                columns = []
                for name, cells in zip(names, block, strict=True):
                    values, shown = typed_block(cells, self._mark, self._options, name in as_text)
                    evidence[name] = evidence[name].merge(shown)
                    columns.append(values)
                store.add(columns)
                if self._mark == "." and not self._options.missing_values:
                    are_measured = [evidence[name].are_measurements for name in names]
                    self._measurements |= set(compress(positions, are_measured))
            self._measurements = frozenset()
            mark = self._mark if as_text else self._options.decimal or self._decimal_mark(evidence)
            mixed = {name for name in names if self._must_be_text(evidence[name])}
            if mark != self._mark:
                self._mark, self._options = mark, self._options._replace(decimal=mark)
            elif mixed - as_text:
                as_text |= mixed
            else:
                self._notes += self._doubts(evidence)
                return store, evidence

    def _must_be_text(self, evidence: Evidence) -> bool:
        if evidence.kinds == {"NA"}:
            return evidence.has_na
        codes = evidence.merged_codes()
        return evidence.is_mixed or bool(codes and any(map(self._is_declared_text, codes)))

    def _doubts(self, evidence: Mapping[str, Evidence]) -> Iterator[str]:
        with_na = [name for name, column in evidence.items() if column.has_na]
        as_label = [name for name in with_na if "text" in evidence[name].kinds]
        among_numbers = any(column.has_na and "number" in column.kinds for column in self._at_start)
        if as_label and (len(as_label) < len(with_na) or among_numbers):
            yield (
                "NA marks missing numbers in this file, but was kept as a label in "
                f"{first_few(as_label)}. If it is missing there too, pass NA in "
                f"{argument('missing_values')}."
            )
        for name, column in evidence.items():
            if codes := column.merged_codes():
                remedy = "If they are different codes, put them in quotation marks."
                text = f"In column {name!r}, {codes[0]} and {codes[1]} were read as one number."
                anonymous = f"In column {name!r}, two spellings were read as one number."
                yield Note("uncoded", f"{text} {remedy}", f"{anonymous} {remedy}")

    def _decimal_mark(self, evidence: Mapping[str, Evidence]) -> str:
        """One mark for the file. A column that needs the other stays text, which is refused."""
        unread = zip(self.names, self._at_start, strict=False)
        known = [*evidence.values(), *(column for name, column in unread if name not in evidence)]
        shown = _shown_mark(known, self._separator)
        for name, column in evidence.items():
            if len(column.marks) < 2 or not column.marked:
                continue
            # Without semicolons, a list such as 1,2 is too little to make 1.200 mean 1200.
            doubtful = shown == "," and self._separator != ";" and "." in column.marked
            if doubtful or (not shown and ("," in column.marked or self._separator == ";")):
                raise InputError(
                    f"In column {name!r}, {column.marked} could have a decimal mark or a thousands "
                    f"separator. Pass {argument('decimal')} as '.' or ','."
                )
        return shown or "."


def _shown_mark(columns: Sequence[Evidence], separator: str) -> str | None:
    shown = {mark for column in columns if len(column.marks) == 1 for mark in column.marks}
    if not shown:
        return None
    return "," if shown == {","} or (len(shown) == 2 and separator == ";") else "."


class FrameStore:
    """Numbers grow in place. Joining their blocks at the end would hold every column twice."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._numbers = [bytearray() for _ in names]
        self._others: list[list[Any]] = [[] for _ in names]

    def add(self, columns: Sequence[Any]) -> None:
        for values, numbers, others in zip(columns, self._numbers, self._others, strict=True):
            if pa.types.is_floating(values.type) or (pa.types.is_null(values.type) and not others):
                numbers += values.cast(pa.float64()).to_numpy(zero_copy_only=False).data
            else:
                others.append(values)

    def frame(self) -> pd.DataFrame:
        columns = {}
        for name in self._names:
            numbers, others = np.frombuffer(self._numbers.pop(0)), self._others.pop(0)
            if others:
                # Any numbers are the blanks of the first blocks.
                chunks = [chunk.cast(others[0].type) for chunk in (pa.nulls(len(numbers)), *others)]
                columns[name] = as_pandas(pa.chunked_array(chunks))
            else:
                columns[name] = whole_if_possible(numbers)
        return pd.DataFrame(columns, copy=False)


class DiskStore:
    """The file has no name, and vanishes with this object or the process."""

    def __init__(self, names: list[str]) -> None:
        self._names, self._rows = names, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        # For each block, where each of its columns starts in the file.
        self._starts: list[dict[str, int]] = []
        # Of the columns that are not blank throughout.
        self._types: dict[str, Any] = {}

    def add(self, columns: Sequence[Any]) -> None:
        self._starts.append({})
        for name, values in zip(self._names, columns, strict=True):
            self._starts[-1][name] = self._file.tell()
            pickle.dump(values, self._file, protocol=5)
            if not pa.types.is_null(values.type):
                self._types.setdefault(name, values.type)
        self._rows += len(columns[0])

    def blocks(self, names: list[str]) -> Iterator[pd.DataFrame]:
        with progress_bar(self._rows, "Analysing", "rows", elapsed=2) as bar:
            for first in range(0, len(self._starts), _BLOCKS_AT_ONCE):
                blocks = self._starts[first : first + _BLOCKS_AT_ONCE]
                columns = {name: self._column(name, blocks) for name in names}
                frame = pd.DataFrame(columns, copy=False)
                yield frame
                bar.update(len(frame))

    def _column(self, name: str, blocks: list[dict[str, int]]) -> Any:
        chunks = []
        for starts in blocks:
            self._file.seek(starts[name])
            chunks.append(pickle.load(self._file).cast(self._types.get(name, pa.null())))
        return as_pandas(pa.chunked_array(chunks))
