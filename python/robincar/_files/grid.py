"""Finding the table among the rows of a text file or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from itertools import islice
from typing import Any

from .._errors import InputError
from .._messages import argument, first_few, spelled
from .cells import is_no_number, is_number, tidy
from .options import Options

Rows = dict[int, list[Any]]


def named_columns(numbered: Rows, options: Options) -> dict[str, list[Any]]:
    """`numbered` holds the rows by their number in the file."""
    tidied = ((number, list(map(tidy, row))) for number, row in numbered.items())
    rows = {n: row for n, row in tidied if _filled(row) and n not in options.skip_rows}
    if len(rows) < 2:
        raise InputError("It has no rows of data.")
    start = _marked(dict(islice(rows.items(), 500)), options)
    header = options.header_row or _find_header(start)
    if header not in rows:
        raise InputError(f"{argument('header_row')} is {header}, but that row is empty.")
    names = rows[header]
    body = {number: row for number, row in rows.items() if number > header}
    if not body:
        raise InputError("It has no rows below its header.")
    width = _common_width(header, names, body)
    _refuse_units(_marked(dict(islice(body.items(), 50)), options))
    _refuse_other_rows(names, body)

    columns: dict[str, list[Any]] = {}
    for i in range(width):
        cells = [row[i] if i < len(row) else None for row in body.values()]
        if i < len(names) and names[i] is not None:
            name = spelled(names[i])
        elif _filled(cells):
            name = f"column {i + 1}"
        else:
            continue
        if name in columns:
            raise InputError(f"Row {header} names two columns {name!r}. Rename one.")
        columns[name] = cells
    return columns


def _marked(rows: Rows, options: Options) -> Rows:
    """With NA for the user's own missing values, so that they are not taken for names or units."""
    missing = options.missing_values
    return {n: ["NA" if cell in missing else cell for cell in row] for n, row in rows.items()}


def _filled(cells: list[Any]) -> int:
    return len(cells) - cells.count(None)


def _used_width(row: list[Any]) -> int:
    return next((i + 1 for i in reversed(range(len(row))) if row[i] is not None), 0)


def _common_width(header: int, names: list[Any], body: Rows) -> int:
    """A row with too few or too many cells may have its values in the wrong columns."""
    usual = Counter(map(len, body.values())).most_common(1)[0][0]
    named = _used_width(names)
    for number, row in body.items():
        if len(row) < named or _used_width(row) > len(names) or (len(row) > usual >= named):
            raise InputError(
                f"Row {number} has {len(row)} cells, but the header in row {header} has {named}. "
                f"Mend the row, or pass {argument('skip_rows')} or {argument('separator')}."
            )
    return len(names)


def _refuse_units(body: Rows) -> None:
    first, *below = body.values()
    numeric = [i for i in _numeric_columns(below) if i < len(first)] if len(below) > 5 else []
    cells = [first[i] for i in numeric if not is_no_number(first[i])]
    if cells and not any(re.search(r"^\W*\d", str(cell)) for cell in cells):
        raise InputError(
            f"Row {next(iter(body))} has {first_few(cells, 3)} where the rows below have numbers. "
            f"If it is a row of units, pass {argument('skip_rows')}; if a patient, "
            f"{argument('missing_values')}."
        )


def _refuse_other_rows(names: list[Any], body: Rows) -> None:
    """The header again, and totals, would each pass for a patient."""
    last = next(reversed(body))
    found = {number: "repeats the header" for number, row in body.items() if row == names}
    label = next(cell for cell in body[last] if cell is not None)
    if re.fullmatch(r"(grand )?(totals?|sum):?", str(label), re.IGNORECASE) and not any(
        label in row for row in islice(body.values(), len(body) - 1)
    ):
        found[last] = "looks like a row of totals"
    for number, problem in found.items():
        raise InputError(
            f"Row {number} {problem}. Mend it, or leave it out with {argument('skip_rows')}."
        )


def _numeric_columns(rows: Collection[list[Any]]) -> list[int]:
    return [
        i
        for i in range(max(map(len, rows)))
        if (cells := [row[i] for row in rows if i < len(row) and not is_no_number(row[i])])
        and 2 * sum(map(is_number, cells)) >= len(cells)
    ]


def _find_header(rows: Rows) -> int:
    """The last wide row before the numbers start. Titles and notes above it are narrow."""
    most = max(map(_filled, rows.values()))
    wide = {n: row for n, row in rows.items() if _filled(row) > most / 2}
    numeric = _numeric_columns(wide.values())
    if not numeric:
        usual = Counter(map(_used_width, wide.values())).most_common(1)[0][0]
        return next(number for number, row in wide.items() if _used_width(row) >= usual)
    candidates: list[int] = []
    for number, row in wide.items():
        cells = [row[i] for i in numeric if i < len(row) and not is_no_number(row[i])]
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
