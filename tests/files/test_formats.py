"""What each format has of its own: labels, durations, errors, versions and odd columns."""

import datetime as dt
import json

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from openpyxl.chart import BarChart

import robincar as rc
from robincar._rpy2 import mismatch
from validation.grid import DATA

from ..support import assert_same, fit, refuses, warns

ARMS = ["A", "B"] * 20
PAIN = dict(enumerate(["none", "mild", "moderate", "severe"])) | {9: "unknown"}


def means(data, outcome="y", **options):
    return rc.unadjusted(data, outcome=outcome, treatment="arm", **options).estimate


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels_keep_their_numbers(tmp_path, suffix):
    frame = pd.DataFrame({"arm": ARMS, "y": [0, 1, 2, 3] * 9 + [0, 1, 9, 9]})
    labels = {"variable_value_labels": {"y": PAIN}, "column_labels": {"y": "Pain at rest"}}
    getattr(pyreadstat, f"write_{suffix}")(frame, str(path := tmp_path / f"t.{suffix}"), **labels)
    data = rc.read_trial(path, missing_values=[9])
    assert (data.y[1], data.attrs["labels"]) == ("mild", {"y": "Pain at rest"})
    assert means(data, missing="drop").tolist() == pytest.approx([18 / 19, 37 / 19])
    for severe in ("y >= 2", "y %in% c(2, 3)", "y == 2 | y == 'severe'"):
        found = rc.glm(data, f"I({severe}) ~ arm", treatment="arm", missing="drop")
        assert found.estimate.tolist() == pytest.approx([9 / 19, 9 / 19])


def test_spss_declares_missing_codes(tmp_path):
    frame = pd.DataFrame({"arm": ARMS, "y": [999.0] + [2.0] * 39})
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), missing_ranges={"y": [999]})
    assert rc.read_trial(tmp_path / "t.sav").y.count() == 39


def test_sas_durations_and_a_date_out_of_range(tmp_path):
    frame = pd.DataFrame({"t": [6 * 3600.0, 54 * 3600.0], "d": [0.0, 366], "stamp": 1.9e9})
    formats = {"t": "TIME8.", "d": "DATE9.", "stamp": "DATE9."}
    pyreadstat.write_xport(frame, str(tmp_path / "t.xpt"), variable_format=formats)
    data = rc.read_trial(tmp_path / "t.xpt")
    assert data.t.tolist() == [pd.Timedelta(hours=6), pd.Timedelta(hours=54)]
    assert data.d.dt.year.tolist() == [1960, 1961]


def test_excel_errors_durations_codes_and_a_chart_sheet(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["site", "hours", "x"])
    for i, x in enumerate(["#DIV/0!", "=B2*2", "#N/A", *range(9)]):
        sheet.append([["1.1", "1.10"][i % 2], 0.25 + i % 3, x])
        sheet.cell(i + 2, 2).number_format = "h:mm"
    book.create_chartsheet("Figure").add_chart(BarChart())
    book.save(tmp_path / "t.xlsx")
    with warns(r"2 cells with an error.*C2 \(#DIV/0!\), C3"):
        data = rc.read_trial(tmp_path / "t.xlsx")
    assert data.site.unique().tolist() == ["1.1", "1.10"]
    assert (data.hours[:3] / pd.Timedelta(hours=1)).tolist() == [6, 30, 54]


def test_rs_other_columns():
    """R made these with bit64, strptime, difftime, labelled_spss, a nested frame and cbind."""
    data = rc.read_trial(DATA / "odd_columns.rds")
    assert data.big.tolist() == [pd.NA, 2**60 + 1, 2**60 + 2]
    assert data.when.dt.strftime("%d/%m/%Y").tolist() == ["01/03/2024", "29/02/2024", "31/12/1969"]
    assert data.span.tolist() == [pd.Timedelta(hours=h) for h in (6, 30, 54)]
    assert (data.score.count(), data.attrs["labels"]) == (1, {"score": "A score"})
    assert data["lab.p"].tolist() == [1, 2, 3]
    with refuses("more than one column named 'y'"):
        means(data.assign(arm=[0, 1, 1]))


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_write_table(tmp_path, separator):
    rows = [['"arm"', '"y"'], *([f'"{i}"', f'"a \\"{i % 2}\\" b"', str(i)] for i in range(1, 9))]
    rows[3][1:] = "NA", "NA"
    (tmp_path / "t.txt").write_text("".join(separator.join(row) + "\n" for row in rows))
    data = rc.read_trial(tmp_path / "t.txt")
    assert (data.arm[0], data.arm.count(), data.y.sum()) == ('a "1" b', 7, 33)


