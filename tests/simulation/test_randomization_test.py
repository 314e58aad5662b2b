from itertools import combinations, product

import numpy as np
import pandas as pd
import polars as pl
import pytest

import robincar as rc

from ..support import fit, make_trial, refuses, warns

SMALL = {
    "y": np.array([1.0, 5, 2, 9, 3, 4, 8, 1, 7, 7, 2, 6]),
    "arm": np.array([0, 1, 0, 1, 0, 1, 1, 0, 0, 1, 0, 1]),
}


def difference(data):
    y, arm = np.asarray(data["y"]), np.asarray(data["arm"])
    return y[arm == 1].mean() - y[arm == 0].mean()


def run(data, analysis, **options):
    defaults = {"design": rc.PermutedBlock([], 4), "replicates": 50, "seed": 1, "treatment": "arm"}
    return rc.randomization_test(data, analysis, **(defaults | options))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_matches_complete_enumeration(alternative):
    blocks = [np.isin(range(4), pair) for pair in combinations(range(4), 2)]
    every = np.array(
        [difference(SMALL | {"arm": np.concatenate(b)}) for b in product(blocks, repeat=3)]
    )
    side = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    exact = np.mean(side(every) >= side(difference(SMALL)) - 1e-9)
    test = run(SMALL, difference, replicates=20_000, alternative=alternative)
    assert test.p_value == pytest.approx(exact, abs=3.5 * test.mcse)
    assert test.mcse == pytest.approx(np.sqrt(exact * (1 - exact) / 20_000), rel=0.2)


def test_replays_minimization_for_an_analysis():
    trial = make_trial(n=450)
    design = rc.Minimization(["site", "group"], {"placebo": 1, "drug": 2})
    trial["arm"] = design.assign(trial, 1)
    trial["y"] += 0.2 * (trial.arm == "drug")

    def analysis(data):
        return fit(data, "y ~ arm + x1 + x2", design=rc.Simple("site")).calibrate().contrast()

    test = run(trial, analysis, design=design, replicates=999)
    expected = analysis(trial).table().loc["drug - placebo"]
    assert test.statistic == expected.statistic
    assert test.p_value == pytest.approx(expected.p_value, abs=0.05)
    assert test.replicates.std().iloc[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_same_for_any_frame_and_workers(frame):
    assert run(frame(SMALL), difference, n_jobs=2).replicates.equals(
        run(SMALL, difference).replicates
    )


def test_failures_count_as_extreme():
    with warns("failed in 50 of 50"):
        test = run(SMALL, lambda d: 1 / int(d["arm"] is SMALL["arm"]))
    assert test.p_value == 1


def test_a_wrong_allocation_is_refused():
    trial = make_trial(arms=3).assign(arm=lambda d: d.arm.clip(0, 1))
    with refuses("implausible under equal allocation"):
        run(trial, difference)
