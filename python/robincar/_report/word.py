"""A document for Word, with real tables."""

import io
from collections.abc import Sequence
from typing import Any

from .._extras import optional
from .blocks import Block, Facts, Figure, Heading, Paragraph, TextTable, printable

# In Word's unit, of which an inch has 914,400.
_POINT = 12_700
_MARGIN, _TEXT_WIDTH, _MOST_HEIGHT = 54 * _POINT, 504 * _POINT, 600 * _POINT
_CENTRED = 1


def as_docx(title: str, blocks: Sequence[Block]) -> bytes:
    document = optional("docx", "report", "A Word report").Document()
    about, section = document.core_properties, document.sections[0]
    about.title, about.author, about.comments = printable(title)[:255], "", ""
    section.left_margin = section.right_margin = _MARGIN
    section.top_margin = section.bottom_margin = _MARGIN
    for name in ("Normal", "Caption"):
        style = document.styles[name]
        style.font.name, style.font.size = "Arial", 10 * _POINT
        style.paragraph_format.space_after = 4 * _POINT
    caption = document.styles["Caption"].paragraph_format
    caption.keep_with_next, caption.space_before = True, 12 * _POINT
    for block in blocks:
        _render(document, block)
    document.save(content := io.BytesIO())
    return content.getvalue()


def _render(document: Any, block: Block) -> None:
    if isinstance(block, Heading):
        document.add_heading(printable(block.text), block.level - 1)
    elif isinstance(block, Paragraph):
        _write(document.add_paragraph(), block.text, 10, bold=block.is_warning)
    elif isinstance(block, Facts):
        for name, value in block.items.items():
            _write(paragraph := document.add_paragraph(), f"{name}: ", 9, bold=True)
            _write(paragraph, value, 9)
    else:
        document.add_paragraph(printable(block.title), "Caption")
        if isinstance(block, Figure):
            picture = document.add_picture(io.BytesIO(block.png), width=_TEXT_WIDTH)
            if picture.height > _MOST_HEIGHT:
                picture.width = _TEXT_WIDTH * _MOST_HEIGHT // picture.height
                picture.height = _MOST_HEIGHT
        else:
            _table(document, block)
        for note in block.notes:
            _write(document.add_paragraph(), note, 8)


def _write(paragraph: Any, text: str, size: int, *, bold: bool = False) -> None:
    run = paragraph.add_run(printable(text))
    run.font.size, run.bold = size * _POINT, bold


def _table(document: Any, block: TextTable) -> None:
    from docx.oxml import OxmlElement

    others = len(block.header) - 1
    table, size = document.add_table(0, others + 1, "Table Grid"), 9 if others < 4 else 8
    table.autofit, each = False, _TEXT_WIDTH * 2 // (2 * others + 3)
    for i, column in enumerate(table.columns):
        column.width = each if i else _TEXT_WIDTH - each * others
    for number, texts in enumerate([block.header, *block.rows]):
        row, is_subheading = table.add_row(), len(texts) == 1
        for setting in ("w:cantSplit", "w:tblHeader")[: 1 if number else 2]:
            row._tr.get_or_add_trPr().append(OxmlElement(setting))
        cells = [row.cells[0].merge(row.cells[-1])] if is_subheading else row.cells
        for i, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            _write(paragraph, text, size, bold=is_subheading or not number)
            style = paragraph.paragraph_format
            style.alignment, style.space_after = _CENTRED if i else None, _POINT
            style.keep_with_next = is_subheading or len(block.rows) < 25
