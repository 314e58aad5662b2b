"""These tests need R. Without it they skip loudly, or with --require-r fail."""

import pytest

from robincar import RobinCarError
from robincar._r.session import versions
from robincar._rpy2 import r_objects

from .mixed_models import version_of


def pytest_addoption(parser):
    parser.addoption("--require-r", action="store_true", help="fail if R or RobinCar is absent")


def pytest_configure(config):
    config.addinivalue_line("markers", "r_only: needs R, but not its package RobinCar")
    config.addinivalue_line("markers", "own_r: finds its own R, or uses recorded answers")


@pytest.fixture(autouse=True)
def r_session(request):
    if request.node.get_closest_marker("own_r"):
        return
    try:
        r_objects() if request.node.get_closest_marker("r_only") else versions()
    except RobinCarError as error:
        if request.config.getoption("--require-r"):
            pytest.fail(str(error), pytrace=False)
        pytest.skip(str(error))


def pytest_terminal_summary(terminalreporter):
    for package in ("mmrm", "rbmi"):
        version = version_of(package)
        terminalreporter.write_sep(
            "-", f"live {package} {version}" if version else f"recorded {package}"
        )
    try:
        found = versions()
    except RobinCarError as error:
        terminalreporter.write_sep("!", "NOT COMPARED WITH ROBINCAR", red=True, bold=True)
        terminalreporter.write_line(str(error))
    else:
        terminalreporter.write_sep("-", f"live R {found['R']}, RobinCar {found['RobinCar']}")
