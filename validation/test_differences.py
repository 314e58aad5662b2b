"""Each deliberate difference from R in docs/differences-from-r.md, shown with R itself."""

import numpy as np
import pandas as pd
import pytest

import robincar as rc
from robincar._data.frames import as_frame
from robincar._r.means import estimates_of
from robincar._r.session import call_robincar, r_vector
from robincar._rpy2 import r_frame, r_objects
from tests import naive
from tests.support import arrays, assert_same, fit, make_trial

pytestmark = pytest.mark.filterwarnings("ignore::robincar.RobinCarWarning")


def in_r(data, formula="y ~ arm * (x1 + x2)", strata=("site",), scheme="permuted-block", **options):
    """RobinCar on the columns as they are, with only the arm made a factor."""
    frame = as_frame(data.astype({"arm": "category"}))
    arguments = {"df": r_frame({name: r_vector(frame.column(name)) for name in frame.names})}
    arguments |= {"treat_col": "arm", "response_col": formula.split()[0], "formula": formula}
    arguments |= {"car_strata_cols": list(strata), "car_scheme": scheme}
    return call_robincar("robincar_glm", **(arguments | options))


def se_of(result):
    return np.array(result.rx2("result").rx2("se"))


def differs(ours, theirs, by=1e-3):
    estimate, vcov = estimates_of(theirs)
    shifts = np.append((estimate - ours.estimate) / ours.se, vcov.diagonal() / ours.se**2 - 1)
    return not np.abs(shifts).max() < by


@pytest.fixture
def trial():
    return make_trial(arms=2)


def test_odds_ratio_standard_error(trial):
    ours = fit(trial, "event ~ arm * x1").contrast("odds_ratio")
    theirs = in_r(trial, "event ~ arm * x1")
    odds = r_objects().r("function(m) m[2] / (1 - m[2]) / (m[1] / (1 - m[1]))")
    numerical = call_robincar("robincar_contrast", result=theirs, contrast_h=odds)
    np.testing.assert_allclose(ours.se, se_of(numerical), rtol=1e-8)
    assert differs(
        ours, call_robincar("robincar_contrast", result=theirs, contrast_h="odds_ratio"), 0.05
    )


def test_ratio_is_tested_against_one(trial):
    trial["y"] += 50 - trial.groupby("arm").y.transform("mean")
    theirs = call_robincar("robincar_contrast", result=in_r(trial, "y ~ arm"), contrast_h="ratio")
    assert theirs.rx2("result").rx2("pval (2-sided)")[0] < 1e-100
    assert fit(trial, "y ~ arm").contrast("ratio").table().p_value.iloc[0] > 0.999


def test_integer_strata_in_joint_calibration(trial):
    ours = fit(trial).calibrate()
    assert differs(ours, call_robincar("robincar_calibrate", result=in_r(trial), joint=True))
    as_factor = in_r(trial.astype({"site": "category"}))
    assert_same(
        ours, estimates_of(call_robincar("robincar_calibrate", result=as_factor, joint=True))
    )


def test_strata_whose_labels_run_together(trial):
    trial["u"] = np.where(trial.site == 1, "a-b", "a")
    trial["v"] = np.where(trial.site == 1, "c", np.where(trial.site == 2, "b-c", "d"))
    trial["site"] = trial.site % 3
    ours = fit(trial, design=rc.PermutedBlock(["u", "v"]))
    assert differs(ours, in_r(trial, strata=["u", "v"]))
    assert_same(ours, estimates_of(in_r(trial)))


def test_a_stratum_that_lacks_an_arm():
    trial = make_trial(arms=2)
    trial.loc[(trial.site == 1) & (trial.arm == 0), "site"] = 2
    y, arm, site = arrays(trial)
    mu = naive.least_squares_by_arm(y, arm, trial[["x1", "x2"]])
    assert_same(fit(trial), naive.aipw(y, arm, site, mu, 0))
    assert differs(fit(trial), in_r(trial))
    assert np.isnan(se_of(in_r(trial, scheme="pocock-simon"))).any()
    assert np.isfinite(fit(trial, design=rc.Minimization("site")).se).all()


def test_urn(trial):
    theirs = in_r(trial, scheme="urn")
    assert_same(fit(trial), estimates_of(theirs))
    assert (fit(trial, design=rc.Urn("site")).se > se_of(theirs)).all()


