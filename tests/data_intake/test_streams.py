"""Parquet and Dask give the answers of memory, however the rows are split."""

import os
import pickle

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.dataset as ds
import pytest
from distributed import Client, LocalCluster

import robincar as rc
from robincar._data import parquet
from robincar._data.dask import DaskReader

from ..simulation import test_simulate
from ..support import BLOCKS, assert_same, fit, given, make_trial, quiet, refuses

pytestmark = quiet
SHARED = {"outcome": "y", "treatment": "arm", "design": rc.Minimization(["site", "group"])}
ANALYSES = {
    "unadjusted": lambda d: rc.unadjusted(d, **SHARED),
    "linear": lambda d: rc.linear(
        d, covariates=["x1", "group"], method="ancova", **SHARED
    ).calibrate(),
    "aipw": lambda d: given(d, 3).calibrate("linear", ["x2", "group"]).calibrate("strata"),
    "transforms": lambda d: fit(d, "y ~ arm:scale(x1) + arm:poly(x2, 2) + ns(mu1, 3) + bs(mu2, 4)"),
    "logistic": lambda d: fit(
        d, "answer ~ arm * (x1 + factor(site)) + I(x2 > 0)", family="binomial", event_value="Y"
    ).calibrate(),
    "negative binomial": lambda d: fit(
        d, "count ~ arm + x1 + offset(x2 / 9)", family="negative_binomial"
    ),
    "leave-one-out": lambda d: fit(d, variance="leave-one-out").calibrate("joint", "mu0"),
    "conditional": lambda d: fit(
        d, "event ~ arm + x1", family="binomial", variance="conditional-hc3"
    ),
    "drop": lambda d: fit(d, "y ~ arm * (scale(gappy) + label)", missing="drop"),
    "indicator": lambda d: fit(d, "y ~ arm * (gappy + label)", missing="indicator"),
    "saved": lambda d: fit(d, variance="leave-one-out").contrast().unadjusted,
}


@pytest.fixture(scope="module")
def trial():
    """Sorted, so that the first parts hold one arm, few levels, and columns with no values."""
    data = make_trial(n=6000).sort_values(["arm", "site", "group"], ignore_index=True)
    return data.assign(
        answer=np.where(data.event, "Y", "N"),
        gappy=data.x1.mask(data.index < 1100),
        label=data.group.mask(data.index < 1100),
    )


def partitions(trial):
    parts = [trial[:0], trial[:1000], trial[1000:1001], trial[:0], trial[1001:4000], trial[4000:]]
    return dd.from_delayed(
        [dask.delayed(part) for part in parts], meta=trial[:0], verify_meta=False
    )


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_VALUES", 1)


@pytest.fixture(scope="module")
def file(trial, tmp_path_factory):
    path = tmp_path_factory.mktemp("parquet") / "trial.parquet"
    trial.to_parquet(path, row_group_size=700)
    return path


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=True, **options) as local, Client(local) as client:
        yield client


@pytest.mark.parametrize("name", ANALYSES)
def test_parquet_file(trial, file, name):
    assert_same(ANALYSES[name](file), ANALYSES[name](trial))


@pytest.mark.parametrize("name", ANALYSES)
def test_dask_cluster(trial, cluster, name):
    assert_same(ANALYSES[name](partitions(trial).persist()), ANALYSES[name](trial))


def test_folders_and_filtered_datasets(trial, file, tmp_path):
    trial.to_parquet(tmp_path, partition_cols=["arm", "group"])
    assert_same(fit(str(tmp_path), "y ~ arm * group"), fit(trial, "y ~ arm * group"))
    assert_same(fit(ds.dataset(file).filter(ds.field("x1") > 0)), fit(trial[trial.x1 > 0]))
    assert_same(
        pickle.loads(pickle.dumps(fit(file))).calibrate("joint", "mu0"),
        fit(trial).calibrate("joint", "mu0"),
    )


@pytest.mark.parametrize(
    "centre",
    [
        lambda site: site * 2.5,
        lambda site: site > 1,
        lambda site: site.astype(str),
        lambda site: site.map({0: "01", 1: "1", 2: "001", 3: "a/b c"}),
        lambda site: (site * 4).astype("category"),
    ],
)
def test_partition_columns_keep_their_kind(trial, tmp_path, centre):
    data = trial.assign(centre=centre(trial.site), arm=5 * trial.arm)
    data.to_parquet(tmp_path, partition_cols=["arm", "centre"])
    is_text = data.centre.dtype.kind == "O" and data.centre.dtype != "category"
    formula = "y ~ arm + factor(centre)" if is_text else "y ~ arm + centre"
    assert_same(fit(tmp_path, formula), fit(data, formula))
    assert list(fit(tmp_path, formula).estimate.index) == [0, 5, 10]


def test_polars_keeps_its_partition_column_in_the_files(trial, tmp_path):
    pl.from_pandas(trial).write_parquet(tmp_path, partition_by=["group", "site"])
    assert_same(fit(tmp_path, "y ~ arm * group"), fit(trial, "y ~ arm * group"))


def test_files_with_different_types_and_a_stored_index(trial, tmp_path):
    data = trial[["y", "arm", "site", "count", "label"]].sample(frac=1, random_state=0)
    first = data[:500].assign(label=None).astype({"count": "int8", "y": "float32"})
    second = data[500:].assign(count=data["count"] + 0.5)
    first.to_parquet(tmp_path / "0.parquet")
    second.to_parquet(tmp_path / "1.parquet")
    options = {"formula": "y ~ .", "missing": "indicator"}
    assert_same(fit(tmp_path, **options), fit(pd.concat([first, second]), **options))
    first.assign(count=first["count"] > 0).to_parquet(tmp_path / "0.parquet")
    with refuses("'count' has different types in the files: bool, double"):
        fit(tmp_path, **options)
    assert fit(tmp_path, "y ~ arm").n.sum() == len(data)


