"""Which files of a folder hold its rows."""

import json
import os
from pathlib import Path
from urllib.parse import unquote

from .._errors import InputError


def data_files(root: str) -> list[str]:
    top = Path(root)
    if not top.is_dir():
        return [root]
    files = []
    for folder, inner, names in os.walk(root, followlinks=True):
        if "_delta_log" in inner and folder == root:
            return _live_in_delta(top)
        _refuse_versions(Path(folder))
        inner[:] = [name for name in inner if not _is_hidden(name)]
        files += [os.path.join(folder, name) for name in names if not _is_hidden(name)]
    for parent in top.parents:
        if (parent / "_delta_log").is_dir() or parent / "data" in (top, *top.parents):
            _refuse_versions(parent)
    return sorted(filter(_holds_rows, files))


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_")) and "=" not in name


def _holds_rows(file: str) -> bool:
    """A file that is named as a part counts even if it is damaged, so that no rows go unnoticed."""
    name = os.path.basename(file).lower()
    if name.endswith((".parquet", ".parq", ".pq")) or name.startswith(("part-", "part.")):
        return not name.endswith(".crc")
    with open(file, "rb") as content:
        return content.read(4) == b"PAR1"


def _refuse_versions(folder: Path) -> None:
    kinds = {"Delta Lake": "_delta_log", "Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json*"}
    for kind, pattern in kinds.items():
        if any(folder.glob(pattern)):
            raise _versioned(folder, kind)


def _versioned(folder: Path, kind: str) -> InputError:
    return InputError(
        f"{folder} is a {kind} table, whose folder keeps rows that were replaced or deleted. Read "
        f"it with {kind}'s own library, or export it as plain Parquet."
    )


def _live_in_delta(folder: Path) -> list[str]:
    """Only a whole log of the first protocol is replayed. Later ones delete rows inside files."""
    commits = sorted((folder / "_delta_log").glob("*.json"))
    if not commits or any(commit.stem != f"{i:020}" for i, commit in enumerate(commits)):
        raise _versioned(folder, "Delta Lake")
    live: set[str] = set()
    for commit in commits:
        actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]
        for action in sorted(actions, key=lambda action: "add" in action):
            if action.get("protocol", {}).get("minReaderVersion", 1) > 1:
                raise _versioned(folder, "Delta Lake")
            if "add" in action:
                live.add(action["add"]["path"])
            if "remove" in action:
                live.discard(action["remove"]["path"])
    return sorted(str(folder / unquote(path)) for path in live)
