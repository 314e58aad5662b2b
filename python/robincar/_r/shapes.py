"""Results in the shape of RobinCar's, for `compat` and for `to_r`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import Numbers
from .._data.parts import InMemory
from .._results.contrast import Contrast
from .._results.means import ArmMeans
from .._results.normal import p_values
from .._results.score_test import ScoreTest
from .session import plain_conversion, r_frame, r_list, r_vector


def means_fields(means: ArmMeans) -> dict[str, Any]:
    estimate, se, vcov = means.estimate.to_numpy(), means.se.to_numpy(), means.vcov
    statistics = np.divide(estimate, se, out=np.where(estimate == 0, 0.0, np.inf), where=se > 0)
    tests = p_values(statistics, vcov.to_numpy(), "two-sided", None)
    fields = {"result": _result("treat", means._labels, estimate, se, tests), "varcov": vcov}
    if isinstance(means._analysis.adjustment.predictions.parts, InMemory):
        fields["mu_a"] = means.predictions
    return fields | {"g_estimate": means.g_computation}


def contrast_fields(contrast: Contrast, labels: Sequence[str] | None = None) -> dict[str, Any]:
    table = contrast.table()
    columns = (table[name].to_numpy() for name in ("estimate", "se", "p_value"))
    result = _result("contrast", labels or contrast._labels, *columns)
    return {"result": result, "varcov": contrast.vcov}


def score_fields(test: ScoreTest) -> dict[str, Any]:
    """RobinCar divides a log-rank score by the patients, and a Cox score not."""
    table = test.table()
    patients = len(test.influence) if "log-rank" in test._title else 1
    columns = {"U": table["score"] / patients, "se": table["se"] / patients}
    columns["statistic"] = table["statistic"]
    return {"result": {name: column.squeeze() for name, column in columns.items()}}


def _result(heading: str, labels: Sequence[Any], *columns: Any) -> pd.DataFrame:
    named = dict(zip(("estimate", "se", "pval (2-sided)"), columns, strict=True))
    return pd.DataFrame({heading: list(map(str, labels))} | named)


def as_r(fields: Mapping[str, Any]) -> Any:
    with plain_conversion() as ro:
        return r_list(
            {
                name.replace("g_estimate", "g.estimate"): _value(ro, value, name == "result")
                for name, value in fields.items()
            }
        )


def _value(ro: Any, value: Any, is_table: bool) -> Any:
    if isinstance(value, Mapping):
        return as_r(value)
    if isinstance(value, pd.Series):
        return ro.r("setNames")(r_vector(Numbers(value.to_numpy())), _strings(ro, value.index))
    if not isinstance(value, pd.DataFrame):
        return ro.FloatVector([value])
    if is_table:
        return r_frame(
            {
                str(name): r_vector(Numbers(column.to_numpy()))
                if column.dtype.kind == "f"
                else _strings(ro, column)
                for name, column in value.items()
            }
        )
    make = ro.r(
        "function(x, n, names) matrix(x, n, dimnames = list(if (n == length(names)) names, names))"
    )
    return make(
        r_vector(Numbers(value.to_numpy().ravel("F"))), len(value), _strings(ro, value.columns)
    )


def _strings(ro: Any, values: Any) -> Any:
    return ro.StrVector([str(value) for value in values])
