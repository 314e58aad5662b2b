"""What each release computed is computed still, and what it stored opens whole."""

import contextlib
import gzip
import json
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import robincar as rc

from ..support import quiet
from . import cases, later_cases
from .record import HERE

pytestmark = quiet


def read(name):
    return gzip.decompress((HERE / f"{name}.gz").read_bytes())


QUANTITIES = {"0.1": cases.QUANTITIES, "4b2b624": later_cases.QUANTITIES}
ANSWERS = {release: json.loads(read(f"{release}.json")) for release in QUANTITIES}
CASES = [(release, case) for release in ANSWERS for case in ANSWERS[release]["numbers"]]
OF_VISITS = ("repeated", "last visit", "calibrated average", "visit's tipping")
SAVED = json.loads(read("4b2b624.saved.json"))


@pytest.fixture(scope="module", autouse=True)
def beside_the_files(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("released")):
        cases.write_files()
        yield


@pytest.fixture(scope="module")
def computed():
    with warnings.catch_warnings(action="ignore"):
        return later_cases.results()


@cache
def pickled_by(release):
    if pd.__version__.startswith("2."):
        pytest.skip("pandas cannot open newer pickles")
    return pickle.loads(read(f"{release}.pickle"))


def is_corrected(result, release, case, name, *, is_stored):
    """docs/upgrading.md lists these, and tests/defaults has their right values."""
    if case.endswith(OF_VISITS):
        return not is_stored
    if name == "tipping" and case.endswith("weighted risks"):
        return True
    if name == "joint test":
        # Those of means never depended on the reference, and a stored one stays as it was.
        saved = getattr(result, "native", result).to_dict()
        has_own_test = not is_stored and "joint_test" in saved["method"]
        return has_own_test and not case.endswith("plain logrank")
    if name in ("calibrated", "joint calibration") and is_stored and release != "0.1":
        # A pickle that asked for the default calibrates by today's rule.
        return case.endswith(("crossfit", "dropped", "filled", "flag", "sharpened"))
    return name in ("score test", "interaction")


def without_survival_limits(values, case, name):
    """They were Wald's at one time, and in a table depended on the other times."""
    has_limits = name in ("table", "unadjusted", "calibrated", "joint calibration", "at a time")
    if not has_limits or not case.endswith(("curves", "survival")):
        return values
    columns = 6 if case.endswith("curves") and name != "at a time" else 4
    return np.reshape(values, (-1, columns))[:, :-2]


def assert_released(result, release, case, kind, *, is_stored=False):
    expected = ANSWERS[release].get(kind, ANSWERS[release]["numbers"])[case]
    for name, values in cases.numbers(result, QUANTITIES[release], list(expected)).items():
        if not is_corrected(result, release, case, name, is_stored=is_stored):
            pair = (without_survival_limits(each, case, name) for each in (values, expected[name]))
            np.testing.assert_allclose(*pair, rtol=1e-6, atol=1e-7, err_msg=name)
    assert repr(result)


@pytest.mark.parametrize(("release", "case"), CASES)
def test_the_numbers_are_the_released_ones(computed, release, case):
    assert_released(computed[case], release, case, "numbers")
    assert_released(pickle.loads(pickle.dumps(computed[case])), release, case, "pickled")


@pytest.mark.parametrize(("release", "case"), CASES)
def test_a_released_pickle_opens_whole_and_pickles_again(release, case):
    result = pickled_by(release)["results"][case]
    again = pickle.loads(pickle.dumps(result))
    for copy in (result, again, pickle.loads(pickle.dumps(result))):
        assert_released(copy, release, case, "pickled", is_stored=True)


@pytest.mark.parametrize("case", [case for case in SAVED if case.endswith(OF_VISITS)])
def test_visits_keep_their_estimates_and_nearly_their_errors(computed, case):
    """A calibration is fitted to each patient's influence, so it moves with the variance."""
    released, table = rc.load(SAVED[case]).table(), computed[case].table()
    is_calibrated = "calibrated" in case or "minimization" in case
    moved = (table.estimate - released.estimate) / released.se
    np.testing.assert_allclose(moved, 0, atol=0.02 if is_calibrated else 1e-6)
    np.testing.assert_allclose(table.se, released.se, rtol=0.05)


@pytest.mark.parametrize("case", SAVED)
def test_a_released_file_opens_whole_reports_and_saves_again(computed, case):
    loaded = rc.load(SAVED[case])
    for copy in (loaded, rc.load(loaded.to_dict())):
        assert_released(copy, "4b2b624", case, "saved", is_stored=True)
    assert_released(rc.load(computed[case].to_dict()), "4b2b624", case, "saved")
    rc.report(loaded, "numbers.csv")
    assert len(pd.read_csv("numbers.csv"))


def is_corrected_in_plan(place):
    analysis, quantity, *_, statistic = place.split("|")
    # The plan asks for the default variance, and for these the trial is small.
    if analysis in ("glm", "counts", "logrank", "cox score", "repeated"):
        return statistic in ("se", "lower", "upper", "statistic", "p_value", "mcse", "score")
    is_survival = quantity == "survival" or (analysis, quantity) == ("survival", "arm mean")
    return is_survival and statistic in ("lower", "upper")


def test_a_released_plan_gives_the_released_numbers():
    expected, numbers = ANSWERS["4b2b624"]["plan"], later_cases.planned_numbers()
    assert expected.keys() <= numbers.keys()
    kept = {place: value for place, value in expected.items() if not is_corrected_in_plan(place)}
    assert {place: numbers[place] for place in kept} == pytest.approx(kept, 1e-6, 1e-7)


@pytest.mark.parametrize("release", ANSWERS)
def test_a_working_model_pickled_alone_opens(release, computed):
    for case, member in (("logistic", "coefficients"), ("crossfit", "predictions")):
        model, expected = pickled_by(release)["models"][case], computed[f"pandas: {case}"].model
        pd.testing.assert_frame_equal(getattr(model, member), getattr(expected, member), atol=1e-7)


@pytest.mark.parametrize("release", ANSWERS)
def test_assignment_lists_are_the_released_ones(release):
    assert pickled_by(release)["designs"] == cases.DESIGNS
    for designs in (cases.DESIGNS, pickled_by(release)["designs"]):
        assert cases.assignments(designs) == ANSWERS[release]["assignments"]


def test_guarantees_and_joint_tests_pickled_alone_open():
    held = pickle.loads(b"crobincar._results.means\nGuarantees\n(I01\nI00\ntR.")
    test = pickle.loads(b"crobincar._results.contrast\nJointTest\n(F4.5\nI2\nF0.1\ntR.")
    assert held._asdict() == {"valid_under_every_design": True, "no_worse_than_unadjusted": False}
    assert test._asdict() == {"statistic": 4.5, "df": 2, "p_value": 0.1}
