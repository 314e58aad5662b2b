"""Subgroups, and Mantel-Haenszel's common ratios."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.stats.contingency_tables import StratifiedTable

import robincar as rc

from ..support import BLOCKS, fit, make_trial, quiet, refuses


def odds(part, design=BLOCKS):
    return fit(part, "event ~ arm * x1", design=design).contrast("odds_ratio")


@pytest.mark.parametrize("convert", [lambda d: d, pl.from_pandas, lambda d: d.to_dict("list")])
def test_rows_and_the_test_of_interaction(convert):
    trial = make_trial(arms=2)
    result = rc.subgroups(convert(trial), odds, by="site")
    expected = pd.concat([odds(part).table() for _, part in trial.groupby("site")])
    table = result.table()
    np.testing.assert_allclose(table[expected.columns], expected)
    assert table.events.tolist() == trial.groupby("site").event.sum().tolist()
    logs, weights = np.log(expected.estimate), (expected.estimate / expected.se) ** 2
    statistic = (weights * (logs - np.average(logs, weights=weights)) ** 2).sum()
    assert result.interaction().loc["site"][:2].tolist() == pytest.approx([statistic, 3])


def test_no_credit_for_balance_that_the_design_did_not_make(trial):
    table = rc.subgroups(trial, odds, by="group").table().loc["group"].loc["p"]
    np.testing.assert_allclose(table.se, odds(trial[trial.group == "p"], rc.Simple()).se)


@quiet
def test_levels_that_cannot_be_analysed(trial):
    trial.loc[(trial.group == "r") & (trial.arm == 0), "group"] = None
    trial.loc[:3, ["group", "arm"]] = "s", 1
    result = rc.subgroups(trial, odds, by=["group", "site"])
    for own in (result, rc.load(result.to_dict())):
        notes = own.table().note.loc["group"].groupby("level").first()
        assert "lacks the reference arm" in notes["r"] and "only one arm" in notes["s"]
        assert "no subgroup" in notes["(missing)"]
        assert own.interaction().df.tolist() == [2, 6]
        assert len(own.plot().axes[0].get_yticklabels()) == 2 + 2 + 18
    with refuses("too many for subgroups"):
        rc.subgroups(trial, odds, by="x1")


def test_common_ratios(trial):
    tables = [
        pd.crosstab(-own.arm, -own.event).to_numpy()
        for _, own in trial[trial.arm < 2].groupby("site")
    ]
    theirs, shared = (
        StratifiedTable(tables),
        {"outcome": "event", "treatment": "arm", "strata": "site"},
    )
    ours = rc.mantel_haenszel(trial, scale="odds_ratio", **shared).table().iloc[0]
    assert (ours.lower, ours.upper) == pytest.approx(theirs.oddsratio_pooled_confint())
    ours = rc.mantel_haenszel(trial, scale="risk_ratio", **shared).table().iloc[0]
    (a, b), (c, d) = np.moveaxis(tables, 0, 2)
    n = a + b + c + d
    variance = (((a + b) * (c + d) * (a + c) - a * c * n) / n**2).sum()
    variance /= (a * (c + d) / n).sum() * (c * (a + b) / n).sum()
    assert (ours.estimate, ours.se / ours.estimate) == pytest.approx(
        (theirs.riskratio_pooled, variance**0.5)
    )
