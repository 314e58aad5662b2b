"""Parity with the answers that validation/record.py took from R."""

import json

import pytest

from validation.grid import CASES, DATA

from .support import assert_same, quiet

ANSWERS = json.loads((DATA / "r_answers.json").read_text())["answers"]


@quiet
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_matches_robincar_in_r(case):
    answer = ANSWERS[case.name]
    assert_same(case.ours(), (answer["estimate"], answer["vcov"]), case.tolerance)