def test_a_negative_variance_is_avoided_or_an_error():
    x = np.array([-3.0, -1, 1, 3] * 2)
    trial = pd.DataFrame(
        {"arm": [0] * 4 + [1] * 4, "x1": x, "y": x + np.tile([0.1, -0.1, -0.1, 0.1], 2)}
    )
    theirs = in_r(trial, "y ~ arm * x1", (), "simple", contrast_h="diff")
    assert np.isnan(se_of(theirs.rx2("contrast"))).all()
    with pytest.raises(rc.InputError, match="negative"):
        fit(trial, "y ~ arm * x1", design=rc.Simple(), variance="decomposed").contrast()
    assert fit(trial, "y ~ arm * x1", design=rc.Simple()).contrast().se.iloc[0] > 0


def test_a_level_that_an_arm_lacks(trial):
    trial.loc[(trial.arm == 1) & (trial.group == "p"), "group"] = "q"
    trial["y"] += (trial.group == "r") * trial.arm
    other = trial.assign(group=pd.Categorical(trial.group, ["q", "r", "p"]))
    formula = "y ~ arm * group"
    assert_same(fit(other, formula), fit(trial, formula))
    first, second = (estimates_of(in_r(data, formula))[0] for data in (trial, other))
    assert abs(first[1] - second[1]) > 0.01


def test_calibration_keeps_the_variance_form(trial):
    theirs = call_robincar("robincar_calibrate", result=in_r(trial, variance_type=2))
    assert_same(fit(trial).calibrate("linear"), estimates_of(theirs))
    assert differs(fit(trial, variance="residual").calibrate("linear"), theirs)


def test_a_factor_without_its_margin_gets_every_level(trial):
    trial["sex"] = np.where(trial.x2 > 0, "f", "m")
    formula = "y ~ arm + group:x1 + group:sex"
    ours = fit(trial, formula)
    assert differs(ours, in_r(trial, formula))
    assert_same(ours, estimates_of(in_r(trial, formula + " + group")))


def test_offsets_and_aliased_columns_agree_with_robincar(trial):
    """RobinCar2 drops an offset from its predictions, and returns NA for an aliased column."""
    for formula in ("y ~ arm * x1 + offset(x2)", "y ~ arm * (x1 + I(2 * x1))"):
        assert_same(fit(trial, formula), estimates_of(in_r(trial, formula)))


def test_inputs_that_r_stops_on(trial):
    unused = trial.assign(arm=pd.Categorical(trial.arm, [0, 1, 2]))
    plain = r_frame({name: r_vector(as_frame(trial).column(name)) for name in trial})
    with_level = r_objects().r("function(d) { d$arm <- factor(d$arm, 0:2); d }")(plain)
    for frame in (plain, with_level):
        with pytest.raises(rc.RobinCarError):
            in_r(trial, df=frame)
    assert_same(fit(unused), estimates_of(in_r(trial)))

    simple = in_r(trial, strata=(), scheme="simple")
    with pytest.raises(rc.RobinCarError):
        call_robincar("robincar_calibrate", result=simple, joint=True)
    expected = estimates_of(call_robincar("robincar_calibrate", result=simple))
    assert_same(fit(trial, design=rc.Simple()).calibrate("joint"), expected)

    gapped = trial.assign(x1=trial.x1.mask(trial.index == 0))
    with pytest.raises(rc.RobinCarError, match="TRUE/FALSE needed"):
        in_r(gapped)
    with pytest.raises(rc.InputError, match="'x1' has 1 missing value"):
        fit(gapped)


def test_small_strata():
    trial = make_trial(n=240, arms=2).assign(site=lambda d: d.groupby("arm").cumcount() // 4)
    theirs = in_r(trial)
    assert differs(fit(trial), theirs, 0.05)
    assert_same(fit(trial, variance="decomposed"), estimates_of(theirs), 1e-8)


def test_a_small_trial():
    trial = make_trial(n=48, arms=2).assign(site=lambda d: d.groupby("arm").cumcount() % 2)
    theirs, ours = in_r(trial), fit(trial)
    assert differs(ours, theirs, 0.05) and np.isfinite(ours.contrast().df).all()
    assert_same(fit(trial, variance="decomposed"), estimates_of(theirs), 1e-8)
