"""A study report: which tables and figures it has, and the file that it goes to."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._loading import load
from .._saving import as_json
from .._writing import as_csv, check_targets, write_whole
from . import figures, tables
from .blocks import Block, Figure, Heading, Paragraph, Table
from .finding import Finding
from .html_page import as_html
from .long_table import long_table
from .methods_text import methods_paragraph
from .word import as_docx

SUFFIXES = (".html", ".htm", ".docx", ".csv", ".json")


def report(results: Any, path: str | os.PathLike[str], *, title: str | None = None) -> None:
    """Write a study report. It needs the ``report`` extra.

    Parameters
    ----------
    results
        A result, or the path of a saved one; or a list of these, or a dict of them by heading.
        Arm means stand for their differences from the first arm.
    path
        The file. Its suffix chooses a self-contained ``.html`` page, a Word ``.docx``, or the
        numbers as a long table in ``.csv`` or ``.json``.
    title
        The document's title.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
    >>> rc.report({"Change in HbA1c": fit}, "report.html")
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"A report's path must end in .html, .docx, .csv or .json; got {path!r}.")
    check_targets([target := Path(path).expanduser()], None)
    if isinstance(results, Mapping) and "format" not in results:
        named: list[tuple[str | None, Any]] = [(str(name), own) for name, own in results.items()]
    else:
        named = [
            (None, own) for own in (results if isinstance(results, list | tuple) else [results])
        ]
    if not named:
        raise InputError("report needs at least one result.")
    saved = [Path(own).expanduser() for _, own in named if isinstance(own, str | os.PathLike)]
    for source in saved:
        check_targets([target], source)
    findings = [
        Finding.of(name, load(own) if isinstance(own, str | os.PathLike | Mapping) else own)
        for name, own in named
    ]
    write_whole(target, contents(target, title, findings))


def contents(
    target: Path, title: str | None, findings: Sequence[Finding], closing: Sequence[Block] = ()
) -> str | bytes:
    suffix, named = target.suffix.lower(), [(_heading(own), own) for own in findings]
    if suffix == ".csv":
        return as_csv(long_table(named))
    if suffix == ".json":
        rows = long_table(named).to_dict("records")
        return json.dumps(as_json(rows), indent=1) + "\n"
    title = title or (named[0][0] if len(named) == 1 else "Results")
    blocks: list[Block] = [Heading(1, title)]
    for number, (name, finding) in enumerate(named, 1):
        if len(named) > 1 or name != title:
            blocks.append(Heading(2, f"{number}. {name}" if len(named) > 1 else name))
        blocks += _numbered(_section(finding), f"{number}." if len(named) > 1 else "")
    return (as_docx if suffix == ".docx" else as_html)(title, [*blocks, *closing])


def _heading(finding: Finding) -> str:
    if finding.name:
        return finding.name
    return (
        finding.others[0]._heading()[0]
        if finding.result is finding.course is None
        else finding.endpoint
    )


def _section(finding: Finding) -> Iterator[Block]:
    is_analysis = finding.result is not None or finding.course is not None
    yield from (Paragraph(f"Warning: {note}", True) for note in finding.warnings)
    if is_analysis:
        yield from tables.results_tables(finding)
        yield from figures.main_figures(finding)
    if finding.course is not None and finding.curves is None:
        yield tables.visits_table(finding)
    if finding.subgroups is not None:
        yield from (tables.subgroups_table(finding), figures.subgroups_figure(finding))
    for other in finding.others:
        yield tables.any_table(other)
        if other._kind in ("tipping_point", "sample_size", "simulation"):
            yield figures.drawn(other._heading()[0], other.plot)  # type: ignore[attr-defined]
    if is_analysis:
        yield from tables.patients_table(finding)
        yield from tables.baseline_table(finding)
        yield from (Heading(3, "Methods"), Paragraph(methods_paragraph(finding)))


def _numbered(blocks: Iterator[Block], prefix: str) -> Iterator[Block]:
    seen = Counter[str]()
    for block in blocks:
        if isinstance(block, Table | Figure):
            seen[kind := type(block).__name__] += 1
            block = block._replace(title=f"{kind} {prefix}{seen[kind]}. {block.title}")
        yield block
