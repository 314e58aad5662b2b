"""Opens saved results, and the states that pickles hold."""

import json
import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._checking import check
from ._errors import InputError
from ._saving import FORMAT, KINDS, VERSION, as_json, from_state

_ONLY_PICKLED = ("r_list", "working_model", "glm", "crossfit")
# What building a result from a damaged state can raise.
_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def load(path: str | os.PathLike[str] | Mapping[str, Any]) -> Any:
    """Return the result that `save` wrote, or that `to_dict` gave.

    It prints, tabulates, contrasts, plots and reports. What needs the patients' rows, such as
    `calibrate`, raises an error that says so. Loading runs no code from the file.

    Parameters
    ----------
    path
        The file, or the dict.

    Returns
    -------
    result
        Of the class that was saved.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
    >>> fit.save("fit.json")
    >>> rc.load("fit.json").table().round(3)
             estimate     se  lower  upper
    arm
    placebo    -0.343  0.035 -0.412 -0.275
    drug       -0.647  0.024 -0.695 -0.599
    """
    if not isinstance(path, str | os.PathLike | Mapping):
        raise InputError(f"load takes a path, or a dict from to_dict; got a {type(path).__name__}.")
    name = "The result" if isinstance(path, Mapping) else repr(os.fspath(path))
    state = path if isinstance(path, Mapping) else _read(Path(path).expanduser(), name)
    if not isinstance(state, Mapping) or state.get("format") != FORMAT:
        raise InputError(f"{name} was not written by a robincar result's save or to_dict.")
    version, kind = state.get("version"), state.get("kind")
    if type(version) is not int or version < 1:
        raise InputError(f"{name} is damaged: its version is {version!r}.")
    if version > VERSION or str(kind) not in KINDS:
        raise InputError(
            f"{name} holds {kind!r} in format version {version}, from robincar "
            f"{state.get('software')}. This is robincar {_core.version}, which reads its own kinds "
            f"up to version {VERSION}. Upgrade robincar to open it."
        )
    try:
        if isinstance(path, Mapping) and _is_pickled(state):
            return _unpickled(state)
        # This copies it too.
        state = as_json(state)
        check(state)
        return from_state(state)
    except _DAMAGE as error:
        cause = f"it lacks the field {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name} is damaged: {cause}") from error


# Pickles then name the public function, wherever it is defined.
load.__module__ = "robincar"


def _is_pickled(state: Mapping[str, Any]) -> bool:
    """Pickles of 4b2b624 have no mark, but hold arrays and tuples where a saved file has lists."""
    if isinstance(state.get("pickled"), bytes) or state["kind"] in _ONLY_PICKLED:
        return True
    held = [state, state.get("overall"), state.get("ours")]
    held += [*state.get("contrasts", ()), *state.get("by_visit", ())]
    return any(
        isinstance(record, dict)
        and isinstance(record.get("estimates"), np.ndarray)
        and isinstance(record.get("description"), tuple)
        for record in held
    )


def _unpickled(state: Mapping[str, Any]) -> Any:
    """It is not checked, since whoever can edit a pickle can run code with it."""
    if "pickled" not in state or state.get("run", {}).get("endpoint") == "stored":
        from ._old_pickles.rows import opened

        return opened(state)
    if "run" in state:
        # A pickle that holds its rows names its endpoint.
        import_module("robincar._endpoints.catalog")
    return from_state(state)


def _read(path: Path, name: str) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a saved result, or is cut short: {error}") from error
