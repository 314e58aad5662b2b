import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

import robincar as rc

from .support import assert_same, fit, make_trial, refuses

NAMES = " + ".join(f"v{i}" for i in range(3000))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ arm" + " + x1" * 20_000, "limit of 100,000"),
        ("y ~ " + "(" * 5000 + "arm" + ")" * 5000, "limit of 50 levels"),
        ("y ~ arm + " + "-" * 5000 + "x1", "limit of 50 levels"),
        ("y ~ arm + I(x1" + "^1" * 5000 + ")", "limit of 50 levels"),
        ("y ~ " + "*".join(f"v{i}" for i in range(60)), "limit of 10,000 terms"),
        (f"y ~ ({NAMES})^999999999999", "limit of 10,000 terms"),
        ("y ~ arm + poly(x1, 1e9)", "from 1 to 25"),
        ("y ~ arm + ns(x1, df = 1e9)", "from 1 to 200"),
        ("y ~ arm + factor(x1):factor(x2):factor(mu0):factor(mu1)", "limit of 5,000 parameters"),
        ("y ~ arm + bs(x1, 99):bs(x2, 99)", "limit of 5,000 parameters"),
    ],
    ids=lambda value: value[:30],
)
def test_models_past_a_limit_are_refused_before_allocating(trial, formula, message):
    fit(trial, "y ~ bs(x1)")
    tracemalloc.start()
    with refuses(message):
        fit(trial, formula)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_long_and_deep_formulas_within_the_limits(trial):
    assert_same(fit(trial, "y ~ arm" + " + x1" * 15_000), fit(trial, "y ~ arm + x1"))
    nested = "I(" * 45 + "x1" + " + 1" * 3000 + ")" * 45
    assert_same(fit(trial, f"y ~ arm + {nested}"), fit(trial, "y ~ arm + x1"))


def test_too_many_arms_or_cells():
    with refuses("1,500 arms, more than the limit of 1,000"):
        fit(make_trial(n=1500).assign(arm=range(1500)))
    rows = np.arange(50_000)
    data = {"arm": rows % 500, "site": rows % 499, "y": rows * 1.0}
    with refuses("limit of 1 GiB"):
        rc.unadjusted(data, outcome="y", treatment="arm", design=rc.Urn("site"))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_interrupts_the_core():
    # One pass over a trillion broadcast rows would take an hour.
    program = """
import signal
import numpy as np
from robincar import _core
signal.signal(signal.SIGINT, signal.default_int_handler)
zeros = np.broadcast_to(np.int8(0), 10**12)
print(flush=True)
_core.tabulate(zeros, [], zeros, 1, None, 1, 2)
"""
    with subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
