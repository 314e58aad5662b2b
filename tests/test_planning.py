"""Sample size and power, against published formulas."""

import math
import pickle

import numpy as np
import pytest
from scipy.stats import norm
from statsmodels.stats.power import TTestIndPower

import robincar as rc
from validation.planned_power import CASES

from .support import fit, make_trial, quiet, refuses


@pytest.mark.parametrize(("ratio", "power"), [(1, 0.9), (2, 0.8)])
def test_means_match_the_t_test(ratio, power):
    size = rc.sample_size(effect=2, sd=10, r_squared=0.36, power=power, allocation=ratio)
    for own, sd in ((size, 8), (size.unadjusted, 10)):
        expected = TTestIndPower().solve_power(2 / sd, None, 0.05, power, ratio)
        assert own.by_arm["control"] == math.ceil(expected)
    found = rc.power(n=size.total, effect=2, sd=10, r_squared=0.36, allocation=ratio)
    assert power <= found < power + 0.002


def test_events_follow_schoenfeld():
    size = rc.sample_size(effect=0.7, scale="hazard_ratio", r_squared=0.2)
    assert (size.unadjusted.events, size.total) == (331, 265)


def test_dropout_margins_and_saving():
    plain = rc.sample_size(effect=1, sd=4)
    assert rc.sample_size(effect=0, margin=-1, sd=4, alpha=0.025, sides=1).total == plain.total
    assert rc.sample_size(effect=1, sd=4, dropout=0.2).total == pytest.approx(
        plain.total / 0.8, abs=2
    )
    assert repr(rc.load(plain.to_dict())) == repr(plain)
    assert plain.plot().axes[0].get_xlabel() == "Patients"


def test_a_pilot_is_judged_out_of_sample():
    pilot = make_trial(n=60, arms=2)
    formula, options = (
        "y ~ arm * (x1 + x2 + group + mu0 + mu1)",
        {"design": rc.Simple(), "variance": "decomposed"},
    )
    with pytest.warns(rc.RobinCarWarning, match="too small"):
        result = fit(pilot, formula, **options)
    planned = rc.sample_size(effect=0.3, pilot=result)
    at_face_value = (1.96 + 1.2816) ** 2 * 60 * result.contrast().se.iloc[0] ** 2 / 0.09
    assert 1.15 * at_face_value < planned.total


@quiet
@pytest.mark.parametrize("case", [CASES[1], CASES[4], *CASES[10:]], ids=lambda case: case.name)
def test_a_small_version_of_the_study(case):
    assert case.run(600)[1] == pytest.approx(case.plan.get("power", 0.9), abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": 0, "sd": 1}, "equals the null"),
        ({"effect": 0.1}, "Give sd="),
        ({"effect": 0.3, "control": 0.8}, "between 0 and 1"),
        ({"effect": 1, "sd": 1, "r_squared": 1}, "r_squared must be"),
        ({"effect": 1, "pilot": "a trial"}, "pilot must be"),
        ({"effect": 1, "sd": 1, "alternative": "larger"}, "alternative must be"),
        ({"effect": 1, "sd": 1, "alternative": "two-sided", "sides": 1}, "contradicts"),
        ({"effect": 1, "sd": 1, "test": "score"}, "ratio of proportions"),
        ({"effect": 2, "control": 0.3, "scale": "odds_ratio", "test": "score"}, "of proportions"),
        ({"effect": 2, "scale": "hazard_ratio", "test": "score"}, "of proportions"),
        ({"effect": 0.1, "control": 0.3, "exposure": 1, "test": "score"}, "of proportions"),
        ({"effect": 0, "control": 0.3, "margin": -10, "test": "score"}, "margin must be"),
        ({"effect": 1, "exposure": 1}, "control arm's rate"),
        ({"effect": 1, "control": 1, "exposure": 1, "sd": 1}, "without sd="),
        ({"effect": 2, "scale": "hazard_ratio", "exposure": 1}, "ratio of rates"),
        ({"effect": -2, "control": 1, "exposure": 1}, "must be above 0"),
        ({"effect": 1, "control": 1, "exposure": 0}, "exposure must be"),
        ({"effect": 1, "control": 1, "dispersion": -1}, "dispersion must be"),
    ],
)
def test_bad_input(options, message):
    with refuses(message):
        rc.sample_size(**options)


