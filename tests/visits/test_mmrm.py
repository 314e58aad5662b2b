"""The mixed model and imputation, against algebra and refits. R's answers are recorded."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robincar as rc

from ..support import assert_same, quiet, refuses, warns
from .support import USUAL, VISITS, as_rows, codes_of, last, mmrm, wide_trial

JUMP = {"after_dropout": "jump-to-reference", "reference": 0}
LONG = {"treatment": "arm", "visit": "when", "subject": "id"}


def terms_of(trial):
    return np.column_stack([np.ones(len(trial)), trial.arm, trial.x])


def ancova(trial, outcome):
    """The arm's coefficient, its classical standard error, and that of HC0."""
    weights = np.linalg.pinv(terms := terms_of(trial))
    residuals = outcome - terms @ weights @ outcome
    scale = residuals @ residuals / (len(trial) - 3)
    squares = weights[1] ** 2
    return weights[1] @ outcome, np.sqrt(scale * squares.sum()), np.sqrt(squares @ residuals**2)


@pytest.mark.parametrize("df", ["kenward-roger", "satterthwaite"])
def test_with_nothing_missing_it_is_the_classical_ancova(df):
    trial = wide_trial(30, dropout=0, skipped=0)
    contrast = last(mmrm(trial, df=df))
    ours = contrast.estimate.iloc[0], contrast.se.iloc[0], contrast.df.iloc[0]
    assert ours == pytest.approx((*ancova(trial, trial.v2.to_numpy())[:2], 27))


def test_an_arm_that_is_constant_at_a_visit_shares_the_variance():
    trial = wide_trial(40, dropout=0, skipped=0)
    trial["v2"] *= 1 - trial.arm
    test = stats.ttest_ind(trial.v2[trial.arm == 1], trial.v2[trial.arm == 0])
    row = last(mmrm(trial, "y ~ arm * visit")).table().iloc[0]
    assert (row.statistic, row.p_value) == pytest.approx((test.statistic, test.pvalue))


def test_with_nothing_missing_the_sandwich_is_that_of_ancova():
    trial = wide_trial(400, dropout=0, skipped=0)
    # Its sample variance divides by n - 1.
    expected = ancova(trial, trial.v2.to_numpy())[2]
    assert last(mmrm(trial, variance="influence")).se.iloc[0] == pytest.approx(expected, rel=2e-3)


def test_with_nothing_missing_arm_by_visit_is_hotellings_test():
    trial = wide_trial(24, visits=4, dropout=0, skipped=0)
    changes = np.diff(trial[[*VISITS, "v3"]].to_numpy())
    control, treated = changes[trial.arm == 0], changes[trial.arm == 1]
    difference = treated.mean(axis=0) - control.mean(axis=0)
    pooled = (np.cov(control.T) + np.cov(treated.T)) / 2
    statistic = 6 * difference @ np.linalg.solve(pooled, difference) * 20 / (22 * 3)
    test = mmrm(trial, "y ~ arm * visit").interaction()
    assert (*test, test.denominator_df) == pytest.approx(
        (statistic, 3, stats.f.sf(statistic, 3, 20), 20)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "y ~ arm * visit + x + site"},
        {"covariance": "ar1"},
        JUMP,
        {"after_dropout": "copy-increments", "reference": 1},
        {"after_dropout": "return-to-baseline"},
    ],
    ids=str,
)
def test_leaving_one_out_is_nearly_the_jackknife(options):
    trial = wide_trial(150)
    refits = [last(mmrm(trial.drop(i), **options)).estimate.iloc[0] for i in trial.index]
    ours = last(mmrm(trial, variance="leave-one-out", **options)).se.iloc[0]
    assert ours == pytest.approx(np.sqrt(149 * np.var(refits)), rel=0.015)


def test_the_sandwich_credits_the_design():
    trial = wide_trial(4000, dropout=0.02, skipped=0)
    trial[VISITS] += 3 * (trial.site == "q").to_numpy()[:, None]
    blocks = last(mmrm(trial, variance="sandwich", design=rc.PermutedBlock("site")))
    assert blocks.se.iloc[0] == pytest.approx(
        last(mmrm(trial, f"{USUAL} + site")).se.iloc[0], rel=0.03
    )


