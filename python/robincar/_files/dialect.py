"""How a text file separates and quotes its cells, and its lines as rows."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from .._errors import InputError

# Where two split a file equally well, the earlier wins.
_SEPARATORS = "\t;|,"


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
    def of(cls, start: str, separator: str | None) -> Dialect:
        separator = separator or _likeliest_separator(start)
        quoted = start.startswith('"')
        # After a doubled mark, or at the end of a cell, a backslash is just a backslash.
        escapes = quoted and bool(re.search(rf'\\"[^"\n{re.escape(separator)}]', start))
        escapes = escapes or (quoted and separator == " ")
        bare = (start.replace('\\"', "") if escapes else start).split('"')[::2]
        words = set(re.findall(r"[^\W\d_]+", " ".join(bare))) if quoted else set()
        return cls(
            separator, quoted and words <= {"NA", "NaN", "Inf", "TRUE", "FALSE", "e"}, escapes
        )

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
        pieces[::2] = (
            missing.sub('""', piece) if "NA" in piece else piece for piece in pieces[::2]
        )
        return '"'.join(pieces)


def unclosed(line: int) -> InputError:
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