# ---- Direction ----

BEYOND = [
    ({"effect": -0.5, "margin": -0.3, "sd": 1}, "less", "greater"),
    ({"effect": 0.2, "margin": 0.1, "control": 0.3, "test": "score"}, "greater", "less"),
    ({"effect": 0.6, "margin": 0.8, "control": 0.5, "scale": "ratio"}, "less", "greater"),
    ({"effect": 1.5, "margin": 1.3, "scale": "hazard_ratio"}, "greater", "less"),
]


@pytest.mark.parametrize(("plan", "reachable", "hopeless"), BEYOND)
def test_an_effect_beyond_the_margin_needs_a_direction(plan, reachable, hopeless, tmp_path):
    with pytest.warns(rc.RobinCarWarning, match=f'alternative="{reachable}"'):
        size = rc.sample_size(**plan)
    with pytest.warns(rc.RobinCarWarning, match="beyond the margin"):
        rc.power(n=100, **plan, alternative="two-sided")
    assert size.to_dict()["warnings"][0]["code"] == "effect_beyond_margin"
    for copy in (rc.load(size.to_dict()), pickle.loads(pickle.dumps(size))):
        assert repr(copy) == repr(size) and copy.unadjusted.warnings == size.warnings
    rc.report(size, tmp_path / "size.csv")
    assert "beyond the margin" in (tmp_path / "size.csv").read_text()

    stated = rc.sample_size(**plan, alternative=reachable, sides=2)
    assert (stated.total, stated.warnings) == (size.total, ())
    assert rc.sample_size(**plan, alternative=reachable, alpha=0.025).total == size.total
    assert f"is {'above' if reachable == 'greater' else 'below'} {plan['margin']}" in repr(stated)
    with refuses("no size gives power"):
        rc.sample_size(**plan, alternative=hopeless)
    assert rc.power(n=size.total, **plan, alternative=hopeless) < 1e-5


@pytest.mark.parametrize("effect", [1.3, 1.4])
def test_power_on_the_wrong_side_is_the_true_one(effect):
    power = rc.power(n=400, effect=effect, margin=1.3, scale="hazard_ratio", alternative="less")
    assert power == pytest.approx(norm.cdf(10 * math.log(1.3 / effect) + norm.ppf(0.05)))


# ---- The score test, and rates. From rpact 4.4.0, at a one-sided 2.5% and 90% power ----


@pytest.mark.parametrize(
    ("control", "effect", "margin", "scale", "allocation", "size", "power_of_300"),
    [
        # getSampleSizeRates and getPowerRates.
        (0.3, 0.15, 0, "difference", 1, 433.63987, 0.767964),
        (0.3, -0.15, 0, "difference", 2, 354.55963, 0.848903),
        (0.9, 0, -0.1, "difference", 1, 408.61312, 0.787934),
        (0.85, 0.03, -0.1, "difference", 3, 332.05590, 0.872067),
        (0.05, 0, 0.05, "difference", 0.5, 1122.26938, 0.319802),
        (0.4, 0.6, 1, "ratio", 2, 392.63622, 0.810879),
        (0.1, 1, 2, "ratio", 1, 829.43002, 0.528510),
        (0.8, 1.025, 0.85, "ratio", 2, 290.02711, 0.909139),
        (0.2, 0.75, 1.3, "ratio", 0.5, 719.92781, 0.541042),
    ],
)
def test_the_score_test_matches_rpact(
    control, effect, margin, scale, allocation, size, power_of_300
):
    plan = {"control": control, "effect": effect, "margin": margin, "scale": scale}
    plan |= {"allocation": allocation, "test": "score"}
    assert rc.power(n=size, **plan) == pytest.approx(0.9, abs=1e-6)
    assert rc.power(n=300, **plan) == pytest.approx(power_of_300, abs=1e-6)
    planned = rc.load(rc.sample_size(**plan, r_squared=0.2).to_dict())
    by_arm = size * np.array([1, allocation]) / (1 + allocation)
    assert list(planned.unadjusted.by_arm) == list(np.ceil(by_arm))
    assert list(planned.by_arm) == list(np.ceil(0.8 * by_arm))


