import dataclasses
import pickle

import pytest

import robincar as rc

from .support import given, refuses, warns


def test_designs_are_immutable_values():
    allocation = {"placebo": 1, "drug": 2}
    design = rc.PermutedBlock("site", [3, 6], allocation)
    allocation["drug"] = 5
    assert design.allocation == {"placebo": 1, "drug": 2}
    assert {design} == {pickle.loads(pickle.dumps(design))}
    assert design != rc.PermutedBlock("site", 6, design.allocation)
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.strata = ()
    assert repr(rc.Urn(["a"])) == "Urn(strata=('a',))"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rc.Simple(allocation={"a": 1}), "at least two arms"),
        (lambda: rc.Simple(allocation={"a": 1, "b": 0}), "allocation of 'b'"),
        (lambda: rc.PermutedBlock([1]), "name of a column"),
        (lambda: rc.PermutedBlock("s", block_size=2.5), "block_size"),
        (lambda: rc.BiasedCoin("s", probability=0.5), "probability"),
        (lambda: rc.Minimization([]), "needs strata"),
        (lambda: rc.Minimization(["a", "b"], weights=[1]), "one number for each"),
        (lambda: rc.Minimization("a", imbalance="max"), "imbalance"),
        (lambda: rc.Urn("s", {"a": 1, "b": 2}), "cannot keep the allocation"),
    ],
)
def test_refusals(make, message):
    with refuses(message):
        make()


def test_analysis_uses_observed_shares_and_checks_the_allocation(trial):
    with warns("implausible under the allocation"):
        result = given(trial, design=rc.PermutedBlock("site", allocation={0: 1, 1: 2, 2: 2}))
    assert result.vcov.equals(given(trial).vcov)
    assert "Warning: The arm sizes" in repr(result.contrast())
    given(trial, design=rc.PermutedBlock("site", allocation={0: 1, 1: 1, 2: 1, 3: 4}))
    with refuses("lacks the arm 2"):
        given(trial, design=rc.PermutedBlock("site", allocation={0: 1, 1: 1}))


def test_designs_that_give_different_lists_are_not_equal():
    first, second = (rc.PermutedBlock("s", 6, x) for x in ({"A": 1, "B": 2}, {"B": 2, "A": 1}))
    patients = {"s": [0] * 60}
    assert list(first.assign(patients, 1)) != list(second.assign(patients, 1))
    assert first != second and len({first, second}) == 2
    assert first.allocation == {"B": 2, "A": 1}
