"""Simulated trials, and comparisons in units of standard errors."""

import numpy as np
import pandas as pd
import pytest

import robincar as rc

BLOCKS = rc.PermutedBlock("site")
quiet = pytest.mark.filterwarnings("ignore::robincar.RobinCarWarning")


def make_trial(n=900, arms=3, strata=4, seed=0):
    rng = np.random.default_rng(seed)
    arm, site = rng.permutation(n) % arms, rng.integers(strata, size=n)
    x1, x2 = rng.normal(size=(2, n))
    signal = 0.3 * arm + (1 - 0.4 * arm) * x1 + 0.5 * x2 + 0.3 * x2**2 + np.sin(2.0 * site)
    columns = {
        "arm": arm,
        "site": site,
        "x1": x1,
        "x2": x2,
        "group": rng.choice(["p", "q", "r"], n),
        "y": signal + rng.normal(size=n),
        "event": rng.binomial(1, 1 / (1 + np.exp(1 - signal))),
        "count": rng.poisson(np.exp(0.4 * signal) * rng.gamma(2, 0.5, n)),
    }
    return pd.DataFrame(
        columns | {f"mu{a}": np.tanh(x1 + a * x2 / 2) + a * x2**2 / 9 for a in range(arms)}
    )


def arrays(trial, outcome="y"):
    return trial[outcome].to_numpy(float), trial["arm"].to_numpy(), trial["site"].to_numpy()


def given(trial, arms=None, **options):
    """AIPW with the trial's own prediction columns."""
    predictions = {a: f"mu{a}" for a in range(arms or int(np.max(trial["arm"])) + 1)}
    options = {"design": BLOCKS, "outcome": "y"} | options
    return rc.aipw(trial, treatment="arm", predictions=predictions, **options)


def fit(data, formula="y ~ arm * (x1 + x2)", **options):
    return rc.glm(data, formula, **({"treatment": "arm", "design": BLOCKS} | options))


def assert_same(result, expected, tolerance=1e-9):
    """`expected` is another result, or its estimates and covariance."""
    estimate, vcov = expected if isinstance(expected, tuple) else (expected.estimate, expected.vcov)
    se = np.sqrt(np.diag(vcov))
    shift = (np.asarray(result.estimate) - np.asarray(estimate)) / se
    spread = (np.asarray(result.vcov) - np.asarray(vcov)) / np.outer(se, se)
    np.testing.assert_allclose(np.append(shift, spread), 0, atol=tolerance)


def refuses(match):
    return pytest.raises(rc.InputError, match=match)


def warns(match):
    return pytest.warns(rc.RobinCarWarning, match=match)