def test_dask_frame_after_categorize(trial):
    with dask.config.set(scheduler="synchronous"):
        data = dd.from_pandas(trial, 3).categorize(["group"])
        assert_same(fit(data, "y ~ arm + group"), fit(trial, "y ~ arm + group"))


def test_declared_order_survives(trial, tmp_path):
    order = ["Placebo", "Low", "High"]
    data = trial.assign(arm=pd.Categorical.from_codes(2 - trial.arm, order))
    data.to_parquet(tmp_path / "t.parquet", row_group_size=700)
    with dask.config.set(scheduler="synchronous"):
        for source in (tmp_path / "t.parquet", dd.from_pandas(data, 5), dd.read_parquet(tmp_path)):
            assert list(fit(source).estimate.index) == order
        # Here each partition has categories of its own, which declare nothing.
        own = dd.from_pandas(data.astype({"arm": str}), 5).astype({"arm": "category"})
        assert list(fit(own).estimate.index) == sorted(order)


def test_errors_count_over_all_parts(trial, file, cluster):
    for source in (file, partitions(trial)):
        with refuses("'gappy' has 1,100 missing values"):
            fit(source, "y ~ arm + gappy")
        with refuses("'gappy' has 1,100 missing values"):
            given(source, 3, outcome="gappy")
        assert fit(source, "y ~ arm + gappy", missing="drop").dropped.tolist() == [1100, 0, 0]


def test_what_needs_all_rows_is_refused_by_name(trial, file, cluster):
    for source in (file, partitions(trial)):
        refused = {
            ".predictions": lambda d=source: fit(d).predictions,
            ".influence": lambda d=source: fit(d).influence,
            "crossfit": lambda d=source: rc.crossfit(d, "mean", covariates="x1", **SHARED),
            "assign": lambda d=source: BLOCKS.assign(d),
            "randomization_test": lambda d=source: rc.randomization_test(
                d, fit, treatment="arm", design=BLOCKS
            ),
        }
        for name, call in refused.items():
            with refuses(f"{name} needs all rows in memory"):
                call()


def test_unreadable_and_changing_files(trial, tmp_path):
    path = tmp_path / "t.parquet"
    for message, source in (("no such file", path), ("no Parquet files", tmp_path)):
        with refuses(message):
            fit(source)
    path.write_text("arm,y\n")
    with refuses("use read_trial"):
        fit(path)
    trial[:0].to_parquet(path)
    with refuses("no rows"):
        fit(path)
    trial.to_parquet(path)
    result = fit(path)
    trial.assign(y=trial.y + 1).to_parquet(path)
    with refuses("changed in place|cannot be read as one table"):
        result.calibrate("joint", "mu0")
    trial[5:].to_parquet(path)
    with refuses("changed between two passes|cannot be read as one table"):
        result.calibrate("joint", "mu0")


def test_only_summaries_reach_the_client(cluster, monkeypatch):
    sizes, run = [], DaskReader.run
    monkeypatch.setattr(
        DaskReader, "run", lambda *a: sizes.append(len(pickle.dumps(r := run(*a)))) or r
    )
    data = dd.from_map(lambda seed: make_trial(n=50_000, seed=seed), range(4), meta=make_trial(n=9))
    assert fit(data, "event ~ arm * (x1 + group)", family="binomial").calibrate().n.sum() == 200_000
    assert max(sizes) < 5000


def test_simulation_runs_on_the_cluster(cluster):
    def plain(data):
        return rc.unadjusted(data, outcome="y", treatment="arm")

    def generate(rng, n):
        return {"z": rng.integers(2, size=n), "y0": rng.normal(size=n), "y1": rng.normal(size=n)}

    options = {"generate": generate, "replicates": 12}
    with joblib.parallel_config("dask"):
        remote = test_simulate.run({"a": plain}, n_jobs=-1, **options)
    assert remote.estimates.equals(test_simulate.run({"a": plain}, **options).estimates)


def test_a_worker_lost_midway(trial, cluster, tmp_path):
    def load(part, folder=str(tmp_path)):
        # The tenth read of a partition, which comes in the third pass, kills its worker.
        for read in range(1000):
            try:
                os.mkdir(f"{folder}/{read}")
                break
            except FileExistsError:
                pass
        if read == 9:
            os._exit(1)
        return part

    before = set(cluster.nthreads())
    data = dd.from_pandas(trial, 4).map_partitions(load, meta=trial[:0])
    assert_same(ANALYSES["logistic"](data), ANALYSES["logistic"](trial))
    assert before - set(cluster.nthreads())


@pytest.mark.parametrize("column", ["arm", "y", "x1"])
def test_a_dask_frame_may_change_its_order_but_not_its_rows(trial, tmp_path, column):
    def write(rows):
        rows.to_pickle(tmp_path / "rows")

    write(trial)
    data = dd.from_map(pd.read_pickle, [str(tmp_path / "rows")], meta=trial[:0])
    with dask.config.set(scheduler="synchronous"):
        means = fit(data, "y ~ arm * x1")
        write(trial[::-1])
        expected = fit(trial, "y ~ arm * x1").calibrate("joint", "x2")
        assert means.calibrate("joint", "x2").se.tolist() == pytest.approx(expected.se.tolist())
        write(trial.assign(**{column: np.roll(trial[column], 1)}))
        with refuses("changed between two passes"):
            means.calibrate("joint", "x2")
