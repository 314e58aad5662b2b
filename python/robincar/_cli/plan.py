"""An analysis plan: a TOML file, or a dict, whose keys are the options of `robincar analyze`."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._designs import Design
from .._endpoints.catalog import ENDPOINTS
from .._engine.endpoint import COMPARISON, FURTHER
from .._errors import InputError, RobinCarError
from .._messages import nearest
from .._request import Hypothesis, Request
from .keys import COMMON, KEYS, is_given, read_values, texts_of
from .resolving import method_of

# A list at the top and one in an analysis both hold.
_ADDED = ("where", "fill", "missing_values", "labels")
# They decide which analysis it is, so one that has any of them does not inherit another.
_OUTCOMES = {"formula", "outcome", "time", "events"}
# An analysis does not inherit a key if it has another that takes its place. Such a key may stand at
# the top even if every analysis replaces it.
_REPLACED_BY = {"reference": {"pairs", "contrast_weights"}, "contrast": {"contrast_weights"}}
# It inherits these only if it has something that uses them.
_USED_BY = {"seed": {"rerandomize", "learner"}, "jobs": {"rerandomize", "learner"}}
# Survival curves take these only where they are compared at a time.
_OF_COMPARISONS = {*COMPARISON, *FURTHER, *Hypothesis._fields} - {"level"}


class Plan(NamedTuple):
    title: str
    # The keys of each analysis, by its name.
    analyses: dict[str, dict[str, Any]]


def files_of(*analyses: Mapping[str, Any]) -> list[Path]:
    return [keys[key] for keys in analyses for key in ("data", "join") if key in keys]


@contextmanager
def collecting(name: str, problems: list[str]) -> Iterator[None]:
    """So that all of a plan's faults are told at once, with keys in the place of flags."""
    try:
        yield
    except RobinCarError as error:
        text = re.sub(r"(?<![\w'-])--([a-z][a-z-]*)", lambda m: m[1].replace("-", "_"), str(error))
        problems.append(f"{name}: {text}")


def refuse(problems: list[str]) -> None:
    if problems:
        raise InputError(" ".join(dict.fromkeys(problems)))


def read_plan(plan: Any, data: Any = None) -> Plan:
    """`data` takes the place of the plan's file."""
    if isinstance(plan, Mapping):
        top, title, folder = dict(plan), "Results", Path()
    elif isinstance(plan, str | os.PathLike):
        path = Path(plan).expanduser()
        top, title, folder = _read_toml(path), path.stem, path.parent
    else:
        raise InputError(f"plan must be a path or a dict; got a {type(plan).__name__}.")
    title, tables = top.pop("title", title), top.pop("analysis", None)
    problems: list[str] = []
    shared = _known(top, "At the top", problems)
    is_list = isinstance(tables, list | tuple)
    if not (is_list and tables and all(isinstance(table, Mapping) for table in tables)):
        refuse([*problems, "A plan needs at least one [[analysis]] table, in a list of dicts."])
    analyses, unused, files = {}, set(shared), set()
    for number, table in enumerate(tables, 1):
        name = str(table.get("name", f"Analysis {number}"))
        keys = _known(table, name, problems)
        keys = _inherited(shared, keys) | keys | _added(shared, keys) | {"name": name}
        unused -= {*keys, *(key for key, others in _REPLACED_BY.items() if others & keys.keys())}
        if name in analyses:
            problems.append("Two analyses have the same name.")
        with collecting(name, problems):
            analyses[name] = _read_analysis(keys, folder, data)
        files.add(str(keys.get("data")))
    if data is not None and len(files) > 1:
        problems.append("The plan's analyses read different files, so data cannot replace them.")
    refuse([*problems, *(f"{key} applies to no analysis." for key in sorted(unused))])
    return Plan(str(title), analyses)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not sound TOML: {error}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}. {error.strerror}.") from None


def _known(table: Mapping[str, Any], where: str, problems: list[str]) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Design):
            known |= Request({"design": value}).plain()
        elif (plain := str(key).replace("-", "_")) in KEYS or plain == "data":
            is_numpy = isinstance(value, np.generic | np.ndarray | pd.Index) and plain != "data"
            known[plain] = value.tolist() if is_numpy else value
        else:
            offered = ["data", "title", "analysis", *(name for name in KEYS if KEYS[name].help)]
            problems.append(f"{where}: there is no key {key!r}.{nearest(plain, offered, 0.4)}")
    return known


def _inherited(shared: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys at the top that this analysis takes."""
    rivals = _OUTCOMES if _OUTCOMES & keys.keys() else set()
    offered = {key: value for key, value in shared.items() if key not in rivals}
    whole = {**offered, **keys}
    if (method := method_of(whole)) not in ENDPOINTS:
        return offered
    taken = {"data", "method", *COMMON, *ENDPOINTS[method].options}
    present = {key for key in taken if is_given(whole.get(key))}
    present -= {"rerandomize"} if whole.get("rerandomize") == 0 else set()
    if method == "survival" and not is_given(whole.get("at")):
        taken -= _OF_COMPARISONS
    taken -= {key for key, others in _REPLACED_BY.items() if others & present}
    taken -= {key for key, users in _USED_BY.items() if not users & present}
    return {key: value for key, value in offered.items() if key in taken}


def _added(shared: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    both = [key for key in _ADDED if is_given(shared.get(key)) and key in keys]
    return {key: [*texts_of(shared[key]), *texts_of(keys[key] or [])] for key in both}


def _read_analysis(keys: Mapping[str, Any], folder: Path, data: Any) -> dict[str, Any]:
    given = read_values(keys, COMMON)
    if data is None and (data := keys.get("data")) is None:
        raise InputError("the key data is missing.")
    if data is keys.get("data") and isinstance(data, str | os.PathLike):
        data = folder / Path(data).expanduser()
    if "join" in given:
        given["join"] = folder / given["join"]
    return given | {"data": data}
