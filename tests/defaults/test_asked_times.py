"""A time that is asked for ties with the data's, and survival has the same limits everywhere."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robincar as rc

from ..support import BLOCKS, quiet, refuses
from .support import LIMITS, TIMES, close, long_table_of, reloaded, sized

pytestmark = quiet
VISITS = np.repeat([0.1, 0.2, 0.3, 0.4, 0.7], 40)
STORED = {
    "exact": VISITS,
    "one later": np.where(np.arange(200) == 80, 0.1 * 3, VISITS),
    "all later": np.nextafter(VISITS, 1),
    "all earlier": np.nextafter(VISITS, 0),
    "one arm later": np.where(np.arange(200) % 2, np.nextafter(VISITS, 1), VISITS),
    "single precision": VISITS.astype(np.float32),
}
ASKED = [0.3, 0.1 * 3, 0.7 - 0.4]


@pytest.fixture(params=STORED)
def trial(request):
    """Each arm loses a fifth at each of four visits, and the rest are censored at the last."""
    return pd.DataFrame(
        {"t": STORED[request.param], "e": (VISITS < 0.7) * 1, "arm": np.arange(200) % 2}
    )


def test_at(trial, tmp_path):
    curves = rc.survival_curves(trial, **TIMES)
    for each in (curves, reloaded(curves, tmp_path), pickle.loads(pickle.dumps(curves))):
        for time in ASKED:
            close(each.at(time).estimate, [0.4, 0.4])
        close(each.at(0.2999).estimate, [0.6, 0.6])


@pytest.mark.parametrize("time", ASKED)
def test_table(trial, time):
    table = rc.survival_curves(trial, **TIMES).table(times=[time])
    close(table[["at_risk", "events", "estimate"]], [[60, 60, 0.4]] * 2)


@pytest.mark.parametrize("time", [0.7, 0.1 * 7, np.nextafter(0.7, 0)])
def test_the_end_of_follow_up(trial, time, tmp_path):
    curves = rc.survival_curves(trial, **TIMES)
    close(curves.at(time).estimate, [0.2, 0.2])
    close(reloaded(curves, tmp_path).at(time).estimate, [0.2, 0.2])
    close(curves.table(times=[time])[["at_risk", "estimate"]], [[20, 0.2]] * 2)
    close(rc.restricted_mean(trial, horizon=time, **TIMES).estimate, [0.34, 0.34], 1e-6)


def test_a_later_time_is_still_refused(trial, tmp_path):
    curves = rc.survival_curves(trial, **TIMES)
    for each in (curves, reloaded(curves, tmp_path)):
        with refuses("follow"):
            each.at(0.7001)
    with refuses("follow"):
        rc.restricted_mean(trial, horizon=0.7001, **TIMES)


def test_a_horizon_counts_the_events_at_it(trial):
    for time in ASKED:
        means = rc.restricted_mean(trial, horizon=time, **TIMES)
        close(means.estimate, [0.24, 0.24], 1e-6)
        assert means.to_dict()["counts"]["events"] == [60, 60]


@pytest.mark.parametrize("level", [0.95, 0.8])
@pytest.mark.parametrize("time", [2, 50, 99])
def test_limits_are_greenwoods_on_the_log_log_scale(time, level):
    trial = pd.DataFrame(
        {"t": np.tile(np.arange(1, 101), 2), "e": 1, "arm": np.repeat([0, 1], 100)}
    )
    curves, s = rc.survival_curves(trial, variance="influence", **TIMES), 1 - time / 100
    reach = stats.norm.ppf(0.5 + level / 2) * np.sqrt(s * (1 - s) / 100) / (s * -np.log(s))
    expected = [s ** np.exp([reach, -reach])] * 2
    close(curves.table(level, [time])[LIMITS], expected, 0.05)
    close(curves.at(time).table(level)[LIMITS], curves.table(level, [time])[LIMITS])


@pytest.mark.parametrize("sizes", [(18, 24), (70, 90)])
@pytest.mark.parametrize(
    "options",
    [{}, {"covariates": ["x1", "x2"]}, {"covariates": "x1", "design": BLOCKS}],
    ids=["plain", "adjusted", "blocks"],
)
def test_at_has_the_tables_limits(sizes, options, tmp_path):
    curves = rc.survival_curves(sized(*sizes), **options, **TIMES)
    saved, table = reloaded(curves, tmp_path), curves.table()[LIMITS]
    times = table.loc[0].index.intersection(table.loc[1].index)
    assert ((table >= 0) & (table <= 1)).all(axis=None)
    for time in [*times[:8], *times[8 :: len(times) // 10], times[-1]]:
        expected = table.xs(time, level="time")
        close(curves.at(time).table()[LIMITS], curves.table(times=[time])[LIMITS])
        close(curves.at(time).table()[LIMITS], expected)
        close(saved.at(time).table()[LIMITS], expected)


def test_saved_means_and_reports_keep_the_limits(tmp_path):
    curves = rc.survival_curves(sized(70, 90), covariates="x1", **TIMES)
    means, expected = curves.at(0.05), curves.table(times=[0.05])[LIMITS]
    close(reloaded(means, tmp_path).table()[LIMITS], expected)
    rows = long_table_of(means.contrast(), tmp_path).query(
        "quantity == 'arm mean' and adjusted == True"
    )
    close(rows.pivot(index="group", columns="statistic", values="value")[LIMITS], expected)


def test_a_time_that_the_data_hold_is_not_taken_for_its_single_precision_neighbour():
    time = 2.0**24 + 1
    trial = pd.DataFrame({"t": np.repeat([time - 1, time, 2 * time], 20), "e": 1})
    curves = rc.survival_curves(trial.assign(arm=np.arange(60) % 2), **TIMES)
    close(curves.at(time).estimate, [1 / 3, 1 / 3])
    close(curves.table(times=[time]).estimate, [1 / 3, 1 / 3])
