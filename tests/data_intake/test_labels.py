"""Arms, strata and outcomes as trials really code them."""

import numpy as np
import pandas as pd
import pytest

import robincar as rc

from .. import naive
from ..support import arrays, assert_same, fit, make_trial, quiet, refuses, warns


def expected_for(trial, strata=None, outcome="y", calibrate=False):
    y, arm, site = arrays(trial, outcome)
    site = site if strata is None else np.asarray(strata)
    mu = naive.least_squares_by_arm(y, arm, trial[["x1", "x2"]])
    return naive.aipw(
        y, arm, site, naive.calibrate(y, arm, site, mu, "joint") if calibrate else mu, 0
    )


@pytest.mark.parametrize(
    ("labels", "categories", "order"),
    [
        (["Placebo", "Drug"], ["Placebo", "Drug"], [0, 1]),
        (["Placebo", "Drug"], None, [1, 0]),
        (["Placebo", "Drug"], ["Screen failure", "Placebo", "Other", "Drug"], [0, 1]),
        (["TREAT0", "treat1", "TREAT2"], None, [0, 1, 2]),
        ([10, 9, 100], None, [1, 0, 2]),
        ([0.5, -1.0], None, [1, 0]),
        ([2**60, 2**60 + 1, -5], None, [2, 0, 1]),
        ([True, False], None, [1, 0]),
        (["None", "NA"], None, [1, 0]),
    ],
)
def test_arm_labels_only_permute_the_output(labels, categories, order):
    trial = make_trial(arms=len(labels))
    arms = np.array(labels)[trial.arm]
    result = fit(trial.assign(arm=pd.Categorical(arms, categories) if categories else arms))
    assert list(result.estimate.index) == [labels[i] for i in order]
    assert type(result.estimate.index.tolist()[0]) is type(labels[0])
    estimate, vcov = expected_for(trial)
    assert_same(result, (estimate[order], vcov[np.ix_(order, order)]))


@pytest.mark.parametrize(
    "combinations",
    [
        [("a.b", "c"), ("a", "b.c"), ("a-b", "c"), ("a", "b-c")],
        [(0, 0), (0, 1), (1, 0), (1, 0)],
        [(1, "x"), (2, "x"), (3, "x"), (3, "x")],
        [(1, 11), (11, 1), (70_000, 1), (1, 1)],
    ],
)
@pytest.mark.parametrize("calibrate", [False, True])
def test_strata_are_the_combinations_that_occur(trial, combinations, calibrate):
    pairs = pd.DataFrame([combinations[z] for z in trial.site], columns=["u", "v"])
    result = fit(trial.join(pairs), design=rc.PermutedBlock(["u", "v"]))
    codes = [combinations.index(combinations[z]) for z in trial.site]
    assert_same(
        result.calibrate() if calibrate else result, expected_for(trial, codes, "y", calibrate)
    )


@pytest.mark.parametrize("calibrate", [False, True])
def test_a_stratum_of_one_patient_and_one_without_an_arm(trial, calibrate):
    trial.loc[0, "site"] = 4
    trial.loc[(trial.site == 1) & (trial.arm == 0), "site"] = 2
    with warns("2 strata lack an arm, of 5: 1, 4"):
        result = fit(trial)
    assert_same(
        result.calibrate() if calibrate else result, expected_for(trial, None, "y", calibrate)
    )


@pytest.mark.parametrize("column", ["x1", "patient"])
def test_a_continuous_column_is_not_strata(trial, column):
    with refuses(f"'{column}' is given as strata, but it looks continuous"):
        fit(trial.assign(patient=trial.index), design=rc.PermutedBlock(["site", column]))


def test_joint_calibration_without_strata_is_linear(trial):
    result = fit(trial, "event ~ arm * (x1 + x2)", family="binomial", design=rc.Simple())
    assert_same(result.calibrate("joint"), result.calibrate("linear"))


@pytest.mark.parametrize("column", ["arm", "site", "group"])
def test_labels_that_differ_by_a_space_warn(trial, column):
    trial[column] = "level " + trial[column].astype(str)
    trial.loc[trial.index % 2 == 0, column] += " "
    with warns(f"'{column}' has labels that differ only by surrounding spaces"):
        fit(trial, "y ~ arm + group")


