"""Every test here needs R. Without it they skip loudly, or with --require-r fail."""

import pytest

from robincar import RobinCarError
from robincar._r.session import versions
from robincar._rpy2 import r_objects


def pytest_addoption(parser):
    parser.addoption("--require-r", action="store_true", help="fail if R or RobinCar is absent")


def pytest_configure(config):
    config.addinivalue_line("markers", "r_only: needs R, but not its package RobinCar")


@pytest.fixture(autouse=True)
def r_session(request):
    try:
        r_objects() if request.node.get_closest_marker("r_only") else versions()
    except RobinCarError as error:
        if request.config.getoption("--require-r"):
            pytest.fail(str(error), pytrace=False)
        pytest.skip(str(error))


def pytest_terminal_summary(terminalreporter):
    try:
        found = versions()
    except RobinCarError as error:
        terminalreporter.write_sep("!", "NOT COMPARED WITH ROBINCAR", red=True, bold=True)
        terminalreporter.write_line(str(error))
    else:
        terminalreporter.write_sep("-", f"live R {found['R']}, RobinCar {found['RobinCar']}")
