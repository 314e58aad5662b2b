"""Delimited text. Arrow parses each regular block; any other is read row by row."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .._errors import InputError
from .._progress import progress_bar
from .._threads import get_threads
from .cell_table import CellTable
from .cells import BLANKS, tidy
from .decoding import LineBlock, count_lines, line_blocks, unpacked
from .grid import START_ROWS, TOTAL, Body, TableShape
from .table import Options

# Where two split a file equally well, the earlier wins.
_SEPARATORS = "\t;|,"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[ \t]*(?=\n)')


class Row(NamedTuple):
    first_line: int
    last_line: int
    cells: list[Any]


class Dialect(NamedTuple):
    separator: str
    # R quotes every name and label, so there a bare NA is missing and "NA" is a label.
    by_r: bool = False
    # write.table puts a backslash before a quotation mark in a label.
    escapes: bool = False

    @classmethod
    def of(cls, start: str, separator: str | None) -> Self:
        separator = separator or _likeliest_separator(start)
        quoted = start.startswith('"')
        # After a doubled mark, or at the end of a cell, a backslash is just a backslash.
        escapes = quoted and bool(re.search(rf'\\"[^"\n{re.escape(separator)}]', start))
        escapes = escapes or (quoted and separator == " ")
        bare = (start.replace('\\"', "") if escapes else start).split('"')[::2]
        words = set(re.findall(r"[^\W\d_]+", " ".join(bare))) if quoted else set()
        by_r = quoted and words <= {"NA", "NaN", "Inf", "TRUE", "FALSE", "e"}
        return cls(separator, by_r, escapes)

    def rows(self, text: str, line: int) -> Iterator[Row]:
        """Of whole lines, numbered from `line`. A last row that is still in quotes has no cells."""
        if self.by_r and "NA" in text:
            text = self._without_missing(text)
        # A cell may be of any length. The limit is the process's, so it is only ever raised.
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        lines = [f"{piece}\n" for piece in text.removesuffix("\n").split("\n")]
        # Skipping spaces lets a quoted cell follow ", ".
        reader = csv.reader([*lines, "\n"], delimiter=self.separator, skipinitialspace=True)
        done = 0
        for cells in reader:
            if reader.line_num <= len(lines):
                yield Row(line + done, line + reader.line_num - 1, cells or [""])
            elif done < len(lines):
                yield Row(line + done, line + len(lines) - 1, [])
            done = reader.line_num

    def _without_missing(self, text: str) -> str:
        edge = re.escape(self.separator) + r"\n"
        missing = re.compile(rf"(?<![^{edge}])NA(?![^{edge}])")
        pieces = text.split('"')
        # Every second piece is outside quotation marks.
        pieces[::2] = (missing.sub('""', bare) if "NA" in bare else bare for bare in pieces[::2])
        return '"'.join(pieces)


def _unclosed(line: int) -> InputError:
    return InputError(
        f"Line {line} has a quotation mark that opens a cell which does not end. Remove it, or "
        "close it."
    )


def _likeliest_separator(start: str) -> str:
    """The one that gives the most rows the same number of cells."""
    start = start.replace('\\"', "")

    def merit(separator: str) -> tuple[int, int]:
        rows = islice(Dialect(separator).rows(start, 1), 500)
        widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    best = max(_SEPARATORS, key=merit)
    # Spaces are R's default, but many a label has them too.
    spaced = merit(" ")[0] >= max(min(start.count("\n"), 500) - 1, 2)
    return " " if spaced and 2 * merit(best)[0] < merit(" ")[0] else best


def _may_end_in_totals(block: bytes, separator: str) -> bool:
    """A cell such as "Total cholesterol" must not send every block the slow way."""
    end = block[-10_000:].decode(errors="ignore").lower()
    if "total" not in end and "sum" not in end:
        return False
    cells = end.replace("\n", separator).replace('"', "").split(separator)
    return any(re.fullmatch(TOTAL, tidy(cell) or "") for cell in set(cells))


def _are_fractions(column: Any) -> bool:
    """A whole number may have been written as a code, such as 007. Arrow also takes nan and inf."""
    values = column.to_numpy()
    return bool(np.count_nonzero(values > np.floor(values)) == len(values) - column.null_count)


class TextTable(CellTable):
    def __init__(self, path: Path, options: Options, notes: list[str]) -> None:
        self._path = path
        # The columns in which a conversion by Arrow has met a cell that needs a closer look.
        self._doubted: set[str] = set()
        start, whole = self._start(options)
        separator = options.separator
        if declared := _DECLARED_SEPARATOR.match(start):
            separator, start = separator or declared[1], start[declared.end() :]
        self._dialect = dialect = Dialect.of(start, separator)
        start = start.replace('\\"', '""') if dialect.escapes else start
        rows = list(dialect.rows(start, 1))
        if whole and rows and not rows[-1].cells:
            raise _unclosed(rows[-1].first_line)
        numbered = {row.first_line: row.cells for row in rows}
        # A decimal comma also gives a row one cell more than the header.
        shape = TableShape.of(numbered, options, row_names=dialect.separator != "," or dialect.by_r)
        self._first_line = next(row.last_line for row in rows if row.first_line == shape.header) + 1
        self._bytes_per_row = len(start) / len(rows)
        super().__init__(shape, dialect.separator, options, notes)

    def cells(self, names: Sequence[str]) -> int:
        with unpacked(self._path) as file:
            # Compressed text takes about a quarter of the room.
            packing = 1 if type(file).__name__ == "BufferedReader" else 4
        return int(packing * self._path.stat().st_size / self._bytes_per_row * len(names))

    def _start(self, options: Options) -> tuple[str, bool]:
        """The first lines, and whether those are all."""
        wanted, lines = 2 * START_ROWS + (options.header_row or 0), list[bytes]()
        for _, block in line_blocks(self._path, options.encoding, []):
            lines += block.split(b"\n", wanted)[:-1]
            if len(lines) >= wanted:
                break
        return b"\n".join([*lines, b""]).decode(), len(lines) < wanted

    def _is_declared_text(self, cell: str) -> bool:
        blocks = line_blocks(self._path, self._options.encoding, [])
        return any(f'"{cell}"'.encode() in block for _, block in blocks)

    def _cell_blocks(self, positions: Sequence[int]) -> Iterator[list[Any]]:
        body = Body(self._shape, self._options)
        # The lines of a row whose last cell is still open, and the number of the first.
        held, first, end, retry_at = b"", 0, 0, 0
        with progress_bar(self.cells(["rows"]), "Reading", "rows") as bar:
            for lines, block in chain(self._body_blocks(), [(range(0), b"")]):
                first, held = (first, held + block) if held else (lines.start, block)
                end = max(end, lines.stop)
                # Parsing an open cell again at every block would take quadratic time.
                if not held or (block and len(held) < retry_at):
                    continue
                columns, rest = self._parsed(held, range(first, end), positions, body)
                if rest:
                    first = end - count_lines(rest)
                held, retry_at = rest, 2 * len(rest)
                bar.update(len(columns[0]))
                yield columns
        if held:
            raise _unclosed(first)
        body.finish()

    def _body_blocks(self) -> Iterator[LineBlock]:
        for lines, block in line_blocks(self._path, self._options.encoding, self._notes):
            if (above := self._first_line - lines.start) > 0:
                lines, block = lines[above:], block.split(b"\n", above)[-1]
            if block:
                yield lines, block.replace(b'\\"', b'""') if self._dialect.escapes else block

    def _parsed(
        self, block: bytes, numbers: range, positions: Sequence[int], body: Body
    ) -> tuple[list[Any], bytes]:
        """The columns, and the lines of a last row that goes on in the next block."""
        if (columns := self._by_arrow(block, numbers, positions)) is not None:
            body.passed_over()
            return columns, b""
        text, line = block.decode(), numbers.start
        rows, rest = list(self._dialect.rows(text, line)), b""
        if not rows[-1].cells:
            rest = block.split(b"\n", rows.pop().first_line - line)[-1]
        lines = text.split("\n")
        for row in rows:
            if row.last_line > row.first_line:
                later_lines = lines[row.first_line - line + 1 : row.last_line - line + 1]
                self._refuse_swallowed(row, later_lines)
        kept = body.checked((row.first_line, row.cells) for row in rows)
        return [pa.array([row[i] for row in kept], pa.large_string()) for i in positions], rest

    def _by_arrow(self, block: bytes, lines: range, positions: Sequence[int]) -> list[Any] | None:
        """None unless each line is one whole row of a patient."""
        count, separator = len(lines), self._dialect.separator
        if not separator.isascii() or any(n in lines for n in self._options.skip_rows):
            return None
        if b'"' in block and not self._quotes_are_plain(block):
            return None
        if _may_end_in_totals(block, separator):
            return None
        names = list(map(str, range(self._shape.width)))
        # What stands beyond the header's names must be seen to be blank.
        wanted = [*(names[i] for i in positions), *names[len(self._shape.names) :]]
        types = dict.fromkeys(wanted, pa.large_string())
        table = self._with_numbers(block, names, types) or self._table(block, names, types)
        if table is None or len(table) != count:
            return None
        if any(extra.null_count < count for extra in table.columns[len(positions) :]):
            return None
        columns = [column.combine_chunks() for column in table.columns[: len(positions)]]
        return columns if self._are_patients(columns, positions) else None

    def _table(self, block: bytes, names: list[str], types: dict[str, Any]) -> Any:
        threads, separator = get_threads() > 1, self._dialect.separator
        reading = pa.csv.ReadOptions(use_threads=threads, block_size=2**20, column_names=names)
        parsing = pa.csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in block)
        converting = pa.csv.ConvertOptions(
            check_utf8=False,
            column_types=types,
            null_values=["", "NA"] if self._dialect.by_r else [""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
            include_columns=list(types),
        )
        try:
            return pa.csv.read_csv(pa.py_buffer(block), reading, parsing, converting)
        except pa.ArrowInvalid:
            return None

    def _with_numbers(self, block: bytes, names: list[str], types: dict[str, Any]) -> Any:
        """Arrow converts the measurements as it parses, unless a cell needs a closer look."""
        numbers = {names[i] for i in self._measurements} - self._doubted
        if not numbers:
            return None
        table = self._table(block, names, types | dict.fromkeys(numbers, pa.float64()))
        doubted = {name for name in numbers if table is None or not _are_fractions(table[name])}
        self._doubted |= doubted
        return None if doubted else table

    def _quotes_are_plain(self, block: bytes) -> bool:
        """Arrow takes neither a space before an opening mark, nor a cell that is left open."""
        content = np.frombuffer(block, np.uint8)
        marks = np.flatnonzero(content == ord('"'))
        spaced = self._dialect.separator != " " and (content[marks[::2] - 1] == ord(" ")).any()
        return len(marks) % 2 == 0 and not spaced

    def _are_patients(self, columns: Sequence[Any], positions: Sequence[int]) -> bool:
        """Whether no row can be empty, or the header again. One column mostly settles that."""
        rows = None
        for column, position in zip(columns, positions, strict=True):
            column = column if rows is None else column.take(rows)
            if pa.types.is_floating(column.type):
                suspect = column.is_null()
            else:
                doubtful = pa.array([*BLANKS, self._shape.names[position], None], column.type)
                suspect = pc.is_in(pc.utf8_trim(column, " \t\xa0\ufeff"), doubtful)
            rows = pc.indices_nonzero(suspect) if rows is None else rows.filter(suspect)
            if not len(rows):
                return True
        return False

    def _refuse_swallowed(self, row: Row, later_lines: list[str]) -> None:
        """A cell may hold line breaks, but not if its lines are patients' rows themselves."""
        split = (line.replace('"', "").split(self._dialect.separator) for line in later_lines)
        filled = list(islice((cells for cells in split if any(map(str.strip, cells))), 50))
        if filled and all(map(self._shape.could_be_row, filled)):
            raise InputError(
                f"Line {row.first_line} has a quotation mark that makes one cell of the rows up to "
                f"line {row.last_line}. Remove it, or close it."
            )