ESTIMATORS = {
    "glm": lambda d, **o: fit(d, "event ~ arm * x1", family="binomial", **o),
    "linear": lambda d, **o: rc.linear(d, outcome="event", covariates="x1", treatment="arm", **o),
    "unadjusted": lambda d, **o: rc.unadjusted(d, outcome="event", treatment="arm", **o),
    "crossfit": lambda d, **o: rc.crossfit(
        d, "glm", outcome="event", covariates="x1", treatment="arm", seed=1, **o
    ),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_binary_outcomes(trial, name):
    analyse = ESTIMATORS[name]
    expected = analyse(trial)
    for dtype in (bool, "boolean", object, "category"):
        assert_same(analyse(trial.assign(event=(trial.event == 1).astype(dtype))), expected)
    lettered = trial.assign(event=np.where(trial.event, "Y", "N"))
    assert_same(analyse(lettered, event_value="Y"), expected)
    assert_same(analyse(trial.assign(event=2 - trial.event), event_value=1), expected)
    with refuses("Name the event with event_value"):
        analyse(lettered)
    with refuses("holds only 'N', 'Y'"):
        analyse(lettered, event_value="y")
    lettered.loc[0, "event"] = "U"
    with warns("each of 'N', 'U' counts as no event"):
        analyse(lettered, event_value="Y")


def test_event_named_in_the_formula(trial):
    lettered = trial.assign(event=np.where(trial.event, "Y", "N"))
    assert_same(
        fit(lettered, "event == 'Y' ~ arm * x1", family="binomial"), ESTIMATORS["glm"](trial)
    )


def test_binary_outcome_coded_1_and_2(trial):
    trial["event"] += 1
    with refuses("runs from 1 to 2. Name the event"):
        ESTIMATORS["glm"](trial)
    with refuses("code it 0/1"):
        ESTIMATORS["unadjusted"](trial).contrast("odds_ratio")


@quiet
@pytest.mark.parametrize("formula", ["event ~ arm * x1", "event ~ arm + x1", "event ~ arm"])
def test_no_events_in_one_arm(trial, formula):
    trial.loc[trial.arm == 0, "event"] = 0
    with warns("separates"):
        result = fit(trial, formula, family="binomial")
    for means in (result, result.calibrate()):
        assert means.estimate[0] == pytest.approx(0, abs=1e-9)
        assert means.se[0] == pytest.approx(0, abs=1e-9)
        np.testing.assert_allclose(means.contrast().se, means.se[1:], rtol=1e-6)
        with refuses("Arm 0 has no events.*zero denominator"):
            means.contrast("odds_ratio")
        for kind in ("ratio", "log_ratio"):
            with refuses('Arm 0 has no events.*zero denominator.*test="score"'):
                means.contrast(kind).table()
    shuffled = fit(trial.sample(frac=1, random_state=0), formula, family="binomial")
    assert_same(shuffled.calibrate().contrast(), result.calibrate().contrast(), 1e-6)


def test_ratio_with_a_denominator_of_zero_or_of_another_sign():
    data = {"arm": [0] * 4 + [1] * 4 + [2] * 4, "y": [-1, 1, -2, 2, 1, 2, 3, 4, -1, -2, -3, -4]}
    means = rc.unadjusted(data, outcome="y", treatment="arm")
    with refuses("Arm 0 has a mean of 0"):
        means.contrast("ratio")
    ratio = means.contrast("ratio", pairs=[(2, 1)])
    assert ratio.estimate.tolist() == [-1]
    with refuses("not positive"):
        ratio.table()
    assert "No interval" in repr(ratio)


@pytest.mark.parametrize(
    "names",
    [
        {"arm": "A", "x1": "A2", "x2": "AA", "y": "A.y"},
        {"x1": "treat", "x2": "response", "site": "mu_1"},
        {"x1": "log", "x2": "I", "y": "factor", "arm": "C"},
        {"arm": "Bras d'étude", "x1": "âge", "x2": "body mass (kg)", "y": "Δ score", "site": "1"},
        {"x1": "a:b", "x2": "TRUE", "y": "."},
    ],
)
def test_awkward_column_names(trial, names):
    name = {column: names.get(column, column) for column in trial}
    data = trial.rename(columns=names)
    shared = {"treatment": name["arm"], "design": rc.PermutedBlock(name["site"])}
    expected = expected_for(trial, calibrate=True)
    formula = "`{y}` ~ `{arm}` * (`{x1}` + `{x2}`)".format(**name)
    assert_same(rc.glm(data, formula, **shared).calibrate(), expected)
    covariates = [name["x1"], name["x2"]]
    assert_same(
        rc.linear(data, outcome=name["y"], covariates=covariates, **shared).calibrate(), expected
    )


def test_a_column_and_a_function_may_share_a_name(trial):
    data = trial.assign(log=np.exp(trial.x1), âge=trial.x2)
    assert_same(fit(data, "y ~ arm * (log(log) + âge)"), expected_for(trial))


@pytest.mark.parametrize("held", [int, float, str])
@pytest.mark.parametrize("named", [int, float, str])
def test_an_arm_is_found_by_its_text(trial, held, named):
    design = rc.Simple(allocation={named(arm): 1 for arm in range(3)})
    means = rc.unadjusted(trial.astype({"arm": held}), outcome="y", treatment="arm", design=design)
    expected = trial.groupby("arm").y.mean()
    found = means.contrast(reference=named(1)).estimate
    assert list(found) == pytest.approx(list(expected[[0, 2]] - expected[1]))
