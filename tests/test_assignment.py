import numpy as np
import pandas as pd
import pytest

import robincar as rc

from .support import refuses

TWO_TO_ONE = {"placebo": 1, "drug": 2}
DESIGNS = [rc.Simple, rc.PermutedBlock, rc.Minimization, rc.BiasedCoin, rc.Urn]


def patients(n, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {"site": rng.integers(5, size=n), "sex": rng.choice(["f", "m"], n, p=[0.3, 0.7])}
    )


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_seed_fixes_the_list_whatever_the_labels_or_later_rows(kind):
    data, design = patients(3000), kind(["site", "sex"], allocation=dict.fromkeys("cab", 1))
    arms = design.assign(data, seed=5)
    assert list(arms.categories) == ["c", "a", "b"]
    relabelled = data.assign(site=-data.site).iloc[:1500]
    assert list(design.assign(relabelled, seed=5)) == list(arms[:1500])
    assert list(design.assign(data, seed=6)) != list(arms)
    assert list(design.assign(data)) != list(design.assign(data))
    assert len(design.assign(data.iloc[:0], seed=1)) == 0


def test_simple_list_is_the_standard_engines():
    # The C++ standard fixes the 10,000th output of mt19937_64 for this seed.
    design = rc.Simple(allocation=dict.fromkeys(range(512), 1))
    assert design.assign({"id": range(10_000)}, seed=5489)[-1] == 9981545732273789042 % 512


@pytest.mark.parametrize(("sizes", "period"), [(6, 6), (None, 6), ([3], 3)])
def test_blocks_balance_within_each_stratum(sizes, period):
    data = patients(2000)
    data["drug"] = rc.PermutedBlock(["site", "sex"], sizes, TWO_TO_ONE).assign(data, 1) == "drug"
    for _, stratum in data.groupby(["site", "sex"]):
        running = stratum.drug.cumsum().to_numpy()[period - 1 :: period]
        np.testing.assert_array_equal(running, np.arange(1, len(running) + 1) * period * 2 // 3)


def test_every_permutation_of_a_block_is_equally_likely():
    blocks = np.asarray(rc.PermutedBlock([], 4).assign({"id": range(240_000)}, 1)).reshape(-1, 4)
    counts = np.unique(blocks, axis=0, return_counts=True)[1]
    np.testing.assert_allclose(counts, np.full(6, 10_000), atol=400)


def test_mixed_block_sizes():
    lead = np.cumsum(
        2 * np.asarray(rc.PermutedBlock([], [2, 6]).assign({"id": range(9000)}, 1)) - 1
    )
    assert np.abs(lead).max() == 3
    assert np.any(lead[5::6] != 0)


@pytest.mark.parametrize("imbalance", ["range", "sd"])
def test_minimization_keeps_two_to_one_overall_and_in_each_margin(imbalance):
    data = patients(200_000)
    design = rc.Minimization(["site", "sex"], TWO_TO_ONE, imbalance=imbalance)
    data["excess"] = (design.assign(data, 1) == "drug") - 2 / 3
    # Simple randomization would leave about 100.
    for margin in ("site", "sex"):
        assert data.groupby(margin).excess.sum().abs().max() < 6
    assert abs(data.excess.sum()) < 8


@pytest.mark.parametrize("kind", [rc.Minimization, rc.BiasedCoin, rc.PermutedBlock, rc.Simple])
def test_every_patient_has_the_allocations_chances(kind):
    data, design = (
        patients(12).to_dict("list"),
        kind(["site", "sex"], allocation={"a": 0.4, "b": 0.6}),
    )
    data = {name: np.array(values) for name, values in data.items()}
    shares = np.mean([design.assign(data, seed).codes for seed in range(3000)], axis=0)
    np.testing.assert_allclose(shares, 0.6, atol=4 * np.sqrt(0.24 / 3000))


@pytest.mark.parametrize(("imbalance", "spread"), [("range", np.ptp), ("sd", np.std)])
def test_minimization_prefers_the_arm_of_least_imbalance(imbalance, spread):
    data, weights = patients(4000), {"sex": 1, "site": 2.5}
    design = rc.Minimization(["site", "sex"], dict.fromkeys(range(3), 1), 0.9, imbalance, weights)
    counts, followed = {}, []
    for (_, row), arm in zip(data.iterrows(), design.assign(data, 3), strict=True):
        margins = {name: counts.setdefault((name, row[name]), np.zeros(3)) for name in weights}
        scores = np.array(
            [sum(weights[k] * spread(m + e) for k, m in margins.items()) for e in np.eye(3)]
        )
        best = np.isclose(scores, scores.min())
        followed += [best[arm]] * int(not best.all())
        for margin in margins.values():
            margin[arm] += 1
    assert np.mean(followed) == pytest.approx(0.9, abs=0.02)


def test_biased_coin_is_efrons():
    arms = np.asarray(rc.BiasedCoin([]).assign({"id": range(100_000)}, 1))
    lead = np.append(0, np.cumsum(2 * arms - 1))[:-1]
    shares = [arms[np.sign(lead) == sign].mean() for sign in (-1, 0, 1)]
    np.testing.assert_allclose(shares, [2 / 3, 1 / 2, 1 / 3], atol=0.012)


@pytest.mark.parametrize(
    ("kind", "ratios", "fraction"),
    [
        (rc.Simple, (1, 2, 3), 1),
        (rc.PermutedBlock, (1, 2, 3), 0),
        (rc.BiasedCoin, (1, 1), 0),
        (rc.BiasedCoin, (1, 2, 3), 0),
        (rc.Urn, (1, 1), 1 / 3),
        (rc.Urn, (1, 1, 1), 1 / 2),
    ],
)
def test_omega_by_simulation(kind, ratios, fraction):
    strata, size, k = 3000, 1000, len(ratios)
    stratum = np.tile(np.arange(strata), size)
    arms = kind("z", allocation=dict(enumerate(ratios))).assign({"z": stratum}, 1).codes
    pi = np.array(ratios) / sum(ratios)
    shares = np.bincount(stratum * k + arms).reshape(strata, k) / size
    omega = size * (shares - pi).T @ (shares - pi) / strata
    expected = fraction * (np.diag(pi) - np.outer(pi, pi))
    np.testing.assert_allclose(omega, expected, atol=0.025 * fraction or 0.01)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (rc.PermutedBlock("site", 4, TWO_TO_ONE), "multiples of 3"),
        (rc.PermutedBlock("site", allocation={"a": 1, "b": 2**0.5}), "small whole numbers"),
        (rc.Minimization("site", {"a": 33, "b": 67}), "at most 20"),
        (rc.Urn("Site"), "Did you mean 'site'"),
        (rc.BiasedCoin("gaps"), "'gaps' has 1 missing value"),
        (rc.Minimization("weight"), "looks continuous"),
    ],
)
def test_refusals(design, message):
    data = patients(100).assign(weight=np.linspace(50, 90, 100), gaps=[None] + ["a"] * 99)
    with refuses(message):
        design.assign(data, 1)
