"""The versioned state of a result, which both saved files and pickles hold.

docs/saving.md describes it. To change what a field means, raise VERSION and convert older states in
`load`.
"""

import json
import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from . import _core
from ._types import State

FORMAT, VERSION = "robincar-result", 1

# The class behind each kind. A state names only the kind, so classes are free to move.
KINDS = {
    "arm_means": ("_results.arm_means", "ArmMeans"),
    "contrast": ("_results.effects", "Contrast"),
    "hazard_ratio": ("_results.effects", "HazardRatio"),
    "score_test": ("_results.scores", "ScoreTest"),
    "bounded_contrast": ("_results.effects", "Contrast"),
    "endpoint_means": ("_results.arm_means", "ArmMeans"),
    "survival_curves": ("_results.curves", "SurvivalCurves"),
    "subgroups": ("_results.subgroups", "Subgroups"),
    "incomplete_means": ("_results.arm_means", "ArmMeans"),
    "repeated_means": ("_results.visits", "RepeatedMeans"),
    "tipping_point": ("_results.tipping", "TippingPoint"),
    "sample_size": ("_planning.size", "SampleSize"),
    "summary": ("_results.summary", "Summary"),
    "comparison": ("_results.comparison", "Comparison"),
    "simulation": ("_simulation.simulation", "Simulation"),
    "randomization_test": ("_results.randomization", "RandomizationTest"),
    "parity_check": ("_r.parity", "ParityCheck"),
    "r_list": ("compat._common", "RList"),
    "working_model": ("_record.models", "WorkingModel"),
    "glm": ("_record.models", "GLM"),
    "crossfit": ("_record.models", "CrossFit"),
}


def from_state(state: Mapping[str, Any]) -> Any:
    """A kind's module is imported only when it is met, which keeps the package's import quick."""
    module, name = KINDS[state["kind"]]
    return getattr(import_module(f"robincar.{module}"), name)._from_state(state)


def pickled(state: State) -> Any:
    """What `__reduce__` returns. It names `robincar.load`, and nothing else of robincar's.

    JSON has no bytes, so no saved file can pass for a pickle.
    """
    return import_module("robincar").load, (versioned(state) | {"pickled": b""},)


def versioned(state: State) -> State:
    return {"format": FORMAT, "version": VERSION, "software": _core.version, **state}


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
    def labels(axis: str) -> pd.Index:
        listed = list(map(as_label, state[axis]))
        index: pd.Index = pd.Index(listed, name=state[f"{axis}_name"], tupleize_cols=False)
        return index

    columns = [
        np.array(values, np.float64) if floats else list(map(as_label, values))
        for values, floats in zip(state["values"], state["floats"], strict=True)
    ]
    index = None if state["index"] is None else labels("index")
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(labels("columns"), axis=1)
