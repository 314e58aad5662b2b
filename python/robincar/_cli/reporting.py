"""The report of a command: the result's own, with how its rows were chosen and how to repeat it."""

from __future__ import annotations

import hashlib
import platform
import re
import shlex
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .. import _core
from .._data.parquet_listing import data_files
from .._report.methods_text import Selection, Tests
from .._report.page import definitions, page, sections_of
from .._results.effects import Contrast
from .inputs import read_condition


def tests_of(options: Namespace) -> Tests:
    return Tests(options.level, options.null, options.alternative, options.adjust, options.test)


def command_report(
    contrast: Contrast, options: Namespace, notes: Sequence[str], arguments: Sequence[str]
) -> str:
    tests = tests_of(options)
    fills = [f"A blank {fill.replace('=', ' was taken as ', 1)}." for fill in options.fill]
    sections = sections_of(
        contrast, tests, Selection(list(map(_condition, options.where)), fills), notes
    )
    sections["To repeat this analysis"] = definitions(_provenance(options.file, arguments))
    title = f"{contrast._record.title}: {options.file.name}"
    return page(title, {title: sections})


def _condition(text: str) -> str:
    name, negated, listed = read_condition(text)
    values = [value.strip() or "blank" for value in re.split(r",(?! )", listed)]
    return f"{name} {'was not' if negated else 'was'} {' or '.join(values)}"


def _provenance(file: Path, arguments: Sequence[str]) -> dict[str, str]:
    parts, digest = list(map(Path, data_files(str(file)))), hashlib.sha256()
    for part in parts:
        with part.open("rb") as content:
            hashlib.file_digest(content, lambda: digest)
    software = (
        f"robincar {_core.version}, Python {platform.python_version()}, pandas {pd.__version__}"
    )
    return {
        "Command": shlex.join(["robincar", *arguments]),
        "Input": f"{file.name}, {sum(part.stat().st_size for part in parts):,} bytes",
        "SHA-256": digest.hexdigest(),
        "Software": f"{software}, NumPy {np.__version__}",
    }
