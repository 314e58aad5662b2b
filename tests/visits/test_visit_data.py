"""Which rows are observations, and in what order the visits come."""

import numpy as np
import pandas as pd
import pytest

import robincar as rc

from ..support import assert_same, quiet, refuses, warns
from .support import USUAL, VISITS, as_rows, last, mmrm, of_rows, repeated, wide_trial

TRIAL = wide_trial()
WEEKS = ["Week 4", "Week 8", "Week 12"]
UNCLEAR = ["Discharge", "Clinic", "Home"]


def numbered(names, **columns):
    rows = as_rows(TRIAL, names)
    return rows.assign(AVISITN=rows.when.map(names.index) + 1, **columns)


@pytest.mark.parametrize(
    "names",
    [
        "Day 10; Week 2; Month 1",
        "Week 4; Week 12; Week 24 (Day 169)",
        "Week 4; Week 12; Week 24 post-baseline",
        "Week 4; Week 12; Week 24/ET",
        "30 min; 2 h; 24 h",
        ".5 h; 1 h; 2 h",
        "Day 3; Week 1 (Day 7); Week 2 (Day 14)",
        "Visit 1; Visit 2 (Week 4); Visit 10 (Week 12)",
        "Visit 9; Visit 10; End of study",
        "Week 8; Week 12; Follow-up",
        "Week 1 Day 1; Week 1 Day 5; Week 2 Day 1",
        "C1D8; C2D1; C10D1",
        "Day -7; Day -1; Day 3",
        "Week-4; Week-8; Week-12",
        "6 weeks follow-up; 3 months follow-up; 1 year follow-up",
        "2020-01-15; 2020-02-01; 2021-01-01",
        "1st visit; 2nd visit; 10th visit",
        "pre; mid; post",
    ],
)
def test_names_that_leave_no_doubt(names):
    rows = as_rows(TRIAL, names := names.split("; "))[::-1]
    for visit in (rows.when, rows.when.astype("category")):
        assert list(of_rows(rows.assign(when=visit)).visits) == names


@pytest.mark.parametrize(
    "names",
    [
        "Day 7; Discharge; Month 3",
        "Week 4; Week 12; End of Treatment",
        "Week 8; Week 12; Week 4 (follow-up)",
        "Week 8; Week 12; Follow-up Week 4",
        "Week 8; Week 12; Day 30 post-dose",
        "Week 8; End of study; Follow-up",
        "Week 8 (DB); Week 12 (DB); Week 4 (OLE)",
        "D-14; D-7; D0",
        "0,25 h; 0,5 h; 0,75 h",
        "3 h pre-dose; 2 h pre-dose; 1 h pre-dose",
        "Week -2; Baseline; Week 4",
        "Day 1; Day 7; Week 1",
        "30 m; 2 h; 24 h",
    ],
)
def test_other_names_need_numbers_or_a_list(names):
    rows = numbered(names := names.split("; "))
    assert list(of_rows(rows).visits) == names
    assert list(of_rows(rows.drop(columns="AVISITN"), visits=names).visits) == names
    with refuses("not clear from their names"):
        of_rows(rows.drop(columns="AVISITN"))


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.rename(columns={"AVISITN": "visitnum"}),
        lambda d: d.rename(columns={"AVISITN": "whenN"}),
        lambda d: d.astype({"AVISITN": str}),
        lambda d: d.astype({"AVISITN": "category"}),
        lambda d: d.assign(when=pd.Categorical(d.when, ordered=True)),
        lambda d: d.assign(when=d.when.astype("category").cat.add_categories("Added")),
        lambda d: d.assign(when=pd.Categorical(d.when, UNCLEAR), AVISITN=None),
        lambda d: pd.concat([d, d.head(120).assign(when="Baseline", AVISITN=0, y=np.nan)]),
    ],
)
def test_the_data_give_the_order(change):
    assert list(of_rows(change(numbered(UNCLEAR))).visits) == UNCLEAR


