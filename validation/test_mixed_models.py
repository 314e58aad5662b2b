"""rc.mmrm beside R's mmrm and rbmi where they are installed, or else their recorded answers."""

import pytest

from .mixed_models import CASES, name_of, recorded, version_of

pytestmark = pytest.mark.own_r


@pytest.mark.parametrize("case", CASES, ids=name_of)
def test_matches_r(case):
    case.check(case.theirs() if version_of(case.package) else recorded()[name_of(case)])
