"""Finding the table among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any, NamedTuple, Self

from .._errors import InputError
from .._messages import argument, first_few, spelled
from .cells import is_no_number, is_number, tidy
from .table import Options

NumberedRows = dict[int, list[Any]]
START_ROWS = 500
TOTAL = r"(grand )?(totals?|sum):?"


class TableShape(NamedTuple):
    """What the first rows of a file say about its table."""

    header: int
    # The header's cells; None where a column has no name.
    names: list[str | None]
    # The cells in a usual row.
    width: int
    # The first rows below the header, and the columns in which they have numbers.
    sample: list[list[Any]]
    numeric: list[int]

    @classmethod
    def of(cls, numbered: NumberedRows, options: Options, *, row_names: bool = False) -> Self:
        """With `row_names`, the header may lack a cell for the first column, as R writes it."""
        tidied = ((number, list(map(tidy, row))) for number, row in numbered.items())
        rows = {n: row for n, row in tidied if _filled(row) and n not in options.skip_rows}
        if len(rows) < 2:
            raise InputError("It has no rows of data.")
        first, *others = rows
        if row_names and _has_row_names(rows[first], [rows[number] for number in others]):
            rows[first] = [None, *rows[first]]
            options = options._replace(header_row=options.header_row or first)
        header = options.header_row or _find_header(
            _marked(dict(islice(rows.items(), START_ROWS)), options)
        )
        if header not in rows:
            raise InputError(f"{argument('header_row')} is {header}, but that row is empty.")
        body = {number: row for number, row in rows.items() if number > header}
        if not body:
            raise InputError("It has no rows below its header.")
        names = [None if name is None else spelled(name) for name in rows[header]]
        sample = list(body.values())
        usual = Counter(map(len, sample)).most_common(1)[0][0]
        if usual < _used_width(names):
            usual = len(names)
        shape = cls(header, names[:usual], usual, sample, _numeric_columns(sample[:100]))
        for number, row in body.items():
            shape.require_width(number, row)
        _refuse_units(_marked(dict(islice(body.items(), 50)), options))
        return shape

    def require_width(self, number: int, row: list[Any]) -> None:
        """A row with too few or too many cells may have its values in the wrong columns."""
        named, beyond = _used_width(self.names), row[len(self.names) :]
        if not named <= len(row) <= self.width or _filled(list(map(tidy, beyond))):
            raise InputError(
                f"Row {number} has {len(row)} cells, but the header in row {self.header} has "
                f"{named}. Mend the row, or pass {argument('skip_rows')} or "
                f"{argument('separator')}."
            )

    def could_be_row(self, cells: list[str]) -> bool:
        if len(cells) < self.width:
            return False
        row = list(map(tidy, cells))
        if self.numeric:
            filled = [row[i] for i in self.numeric if not is_no_number(row[i])]
            return bool(filled) and all(map(is_number, filled))
        return any(earlier[0] == row[0] for earlier in self.sample) or self.width > 5


class Body:
    """Checks the rows below the header, a block at a time."""

    def __init__(self, shape: TableShape, options: Options) -> None:
        self._shape, self._skipped = shape, options.skip_rows
        self._total: int | None = None

    def checked(self, numbered: Iterable[tuple[int, list[Any]]]) -> list[list[Any]]:
        """The patients' rows, each with a cell for every column."""
        shape, kept, last = self._shape, [], 0
        names, is_plain = shape.names, len(shape.names) == shape.width
        named = _used_width(names) - 1
        for number, row in numbered:
            is_blank = tidy(row[-1]) is None and all(tidy(cell) is None for cell in row)
            if is_blank or number in self._skipped:
                continue
            if len(row) != shape.width or not is_plain:
                shape.require_width(number, row)
                row = row + [""] * (shape.width - len(row))
            if tidy(row[named]) == names[named] and list(map(tidy, row[: len(names)])) == names:
                raise _not_a_patient(number, "repeats the header")
            kept.append(row)
            last = number
        if kept:
            self._total = last if self._ends_in_total(kept) else None
        return kept

    def passed_over(self) -> None:
        """Rows that needed no check came after those checked."""
        self._total = None

    def finish(self) -> None:
        if self._total is not None:
            raise _not_a_patient(self._total, "looks like a row of totals")

    def _ends_in_total(self, rows: list[list[Any]]) -> bool:
        label = next(cell for cell in map(tidy, rows[-1]) if cell is not None)
        if not re.fullmatch(TOTAL, str(label), re.IGNORECASE):
            return False
        earlier = [*self._shape.sample[:-1], *rows[:-1]]
        return not any(label in map(tidy, row) for row in earlier)


