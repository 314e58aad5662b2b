"""A trial as the plain data that a pickle holds, and back."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from .._types import State
from .batch import Batch, Patients
from .dask import DaskReader
from .frames import as_frame
from .parquet import ParquetReader
from .parquet_folder import Files
from .parts import InMemory, Parts
from .streams import Reader, Streamed
from .trial import Trial, coded_patients

_PLAIN = [field.name for field in fields(Trial) if field.name not in ("patients", "column_names")]


def trial_state(trial: Trial) -> State:
    if trial.is_in_memory:
        trial.take_fingerprints()
    state = {name: getattr(trial, name) for name in _PLAIN} | {"dropped": dict(trial.dropped)}
    if isinstance(parts := trial.patients, Streamed):
        return state | parts.reader.state()
    batch, arm, stratum = parts.whole("A pickle")
    return state | {"arm": arm, "stratum": stratum, **batch.state()}


def trial_from(state: Mapping[str, Any]) -> Trial:
    """It reads no file."""
    plain: State = {name: state[name] for name in _PLAIN if name in state}
    plain["dropped"] = Counter(state["dropped"])
    patients: Parts[Patients]
    if "frame" in state:
        frame = as_frame(state["frame"])
        for name, values in state.get("added", {}).items():
            frame = frame.with_column(name, values)
        batch = Batch.of_rows(frame, state["keep"])
        patients = InMemory(Patients(batch, state["arm"], state["stratum"]))
        return Trial(patients, frame.names, **plain)
    reader: Reader = (
        DaskReader(state["dask"]) if "dask" in state else ParquetReader(Files(*state["files"]))
    )
    batches = Batch.of_parts(Streamed(reader), state["columns"], state["missing"] == "drop")
    coding = state["treatment"], state["arms"], state["strata_columns"], state["strata"]
    return Trial(coded_patients(batches, *coding), reader.names, **plain)
