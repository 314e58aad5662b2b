from functools import partial

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.contingency_tables import StratifiedTable

import robincar as rc

from ..support import assert_same, make_trial, quiet, refuses, warns

COLUMNS = {"outcome": "event", "treatment": "arm", "strata": "site"}


@pytest.mark.parametrize("variance", ["gr", "mgr", "sato"])
@quiet
def test_published_formulas_on_sparse_strata(variance):
    trial = make_trial(n=400, arms=2, strata=100)
    cells = trial.groupby(["site", "arm"]).event.agg(["sum", "size"]).unstack().dropna()
    (x0, x1), (n0, n1) = cells["sum"].T.to_numpy(), cells["size"].T.to_numpy()
    n = n0 + n1
    weight = np.sum(n0 * n1 / n)
    estimate = np.sum((x1 * n0 - x0 * n1) / n) / weight
    if variance == "sato":
        p = (n1**2 * x0 - n0**2 * x1 + n0 * n1 * (n0 - n1) / 2) / n**2
        total = estimate * p.sum() + np.sum((x1 * (n0 - x0) + x0 * (n1 - x1)) / (2 * n))
    else:
        lost = variance == "mgr"
        parts = [x * (m - x) / m**2 / np.maximum(m - lost, 1) for x, m in ((x0, n0), (x1, n1))]
        total = np.sum((n0 * n1 / n) ** 2 * sum(parts))
    with warns(f"{trial.site.nunique() - len(cells)} strata lack an arm"):
        result = rc.mantel_haenszel(trial, estimand="mh", variance=variance, **COLUMNS)
    assert_same(result, ([estimate], [[total / weight**2]]))


def simulate_three_arms(strata, effect):
    """The risk differences are `effect` in half of the strata, and minus that in the others."""
    covariances = []

    def generate(rng, n):
        site = rng.integers(strata, size=n)
        half = np.where(site % 2, effect, -effect) / 2
        outcomes = {f"y{a}": rng.random(n) < 0.5 + (half if a else -half) for a in range(3)}
        return {"site": site} | outcomes

    def analyse(trial):
        result = rc.mantel_haenszel(trial, **COLUMNS)
        covariances.append(result.vcov.to_numpy())
        return result

    options = {
        "outcomes": {a: f"y{a}" for a in range(3)},
        "outcome": "event",
        "truth": 0,
        "seed": 1,
    }
    simulation = rc.simulate(
        generate, rc.Simple(), {"mh": analyse}, n=900, replicates=1500, **options
    )
    return simulation, np.mean(covariances, axis=0)


@pytest.mark.parametrize("strata", [4, 150])
def test_covariance_of_the_average_effects_by_simulation(strata):
    simulation, covariance = simulate_three_arms(strata, 0.8)
    estimates = simulation.estimates.pivot(index="replicate", columns="contrast", values="estimate")
    np.testing.assert_allclose(covariance, estimates.cov(), rtol=0.13)


@pytest.mark.parametrize(("strata", "effect"), [(4, 0.8), (60, 0.8), (60, 0.2)])
def test_coverage_of_the_average_effects(strata, effect):
    np.testing.assert_allclose(
        simulate_three_arms(strata, effect)[0].table().coverage, 0.95, atol=0.02
    )


@quiet
def test_cells_of_one_patient_warn_and_satos_variance_holds():
    def generate(rng, n):
        site = rng.integers(200, size=n)
        return {"site": site} | {f"y{a}": rng.random(n) < 0.3 + 0.4 * (site % 2) for a in (0, 1)}

    analyses = {
        name: partial(rc.mantel_haenszel, estimand="mh", variance=name, **COLUMNS)
        for name in ("mgr", "sato")
    }
    options = {"outcomes": {0: "y0", 1: "y1"}, "outcome": "event", "truth": 0, "seed": 1}
    table = rc.simulate(generate, rc.Simple(), analyses, n=400, replicates=1500, **options).table()
    assert table.coverage["mgr"].iloc[0] < 0.93
    assert table.coverage["sato"].iloc[0] == pytest.approx(0.95, abs=0.02)
    with warns('one patient in an arm.*"leave-one-out" gives'):
        analyses["mgr"](make_trial(n=400, arms=2, strata=200))


def test_cochran_mantel_haenszel_test(trial):
    test = rc.cmh_test(trial, reference=2, **COLUMNS)
    for arm in (0, 1):
        pair = trial[trial.arm.isin([arm, 2])]
        tables = [pd.crosstab(rows.arm, rows.event).to_numpy() for _, rows in pair.groupby("site")]
        expected = StratifiedTable(tables).test_null_odds(correction=False)
        sign = -np.sign(StratifiedTable(tables).logodds_pooled)
        assert test.statistic[f"{arm} vs 2"] == pytest.approx(sign * expected.statistic**0.5)
        assert test.p_value[f"{arm} vs 2"] == pytest.approx(expected.pvalue)


def test_shares_the_intake_of_the_other_estimators(trial, tmp_path):
    expected = rc.mantel_haenszel(trial[5:], **COLUMNS)
    lettered = trial.assign(event=pd.Series(np.where(trial.event, "Y", "N")).mask(trial.index < 5))
    lettered.to_parquet(tmp_path / "t.parquet")
    options = {"outcome": "event", "treatment": "arm", "missing": "drop", "event_value": "Y"}
    assert_same(rc.mantel_haenszel(tmp_path, design=rc.Urn("site"), **options), expected)
    assert_same(expected.unadjusted, rc.unadjusted(lettered, **options).contrast())
    assert (
        rc.compat.robincar_mh(trial[5:], "arm", "event", "site").result.se.tolist()
        == expected.se.tolist()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "sato"}, 'is for estimand="mh"'),
        ({"outcome": "count"}, "must be 0/1"),
        ({"strata": None}, "Name the strata"),
        ({"strata": "x1"}, "looks continuous"),
        ({"strata": "same"}, "No stratum holds both arms"),
    ],
)
def test_refusals(trial, options, message):
    with refuses(message):
        rc.mantel_haenszel(trial.assign(same=trial.arm), **(COLUMNS | options))


def test_no_events_have_no_test(trial):
    with refuses("undefined"):
        rc.cmh_test(trial.assign(event=0), **COLUMNS)


@pytest.mark.parametrize("strata", ["site", "group"])
def test_variance_saved_is_against_the_same_design(strata):
    trial = make_trial()
    shared = {"outcome": "event", "treatment": "arm", "design": rc.PermutedBlock("site")}
    result = rc.mantel_haenszel(trial, strata=strata, reference=1, **shared)
    plain = rc.unadjusted(trial, **shared).contrast(reference=1)
    np.testing.assert_allclose(result.variance_saved, 1 - (result.se / plain.se) ** 2)