def _not_a_patient(number: int, problem: str) -> InputError:
    return InputError(
        f"Row {number} {problem}. Mend it, or leave it out with {argument('skip_rows')}."
    )


def _has_row_names(header: list[Any], rows: list[list[Any]]) -> bool:
    if any(len(row) != len(header) + 1 for row in rows) or any(map(is_number, header)):
        return False
    names = {row[0] for row in rows}
    return len(names - {None}) == len(rows) and any(row[-1] is not None for row in rows)


def _marked(rows: NumberedRows, options: Options) -> NumberedRows:
    """With NA for the user's own missing values, so that they are not taken for names or units."""
    missing = options.missing_values
    return {n: ["NA" if cell in missing else cell for cell in row] for n, row in rows.items()}


def _filled(cells: list[Any]) -> int:
    return len(cells) - cells.count(None)


def _used_width(row: list[Any]) -> int:
    return next((i + 1 for i in reversed(range(len(row))) if row[i] is not None), 0)


def _cells_at(row: list[Any], positions: list[int]) -> list[Any]:
    return [row[i] for i in positions if i < len(row) and not is_no_number(row[i])]


def _refuse_units(body: NumberedRows) -> None:
    first, *below = body.values()
    cells = _cells_at(first, _numeric_columns(below)) if len(below) > 5 else []
    if cells and not any(re.search(r"^\W*\d", str(cell)) for cell in cells):
        raise InputError(
            f"Row {next(iter(body))} has {first_few(cells, 3)} where the rows below have numbers. "
            f"If it is a row of units, pass {argument('skip_rows')}; if a patient, "
            f"{argument('missing_values')}."
        )


def _numeric_columns(rows: Collection[list[Any]]) -> list[int]:
    return [
        i
        for i in range(max(map(len, rows)))
        if (cells := [row[i] for row in rows if i < len(row) and not is_no_number(row[i])])
        and 2 * sum(map(is_number, cells)) >= len(cells)
    ]


def _find_header(rows: NumberedRows) -> int:
    """The last wide row before the numbers start. Titles and notes above it are narrow."""
    most = max(map(_filled, rows.values()))
    wide = {n: row for n, row in rows.items() if _filled(row) > most / 2}
    numeric = _numeric_columns(wide.values())
    if not numeric:
        usual = Counter(map(_used_width, wide.values())).most_common(1)[0][0]
        return next(number for number, row in wide.items() if _used_width(row) >= usual)
    candidates: list[int] = []
    for number, row in wide.items():
        cells = _cells_at(row, numeric)
        numbers = sum(map(is_number, cells))
        if numbers and 2 * numbers >= len(cells) and (candidates or _filled(row) == most):
            break
        if 2 * numbers < len(cells):
            candidates.append(number)
    if not candidates:
        raise InputError(
            f"No row looks like a header of names. Add one, or pass {argument('header_row')}."
        )
    if any(_filled(wide[number]) >= _filled(wide[candidates[-1]]) for number in candidates[:-1]):
        raise InputError(
            f"Rows {first_few(candidates)} all look like headers. Pass {argument('header_row')}, "
            f"and {argument('skip_rows')} for any row of units or labels below it."
        )
    return candidates[-1]
