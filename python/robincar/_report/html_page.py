"""A document as one self-contained page. The library escapes all text."""

import base64
from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .blocks import Block, Facts, Figure, Heading, Paragraph, TextTable, printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; max-width: 60rem; margin: 2rem auto;
  padding: 0 1rem; }
h1 { font-size: 1.7rem; } h2 { font-size: 1.3rem; margin-top: 2.5rem; color: #1f4e79; }
h3 { font-size: 1rem; margin-bottom: .3rem; } h1, h2, h3 { break-after: avoid; }
dd, p, h1, h2, caption, figcaption { overflow-wrap: anywhere; }
figure { margin: 1.5rem 0; break-inside: avoid; overflow-x: auto; } img { max-width: 100%; }
caption, figcaption { text-align: left; font-weight: 600; padding-bottom: .4rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums;
  border-top: 2px solid; border-bottom: 2px solid; }
th, td { padding: .2rem .6rem; text-align: center; } td { white-space: nowrap; }
thead th { border-bottom: 1px solid; vertical-align: bottom; overflow-wrap: break-word; }
tbody th { text-align: left; font-weight: normal; overflow-wrap: break-word; min-width: 13em; }
tbody th[colspan] { font-weight: 600; padding-top: .5rem; } .grouped { padding-left: 1.6rem; }
tr { break-inside: avoid; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1rem 1rem; font-size: .9rem; }
dt { color: #566270; } dd { margin: 0; } .note { font-size: .82rem; margin: .2rem 0; color: #3c4753;
} .warning { background: #fff6e0; border-left: 4px solid #d99a00; padding: .4rem .8rem; }
@page { margin: 18mm; }
@media print { body { font-size: 9.5pt; margin: 0; max-width: none; } figure { overflow: visible; }
  th, td { padding: .15rem .3rem; } td { white-space: normal; } h2 ~ h2 { break-before: page; } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def as_html(title: str, blocks: Sequence[Block]) -> str:
    page = Element("html", lang="en")
    head, body = _add(page, "head"), _add(page, "body")
    _add(head, "meta", charset="utf-8")
    _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"})
    _add(head, "title", title)
    _add(head, "style", _STYLE)
    for block in blocks:
        _render(body, block)
    return f"<!doctype html>\n{ElementTree.tostring(page, 'unicode', 'html')}\n"


def _add(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    given = {name: printable(value) for name, value in attributes.items() if value}
    element = ElementTree.SubElement(parent, tag, given)
    element.text, element.tail = printable(text), "" if tag in ("td", "th") else "\n"
    return element


def _render(body: Element, block: Block) -> None:
    if isinstance(block, Heading):
        _add(body, f"h{block.level}", block.text)
    elif isinstance(block, Paragraph):
        _add(body, "p", block.text, **{"class": "warning" if block.is_warning else ""})
    elif isinstance(block, Facts):
        listed = _add(body, "dl")
        for name, value in block.items.items():
            _add(listed, "dt", name)
            _add(listed, "dd", value)
    else:
        figure = _add(body, "figure")
        if isinstance(block, Figure):
            _add(figure, "figcaption", block.title)
            source = "data:image/png;base64," + base64.b64encode(block.png).decode()
            _add(figure, "img", width="800", alt=block.title, src=source)
        else:
            _table(_add(figure, "table"), block)
        for note in block.notes:
            _add(figure, "p", note, **{"class": "note"})


def _table(table: Element, block: TextTable) -> None:
    _add(table, "caption", block.title)
    header, body, kind = _add(_add(table, "thead"), "tr"), _add(table, "tbody"), ""
    for text in block.header:
        _add(header, "th", text, scope="col")
    for label, *cells in block.rows:
        row = _add(body, "tr")
        if not cells:
            _add(row, "th", label, colspan=str(len(block.header)))
            kind = "grouped"
            continue
        _add(row, "th", label, scope="row", **{"class": kind})
        for text in cells:
            _add(row, "td", text)
