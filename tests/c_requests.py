"""Runs a request through robincar_analyze, in the library that the installed package ships."""

from __future__ import annotations

import ctypes
import itertools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import robincar as rc

# In the order of the header's constants.
_SCHEMES = ("simple", "permuted_block", "minimization", "biased_coin", "urn")
_COMPILER = os.environ.get("CXX", "c++")
# The C functions are in one object file, so naming one links them all.
_SHIM = '#include "robincar/robincar.h"\nauto* linked = &robincar_analyze;\n'


class _Shape(ctypes.Structure):
    _fields_ = (
        ("arms", c_size_t),
        ("scheme", c_int),
        ("strata", c_size_t),
        ("strata_levels", POINTER(c_size_t)),
        ("covariates", c_size_t),
        ("covariate_levels", POINTER(c_size_t)),
    )


class _Covariate(ctypes.Structure):
    _fields_ = (("numbers", c_void_p), ("codes", c_void_p))


class _Patients(ctypes.Structure):
    _fields_ = (
        ("count", c_size_t),
        ("outcome", c_void_p),
        ("arm", c_void_p),
        ("strata", POINTER(c_void_p)),
        ("covariates", POINTER(_Covariate)),
        ("event", c_void_p),
        ("offset", c_void_p),
    )


@cache
def has_compiler() -> bool:
    return shutil.which(_COMPILER) is not None


def analyze_in_c(
    fields: dict[str, Any],
    *,
    arm: np.ndarray,
    outcome: np.ndarray,
    event: np.ndarray | None = None,
    covariates: Sequence[np.ndarray] = (),
    factors: Sequence[np.ndarray] = (),
    scheme: str = "simple",
) -> dict[str, np.ndarray]:
    """The named results, and the codes of the "warnings". A refusal raises RuntimeError.

    `fields` includes the "method". `factors` are the design's. Arms and levels are coded in sorted
    order, and a covariate is a factor if it holds text.
    """
    library = _library()
    # The trial borrows these arrays until the analysis ends.
    arm_codes, strata = _codes(arm), [_codes(factor) for factor in factors]
    outcomes = np.ascontiguousarray(outcome, np.float64)
    events = None if event is None else np.ascontiguousarray(event, np.int32)
    columns = [_covariate_column(covariate) for covariate in covariates]

    shape = _Shape(
        arms=_level_count(arm_codes),
        scheme=_SCHEMES.index(scheme),
        strata=len(strata),
        strata_levels=_c_array(c_size_t, [_level_count(codes) for codes in strata]),
        covariates=len(columns),
        covariate_levels=_c_array(c_size_t, [_level_count(column) for column in columns]),
    )
    patients = _Patients(
        count=len(outcomes),
        outcome=outcomes.ctypes.data,
        arm=arm_codes.ctypes.data,
        strata=_c_array(c_void_p, [codes.ctypes.data for codes in strata]),
        covariates=_c_array(_Covariate, [_borrowed(column) for column in columns]),
        event=None if events is None else events.ctypes.data,
    )
    trial, request, result = c_void_p(), c_void_p(), c_void_p()
    with ExitStack() as cleanup:
        cleanup.callback(library.robincar_trial_free, trial)
        cleanup.callback(library.robincar_request_free, request)
        cleanup.callback(library.robincar_result_free, result)
        _call("trial_create", byref(shape), byref(patients), c_uint(1), byref(trial))
        _call("request_create", fields["method"].encode(), byref(request))
        for name, value in fields.items():
            _set_field(request, name, value)
        _call("analyze", trial, request, byref(result))
        return _named_results(result) | {"warnings": _warning_codes(result)}


@cache
def _library() -> ctypes.CDLL:
    """The static library as a shared one, which ctypes can load."""
    archive = Path(rc.get_include()).parent / "lib" / "librobincar.a"
    with tempfile.TemporaryDirectory() as folder:
        source, shared = Path(folder, "shim.cpp"), Path(folder, "shim.so")
        source.write_text(_SHIM)
        compiler = [_COMPILER, "-shared", "-fPIC", "-pthread"]
        subprocess.run(
            [*compiler, "-I", rc.get_include(), source, archive, "-o", shared], check=True
        )
        library = ctypes.CDLL(str(shared))
    library.robincar_result_name.restype = c_char_p
    library.robincar_result_warning.restype = c_char_p
    return library


def _call(function: str, *arguments: Any) -> None:
    error = ctypes.create_string_buffer(256)
    if getattr(_library(), f"robincar_{function}")(*arguments, error) != 0:
        raise RuntimeError(error.value.decode())


def _codes(column: np.ndarray) -> np.ndarray:
    return np.unique(np.asarray(column), return_inverse=True)[1].astype(np.int32)


def _covariate_column(covariate: np.ndarray) -> np.ndarray:
    values = np.asarray(covariate)
    if values.dtype.kind in "OSU":
        return _codes(values)
    return np.ascontiguousarray(values, np.float64)


def _level_count(column: np.ndarray) -> int:
    return int(column.max()) + 1 if column.dtype == np.int32 else 0


def _borrowed(column: np.ndarray) -> _Covariate:
    if column.dtype == np.int32:
        return _Covariate(codes=column.ctypes.data)
    return _Covariate(numbers=column.ctypes.data)


def _c_array(kind: Any, values: Sequence[Any]) -> Any:
    return (kind * len(values))(*values)


def _set_field(request: c_void_p, name: str, value: Any) -> None:
    """Words are joined, and nested numbers are flattened by rows."""
    values = np.ravel(str(value) if name == "seed" else value)
    if values.dtype.kind == "U":
        _call("request_set_text", request, name.encode(), " ".join(values).encode())
    else:
        numbers = _c_array(c_double, values.astype(float).tolist())
        _call("request_set_numbers", request, name.encode(), c_size_t(values.size), numbers)


def _named_results(result: c_void_p) -> dict[str, np.ndarray]:
    named, is_text = {}, c_int()
    for index in itertools.count():
        name = _library().robincar_result_name(result, c_size_t(index), byref(is_text))
        if name is None:
            break
        named[name.decode()] = _text(result, name) if is_text.value else _array(result, name)
    return named


def _text(result: c_void_p, name: bytes) -> np.ndarray:
    text = c_char_p()
    _call("result_text", result, name, byref(text))
    return np.array(text.value.decode())


def _array(result: c_void_p, name: bytes) -> np.ndarray:
    values, rows, columns = POINTER(c_double)(), c_size_t(), c_size_t()
    _call("result_array", result, name, byref(values), byref(rows), byref(columns))
    flat = np.array(values[: rows.value * columns.value])
    # C gives a list as one column, which these two also have when there is one comparison.
    if columns.value == 1 and name not in (b"covariance", b"randomization_statistics"):
        return flat
    return flat.reshape(rows.value, columns.value)


def _warning_codes(result: c_void_p) -> np.ndarray:
    codes, code = [], c_char_p()
    while _library().robincar_result_warning(result, c_size_t(len(codes)), byref(code)):
        codes.append(code.value.decode())
    return np.array(codes, str)
