"""Sample size and power, against published formulas."""

import math

import pytest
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
    formula, options = "y ~ arm * (x1 + x2 + group + mu0 + mu1)", {"design": rc.Simple()}
    with pytest.warns(rc.RobinCarWarning, match="too small"):
        result = fit(pilot, formula, **options)
    planned = rc.sample_size(effect=0.3, pilot=result)
    at_face_value = (1.96 + 1.2816) ** 2 * 60 * result.contrast().se.iloc[0] ** 2 / 0.09
    assert 1.15 * at_face_value < planned.total


@quiet
@pytest.mark.parametrize("case", [CASES[1], CASES[4]], ids=lambda case: case.name)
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
    ],
)
def test_bad_input(options, message):
    with refuses(message):
        rc.sample_size(**options)