def test_value_labels_keep_the_order_of_their_codes(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    names, path = ["Discharge", "Month 1", "Month 6"], str(tmp_path / "visits.sav")
    labels = {"when": dict(enumerate(names))}
    pyreadstat.write_sav(as_rows(TRIAL, [0, 1, 2]), path, variable_value_labels=labels)
    assert list(of_rows(rc.read_trial(path)).visits) == names


def test_an_order_against_the_numbers_is_kept_and_pointed_out():
    with warns("order that was declared, 3, 2, 1, but"):
        assert of_rows(as_rows(TRIAL, [1, 2, 3]), visits=[3, 2, 1]).visits == (3, 2, 1)


def test_a_list_leaves_out_the_other_rows():
    rows = as_rows(TRIAL, WEEKS)
    others = pd.concat([rows, rows.assign(when="End of Treatment"), rows.assign(when=None)])
    assert_same(last(of_rows(others, visits=WEEKS)), last(repeated(TRIAL)))
    with refuses("outcome without a visit"):
        of_rows(others)


def test_a_later_visit_without_outcomes_is_pointed_out():
    with warns("Nobody has an observed outcome at when 'Week 12'"):
        assert of_rows(as_rows(TRIAL.assign(v2=np.nan), WEEKS)).visits == ("Week 4", "Week 8")


@pytest.mark.parametrize("blank", [None, "", b"", "AVERAGE"])
@pytest.mark.parametrize("kind", ["LOCF", "WOC"])
def test_imputed_rows_are_not_observations(blank, kind):
    rows = as_rows(TRIAL, WEEKS).assign(DTYPE=blank)
    kind = kind.encode() if isinstance(blank, bytes) else kind
    carried = rows[rows.y.isna() | (rows.id < 3)].assign(y=1.0, DTYPE=kind)
    with warns(f"{len(carried)} rows are taken as missing, since DTYPE is"):
        fit = of_rows(
            pd.concat([rows.dropna(subset="y"), rows.head(120).assign(y=np.nan), carried])
        )
    np.testing.assert_allclose(fit.table(), repeated(TRIAL).table())


@quiet
@pytest.mark.parametrize("model", [{"outcome": "y"}, {"formula": "y ~ arm * when + x * when"}])
def test_a_plan_reads_the_columns_that_no_key_names(model, tmp_path):
    rows = numbered(UNCLEAR, DTYPE=lambda d: np.where(d.y.isna(), "LOCF", ""))
    rows.fillna({"y": 9}).to_csv(path := tmp_path / "visits.csv", index=False)
    keys = {"treatment": "arm", "visit": "when", "subject": "id", **model}
    (result,) = rc.run({"analysis": [keys]}, path).values()
    assert_same(result, last(mmrm(TRIAL) if "formula" in model else repeated(TRIAL)))


def test_wide_data_give_what_long_data_do():
    long = last(of_rows(as_rows(TRIAL), covariates="x"))
    assert_same(last(rc.repeated(TRIAL, outcome=VISITS, covariates="x", treatment="arm")), long)
    for keys, expected in [
        ({"outcome": VISITS, "covariates": ["x"]}, long),
        ({"outcomes": VISITS, "formula": USUAL}, last(mmrm(TRIAL))),
    ]:
        (result,) = rc.run({"treatment": "arm", "analysis": [keys]}, TRIAL).values()
        assert_same(result, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcomes": ["v0", "v1", "v1"]}, "each visit once"),
        ({"outcomes": {"v0", "v1"}}, "a set has no order"),
        ({"outcomes": VISITS, "covariates": "v0"}, "must be different columns"),
        ({"outcomes": VISITS, "subject": "site"}, "values of 'site' are repeated"),
        ({"outcomes": VISITS, "visit": "site"}, "does not go with outcomes"),
        ({"outcome": "v0"}, "needs visit; or with a column for each visit, outcomes"),
    ],
)
def test_bad_input(options, message):
    with refuses(message):
        rc.repeated(TRIAL, treatment="arm", **options)