def test_blocks_also_balance_what_one_arm_lends_to_another():
    """The reference's patients move both means, and their strata are not in the model."""
    design, estimates, errors = rc.PermutedBlock("site"), [], []
    for seed in range(400):
        trial = wide_trial(200, dropout=0.25, seed=seed)
        trial["arm"] = np.asarray(design.assign(trial, seed).codes)
        trial[VISITS] += 3 * trial.site.isin(["p", "q"]).to_numpy()[:, None]
        contrast = last(mmrm(trial, design=design, **JUMP))
        estimates.append(contrast.estimate.iloc[0])
        errors.append(contrast.se.iloc[0])
    # The Monte Carlo error is 3.5%.
    assert np.mean(errors) == pytest.approx(np.std(estimates), rel=0.1)


@pytest.mark.parametrize("has_column", [False, True])
def test_return_to_baseline_imputes_about_the_baseline(has_column):
    trial = wide_trial(skipped=0).assign(start=lambda d: d.x if has_column else 0.0)
    options = {"baseline": "start"} if has_column else {}
    fit = mmrm(trial, after_dropout="return-to-baseline", **options)
    covariance, y, terms = fit.covariance.to_numpy(), trial[VISITS].to_numpy(), terms_of(trial)
    seen = ~np.isnan(y)
    precisions = [np.linalg.pinv(covariance * np.outer(row, row)) for row in seen]
    normal = sum(np.kron(np.outer(x, x), w) for x, w in zip(terms, precisions, strict=True))
    right = np.einsum("ij,iuv,iv->ju", terms, precisions, np.nan_to_num(y)).ravel()
    residuals = np.nan_to_num(y - terms @ np.linalg.solve(normal, right).reshape(3, 3))
    expected = trial.start + np.einsum("u,iuv,iv->i", covariance[2], precisions, residuals)
    completed = np.where(seen[:, 2], y[:, 2], expected)
    assert last(fit).estimate.iloc[0] == pytest.approx(ancova(trial, completed)[0])


def test_without_any_event_imputation_is_missing_at_random():
    trial = wide_trial().assign(stopped=None)
    imputed = last(mmrm(trial, intercurrent="stopped", **JUMP))
    np.testing.assert_allclose(imputed.estimate, last(mmrm(trial)).estimate)


def test_an_event_at_a_visit_that_is_left_out_affects_the_next():
    trial = wide_trial(visits=4)
    trial["stopped"] = np.resize([None, 2, None, 4, 3], len(trial))
    rows, formula = as_rows(trial, [1, 2, 3, 4]), "y ~ arm * when + x"
    options = {"visits": [1, 3], "intercurrent": "stopped", **JUMP, **LONG}
    with warns("holds 2, 4, which is not among the visits"):
        fit = rc.mmrm(rows, formula, **options)
    moved = rows.assign(stopped=rows.stopped.map({2: 3, 3: 3}))
    assert_same(last(fit), last(rc.mmrm(moved, formula, **options)))


def test_the_reference_is_that_of_contrasts_but_they_do_not_change_it():
    fit = mmrm(wide_trial(), after_dropout="jump-to-reference", reference=1)
    for copy in (fit, rc.load(fit.to_dict()), pickle.loads(pickle.dumps(fit))):
        assert list(last(copy).estimate.index) == ["0 - 1"]
        other = copy.at("v2").contrast(reference=0)
        assert other.estimate.iloc[0] == pytest.approx(-last(fit).estimate.iloc[0])
        assert other.request["dropout_reference"] == 1


def never_seen_together():
    trial = wide_trial(dropout=0, skipped=0)
    is_early = np.arange(len(trial)) % 4 < 2
    return trial.assign(v0=trial.v0.where(is_early), v2=trial.v2.where(~is_early))


def test_the_first_covariance_that_converges_is_used_and_announced():
    with warns(
        "unstructured or toeplitz covariance, so the covariance is ar1.*one variance.*sandwich"
    ):
        fit = mmrm(never_seen_together(), covariance=["unstructured", "toeplitz", "ar1"])
    assert_same(last(fit), last(mmrm(never_seen_together(), covariance="ar1")))
    assert "ar1, since unstructured and toeplitz did not converge" in repr(fit)