def test_rates_match_rpact_but_for_guenthers_term():
    """getSampleSizeCounts gives 898 and 438."""
    plan = {"scale": "ratio", "effect": 0.8, "control": 1, "exposure": 2, "dispersion": 0.5}
    assert 898 <= rc.sample_size(**plan).total <= 900
    poisson = rc.sample_size(scale="ratio", effect=0.5, control=0.6, exposure=0.5, allocation=2)
    assert 438 <= poisson.total <= 441
    assert rc.sample_size(**plan, r_squared=0.4).warnings == ()
    with pytest.warns(rc.RobinCarWarning, match="leaves 47.1% to explain"):
        rc.sample_size(**plan, r_squared=0.5)


# ---- Pilots, so large that their sizes are those of algebra ----

N = 60_000
ARM = np.arange(N) % 2
COLUMNS = {"outcome": "y", "covariates": "x", "treatment": "arm"}


def assert_variances(size, distance, adjusted, unadjusted):
    """The variances are those of the estimate, times the patients randomized."""
    expected = (1.96 + 1.2816) ** 2 * np.array([adjusted, unadjusted]) / distance**2
    assert [size.total, size.unadjusted.total] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("options", [{}, {"missing_model": "arm"}])
def test_a_weighted_pilots_dropout_counts_once(options):
    rng = np.random.default_rng(1)
    x = rng.normal(size=N)
    y = np.where(rng.random(N) < np.where(ARM, 0.4, 0.2), np.nan, x + rng.normal(size=N))
    pilot = rc.linear({"arm": ARM, "x": x, "y": y}, missing="weight", **COLUMNS, **options)
    for copy in (pilot, rc.load(pilot.to_dict()), rc.load(pilot.contrast().to_dict())):
        for dropout in (0, 0.1, 0.5):
            size = rc.sample_size(effect=0.1, pilot=copy, dropout=dropout, allocation=2)
            assert_variances(size, 0.1, 4.5 / (1 - dropout), 9 / (1 - dropout))
    size = rc.sample_size(effect=0.1, pilot=pilot)
    assert_variances(size, 0.1, 2 / 0.8 + 2 / 0.6, 4 / 0.8 + 4 / 0.6)
    assert "from the pilot" in size.to_dict()["assumed"]["facts"]["Dropout"]


def test_a_weighted_pilot_of_risks():
    rng = np.random.default_rng(2)
    x = rng.choice([0.1, 0.7], N)
    y = np.where(rng.random(N) < 0.3, np.nan, rng.random(N) < x)
    pilot = rc.linear({"arm": ARM, "x": x, "y": y}, missing="weight", **COLUMNS)
    plain = 2 * (0.4 * 0.6 + 0.45 * 0.55)
    for dropout, kept in ((None, 0.7), (0.3, 0.7), (0, 1)):
        size = rc.sample_size(effect=0.05, pilot=pilot, dropout=dropout)
        assert_variances(size, 0.05, plain * (1 - 0.09 / 0.24) / kept, plain / kept)


