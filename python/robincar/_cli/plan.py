"""An analysis plan: a TOML file whose keys are the options of `robincar analyze`."""

from __future__ import annotations

import re
import tomllib
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError, RobinCarError
from .._messages import nearest
from .methods import METHODS, OWN_OPTIONS, implied_method
from .parser import analysis_parser

# A list at the top and one in an analysis both hold.
_ADDED = ("where", "fill", "missing_values", "labels")
# These say nothing to a test, which has no estimate.
_OF_ESTIMATES = ("contrast", "null", "test", "subgroups")
# They decide which analysis it is, so one that has its own does not inherit another.
_OUTCOMES = {"formula", "outcome", "time", "events"}


class Plan(NamedTuple):
    title: str
    analyses: list[Namespace]


@contextmanager
def collecting(name: str, problems: list[str]) -> Iterator[None]:
    """So that all of a plan's faults are told at once, in the plan's own terms."""
    try:
        yield
    except RobinCarError as error:
        text = re.sub(r"\. See '[^']*'\.$", ".", str(error))
        problems.append(
            f"{name}: "
            + re.sub(r"(?<![\w'-])--([a-z][a-z-]*)", lambda found: found[1].replace("-", "_"), text)
        )


def refuse(problems: list[str]) -> None:
    if problems:
        raise InputError(" ".join(dict.fromkeys(problems)))


def read_plan(path: Path) -> Plan:
    try:
        top = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not sound TOML: {error}.") from None
    title, analyses = top.pop("title", path.stem), top.pop("analysis", None)
    actions = {own.dest: own for own in analysis_parser()._actions if own.dest != "help"}
    problems: list[str] = []
    shared = _known(top, "At the top", [*actions, "title", "analysis"], problems)
    if (
        not isinstance(analyses, list)
        or not analyses
        or not all(isinstance(own, dict) for own in analyses)
    ):
        refuse([*problems, "A plan needs at least one [[analysis]] table."])
    found, unused = [], set(shared)
    for number, given in enumerate(analyses, 1):
        name = str(given.get("name", f"Analysis {number}"))
        own = _known(given, name, list(actions), problems)
        inherited = _inherited(shared, own)
        unused -= inherited.keys() | own.keys()
        merged = inherited | own | {"name": name}
        merged |= {
            key: [*_items(shared[key]), *_items(own[key])]
            for key in _ADDED
            if key in shared and key in own
        }
        with collecting(name, problems):
            found.append(_options(merged, actions, path.parent))
    problems += [f"{key} applies to no analysis." for key in sorted(unused)]
    if len({own.name for own in found}) < len(found):
        problems.append("Two analyses have the same name.")
    refuse(problems)
    return Plan(str(title), found)


def _known(
    table: Mapping[str, Any], where: str, keys: list[str], problems: list[str]
) -> dict[str, Any]:
    known, listed = {}, ["data" if key == "file" else key for key in keys]
    for key, value in table.items():
        if (plain := key.replace("-", "_")) in listed:
            known["file" if plain == "data" else plain] = value
        else:
            problems.append(f"{where}: there is no key {key!r}.{nearest(plain, listed, 0.4)}")
    return known


def _inherited(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """The keys at the top that this analysis takes."""
    offered = {
        key: value
        for key, value in shared.items()
        if key not in _OUTCOMES or not _OUTCOMES & own.keys()
    }
    name = (offered | dict(own)).get("method") or implied_method(offered.keys() | own.keys())
    if (method := METHODS.get(str(name).replace("_", "-"))) is None:
        return offered
    foreign = OWN_OPTIONS.difference(method.options).union(
        () if method.contrasts else _OF_ESTIMATES
    )
    return {key: value for key, value in offered.items() if key not in foreign}


def _items(value: Any) -> list[str]:
    if isinstance(value, dict):
        return [f"{key}={own}" for key, own in value.items()]
    return [
        ":".join(map(str, own)) if isinstance(own, list) else str(own)
        for own in (value if isinstance(value, list) else [value])
    ]


def _options(keys: Mapping[str, Any], actions: Mapping[str, Any], folder: Path) -> Namespace:
    """Through the command's own parser, so that both have the same checks and defaults."""
    for key in ("file", "treatment"):
        if key not in keys:
            raise InputError(f"the key {key.replace('file', 'data')} is missing.")
    arguments: list[str] = []
    for key, value in keys.items():
        action, items = actions[key], _items(value)
        flag = next(iter(action.option_strings), "")
        if isinstance(value, bool) and action.nargs in (0, "?", "*"):
            arguments += [flag] if value else []
        elif action.nargs == 0:
            raise InputError(f"{key} must be true or false; got {value!r}.")
        elif action.nargs not in ("+", "*") and len(items) != 1 and key != "event_value":
            raise InputError(f"{key} takes one value; got {value!r}.")
        elif flag:
            arguments += [
                f"{flag}={own}" for own in ([",".join(items)] if key == "event_value" else items)
            ]
    options = analysis_parser().parse_args([*arguments, "--", str(keys["file"])])
    options.file = folder / options.file
    options.join = options.join and folder / options.join
    return options
