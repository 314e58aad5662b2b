import pytest
from hypothesis import settings

import robincar as rc

from .support import make_trial

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def trial():
    return make_trial()


@pytest.fixture(autouse=True)
def default_threads():
    yield
    rc.set_threads(None)
