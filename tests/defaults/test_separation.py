"""A logistic model that fits an arm perfectly must not look precise."""

import numpy as np

import robincar as rc

from ..support import quiet


@quiet
def test_a_separated_arm_is_no_surer_than_its_sample_mean():
    rng, arm = np.random.default_rng(1), np.arange(30) % 2
    x = rng.normal(size=30)
    data = {"arm": arm, "x": x, "y": (x > 0.2) * 1}
    fitted = rc.glm(data, "y ~ arm + x", family="binomial", treatment="arm").contrast()
    variances = [data["y"][arm == each].var(ddof=1) / 15 for each in (0, 1)]
    assert fitted.se.iloc[0] ** 2 >= sum(variances)
