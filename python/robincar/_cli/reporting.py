"""What the command prints and writes of its findings."""

from __future__ import annotations

import hashlib
import json
import math
import platform
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .. import _core
from .._data.parquet_listing import data_files
from .._report.blocks import Block, Facts, Heading
from .._report.finding import Finding
from .._results.base import as_text
from .._results.effects import Contrast
from .._writing import as_csv


def formatted(finding: Finding, form: str) -> str:
    """The main table, as "csv" or "json"; or everything, as "text"."""
    result, tests = finding.result, finding.tests
    table = finding.course.table(tests.level) if result is None else tests.table(result)
    if form == "csv":
        return as_csv(table.reset_index())
    if form == "json":
        # JSON has no infinity, which a one-sided interval has.
        records = table.reset_index().astype(object).to_dict("records")
        finite = [
            {k: None if v in (math.inf, -math.inf) else v for k, v in r.items()} for r in records
        ]
        return json.dumps(finite, indent=2) + "\n"
    parts = []
    for other in filter(None, (finding.course, finding.subgroups, *finding.others)):
        shown, remarks = other._shown()
        title, facts = other._heading()
        remarks = [own for own in remarks if not own.startswith("Warning")]
        parts.append(
            as_text(
                title, facts if result is None or other in finding.others else {}, shown, remarks
            )
        )
    if result is not None:
        asked = {"Null": tests.null, "Multiplicity": tests.adjust}
        asked["Alternative"] = None if tests.alternative == "two-sided" else tests.alternative
        asked["Test"] = None if tests.test == "wald" else tests.test
        facts = result._facts() | {name: str(v) for name, v in asked.items() if v is not None}
        intervals = (
            f", with {100 * tests.level:g}% intervals" if isinstance(result, Contrast) else ""
        )
        parts.insert(0, as_text(result._record.title + intervals, facts, table, []))
    return "\n\n".join(parts) + "\n"


def provenance(files: Sequence[Path], arguments: Sequence[str]) -> list[Block]:
    facts = {"Command": shlex.join(["robincar", *arguments])}
    for number, file in enumerate(dict.fromkeys(files), 1):
        parts, digest = list(map(Path, data_files(str(file)))), hashlib.sha256()
        for part in parts:
            with part.open("rb") as content:
                while chunk := content.read(2**20):
                    digest.update(chunk)
        size = sum(part.stat().st_size for part in parts)
        facts[f"Input {number}"] = f"{file.name}, {size:,} bytes, SHA-256 {digest.hexdigest()}"
    versions = {
        "robincar": _core.version,
        "Python": platform.python_version(),
        "pandas": pd.__version__,
        "NumPy": np.__version__,
    }
    facts["Software"] = ", ".join(f"{name} {version}" for name, version in versions.items())
    return [Heading(3, "To repeat this report"), Facts(facts)]
