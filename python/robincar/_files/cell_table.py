"""A text file or a sheet, whose columns declare no type.

Each block is typed by itself. If the blocks of a column disagree, all are read again as text.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa

from .._errors import InputError
from .._messages import argument, first_few
from .._workers import one_ahead
from .cells import Evidence, typed_cells
from .grid import Layout
from .options import Options
from .stores import InMemory, OnDisk, Store, as_pandas
from .strings import typed_block
from .table import Blocks, Table

S = TypeVar("S", bound=Store)


class CellTable(Table):
    # During a scan, the positions of the columns whose cells may come as numbers.
    _measurements: frozenset[int] = frozenset()

    def __init__(self, layout: Layout, separator: str, options: Options, notes: list[str]) -> None:
        self._layout, self._separator = layout, separator
        self._options, self._notes = options, notes
        self.names = [name or f"column {i + 1}" for i, name in enumerate(layout.names)]
        # Columns that are not read may still show the decimal mark.
        starts = [
            [row[i] for row in layout.sample[:100] if i < len(row)]
            for i in self._positions(None)[:200]
        ]
        self._at_start = [typed_cells(cells, ".", options)[1] for cells in starts]
        self._mark = options.decimal or _shown_mark(self._at_start, separator) or "."

    @abstractmethod
    def _cell_blocks(self, positions: Sequence[int]) -> Iterator[list[Any]]:
        """The cells of these columns, for one block of patients after another."""

    @abstractmethod
    def _is_declared_text(self, cell: str) -> bool:
        """Whether the file marks this cell as text."""

    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        store, evidence = self._scan(names, InMemory)
        frame = store.frame()
        unnamed = set(self.names) - set(self._layout.names)
        empty = [name for name in unnamed if name in evidence and not evidence[name].kinds]
        return frame.drop(columns=empty) if empty and names is None else frame

    def blocks(self, names: Sequence[str]) -> Blocks:
        """Parsing is most of a pass, so the typed columns wait in a temporary file."""
        return self._scan(names, OnDisk)[0].blocks

    def retyped(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A column may be text only because of a cell, such as <5, in a row that has gone."""
        rows = rows.copy(deep=False)
        for name in [name for name, column in rows.items() if column.dtype.kind == "O"]:
            if pd.api.types.infer_dtype(rows[name]) == "string" and rows[name].notna().any():
                cells = pa.chunked_array(pa.table({"": rows[name]}).column(0)).cast(
                    pa.large_string()
                )
                values, found = typed_block(
                    cells.combine_chunks(), self._mark, self._options, text=False
                )
                if not found.is_mixed and not found.merged_codes():
                    rows[name] = as_pandas(pa.chunked_array([values]))
        return rows

    def as_written(self) -> pd.DataFrame:
        names, plain = list(self.read().columns), self._options._replace(missing_values=frozenset())
        store = InMemory(names)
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
        for name in pd.Index(names)[pd.Index(names).duplicated()]:
            raise InputError(f"Row {self._layout.header} names two columns {name!r}. Rename one.")
        as_text: set[str] = set()
        while True:
            store, evidence = make(names), dict.fromkeys(names, Evidence())
            self._measurements = frozenset()
            for block in one_ahead(self._cell_blocks(positions)):
                typed = [
                    typed_block(cells, self._mark, self._options, text=name in as_text)
                    for name, cells in zip(names, block, strict=True)
                ]
                for name, (_, found) in zip(names, typed, strict=True):
                    evidence[name] = evidence[name].merge(found)
                store.add([values for values, _ in typed])
                if self._mark == "." and not self._options.missing_values:
                    self._measurements |= {
                        i
                        for i, name in zip(positions, names, strict=True)
                        if evidence[name].are_measurements
                    }
            self._measurements = frozenset()
            mark = self._mark if as_text else self._options.decimal or self._decimal_mark(evidence)
            mixed = {name for name, own in evidence.items() if self._must_be_text(own)}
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
        with_na = [name for name, own in evidence.items() if own.has_na]
        as_label = [name for name in with_na if "text" in evidence[name].kinds]
        among_numbers = any(own.has_na and "number" in own.kinds for own in self._at_start)
        if as_label and (len(as_label) < len(with_na) or among_numbers):
            yield (
                "NA marks missing numbers in this file, but was kept as a label in "
                f"{first_few(as_label)}. If it is missing there too, pass NA in "
                f"{argument('missing_values')}."
            )
        for name, own in evidence.items():
            if codes := own.merged_codes():
                yield (
                    f"In column {name!r}, {codes[0]} and {codes[1]} were read as one number. If "
                    "they are different codes, put them in quotation marks."
                )

    def _decimal_mark(self, evidence: Mapping[str, Evidence]) -> str:
        """One mark for the file. A column that needs the other stays text, which is refused."""
        unread = zip(self.names, self._at_start, strict=False)
        known = [*evidence.values(), *(own for name, own in unread if name not in evidence)]
        shown = _shown_mark(known, self._separator)
        for name, own in evidence.items():
            if len(own.marks) < 2 or not own.marked:
                continue
            # Without semicolons, a list such as 1,2 is too little to make 1.200 mean 1200.
            doubtful = shown == "," and self._separator != ";" and "." in own.marked
            if doubtful or (not shown and ("," in own.marked or self._separator == ";")):
                raise InputError(
                    f"In column {name!r}, {own.marked} could have a decimal mark or a thousands "
                    f"separator. Pass {argument('decimal')} as '.' or ','."
                )
        return shown or "."


def _shown_mark(columns: Sequence[Evidence], separator: str) -> str | None:
    shown = {mark for own in columns if len(own.marks) == 1 for mark in own.marks}
    if not shown:
        return None
    return "," if shown == {","} or (len(shown) == 2 and separator == ";") else "."
