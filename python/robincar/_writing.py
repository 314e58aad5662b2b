"""Output that is whole or absent, and that no spreadsheet will run."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ._errors import InputError

# Suffixes that promise a format: of text, documents, pictures, data and archives.
_MEANINGFUL = re.compile(
    r"\.(csv|tsv|jsonl?|xml|html?|pdf|rtf|docx?|odt|pptx|xlsx?|ods|png|svg|parquet|feather|xpt"
    r"|sas7bdat|sav|dta|rds|rda|rdata|pkl|pickle|gz|zip)"
)
_SIGNED_NUMBER = re.compile(r"[-+]\d*[.,]?\d+([eE][-+]?\d+)?")


def check_targets(targets: Iterable[Path | None], source: Path | None) -> None:
    """Refuse, before any work, what could not be written or must not be."""
    taken = {"the input": source}
    for target in filter(None, targets):
        for role, other in taken.items():
            if other and _same_file(target, other):
                raise InputError(f"{target} is {role}; choose another name for the output.")
        if target.is_dir() or not target.resolve().parent.is_dir():
            raise InputError(
                f"Cannot write {target}: it is a folder, or its folder does not exist."
            )
        taken["already an output"] = target


def _same_file(a: Path, b: Path) -> bool:
    return a.samefile(b) if a.exists() and b.exists() else a.resolve() == b.resolve()


def require_suffix(target: Path, what: str, *wanted: str) -> None:
    """A suffix that means nothing in particular is the user's own affair."""
    suffix = target.suffix.lower()
    if suffix not in wanted and _MEANINGFUL.fullmatch(suffix):
        raise InputError(
            f"{target} would hold {what}, so its name must end in {' or '.join(wanted)}."
        )


def write_whole(target: Path, text: str | bytes) -> None:
    content = text.encode() if isinstance(text, str) else text
    if target.exists() and not target.is_file():
        # A pipe or a device, which must not be replaced.
        target.write_bytes(content)
        return
    target = target.resolve()
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    safe: pd.DataFrame = frame.apply(
        lambda column: column.astype(object).map(_inert) if column.dtype.kind == "O" else column
    )
    return safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky and not _SIGNED_NUMBER.fullmatch(cell) else cell
