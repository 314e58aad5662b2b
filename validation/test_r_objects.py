"""R data frames in, and R lists out."""

import numpy as np
import pytest

import robincar as rc
from robincar._rpy2 import r_objects
from tests.support import assert_same, fit, make_trial, refuses

from . import real_trials

pytestmark = pytest.mark.r_only

COLON = """transform(subset(survival::colon, etype == 2),
  nodes = as.integer(nodes), poor = differ > 2, grade = c("a", "NA", "c")[differ],
  ordered = factor(differ, 3:1), day = as.Date("2020-01-01") + nodes, listed = I(as.list(age))) |>
  within(scaled <- scale(nodes))"""


@pytest.mark.parametrize(
    ("column", "plain", "gaps"),
    [
        ("nodes", "nodes", 18),
        ("day", "nodes", 18),
        ("scaled", "nodes", 18),
        ("differ", "differ", 23),
        ("poor", "I(differ > 2)", 23),
        ("grade", "factor(differ)", 23),
        ("ordered", "factor(differ)", 23),
    ],
)
def test_factors_and_na_are_kept(column, plain, gaps):
    data, options = r_objects().r(COLON), {"treatment": "rx", "design": rc.Urn("sex")}
    with refuses(f"'{column}' has {gaps} missing"):
        rc.glm(data, f"status ~ rx * {column}", **options)
    result = rc.glm(data, f"status ~ rx * {column}", missing="drop", **options)
    assert list(result.estimate.index) == ["Obs", "Lev", "Lev+5FU"]
    assert_same(
        result, rc.glm(real_trials.colon(), f"status ~ rx * {plain}", missing="drop", **options)
    )


def test_what_is_not_a_column_or_a_frame_is_refused():
    with refuses("'listed' must hold numbers or labels"):
        rc.glm(r_objects().r(COLON), "status ~ rx + listed", treatment="rx")
    with refuses("no rows"):
        rc.glm(r_objects().r("MASS::anorexia[0, ]"), "Postwt ~ Treat", treatment="Treat")
    with refuses("must be a data frame"):
        fit(r_objects().r("1:3"))


@pytest.mark.parametrize("pandas_conversion", [False, True])
def test_to_r(pandas_conversion):
    from rpy2.robjects import pandas2ri

    ro, means = r_objects(), fit(make_trial())
    converter = (
        ro.default_converter + pandas2ri.converter if pandas_conversion else ro.default_converter
    )
    with converter.context():
        ro_means, ro_contrast = means.to_r(), means.contrast().to_r()

    def read(value, expression):
        return np.array(ro.r(f"function(x) {expression}")(value))

    assert list(ro_means.names) == ["result", "varcov", "mu_a", "g.estimate"]
    assert list(read(ro_means, "names(x$result)")) == ["treat", "estimate", "se", "pval (2-sided)"]
    assert read(ro_means, "is.data.frame(x$result) && is.matrix(x$mu_a)")
    np.testing.assert_allclose(read(ro_means, "colMeans(x$mu_a)"), means.estimate)
    np.testing.assert_allclose(read(ro_means, "sqrt(diag(x$varcov))"), means.se)
    np.testing.assert_allclose(read(ro_means, "x$g.estimate[['2']]"), means.g_computation[2])
    np.testing.assert_allclose(read(ro_contrast, "x$result$se"), means.contrast().se)
