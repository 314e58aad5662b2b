import multiprocessing
import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

import robincar as rc

from .support import fit, given, make_trial, refuses


@pytest.fixture(scope="module")
def large():
    return make_trial(n=300_000)


def bits(trial, variance="decomposed"):
    result = fit(trial, "event ~ arm * (x1 + group) + x2", family="binomial", variance=variance)
    result = result.calibrate("joint", "x2")
    return result.estimate.to_numpy().tobytes() + result.vcov.to_numpy().tobytes()


@pytest.mark.parametrize("variance", ["decomposed", "leave-one-out"])
def test_every_bit_is_the_same_for_any_thread_count(large, variance):
    answers = set()
    for count in (1, 2, 3, 8):
        rc.set_threads(count)
        answers.add(bits(large, variance))
    assert len(answers) == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_work_after_fork(large):
    rc.set_threads(4)
    before = bits(large)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(bits, [large]).get(timeout=120) == before


def test_python_threads_can_analyse_at_once(large):
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(bits, [large] * 3)) == {bits(large)}


def test_columns_are_borrowed(large):
    columns = {name: large[name].to_numpy() for name in large if name != "group"}
    tracemalloc.start()
    given(columns).calibrate("joint")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < columns["y"].nbytes


def test_thread_setting(monkeypatch):
    monkeypatch.delenv("ROBINCAR_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    assert rc.get_threads() == 5
    monkeypatch.setenv("ROBINCAR_NUM_THREADS", "3")
    assert rc.get_threads() == 3
    rc.set_threads(7)
    assert rc.get_threads() == 7
    with refuses("count must be a whole number"):
        rc.set_threads(0)
