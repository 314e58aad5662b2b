"""What a document is made of, whatever its format. All text is plain text."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias


class Heading(NamedTuple):
    level: int
    text: str


class Paragraph(NamedTuple):
    text: str
    is_warning: bool = False


class Facts(NamedTuple):
    items: Mapping[str, str]


class TextTable(NamedTuple):
    title: str
    header: Sequence[str]
    # The first cell of each is its label. A row with no other cell is a subheading.
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


class Figure(NamedTuple):
    title: str
    png: bytes
    notes: Sequence[str] = ()


Block: TypeAlias = Heading | Paragraph | Facts | TextTable | Figure


def printable(text: str) -> str:
    """Neither HTML nor Word can hold a control character."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
