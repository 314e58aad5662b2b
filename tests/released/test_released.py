"""What release 0.1 computed is computed still, and what it pickled opens whole."""

import contextlib
import gzip
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from ..support import quiet
from . import cases
from .record import HERE

ANSWERS = json.loads(gzip.decompress((HERE / "0.1.json.gz").read_bytes()))
pytestmark = quiet


@pytest.fixture(scope="module", autouse=True)
def beside_the_files(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("released")):
        cases.write_files()
        yield


@pytest.fixture(scope="module")
def computed():
    with warnings.catch_warnings(action="ignore"):
        return cases.results()


@pytest.fixture(scope="module")
def stored():
    if pd.__version__.startswith("2."):
        pytest.skip("pandas cannot open newer pickles")
    return pickle.loads(gzip.decompress((HERE / "0.1.pickle.gz").read_bytes()))


def assert_released(result, case):
    expected = ANSWERS["numbers"][case]
    for name, found in cases.numbers(result, list(expected)).items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-6, atol=1e-7, err_msg=name)
    assert repr(result)


@pytest.mark.parametrize("case", ANSWERS["numbers"])
def test_the_numbers_are_the_released_ones(computed, case):
    assert_released(computed[case], case)
    assert_released(pickle.loads(pickle.dumps(computed[case])), case)


@pytest.mark.parametrize("case", ANSWERS["numbers"])
def test_a_released_pickle_opens_whole_and_pickles_again(stored, case):
    assert_released(stored["results"][case], case)
    assert_released(pickle.loads(pickle.dumps(stored["results"][case])), case)


def test_a_working_model_pickled_alone_opens(stored, computed):
    for case, member in (("logistic", "coefficients"), ("crossfit", "predictions")):
        found, expected = stored["models"][case], computed[f"pandas: {case}"].model
        pd.testing.assert_frame_equal(getattr(found, member), getattr(expected, member), atol=1e-7)


def test_assignment_lists_are_the_released_ones(stored):
    assert stored["designs"] == cases.DESIGNS
    for designs in (cases.DESIGNS, stored["designs"]):
        assert cases.assignments(designs) == ANSWERS["assignments"]


def test_guarantees_and_joint_tests_pickled_alone_open():
    held = pickle.loads(b"crobincar._results.means\nGuarantees\n(I01\nI00\ntR.")
    test = pickle.loads(b"crobincar._results.contrast\nJointTest\n(F4.5\nI2\nF0.1\ntR.")
    assert held._asdict() == {"valid_under_every_design": True, "no_worse_than_unadjusted": False}
    assert test._asdict() == {"statistic": 4.5, "df": 2, "p_value": 0.1}