@pytest.mark.parametrize(
    "trial",
    [
        never_seen_together(),
        wide_trial(8, visits=8, dropout=0, skipped=0),
        wide_trial().assign(v2=lambda d: 0.7 * d.arm + 1.3 * d.x),
        wide_trial().assign(v2=lambda d: d.v0 - d.v1),
    ],
)
def test_a_fit_that_does_not_converge_is_refused(trial):
    with refuses("did not converge with the unstructured.*heterogeneous-toeplitz"):
        mmrm(trial)


def test_a_small_arm_that_varies_more_is_pointed_out():
    trial = wide_trial(400, arms=4)
    trial["arm"] = (trial.arm == 3) * 1
    assert not mmrm(trial).warnings
    trial.loc[trial.arm == 1, VISITS] *= 3
    with warns("seem to differ in spread.*sandwich"):
        mmrm(trial)


@quiet
def test_a_baseline_on_another_scale_is_pointed_out():
    trial, options = wide_trial(), {"after_dropout": "return-to-baseline"}
    values = trial.assign(**{name: trial[name] + 20 for name in VISITS}, start=trial.x + 20)
    assert codes_of(last(mmrm(values, **options))) == ["baseline_scale"]
    assert codes_of(last(mmrm(values, baseline="start", **options))) == []
    changes = trial.assign(start=values.start)
    assert codes_of(last(mmrm(changes, baseline="start", **options))) == ["baseline_scale"]


def test_a_saved_model_keeps_its_tests_and_its_report_has_them(tmp_path):
    fit = mmrm(wide_trial(arms=3))
    for copy in (rc.load(fit.to_dict()), pickle.loads(pickle.dumps(fit))):
        assert repr(copy) == repr(fit)
        assert copy.interaction() == fit.interaction()
        assert last(copy).joint_test() == last(fit).joint_test()
        pd.testing.assert_frame_equal(copy.covariance, fit.covariance)
    rc.report(fit, page := tmp_path / "report.html")
    assert all(words in page.read_text() for words in ("Kenward and Roger", "Arm by visit: F(4, "))


def test_a_transformed_outcome_has_a_ratio_of_geometric_means():
    rows = as_rows(wide_trial())
    fit = rc.mmrm(rows.assign(y=np.exp(rows.y)), "log(y) ~ arm * when", **LONG).at("v2")
    expected = np.exp(last(rc.mmrm(rows, "y ~ arm * when", **LONG)).estimate.iloc[0])
    assert fit.contrast("geometric_ratio").estimate.iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ arm + x", {}, "needs the arm and the visit"),
        ("y ~ when + x", {}, "needs the arm and the visit"),
        ("y ~ arm * when + us(when | id)", {}, "Leave the term with .* out"),
        ("y ~ arm * when + (1 | id)", {}, "Leave the term with .* out"),
        ("y ~ arm * log(when)", {}, "always a factor"),
        ("y ~ arm + when + x:arm:when", {}, "only if the formula has the interaction"),
        ("log(y) ~ arm * when", {}, "undefined for some observed values"),
        ("y ~ arm * when", {"after_dropout": "copy-reference"}, "needs reference"),
        (
            "y ~ arm * when",
            {"intercurrent": "site", **JUMP},
            "holds '.'. It must hold the first visit",
        ),
        ("y ~ arm * when", {"baseline": "x", **JUMP}, "goes with after_dropout=.return"),
        ("y ~ arm * when", {"df": "satterthwaite", **JUMP}, "model's own variance"),
        ("y ~ arm * when", {"covariance": []}, "at least one"),
        (
            "I(y - x) ~ arm * when",
            {"after_dropout": "return-to-baseline", "baseline": "x"},
            "scale",
        ),
    ],
)
def test_bad_input(formula, options, message):
    with refuses(message):
        rc.mmrm(as_rows(wide_trial()), formula, **LONG, **options)


def test_imputed_means_are_no_pilot():
    with refuses("cannot be a pilot"):
        rc.sample_size(effect=1, pilot=mmrm(wide_trial(), **JUMP))
