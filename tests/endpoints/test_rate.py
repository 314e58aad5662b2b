"""Rates, against a Poisson regression and the delta method."""

import pickle

import dask.dataframe as dd
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import robincar as rc

from ..support import BLOCKS, assert_same, fit, make_trial, refuses, warns

COLUMNS = {"events": "count", "exposure": "years", "treatment": "arm"}


@pytest.fixture
def trial():
    return make_trial().assign(years=lambda d: np.exp(0.3 * d.x1 + 0.2 * d.arm))


def test_unadjusted_is_poisson_regression_with_a_sandwich(trial):
    model = smf.glm("count ~ C(arm)", trial, exposure=trial.years, family=sm.families.Poisson())
    theirs = model.fit(cov_type="HC0", tol=1e-13)
    expected = theirs.params[1:], theirs.cov_params().iloc[1:, 1:] * 900 / 899
    assert_same(
        rc.rate(trial, variance="influence", **COLUMNS).contrast("log_ratio"), expected, 1e-7
    )


@pytest.mark.parametrize("calibration", [None, "strata"])
def test_adjusted_is_a_ratio_of_two_adjusted_means(trial, calibration):
    def means(outcome):
        found = fit(trial, f"{outcome} ~ arm * (x1 + group)", variance="leave-one-out")
        return found.calibrate(calibration) if calibration else found

    result = rc.rate(trial, covariates=["x1", "group"], design=BLOCKS, **COLUMNS)
    result = result.calibrate(calibration) if calibration else result
    exposure = means("years").estimate.to_numpy()
    rates = means("count").estimate.to_numpy() / exposure
    trial["w"] = (trial["count"] - rates[trial.arm] * trial.years) / exposure[trial.arm]
    assert_same(result, (rates, means("w").vcov))


def test_files_dask_pickles_and_saving(trial, tmp_path):
    trial.to_parquet(path := tmp_path / "t.parquet", row_group_size=200)
    options = {"covariates": "x1", "design": BLOCKS, **COLUMNS}
    result = rc.rate(trial, **options)
    for data in (path, dd.from_pandas(trial, npartitions=3)):
        assert_same(rc.rate(data, **options).calibrate(), result.calibrate())
    for own in (result, rc.rate(path, **options)):
        assert_same(
            pickle.loads(pickle.dumps(own)).calibrate("joint", "x2"),
            result.calibrate("joint", "x2"),
        )
    loaded = rc.load(result.to_dict())
    assert repr(loaded.contrast("ratio")) == repr(result.contrast("ratio"))
    assert_same(loaded.unadjusted, rc.rate(trial, design=BLOCKS, **COLUMNS))
    with refuses("needs the patients' rows"):
        loaded.calibrate()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"years": lambda d: d.years.mask(d.index == 3, -1)},
            "1 patient has a negative value of 'years'",
        ),
        (
            {"years": lambda d: d.years.mask(d["count"] > 3, 0)},
            "events in 'count', but no exposure",
        ),
        ({"count": -1}, "negative value of 'count'"),
        ({"count": 0}, "has no events"),
    ],
)
def test_bad_input(trial, change, message):
    with refuses(message):
        rc.rate(trial.assign(**change), **COLUMNS)


def test_an_arm_without_events(trial):
    trial.loc[trial.arm == 1, "count"] = 0
    with warns("fewer than 5 events in arm 1"):
        result = rc.rate(trial, covariates="x1", **COLUMNS)
    with refuses("Arm 1 has no events"):
        result.contrast("ratio").table()


def test_quasi_families_and_the_offsets_warning(trial):
    with warns("use rc.rate"):
        fit(trial, "count ~ arm + offset(log(years))", family="poisson")
    assert_same(*(fit(trial, "count ~ arm + x1", family=f) for f in ("poisson", "quasipoisson")))
