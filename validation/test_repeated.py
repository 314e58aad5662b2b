"""Repeated visits, beside nlme::gls."""

import numpy as np
import pytest

import robincar as rc
from robincar._rpy2 import r_objects
from tests.visits.test_repeated import COLUMNS, WEEKS, visits

pytestmark = pytest.mark.r_only
GLS = """
function(path, formula, arms) {
  d <- read.csv(path)
  d$x <- d$x - mean(d$x)
  d <- na.omit(d[d$arm %in% arms, ])
  control <- nlme::glsControl(opt = "optim", msTol = 1e-15, msMaxIter = 1000, tolerance = 1e-12)
  coef(nlme::gls(as.formula(formula), d, nlme::corSymm(form = ~ v | id),
                 nlme::varIdent(form = ~ 1 | v), method = "ML", control = control))
}
"""


@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("shared", [False, True])
def test_means_at_each_visit(monotone, shared, tmp_path):
    long = visits().assign(v=lambda d: d.week.map(WEEKS.index) + 1)
    if monotone:
        long["y"] = long.y.mask(long.y.isna().groupby(long.id).cummax())
    long.sort_values(["id", "v"]).to_csv(path := tmp_path / "t.csv", index=False)
    ro = r_objects()
    if shared:
        formula = "y ~ 0 + factor(v):factor(arm) + factor(v):x"
        theirs = np.array(ro.r(GLS)(str(path), formula, ro.IntVector([0, 1])))[:6].reshape(2, 3)
    else:
        formula = "y ~ 0 + factor(v) + factor(v):x"
        theirs = np.array([ro.r(GLS)(str(path), formula, arm)[:3] for arm in (0, 1)])
    table = rc.repeated(long, covariates="x", shared=shared, **COLUMNS).table()
    np.testing.assert_allclose((table.estimate - theirs.T.ravel()) / table.se, 0, atol=1e-4)
