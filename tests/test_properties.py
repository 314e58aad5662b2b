"""Invariances, over seeded random trials down to tiny and sparse ones."""

import numpy as np
import pytest
from hypothesis import given as for_all
from hypothesis import strategies as st

import robincar as rc
from robincar import _core

from .support import arrays, assert_same, fit, make_trial

pytestmark = pytest.mark.filterwarnings("ignore::robincar.RobinCarWarning")

trials = st.builds(
    make_trial,
    n=st.integers(40, 400),
    arms=st.integers(2, 4),
    strata=st.integers(1, 25),
    seed=st.integers(0, 999),
)
analyses = st.fixed_dictionaries(
    {
        "formula": st.sampled_from(
            ["y ~ arm", "y ~ arm + x1 + group", "y ~ arm * (x1 * x2 + group)", "y ~ arm * x1 + x2"]
        ),
        "design": st.sampled_from([rc.Simple, rc.PermutedBlock, rc.Minimization, rc.Urn]),
        "variance": st.sampled_from(["influence", "leave-one-out"]),
        "calibrate": st.sampled_from([None, "strata", "linear", "joint"]),
    }
)


def analyse(trial, formula, design, variance, calibrate):
    result = fit(trial, formula, design=design("site"), variance=variance)
    return result.calibrate(calibrate) if calibrate else result


@for_all(trials, analyses)
def test_row_order(trial, analysis):
    assert_same(
        analyse(trial.sample(frac=1, random_state=0), **analysis), analyse(trial, **analysis), 1e-7
    )


@for_all(trials, analyses)
def test_labels(trial, analysis):
    renamed = trial.assign(
        arm=-trial.arm,
        site=(trial.site * 7 % 25).astype(str),
        group=trial.group.map({"p": "z", "q": "a", "r": "m"}),
    )
    result = analyse(renamed, **analysis)
    assert_same(
        analyse(trial, **analysis), (result.estimate[::-1], result.vcov.iloc[::-1, ::-1]), 1e-7
    )


@for_all(trials, analyses, st.integers(-9, 9), st.floats(-1e4, 1e4))
def test_affine_changes_of_covariates(trial, analysis, power, shift):
    changed = trial.assign(x1=(trial.x1 + shift) * 10.0**power, x2=3 - trial.x2)
    assert_same(analyse(changed, **analysis), analyse(trial, **analysis), 1e-6)


@for_all(trials, analyses)
def test_sums_of_squares_are_positive_semi_definite(trial, analysis):
    vcov = analyse(trial, **analysis).vcov.to_numpy()
    np.testing.assert_array_equal(vcov, vcov.T)
    assert np.linalg.eigvalsh(vcov)[0] >= -1e-13 * vcov.max()


@for_all(trials, st.lists(st.integers(0, 400), max_size=5))
def test_merged_tables_equal_a_single_pass(trial, cuts):
    y, arm, site = arrays(trial)

    def table(rows):
        features = [trial.x1.to_numpy()[rows] + 1e3, trial.x2.to_numpy()[rows]]
        return _core.tabulate(y[rows], features, arm[rows], 4, site[rows], 25, 1)

    rows = np.arange(len(y))
    merged = sum(map(table, np.split(rows, sorted(cuts))), _core.CellTable(25, 4, 2))
    np.testing.assert_array_equal(merged.state()[0], table(rows).state()[0])
    np.testing.assert_allclose(merged.state()[1], table(rows).state()[1], atol=1e-11, rtol=0)
    np.testing.assert_allclose(merged.state()[2], table(rows).state()[2], atol=1e-9, rtol=0)
