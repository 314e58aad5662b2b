"""The same trial in any container and type gives the same answer."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from robincar._data.batch import Batch
from robincar._data.frames import as_frame

from ..support import assert_same, fit, given, refuses

FORMULA = "y ~ arm * (x1 + x2 + group)"


def strided(values):
    view = np.repeat(values[::-1], 2)[::-2]
    view.flags.writeable = False
    return view


CONTAINERS = {
    "lists": lambda d: d.to_dict("list"),
    "series": lambda d: dict(d.items()),
    "strided and read-only": lambda d: {k: strided(v.to_numpy()) for k, v in d.items()},
    "big-endian": lambda d: (
        dict(d.items()) | {"x1": d.x1.to_numpy(">f8"), "site": d.site.to_numpy(">u2")}
    ),
    "packed records": lambda d: d.astype({"arm": "i1"}).to_records(column_dtypes={"group": "S1"}),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda d: d.astype(object),
    "categorical": lambda d: d.astype(dict.fromkeys(["arm", "site", "group"], "category")),
    "decimal": lambda d: d.assign(x1=[Decimal(x) for x in d.x1]),
    "float labels": lambda d: d.astype({"arm": float, "site": "float32"}),
    "polars": pl.from_pandas,
    "polars series": lambda d: pl.from_pandas(d).to_dict(),
    "polars categorical": lambda d: pl.from_pandas(d).cast({"group": pl.Categorical}),
    "arrow": pa.Table.from_pandas,
    "arrow chunks": lambda d: pa.concat_tables([pa.Table.from_pandas(p) for p in (d[:9], d[9:])]),
    "arrow batch": pa.RecordBatch.from_pandas,
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers(trial, name):
    assert_same(fit(CONTAINERS[name](trial), FORMULA), fit(trial, FORMULA), 1e-12)


@pytest.mark.parametrize("name", sorted(CONTAINERS.keys() - {"packed records", "big-endian"}))
@pytest.mark.parametrize("column", ["y", "x2", "group", "arm", "site"])
def test_each_containers_missing_values(trial, name, column):
    gapped = CONTAINERS[name](trial.assign(**{column: trial[column].mask(trial.index < 2)}))
    with refuses(f"'{column}' has 2 missing values"):
        fit(gapped, FORMULA)
    assert_same(fit(gapped, FORMULA, missing="drop"), fit(trial[2:], FORMULA), 1e-12)


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d,
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda d: pa.Table.from_pandas(d).to_pandas(types_mapper=pd.ArrowDtype),
    ],
)
def test_declared_order_is_kept(trial, convert):
    order = ["Placebo", "Low", "High"]
    data = convert(trial.assign(arm=pd.Categorical.from_codes(trial.arm, order)))
    data = data.cast({"arm": pl.Enum(order)}) if isinstance(data, pl.DataFrame) else data
    assert list(fit(data).estimate.index) == order


def test_polars_null_and_nan_are_both_missing(trial):
    data = pl.from_pandas(trial).with_columns(x1=pl.Series([None, float("nan"), *trial.x1[2:]]))
    with refuses("'x1' has 2 missing values"):
        fit(data)
    assert_same(fit(data, missing="drop"), fit(trial[2:]))


def test_masked_values_are_missing(trial):
    data = dict(trial.items()) | {"x1": np.ma.array(trial.x1, mask=trial.index < 2)}
    assert_same(fit(data, missing="drop"), fit(trial[2:]))


def test_float32_is_analysed_in_double_precision(trial):
    floats = trial.select_dtypes(float).columns
    single = trial.assign(y=trial.y + 1000).astype(dict.fromkeys(floats, "float32"))
    double = single.astype(dict.fromkeys(floats, float))
    assert_same(fit(single, "y ~ arm * x1 * x2"), fit(double, "y ~ arm * x1 * x2"), 1e-12)
    assert_same(given(single).calibrate(), given(double).calibrate(), 1e-12)


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d,
        lambda d: d.assign(x1=d.x1.dt.date),
        lambda d: d.assign(x1=d.x1.dt.tz_localize("Asia/Tokyo")),
        lambda d: d.assign(x1=d.x1 - datetime.datetime(2000, 1, 1)),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: pl.from_pandas(d).cast({"x1": pl.Date}),
        lambda d: pa.Table.from_pandas(d.assign(x1=d.x1.dt.date)),
    ],
)
def test_dates_are_days(trial, convert):
    trial["x1"] = (100 * trial.x1).round().mask(trial.index == 0)
    dated = trial.assign(x1=pd.Timestamp("2024-05-01") + pd.to_timedelta(trial.x1, "D"))
    result, expected = fit(convert(dated), missing="drop"), fit(trial[1:])
    assert_same(result, expected)
    np.testing.assert_allclose(
        result.model.coefficients.loc["x1"], expected.model.coefficients.loc["x1"]
    )


def test_numbers_stored_as_text_are_refused(trial):
    text = trial.x1.round(2).astype(str)
    with refuses("'x1' holds numbers stored as text"):
        fit(trial.assign(x1=text))
    with refuses("numbers stored as text .* apart from '<0.1'"):
        fit(trial.assign(x1=text.mask(trial.index == 5, "<0.1")))
    with refuses("numbers stored as text"):
        fit(trial.assign(y=text))
    with refuses("numbers stored as text"):
        fit(trial.assign(x1=trial.x1.astype(object).mask(trial.index == 5, ".")))
    coded = trial.assign(group=trial.group.map({"p": "01", "q": "02", "r": "10"}))
    assert_same(fit(coded, "y ~ arm * factor(group)"), fit(trial, "y ~ arm * group"))


LONG_COLUMNS = {
    "pandas": lambda labels: pd.DataFrame(
        {"z": pd.array(["sliced off", *labels], "string[pyarrow]")}
    )[1:],
    "python strings": lambda labels: pd.DataFrame({"z": pd.array(labels, "string[python]")}),
    "objects": lambda labels: {"z": np.array(labels, object)},
    "equal objects": lambda labels: {"z": np.array([x and (x + "!")[:-1] for x in labels], object)},
    "numpy": lambda labels: {"z": np.array(labels)},
    "polars": lambda labels: pl.DataFrame({"z": labels}),
    "arrow chunks": lambda labels: pa.table({"z": pa.chunked_array([labels[:7], labels[7:]])}),
}


@pytest.mark.parametrize("name", LONG_COLUMNS)
@pytest.mark.parametrize(("count", "gap"), [(0, []), (0, [None]), (20_000, [])])
def test_long_columns_of_labels(name, count, gap):
    # One character differs, at every position of every length.
    distinct = ["a" * i + "\u00e9" + "a" * j for i in range(20) for j in range(20)]
    distinct += ["", "a", "b", "ab", "ba", *map(str, range(count)), *gap]
    labels = [distinct[i] for i in np.random.default_rng(0).integers(len(distinct), size=60_000)]
    codes, levels = Batch((), as_frame(LONG_COLUMNS[name](labels))).factor("z")
    assert len(set(levels.present)) == len(levels.present)
    assert [levels.present[code] if code >= 0 else None for code in codes] == labels
