"""One table, sent by every route, gives one analysis."""

import csv
import json
import tempfile
from pathlib import Path

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import rdata
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import robincar as rc

from ..support import assert_same, quiet

WORDS = ["placebo", "Drug", "zinc", "é", "None", "a, b", "5 mg", "Z"]


@st.composite
def tables(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(80, 120))
    arms, sites = (
        draw(st.lists(st.sampled_from(WORDS), min_size=2, max_size=3, unique=True)) for _ in "ab"
    )
    table = pd.DataFrame(
        {
            "arm": rng.permutation(np.resize(arms, n)),
            "site": rng.choice(sites, n),
            "code": rng.integers(3, size=n) + draw(st.sampled_from([0, 10**9])),
            "x": rng.normal(size=n).round(draw(st.integers(1, 9))),
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(900, size=n), "D"),
            "span": pd.to_timedelta(rng.integers(1, 200, n), "h"),
            "y": rng.normal(size=n).round(9),
        }
    )
    for name in draw(st.sets(st.sampled_from(["site", "code", "x", "day", "span", "y"]))):
        table[name] = table[name].mask(table.index == rng.integers(n))
    return table


def analysis(data):
    design = rc.PermutedBlock(["code"])
    shared = {"outcome": "y", "treatment": "arm", "design": design, "missing": "drop"}
    return rc.linear(data, covariates=["x", "site", "day", "span"], **shared).contrast()


def in_memory(table):
    arrow, polars = pa.Table.from_pandas(table), pl.from_pandas(table)
    yield dict(table.items())
    yield {name: column.sample(frac=1, random_state=len(name)) for name, column in table.items()}
    yield table.astype(object)
    yield table.convert_dtypes()
    yield table.convert_dtypes(dtype_backend="pyarrow")
    yield from (arrow, arrow.to_reader(), polars, polars.lazy(), pa.table(polars))
    yield polars.with_columns(pl.col("arm", "site").cast(pl.Categorical))
    yield pa.table({name: arrow[name].dictionary_encode() for name in table})
    yield pa.table({name: pa.compute.run_end_encode(arrow[name]) for name in table})
    yield duckdb.from_arrow(arrow)
    yield dd.from_pandas(table, npartitions=2)


def in_files(table, folder):
    texts = table.assign(span=table.span.map(str, na_action="ignore"))
    texts.to_csv(folder / "a.csv.gz", index=False)
    texts.to_csv(folder / "b.csv", index=False, sep=";", decimal=",", quoting=csv.QUOTE_ALL)
    texts.to_json(folder / "c.jsonl", orient="records", lines=True, date_format="iso")
    rows = json.loads(texts.to_json(orient="values", date_format="iso"))
    columns = [{"name": name, "dataType": ""} for name in table]
    (folder / "d.json").write_text(json.dumps({"columns": columns, "rows": rows}))
    table.to_excel(folder / "e.xlsx", index=False)
    table.to_feather(folder / "f.feather")
    table.to_parquet(folder / "g.parquet")
    table.to_parquet(folder / "h", partition_cols=["arm"])
    pl.from_pandas(table).cast({"arm": pl.Categorical}).write_parquet(folder / "i.parquet")
    seconds = table.assign(span=table.span.dt.total_seconds(), site=table.site.fillna(""))
    pyreadstat.write_xport(seconds, str(folder / "j.xpt"), variable_format={"span": "TIME8."})
    pyreadstat.write_sav(
        seconds, str(folder / "k.zsav"), compress=True, variable_format={"span": "TIME8"}
    )
    pyreadstat.write_dta(seconds, str(folder / "l.dta"))
    plain = seconds.assign(day=(table.day - table.day.min()).dt.days)
    plain = plain.astype({"arm": object, "site": object, "code": float, "day": float})
    rdata.write_rds(folder / "m.rds", plain)
    rdata.write_rda(folder / "n.RData", {"trial": plain})
    yield from map(rc.read_trial, sorted(folder.iterdir()))
    yield from (folder / name for name in ("g.parquet", "h", "i.parquet"))


@quiet
@settings(max_examples=12, phases=[Phase.generate], report_multiple_bugs=False)
@given(tables())
def test_every_route_gives_the_same_analysis(table):
    expected = analysis(
        table.assign(
            day=(table.day - table.day.min()).dt.days, span=table.span / pd.Timedelta(1, "h")
        )
    )
    with tempfile.TemporaryDirectory() as folder:
        for data in (*in_memory(table), *in_files(table, Path(folder))):
            found = analysis(data)
            assert list(found.estimate.index) == list(expected.estimate.index)
            assert_same(found, expected, 1e-7)
