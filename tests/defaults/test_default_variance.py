"""The rule that chooses the variance of arm means."""

import numpy as np
import pytest

import robincar as rc

from ..support import BLOCKS, assert_same, quiet, warns
from .support import Y, page_of, reloaded, said, sized, variance_of

FOUR = ["x1", "x2", "x3", "x4"]


def well_explained(seed, sizes=(100, 300)):
    """R squared is 0.99."""
    trial = sized(*sizes, seed=seed)
    return trial.assign(y=trial.x1 + 0.1 * trial.x4)


@pytest.mark.parametrize(
    ("sizes", "options", "reason"),
    [
        ((49, 200), {"method": "anova"}, "49 patients"),
        ((50, 200), {"method": "anova"}, None),
        ((120, 120, 99), {"method": "anova"}, "99 patients"),
        ((99, 200), {"covariates": "x3"}, "99 patients"),
        ((100, 200), {"covariates": "x3"}, None),
        ((99, 200), {"method": "anova", "design": BLOCKS}, "99 patients"),
        ((104, 110), {"covariates": [*FOUR, "group"]}, "104 patients for 7 parameters"),
        ((105, 110), {"covariates": [*FOUR, "group"]}, None),
        ((104, 110), {"covariates": FOUR, "design": BLOCKS}, "104 patients for 7 parameters"),
        ((105, 110), {"covariates": FOUR, "design": BLOCKS}, None),
    ],
)
def test_thresholds(sizes, options, reason):
    trial, name = sized(*sizes), "small-sample" if reason else "decomposed"
    trial["y"] = np.random.default_rng(1).normal(size=len(trial))
    means = rc.linear(trial, **options, **Y)
    assert variance_of(means) == name
    assert_same(means, rc.linear(trial, variance=name, **options, **Y))
    if reason:
        assert f"small-sample, since the smallest arm has {reason}" in said(means)


@pytest.mark.parametrize("design", [rc.Simple(), BLOCKS], ids=repr)
@pytest.mark.parametrize("method", ["ancova", "anhecova"])
def test_large_trials_keep_the_papers_variance(design, method):
    for seed in range(10):
        trial = sized(300, 600, seed=seed)
        means = rc.linear(trial, covariates=FOUR, method=method, design=design, **Y)
        assert variance_of(means) == "decomposed"


@quiet
@pytest.mark.parametrize("formula", ["y ~ arm + x1", "y ~ arm * x1"])
def test_an_effect_never_changes_the_choice(formula):
    chosen = set()
    for seed in range(12):
        trial = well_explained(seed)
        trials = [trial.assign(y=trial.y + effect * trial.arm) for effect in (0, 0.5, -300)]
        names = {variance_of(rc.glm(each, formula, treatment="arm")) for each in trials}
        assert len(names) == 1
        chosen |= names
    assert chosen == {"decomposed", "small-sample"}


def test_an_effect_that_varies_with_a_covariate_does_not_change_the_choice():
    """Only a plain failure of the paper's variance may, and here covariates explain too little."""
    for seed in range(25):
        trial = sized(100, 300, seed=seed)
        trials = [trial.assign(y=trial.y + slope * trial.arm * trial.x1) for slope in (0, -1, 1)]
        fits = [rc.linear(each, covariates="x1", **Y) for each in trials]
        assert set(map(variance_of, fits)) == {"decomposed"}


@quiet
@pytest.mark.parametrize("sizes", [(100, 300), (100, 130, 250)])
@pytest.mark.parametrize("design", [rc.Simple(), BLOCKS], ids=repr)
@pytest.mark.parametrize("method", ["ancova", "anhecova"])
def test_the_default_is_near_the_truth_where_the_model_explains_nearly_all(sizes, design, method):
    truth = 0.1 * np.sqrt(1 / sizes[0] + 1 / np.array(sizes[1:]))
    for seed in range(15):
        trial = well_explained(seed, sizes)
        means = rc.linear(trial, covariates="x1", method=method, design=design, **Y)
        assert np.linalg.eigvalsh(means.vcov).min() > 0
        assert (means.contrast().se > 0.65 * truth).all()


@quiet
def test_a_glms_default_has_no_negative_variance():
    for seed in range(15):
        trial = well_explained(seed)
        trial["count"] = np.random.default_rng(seed).poisson(np.exp(5 + 0.7 * trial.x1))
        means = rc.glm(trial, "count ~ arm * x1", treatment="arm", family="poisson")
        assert np.linalg.eigvalsh(means.vcov).min() > 0


def test_an_unstable_variance_is_the_stated_reason():
    fits = [rc.linear(well_explained(seed), covariates="x1", **Y) for seed in range(10)]
    replaced = [means for means in fits if variance_of(means) == "small-sample"]
    assert replaced
    assert all("since the decomposed variance failed" in said(means) for means in replaced)


def test_the_reason_is_kept(tmp_path):
    means, reason = rc.unadjusted(sized(20, 30), **Y), "since the smallest arm has 20 patients"
    assert reason in said(means.contrast())
    assert reason in said(reloaded(means, tmp_path).contrast())
    assert reason in page_of(means.contrast(), tmp_path)
    assert "since" not in said(rc.unadjusted(sized(20, 30), variance="small-sample", **Y))


@pytest.mark.parametrize(
    "options",
    [{"kind": "ratio"}, {"kind": "ratio", "reference": "placebo"}, {"reference": "placebo"}],
)
def test_the_small_sample_warning_quotes_no_other_contrast(options, tmp_path):
    trial = sized(20, 20).assign(
        arm=lambda d: np.where(d.arm, "placebo", "drug"), y=lambda d: d.y + 9
    )
    with warns("smallest arm has 20"):
        means = rc.linear(trial, covariates="x1", variance="decomposed", **Y)
    contrast = means.contrast(**options)
    assert contrast.warnings
    for text in (said(contrast), said(reloaded(contrast, tmp_path)), page_of(contrast, tmp_path)):
        assert "smallest arm has 20" in text
        assert "placebo - drug" not in text
