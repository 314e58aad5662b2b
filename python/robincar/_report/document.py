"""A study report: which tables and figures it has, and the file that it goes to."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._loading import load
from .._saving import FORMAT, as_json
from .._writing import as_csv, check_targets, write_whole
from . import figures, tables
from .blocks import Block, Figure, Heading, Paragraph, TextTable
from .finding import Finding
from .html_page import as_html
from .long_table import long_table
from .methods_text import methods_sentences
from .word import as_docx

SUFFIXES = (".html", ".htm", ".docx", ".csv", ".json")


def report(results: Any, path: str | os.PathLike[str], *, title: str | None = None) -> None:
    """Write a study report. It needs the ``report`` extra.

    Parameters
    ----------
    results
        A result, or the path of a saved one; or a list of these, or a dict of them by heading.
        Arm means stand for their differences from the first arm. A contrast is reported with its
        hypothesis, which `Contrast.with_hypothesis` sets.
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
    # A saved result is a dict too, which says so under "format".
    if isinstance(results, Mapping) and results.get("format") != FORMAT:
        named: list[tuple[str | None, Any]] = [(str(name), results[name]) for name in results]
    else:
        listed = results if isinstance(results, list | tuple) else [results]
        named = [(None, result) for result in listed]
    if not named:
        raise InputError("report needs at least one result.")
    findings = []
    for name, result in named:
        if isinstance(result, str | os.PathLike):
            check_targets([target], Path(result).expanduser())
        is_saved = isinstance(result, str | os.PathLike | Mapping)
        findings.append(Finding(load(result) if is_saved else result, name))
    write_whole(target, contents(target, title, findings))


def contents(
    target: Path, title: str | None, findings: Sequence[Finding], closing: Sequence[Block] = ()
) -> str | bytes:
    suffix, several = target.suffix.lower(), len(findings) > 1
    if suffix == ".csv":
        return as_csv(long_table(findings))
    if suffix == ".json":
        return json.dumps(as_json(long_table(findings).to_dict("records")), indent=1) + "\n"
    title = title or ("Results" if several else findings[0].heading)
    blocks: list[Block] = [Heading(1, title)]
    for number, finding in enumerate(findings, 1):
        if several or finding.heading != title:
            blocks.append(Heading(2, (f"{number}. " if several else "") + finding.heading))
        section = list(_numbered(_section(finding), f"{number}." if several else ""))
        blocks += [*(Paragraph(f"Warning: {note}", True) for note in finding.warnings), *section]
    return (as_docx if suffix == ".docx" else as_html)(title, [*blocks, *closing])


def _section(finding: Finding) -> Iterator[Block]:
    if finding.is_analysis:
        yield from tables.results_tables(finding)
        yield from figures.main_figures(finding)
    if finding.visits is not None:
        yield tables.visits_table(finding, finding.visits)
    if finding.subgroups is not None:
        yield tables.subgroups_table(finding, finding.subgroups)
        yield figures.subgroups_figure(finding, finding.subgroups)
    for other in finding.others:
        yield tables.any_table(other)
        if other._kind in ("tipping_point", "sample_size", "simulation"):
            yield figures.drawn(other._heading()[0], other.plot)
    if finding.counts is not None:
        yield from tables.patients_table(finding, finding.counts)
        yield from tables.baseline_table(finding, finding.counts)
    if finding.is_analysis:
        yield from (Heading(3, "Methods"), Paragraph(" ".join(methods_sentences(finding))))


def _numbered(blocks: Iterator[Block], prefix: str) -> Iterator[Block]:
    seen = Counter[str]()
    for block in blocks:
        if isinstance(block, TextTable | Figure):
            kind = "Figure" if isinstance(block, Figure) else "Table"
            seen[kind] += 1
            block = block._replace(title=f"{kind} {prefix}{seen[kind]}. {block.title}")
        yield block
