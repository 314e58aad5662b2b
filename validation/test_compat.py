"""The same arguments, passed to RobinCar's functions and to their twins in robincar.compat."""

import inspect

import numpy as np
import pytest

from robincar import compat
from robincar._data.frames import as_frame
from robincar._r.session import call_robincar, r_vector
from robincar._rpy2 import r_frame, r_objects

from .grid import trial

pytestmark = pytest.mark.filterwarnings("ignore::robincar.RobinCarWarning")
SCHEMES = ["simple", "permuted-block", "pocock-simon", "biased-coin"]


def to_r(data):
    frame = as_frame(data)
    return r_frame({name: r_vector(frame.column(name)) for name in frame.names})


def both(name, data, **arguments):
    """Each gets the same R data frame."""
    frame = to_r(data)
    return getattr(compat, name)(df=frame, **arguments), call_robincar(name, df=frame, **arguments)


def assert_same_fields(ours, theirs, skip=(), rtol=1e-6):
    if "main" in ours:
        assert_same_fields(ours.main, theirs.rx2("main"))
        return assert_same_fields(ours.contrast, theirs.rx2("contrast"), skip)
    table = theirs.rx2("result")
    assert list(ours.result) == list(table.names)
    assert list(ours.result.iloc[:, 0]) == list(table[0])
    for column in set(ours.result.columns[1:]) - set(skip):
        # A small p-value multiplies the error of its statistic.
        np.testing.assert_allclose(ours.result[column], table.rx2(column), rtol=rtol, atol=1e-9)
    for field in {"varcov", "mu_a", "g.estimate"} & set(theirs.names) - set(skip):
        np.testing.assert_allclose(ours[field], np.array(theirs.rx2(field)), rtol=rtol, atol=1e-9)


@pytest.mark.parametrize("name", [name for name in compat.__all__ if "car_" in name])
def test_signatures(name):
    formals = r_objects().r(f"formals(RobinCar::{name})")
    theirs = dict(zip(formals.names, r_objects().r("as.character")(formals), strict=True))
    ours = inspect.signature(getattr(compat, name)).parameters.values()
    ours = {p.name: p.default for p in ours if p.kind == p.POSITIONAL_OR_KEYWORD}
    assert list(ours) == [name for name in theirs if name != "..."]
    spelled = {
        None: "NULL",
        inspect.Parameter.empty: "",
        (): "c()",
        compat.gaussian: "stats::gaussian",
        (-10, 10): "c(-10, 10)",
    }
    for argument, default in ours.items():
        text = (
            str(default).upper()
            if isinstance(default, bool)
            else spelled.get(default, str(default))
        )
        assert text == theirs[argument]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("method", ["ANOVA", "ANCOVA", "ANHECOVA"])
def test_linear(scheme, method):
    arguments = {
        "car_strata_cols": ["site", "sex"],
        "covariate_cols": ["x1", "grade"],
        "contrast_h": "diff",
    }
    ours, theirs = both(
        "robincar_linear",
        trial(3),
        treat_col="arm",
        response_col="y",
        car_scheme=scheme,
        adj_method=method,
        **arguments,
    )
    assert_same_fields(ours, theirs)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("response", "family", "variance"),
    [("y", "gaussian", 3), ("binary", "binomial", 2), ("count", "poisson", 1)],
)
def test_glm_calibrate_and_contrast(scheme, response, family, variance):
    ours, theirs = both(
        "robincar_glm",
        trial(3),
        treat_col="arm",
        response_col=response,
        formula=f"{response} ~ arm * (x1 + x2)",
        car_strata_cols="site",
        car_scheme=scheme,
        g_family=family,
        variance_type=variance,
    )
    assert_same_fields(ours, theirs)
    for options in ({}, {"joint": True}, {"joint": True, "add_x": "w"}):
        calibrated = call_robincar("robincar_calibrate", result=theirs, **options)
        assert_same_fields(compat.robincar_calibrate(ours, **options), calibrated)
    wrong_in_r = {"ratio": ["pval (2-sided)"], "odds_ratio": ["pval (2-sided)", "se", "varcov"]}
    for kind in ["diff", "ratio", "log_ratio"] + ["odds_ratio", "log_odds_ratio"] * (
        family == "binomial"
    ):
        contrast = call_robincar("robincar_contrast", result=theirs, contrast_h=kind)
        assert_same_fields(compat.robincar_contrast(ours, kind), contrast, wrong_in_r.get(kind, ()))
    square = call_robincar(
        "robincar_contrast", result=theirs, contrast_h=r_objects().r("function(m) m^2")
    )
    assert_same_fields(compat.robincar_contrast(ours, np.square), square)
