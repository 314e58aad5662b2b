"""What the command prints and writes of its findings."""

from __future__ import annotations

import hashlib
import json
import math
import platform
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._data.parquet_listing import data_files
from .._report.blocks import Block, Facts, Heading
from .._report.tables import without_warnings
from .._results.base import as_text
from .._writing import as_csv


def formatted(result: Any, form: str) -> str:
    """The main table, as "csv" or "json"; or everything, as "text"."""
    if form == "csv":
        return as_csv(result.table().reset_index())
    if form == "json":
        # JSON has no infinity, which a one-sided interval has.
        rows = result.table().reset_index().astype(object)
        finite = rows.where(~rows.isin([math.inf, -math.inf]), None)
        return json.dumps(finite.to_dict("records"), indent=2) + "\n"
    parts = []
    for role, part in {"main": result, **result.further}.items():
        (title, facts), (shown, remarks) = part._heading(), part._shown()
        # These have the facts of the main result.
        facts = {} if role in ("curves", "visits", "subgroups") else facts
        parts.append(as_text(title, facts, shown, without_warnings(part, remarks)))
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