def test_dataset_json(tmp_path):
    columns = [
        {"name": "ID", "dataType": "string", "label": "Subject"},
        {"name": "AVAL", "dataType": "decimal"},
        {"name": "ADT", "dataType": "date"},
    ]
    about, rows = {"columns": columns, "records": 2}, [["1", "1.5", "2024-02-01"], ["2", None, ""]]
    (tmp_path / "a.json").write_text(json.dumps(about | {"rows": rows}))
    (tmp_path / "b.ndjson").write_text("\n".join(map(json.dumps, [about, *rows])))
    for name in ("a.json", "b.ndjson"):
        data = rc.read_trial(tmp_path / name)
        assert data.iloc[0].tolist() == ["1", 1.5, pd.Timestamp("2024-02-01")]
        assert (data.count().tolist(), data.attrs["labels"]) == ([2, 1, 1], {"ID": "Subject"})


def test_only_a_declared_order_is_an_order(trial, tmp_path):
    frame = pl.from_pandas(trial.assign(arm=trial.arm.map(dict(enumerate("abc")))))
    for kind, order in ((pl.Categorical, "abc"), (pl.Enum(list("cab")), "cab")):
        for descending in (False, True):
            own = frame.sort("arm", descending=descending).cast({"arm": kind})
            own.write_parquet(path := tmp_path / "t.parquet", row_group_size=100)
            for data in (own, pa.table(own), path, rc.read_trial(path), pq.read_table(path)):
                assert "".join(means(data).index) == order


def test_folders(trial, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    trial["day"] = [dt.date(2024, 1, 1 + site**2) for site in trial.site]
    trial.to_parquet(tmp_path / "t", partition_cols=["day"])
    (tmp_path / "t" / "README.md").write_text("The trial")
    expected = fit(trial.assign(day=trial.site**2), "y ~ arm + day")
    for data in ("~/t", rc.read_trial("~/t")):
        assert_same(fit(data, "y ~ arm + day"), expected)


def test_tables_that_keep_old_versions(trial, tmp_path):
    (tmp_path / "_delta_log").mkdir()
    for i in range(2):
        trial.to_parquet(tmp_path / f"part-{i}.parquet")
        actions = [
            {"add": {"path": f"part-{i}.parquet"}},
            {"remove": {"path": f"part-{i - 1}.parquet"}},
        ]
        (tmp_path / "_delta_log" / f"{i:020}.json").write_text("\n".join(map(json.dumps, actions)))
    assert_same(fit(tmp_path), fit(trial))
    (tmp_path / "_delta_log" / f"{0:020}.json").unlink()
    with refuses("Delta Lake table"):
        fit(tmp_path)
    (tmp_path / "_delta_log").rename(tmp_path / "metadata")
    (tmp_path / "metadata" / "v1.metadata.json").touch()
    with refuses("Iceberg table"):
        fit(tmp_path)


def test_long_identifiers_with_a_gap(trial, tmp_path):
    codes = pd.array(2**60 + trial.site, "Int64")
    codes[0] = pd.NA
    data = trial.assign(site=codes)
    data.to_parquet(path := tmp_path / "t.parquet")
    listed = data.to_dict("list")
    for own in (data, data.astype(object), listed, pl.from_pandas(data), path, rc.read_trial(path)):
        assert_same(fit(own, missing="drop"), fit(trial[1:]))


def test_python_times_are_numbers(trial):
    hours = trial.index % 23
    expected = fit(trial.assign(t=hours), "y ~ arm + t")
    for make in (
        dt.time,
        lambda h: dt.timedelta(hours=9 * h),
        lambda h: pd.Period("2024-01-01") + h,
    ):
        values = pd.Series(list(map(make, hours)), dtype=object)
        assert_same(fit(trial.assign(t=values), "y ~ arm + t"), expected, 1e-8)


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M", "%b %d, %Y", "%d%b%Y:%H:%M", "%d %B %Y"])
def test_a_few_dates_as_text_are_refused(trial, form):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(trial.index % 5, "D")
    with refuses("dates stored as text"):
        fit(trial.assign(x1=days.strftime(form)))


def test_series_that_cannot_be_paired(trial):
    with refuses("different indexes"):
        means({"arm": trial.arm[::-1], "y": trial.y, "x": np.zeros(900)})


def test_which_rpy2_to_install():
    assert "rpy2>=3.6.7" in mismatch("4.6.0", "3.5.17")
    assert "rpy2<3.6" in mismatch("4.2.2", "3.6.7")
    assert mismatch("4.6.1", "3.6.7") == mismatch("", "") == ""
