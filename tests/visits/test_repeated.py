"""Repeated visits, against a likelihood maximized numerically and differences of refits."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import robincar as rc

from ..support import BLOCKS, assert_same, fit, refuses

COLUMNS = {"outcome": "y", "visit": "week", "subject": "id", "treatment": "arm"}
WEEKS = ["Week 2", "Week 8", "Week 12"]


def visits(n=160, gaps=0.2, seed=0):
    rng = np.random.default_rng(seed)
    patients = pd.DataFrame(
        {
            "id": range(n),
            "arm": np.arange(n) % 2,
            "site": rng.integers(3, size=n),
            "x": rng.normal(size=n),
        }
    )
    level = rng.normal(size=n) + patients.x + patients.site
    rows = [
        patients.assign(week=week, y=level + i * patients.arm + rng.normal(size=n))
        for i, week in enumerate(WEEKS)
    ]
    long = pd.concat(rows, ignore_index=True)
    return long.assign(y=long.y.mask(rng.random(3 * n) < gaps * (1 + (long.y > 2))))


def maximum_likelihood(long, weights=None):
    """One arm's intercepts and slopes by visit."""
    y = long.pivot(index="id", columns="week", values="y")[WEEKS].to_numpy()
    x, seen = np.c_[np.ones(len(y)), long.groupby("id").x.first()], ~np.isnan(y)
    weights = np.ones(len(y)) if weights is None else weights

    def deviance(values):
        root = np.zeros((3, 3), values.dtype)
        root[np.tril_indices(3)] = values[6:]
        covariance = np.where(seen[:, :, None] & seen[:, None], root @ root.T, np.eye(3))
        residuals = np.where(seen, y - x @ values[:6].reshape(2, 3), 0)
        squares = (residuals * np.linalg.solve(covariance, residuals[..., None])[..., 0]).sum(
            axis=1
        )
        return weights @ (squares + np.log(np.linalg.det(covariance)))

    def gradient(values):
        return np.array([deviance(values + 1e-20j * step).imag * 1e20 for step in np.eye(12)])

    start = np.r_[np.zeros(6), 1, 0, 1, 0, 0, 1]
    return minimize(deviance, start, jac=gradient, tol=1e-9).x[:6].reshape(2, 3)


def test_estimates_with_gaps_that_are_not_monotone():
    long = visits()
    table = rc.repeated(long, covariates="x", **COLUMNS).table()
    for arm, own in long.groupby("arm"):
        expected = [1, long.x.mean()] @ maximum_likelihood(own)
        np.testing.assert_allclose(table.estimate.xs(arm, level=1), expected, atol=1e-6)


def test_influence_is_the_derivative_by_a_patients_weight():
    long = visits()
    influence = (
        rc.repeated(long, covariates="x", variance="influence", **COLUMNS).at("Week 12").influence
    )
    own, centre = long[long.arm == 0], long.x.mean()
    for patient in range(4):
        above, below = (
            maximum_likelihood(own, 1 + step * np.eye(80)[patient]) for step in (0.05, -0.05)
        )
        through_fit = [1, centre] @ (above - below)[:, 2] / 0.1
        through_mean = above[1, 2] * (own.x.iloc[patient] - centre) / 160
        assert influence.loc[2 * patient, 0] / 160 == pytest.approx(
            through_fit + through_mean, abs=3e-5
        )


def test_the_variance_is_close_to_the_jackknifes():
    long = visits(n=100)
    analyse = partial(rc.repeated, covariates="x", **COLUMNS)
    refits = [analyse(long[long.id != i]).at("Week 12").contrast().estimate for i in range(100)]
    found = analyse(long).at("Week 12").contrast().se.iloc[0]
    assert found == pytest.approx((99 * np.var(refits)) ** 0.5, rel=0.05)


def test_without_gaps_it_is_anhecova():
    long = visits(gaps=0)
    result = rc.repeated(long, covariates="x", design=BLOCKS, **COLUMNS)
    means = long.groupby("id").agg({"arm": "first", "site": "first", "x": "first", "y": "mean"})
    np.testing.assert_allclose(result.average().estimate, fit(means, "y ~ arm * x").estimate)


def test_shared_slopes_without_gaps_are_ancova():
    long = visits(gaps=0)
    result = rc.repeated(long, covariates="x", shared=True, **COLUMNS).at("Week 12")
    np.testing.assert_allclose(
        result.estimate, fit(long[long.week == "Week 12"], "y ~ arm + x").estimate
    )


def test_absent_rows_blanks_and_patients_without_a_visit():
    long = visits()
    long.loc[long.id < 5, "y"] = np.nan
    expected = rc.repeated(long, covariates="x", **COLUMNS)
    nobody = long[long.y.groupby(long.id).transform("count") == 0].drop_duplicates("id")
    sparse = pd.concat([long.dropna(), nobody.assign(week=None)]).sample(frac=1, random_state=0)
    found = rc.repeated(sparse, covariates="x", **COLUMNS)
    np.testing.assert_allclose(found.table(), expected.table(), rtol=1e-7)
    assert found.at("Week 8").n.sum() == 160
    assert found.table().missing.sum() == long.y.isna().sum()


def test_saving_pickling_plots_and_the_tipping_point():
    result = rc.repeated(visits(), covariates="x", **COLUMNS)
    for other in (rc.load(result.to_dict()), pickle.loads(pickle.dumps(result))):
        assert repr(other) == repr(result)
        assert_same(other.average().contrast().unadjusted, result.average().contrast().unadjusted)
        unshifted = other.tipping_point().table().loc["1 - 0", 0, 0]
        assert unshifted.se == pytest.approx(result.at("Week 12").contrast().se.iloc[0])
        assert len(other.plot().axes[0].get_xticklabels()) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: pd.concat([d, d[7:8].assign(y=0), d[7:8].assign(y=1)]).dropna(),
            "Patient 7 has 2 rows for week 'Week 2'",
        ),
        (lambda d: d.assign(arm=d.arm.mask(d.index == 9, 0)), "'arm' changes within patient 9"),
        (lambda d: d.assign(x=d.x.mask(d.index == 171, 0)), "'x' changes within patient 11"),
        (lambda d: d.assign(y=d.y.mask(d.week == "Week 2", d.x)), "'Week 2' follows exactly"),
        (
            lambda d: d.assign(y=d.y.mask((d.week == "Week 8") & (d.arm == 1))),
            "arm 1 has 0 outcomes",
        ),
    ],
)
def test_bad_input(change, message):
    with refuses(message):
        rc.repeated(change(visits()), covariates="x", **COLUMNS)
