"""Every endpoint, with each of its options and each pair of them.

The cases come from the declarations (cases.py), so a new endpoint joins unasked. All the checks of
all the cases take about ten minutes: set ROBINCAR_ALL_CHECKS=1 for that. Otherwise each case has
the quick checks and one of the slow ones, which take turns.
"""

import contextlib
import os
import zlib

import pytest

from robincar._endpoints.catalog import ENDPOINTS
from robincar._engine.options import Option
from robincar._results import max_t

from ..c_requests import has_compiler
from ..support import quiet
from . import checks
from .answers import REFUSED, answer_to, attempt
from .c_route import c_can_reach
from .cases import cases_of, examples_of
from .routes import NoWayError, in_python
from .trial import rows_of

pytestmark = quiet
CASES = {method: cases_of(method) for method in ENDPOINTS}

QUICK = [checks.each_option_changes_the_result, checks.python_agrees]
QUICK += [checks.c_agrees] if has_compiler() else []
SLOW = [
    checks.the_command_agrees,
    checks.a_plan_agrees,
    checks.its_request_runs_again,
    checks.a_saved_file_agrees,
    checks.a_pickle_agrees,
    checks.no_shift_and_everyone_give_the_main_result,
    checks.order_names_and_units_change_nothing,
    checks.changed_data_are_noticed,
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("requests")


@pytest.fixture(scope="module", autouse=True)
def few_draws():
    """Max-t is compared only with itself here, so it needs no accuracy."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(max_t, "_DRAWN_VALUES", 1)
        yield


def checks_of(case):
    """The same options have the next slow check at the next endpoint, so most pairs have all."""
    if not case.tried or os.environ.get("ROBINCAR_ALL_CHECKS"):
        return QUICK + SLOW
    turn = zlib.crc32(" ".join(sorted(case.tried)).encode()) + list(ENDPOINTS).index(case.method)
    return [*QUICK, SLOW[turn % len(SLOW)]]


@pytest.mark.parametrize("case", [case for cases in CASES.values() for case in cases], ids=str)
def test_request(case, folder):
    faults = []
    for check in checks_of(case):
        with contextlib.suppress(NoWayError):
            faults += [f"{check.__name__}: {words}" for words in list(check(case, folder))[:3]]
    if faults:
        pytest.fail("\n".join([*faults, f"{case.fields} on {case.form}"]), pytrace=False)


@pytest.mark.parametrize("method", CASES)
def test_most_requests_are_answered(method):
    """Routes that refuse everything would agree."""
    cases = CASES[method]
    answered = [case for case in cases if answer_to(case) is not REFUSED]
    assert cases[0] in answered
    assert len(answered) > 0.8 * len(cases)
    never = {name for case in cases for name in case.tried}
    never -= {name for case in answered for name in case.tried}
    assert not never


@pytest.mark.parametrize("method", CASES)
def test_most_requests_can_be_made_in_python_and_in_c(method):
    sample = CASES[method][::10]
    assert sum(map(_python_can_reach, sample)) > 0.5 * len(sample)
    if "learner" not in ENDPOINTS[method].options:
        assert sum(map(c_can_reach, CASES[method])) > 0.75 * len(CASES[method])


def _python_can_reach(case):
    try:
        attempt(in_python, case, rows_of(case.form))
    except NoWayError:
        return False
    return True


def test_an_option_without_an_example_is_named():
    with pytest.raises(LookupError, match=r"'ties'.*has no example.*cases\.py"):
        examples_of(Option("ties", "text"))
