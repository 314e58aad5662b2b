"""Spreadsheets. calamine does the parsing."""

import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .._errors import InputError
from .._extras import optional
from .._messages import argument, counted, first_few
from .cell_table import CellTable
from .grid import START_ROWS, Body, TableShape
from .table import Options, Table

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_NO_VALUE = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v ?/>|<v></v>)?</c>")


def read_excel(path: Path, options: Options, notes: list[str]) -> Table:
    calamine = optional("python_calamine", "files", "Reading Excel files")
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    worksheet = calamine.SheetTypeEnum.WorkSheet
    names = [entry.name for entry in book.sheets_metadata if entry.typ == worksheet]
    sheets = {name: book.get_sheet_by_name(name) for name in names if options.sheet in (None, name)}
    tables = [name for name, sheet in sheets.items() if sheet.width > 1 and sheet.height > 2]
    chosen = tables or list(sheets)[:1]
    if len(chosen) != 1:
        raise InputError(
            f"Its sheets are {first_few(names, 10)}. Name one with {argument('sheet')}."
        )
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            notes += _lost_cells(archive, chosen[0])
    return _Sheet(sheets[chosen[0]].to_python(skip_empty_area=False), options, notes)


class _Sheet(CellTable):
    def __init__(self, rows: list[list[Any]], options: Options, notes: list[str]) -> None:
        filled = ((n, row) for n, row in enumerate(rows, 1) if row.count("") < len(row))
        shape = TableShape.of(dict(islice(filled, START_ROWS + (options.header_row or 0))), options)
        body = Body(shape, options)
        self._cells = np.array(body.checked(islice(enumerate(rows, 1), shape.header, None)), object)
        body.finish()
        super().__init__(shape, "", options, notes)

    def _cell_blocks(self, positions: Sequence[int]) -> Iterator[list[Any]]:
        yield [self._cells[:, i].copy() for i in positions]

    def _is_declared_text(self, cell: str) -> bool:
        return True


def _lost_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[str]:
    """calamine gives a blank for an error, and for a formula that was never calculated."""
    if not {_BOOK, _LINKS} <= set(archive.namelist()):
        return
    cells: list[str] = []
    with archive.open(_member_of(archive, sheet)) as file:
        held = b""
        while chunk := file.read(2**22):
            whole, end, held = (held + chunk).rpartition(b"row>")
            cells += _lost_in(whole + end)
    if cells:
        yield (
            f"In sheet {sheet!r}, {counted(len(cells), 'cell')} with an error or with a formula "
            f"that has no saved value became missing: {first_few(cells, 3, quote=False)}. Mend "
            "them, and save the file from Excel."
        )


def _lost_in(xml: bytes) -> Iterator[str]:
    def reference(position: int) -> tuple[str, bytes]:
        tag = xml[xml.rfind(b"c ", 0, xml.rfind(b' r="', 0, position) + 1) : position + 200]
        address = re.search(rb' r="(\w+)"', tag)
        return address[1].decode() if address else "a cell", tag.partition(b">")[0]

    for match in re.finditer(rb"v>(#[A-Z][A-Z/0_]+[!?]?)<", xml) if b't="e"' in xml else ():
        name, tag = reference(match.start())
        if b't="e"' in tag and match[1] != b"#N/A":
            yield f"{name} ({match[1].decode()})"
    for match in _NO_VALUE.finditer(xml) if b"</f>" in xml else ():
        name, tag = reference(match.start())
        # A formula may give empty text.
        if b't="str"' not in tag:
            yield name


def _member_of(archive: zipfile.ZipFile, sheet: str) -> str:
    """The XML of a sheet of an .xlsx file."""
    book, links = (ElementTree.fromstring(archive.read(name)) for name in (_BOOK, _LINKS))
    entry = next(tag for tag in book.iterfind(".//{*}sheet") if tag.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(relation.get("Target", "") for relation in links if relation.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