def test_other_visits_make_up_for_part_of_the_dropout():
    rng = np.random.default_rng(3)
    first = rng.normal(size=N)
    last = np.where(rng.random(N) < 0.3, np.nan, 0.8 * first + 0.6 * rng.normal(size=N))
    rows = {"id": np.tile(np.arange(N), 2), "arm": np.tile(ARM, 2), "week": np.repeat([1, 2], N)}
    rows["y"] = np.r_[first, last]
    pilot = rc.repeated(rows, outcome="y", visit="week", subject="id", treatment="arm")
    as_in_pilot = 4 * (0.64 + 0.36 / 0.7)
    # Dropout beyond the pilot's is taken to lose whole patients.
    variances = {None: as_in_pilot, 0.3: as_in_pilot, 0: 4, 0.65: 2 * as_in_pilot}
    for copy in (pilot, rc.load(pilot.to_dict()), pilot.at(2).contrast()):
        for dropout, variance in variances.items():
            size = rc.sample_size(effect=0.1, pilot=copy, dropout=dropout)
            assert_variances(size, 0.1, variance, variance)
    # A saved file cannot say what dropout cost the mean over the visits, so none is taken out.
    of_mean = 1.8**2 + 0.36 / 0.7
    size = rc.sample_size(effect=0.1, pilot=rc.load(pilot.to_dict()).average(), dropout=0)
    assert_variances(size, 0.1, of_mean, of_mean)


@pytest.mark.parametrize("method", ["rate", "poisson", "negative_binomial"])
def test_a_counts_variance_follows_its_mean(method):
    """The dispersion is 0.5, of which the covariate explains 0.25."""
    rng, years = np.random.default_rng(4), 2 if method == "rate" else 1
    x = rng.choice([0.5, 1.5], N)
    y = rng.poisson(years * np.where(ARM, 0.8, 2) * x * rng.gamma(5, 0.2, N))
    rows = {"arm": ARM, "x": x, "y": y, "years": np.full(N, years)}
    if method == "rate":
        pilot = rc.rate(rows, events="y", exposure="years", covariates="x", treatment="arm")
    else:
        pilot = rc.glm(rows, "y ~ arm * x", family=method, treatment="arm")
    for copy in (pilot, rc.load(pilot.contrast("ratio").to_dict())):
        size = rc.sample_size(effect=0.9, scale="ratio", pilot=copy)
        poisson = 2 * (1 / 2 + 1 / 1.8) / years
        assert_variances(size, math.log(0.9), poisson + 1, poisson + 2)
    size = rc.sample_size(effect=0.9, scale="ratio", pilot=pilot.unadjusted)
    assert_variances(size, math.log(0.9), poisson + 2, poisson + 2)
    size = rc.sample_size(effect=-0.05, scale="difference", control=1, pilot=pilot)
    poisson, squares = 2 * 1.95 / years, 2 * (1 + 0.95**2)
    assert_variances(size, 0.05, poisson + 0.25 * squares, poisson + 0.5 * squares)
    if method == "rate":
        size = rc.sample_size(effect=0.9, scale="ratio", pilot=pilot, exposure=0.5)
        poisson = 2 * (1 / 2 + 1 / 1.8) / 0.5
        assert_variances(size, math.log(0.9), poisson + 1, poisson + 2)
    else:
        with refuses("needs a pilot of rates"):
            rc.sample_size(effect=0.9, scale="ratio", pilot=pilot, exposure=0.5)


def test_amounts_keep_their_coefficient_of_variation():
    y = np.where(ARM, 0.1, 0.3) * np.random.default_rng(5).gamma(2, size=N)
    rows = {"arm": ARM, "y": y, "visits": np.ones(N)}
    for pilot in (
        rc.glm(rows, "y ~ arm", family="gamma", treatment="arm"),
        rc.rate(rows, events="y", exposure="visits", treatment="arm"),
    ):
        size = rc.sample_size(effect=0.9, scale="ratio", pilot=pilot)
        assert_variances(size, math.log(0.9), 2, 2)


def test_survival_follows_the_binomial_variance():
    time = np.random.default_rng(6).exponential(size=N) / -np.log(np.where(ARM, 0.9, 0.5))
    rows = {"arm": ARM, "time": np.minimum(time, 2), "event": time < 2}
    curves = rc.survival_curves(rows, time="time", event="event", treatment="arm")
    variance = 2 * (0.5 * 0.5 + 0.55 * 0.45)
    for copy in (curves.at(1), rc.load(curves.at(1).to_dict())):
        assert_variances(rc.sample_size(effect=0.05, pilot=copy), 0.05, variance, variance)
