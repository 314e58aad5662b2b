"""The versioned state of a result, which both saved files and pickles hold.

docs/saving.md describes it. To change what a field means, raise VERSION and convert older states in
`load`.
"""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import _core
from ._errors import InputError
from ._types import State

FORMAT, VERSION = "robincar-result", 1

# The class behind each kind. A state names only the kind, so classes are free to move.
_CLASSES = {
    "arm_means": ("_results.arm_means", "ArmMeans"),
    "contrast": ("_results.effects", "Contrast"),
    "hazard_ratio": ("_results.effects", "HazardRatio"),
    "score_test": ("_results.scores", "ScoreTest"),
    "bounded_contrast": ("_results.bounded", "BoundedContrast"),
    "endpoint_means": ("_endpoints.derived", "EndpointMeans"),
    "survival_curves": ("_endpoints.adjusted_curves", "SurvivalCurves"),
    "subgroups": ("_results.subgroups", "Subgroups"),
    "incomplete_means": ("_endpoints.incomplete", "IncompleteMeans"),
    "repeated_means": ("_endpoints.repeated", "RepeatedMeans"),
    "tipping_point": ("_results.tipping", "TippingPoint"),
    "sample_size": ("_planning.size", "SampleSize"),
    "summary": ("_results.summary", "Summary"),
    "rate": ("_endpoints.rate", "Rate"),
    "kaplan_meier": ("_endpoints.kaplan_meier", "AtTime"),
    "comparison": ("_results.comparison", "Comparison"),
    "simulation": ("_simulation.simulation", "Simulation"),
    "randomization_test": ("_results.randomization", "RandomizationTest"),
    "parity_check": ("_r.parity", "ParityCheck"),
    "r_list": ("compat._common", "RList"),
    "working_model": ("_record.models", "WorkingModel"),
    "glm": ("_record.models", "GLM"),
    "crossfit": ("_record.models", "CrossFit"),
}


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
    if version > VERSION or str(kind) not in _CLASSES:
        raise InputError(
            f"{name} holds {kind!r} in format version {version}, from robincar "
            f"{state.get('software')}. This is robincar {_core.version}, which reads its own kinds "
            f"up to version {VERSION}. Upgrade robincar to open it."
        )
    try:
        return from_state(state)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks the field {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name} is damaged: {cause}") from error


# A pickle names this function, and nothing else of robincar's.
load.__module__ = "robincar"


def from_state(state: Mapping[str, Any]) -> Any:
    return class_of(state["kind"])._from_state(state)


def class_of(kind: str) -> Any:
    module, name = _CLASSES[kind]
    return getattr(import_module(f"robincar.{module}"), name)


def versioned(state: State) -> State:
    return {"format": FORMAT, "version": VERSION, "software": _core.version, **state}


def _read(path: Path, name: str) -> Any:
    import json

    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a saved result, or is cut short: {error}") from error


def as_json(value: Any) -> Any:
    """In JSON's own types. NaN is null, and what JSON has no type for is text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value if value is None or isinstance(value, int | float) else str(value)


def json_text(value: Any, indent: str = "") -> str:
    """With a line for each field, and each list of plain values on one line."""
    import json

    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {json_text(value[key], inner)}" for key in value]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value, allow_nan=False)


def as_label(value: Any) -> Any:
    """JSON turns a tuple into a list, which cannot be a label."""
    return tuple(map(as_label, value)) if isinstance(value, list) else value


def frame_state(frame: pd.DataFrame) -> State:
    return {
        "index_name": frame.index.name,
        "index": None if isinstance(frame.index, pd.RangeIndex) else frame.index.tolist(),
        "columns_name": frame.columns.name,
        "columns": frame.columns.tolist(),
        "values": [column.tolist() for _, column in frame.items()],
        "floats": [dtype.kind == "f" and len(frame) > 0 for dtype in frame.dtypes],
    }


def frame_from(state: Mapping[str, Any]) -> pd.DataFrame:
    def labels(axis: str) -> pd.Index[Any]:
        listed = list(map(as_label, state[axis]))
        index: pd.Index[Any] = pd.Index(listed, name=state[f"{axis}_name"], tupleize_cols=False)
        return index

    columns = [
        np.array(values, np.float64) if floats else list(map(as_label, values))
        for values, floats in zip(state["values"], state["floats"], strict=True)
    ]
    index = None if state["index"] is None else labels("index")
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(labels("columns"), axis=1)
