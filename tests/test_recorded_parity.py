"""Parity with the answers that validation/record.py and mixed_models.py took from R."""

import json

import pytest

from validation import mixed_models
from validation.grid import CASES, DATA

from .support import assert_same, quiet

ANSWERS = json.loads((DATA / "r_answers.json").read_text())["answers"]


@quiet
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_matches_robincar_in_r(case):
    answer = ANSWERS[case.name]
    assert_same(case.ours(), (answer["estimate"], answer["vcov"]), case.tolerance)


@pytest.mark.parametrize("case", mixed_models.CASES, ids=mixed_models.name_of)
def test_matches_mmrm_and_rbmi_in_r(case):
    case.check(mixed_models.recorded()[mixed_models.name_of(case)])
