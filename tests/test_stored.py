"""What a release pickled must open in every later one. Never regenerate the file; add another."""

import pickle

import numpy as np
import pandas as pd
import pytest

import robincar as rc
from validation.grid import DATA, trial

from .support import assert_same, quiet


def results():
    data = {name: column.to_numpy() for name, column in trial(2)[:200].items()}
    design = rc.Minimization(["site", "sex"], {"A": 2, "B": 3})
    shared = {"treatment": "arm", "design": design}
    model = "binary ~ arm * (x1 + grade) + ns(w, 2) + scale(x2) + poly(dose, 2)"
    means = rc.glm(data, model, family="binomial", variance="leave-one-out", **shared)
    times = {"time": "w", "event": "binary", "covariates": "x1", "variance": "published"}
    return {
        "design": design,
        "means": means.calibrate("linear", "dose"),
        "contrast": means.contrast("ratio"),
        "crossfit": rc.crossfit(
            data, "linear", outcome="y", covariates="x1", seed=1, variance="decomposed", **shared
        ),
        "hazard ratio": rc.hazard_ratio(data, **times, **shared),
        "logrank": rc.logrank(data, **times, **shared),
        "mantel-haenszel": rc.mantel_haenszel(data, outcome="binary", **shared),
    }


@quiet
@pytest.mark.skipif(pd.__version__.startswith("2."), reason="pandas cannot open newer pickles")
def test_results_of_version_0_1_open_whole():
    stored, fresh = pickle.loads((DATA / "results_0.1.pickle").read_bytes()), results()
    assert stored["design"] == fresh["design"]
    for name in ("means", "crossfit"):
        assert_same(stored[name].calibrate("joint", "x2"), fresh[name].calibrate("joint", "x2"))
        np.testing.assert_allclose(stored[name].influence, fresh[name].influence, atol=1e-9)
    for name in ("contrast", "hazard ratio", "mantel-haenszel"):
        assert_same(stored[name], fresh[name])
        assert_same(stored[name].unadjusted, fresh[name].unadjusted)
    np.testing.assert_allclose(stored["logrank"].influence, fresh["logrank"].influence, atol=1e-9)
    np.testing.assert_allclose(
        stored["means"].model.coefficients, fresh["means"].model.coefficients, atol=1e-7
    )
    assert all(map(repr, stored.values()))
