"""Comparisons, plots and notebook tables."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

import robincar as rc

from ..simulation import test_simulate
from ..support import BLOCKS, fit, refuses

LABELS = ["$\\nosuch{$", "<b>_a", "plain"]


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def means(trial):
    return fit(trial.assign(arm=np.array(LABELS)[trial.arm]), "event ~ arm * x1", family="binomial")


def test_compare(trial):
    plain, adjusted = rc.unadjusted(trial, outcome="y", treatment="arm", design=BLOCKS), fit(trial)
    comparison = rc.compare(
        {"plain": plain, "adjusted": adjusted.contrast(), "joint": adjusted.calibrate()}
    )
    table = comparison.table()
    ratio = (plain.contrast().se / adjusted.contrast().se) ** 2
    np.testing.assert_allclose(table.loc["adjusted"].variance_saved, 1 - 1 / ratio)
    np.testing.assert_allclose(table.loc["adjusted"].extra_patients, 900 * ratio - 900)
    np.testing.assert_allclose(
        table.loc["adjusted"].naive_se, fit(trial, design=rc.Simple()).contrast().se
    )
    np.testing.assert_allclose(table.loc["joint"].naive_se, table.loc["joint"].se)
    np.testing.assert_allclose(table.loc["plain"].extra_patients, 0, atol=1e-9)
    assert "adjusted: 2 - 0" in repr(comparison)
    with refuses("must be arm means or a contrast"):
        rc.compare({"a": 1})


@pytest.mark.parametrize(
    ("kind", "scale", "null"), [("difference", "linear", 0), ("odds_ratio", "log", 1)]
)
def test_forest_plot_shows_the_table(means, kind, scale, null):
    contrast = means.contrast(kind)
    table = contrast.table(0.9)
    for result in (contrast, rc.compare({"$a^$": contrast})):
        figure = result.plot(0.9)
        figure.savefig(io.BytesIO(), format="png")
        (ax,) = figure.axes
        line, points = ax.lines
        assert (ax.get_xscale(), line.get_xdata()[0]) == (scale, null)
        np.testing.assert_allclose(points.get_xdata(), table.estimate)
        np.testing.assert_allclose(
            np.array(ax.collections[0].get_segments())[:, :, 0], table[["lower", "upper"]]
        )
    with refuses("cannot share one axis"):
        rc.compare({"a": means, "b": means.contrast("ratio")}).plot()


def test_labels_stay_text(means):
    figure = means.plot()
    figure.savefig(io.BytesIO(), format="png")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == LABELS
    for result in (means, means.contrast(), rc.compare({"<b>": means})):
        page = result._repr_html_()
        assert "<table" in page
        assert "&lt;b&gt;_a" in page
        assert "<b>" not in page


@pytest.mark.filterwarnings("error")
def test_long_labels_fit_in_the_figure(trial):
    labels = np.array([f"Dapagliflozin {dose} mg + metformin XR 1000 mg" for dose in (0, 5, 10)])
    means = fit(trial.assign(arm=labels[trial.arm]))
    two_arms = rc.compare({("joint", 1): means.contrast(pairs=[tuple(labels[:2])])})
    assert f"{labels[0]} - {labels[1]}" in repr(two_arms)
    for result in (means.contrast(), two_arms, rc.compare({"adjusted": means})):
        figure = result.plot()
        figure.savefig(io.BytesIO(), format="png")
        drawn = figure.get_tightbbox()
        assert min(drawn.min) >= 0
        assert (drawn.max <= figure.get_size_inches()).all()


def test_simulation_plot():
    simulation = test_simulate.run({"$a^$": lambda d: test_simulate.adjusted(d).contrast()})
    figure = simulation.plot()
    figure.savefig(io.BytesIO(), format="png")
    assert [ax.get_xlabel().split()[0] for ax in figure.axes] == ["Bias", "SD", "Coverage", "Power"]
    assert figure.axes[3].lines[0].get_xdata()[0] == simulation.table().power.iloc[0]
