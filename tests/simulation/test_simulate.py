from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robincar as rc
from validation import paper

from ..support import refuses, warns

DESIGN = rc.PermutedBlock("z", 4)


def generate(rng, n):
    x, z = rng.normal(size=n), rng.integers(2, size=n)
    control = 5 + x + z + rng.normal(size=n)
    return {"x": x, "z": z, "y0": control, "y1": control + 0.3}


def adjusted(trial):
    return rc.linear(trial, outcome="y", covariates="x", treatment="arm", design=DESIGN)


def run(analyses, **options):
    defaults = {"n": 400, "outcomes": {"c": "y0", "t": "y1"}, "replicates": 40, "seed": 1}
    return rc.simulate(options.pop("generate", generate), DESIGN, analyses, **(defaults | options))


def test_operating_characteristics_match_theory():
    simulation = run({"linear": lambda d: adjusted(d).contrast()}, replicates=2000)
    row = simulation.table().loc["linear", "t - c"]
    # Residual variance 1 in arms of 200.
    expected = {"bias": 0, "sd": 0.1, "coverage": 0.95, "power": stats.norm.sf(1.96 - 3)}
    for measure, value in expected.items():
        assert abs(row[measure] - value) < 3.5 * row[f"{measure}_mcse"]
    assert row.truth == pytest.approx(0.3)
    assert row.mean_se == pytest.approx(0.1, rel=0.01)
    assert row.bias_mcse == pytest.approx(0.1 / 2000**0.5, rel=0.06)
    assert row.sd_mcse == pytest.approx(0.1 / 4000**0.5, rel=0.12)
    assert row.coverage_mcse == pytest.approx((row.coverage * (1 - row.coverage) / 2000) ** 0.5)


def test_truth_follows_the_contrast():
    def several(trial):
        assert "y0" not in trial
        fit = adjusted(trial)
        return {
            "means": fit,
            "ratio": fit.contrast("ratio", reference="t"),
            "given": fit.contrast(),
        }

    frames = run(
        {"all": several}, truth={"given": 7}, generate=lambda r, n: pd.DataFrame(generate(r, n))
    )
    np.testing.assert_allclose(frames.table().truth, [5.5, 5.8, 5.5 / 5.8, 7], rtol=0.01)


def test_same_result_for_any_workers():
    def learned(trial):
        return rc.crossfit(trial, "linear", outcome="y", covariates="x", treatment="arm", folds=2)

    one = run({"learned": learned}, replicates=10).estimates
    pd.testing.assert_frame_equal(
        run({"learned": learned}, replicates=10, n_jobs=2).estimates, one, check_exact=True
    )
    assert not run({"learned": learned}, replicates=10, seed=2).estimates.equals(one)


def test_workers_use_one_thread_each(monkeypatch):
    import joblib

    monkeypatch.setenv("ROBINCAR_NUM_THREADS", "8")
    seen = set()
    with joblib.parallel_config("threading"):
        run({"a": lambda d: seen.add(rc.get_threads()) or adjusted(d)}, n_jobs=2, truth=0)
    assert 1 in seen
    assert rc.get_threads() == 8


def test_failures_are_counted_and_explained():
    def fragile(trial):
        return (adjusted(trial) if trial["z"][0] else 1 / 0).contrast()

    with warns("failed in .* of 40 replicates.*ZeroDivisionError"):
        simulation = run({"fragile": fragile, "broken": lambda d: 1 / 0, "sound": adjusted})
    table = simulation.table().groupby("analysis").first()
    failed = (simulation.failures.analysis == "fragile").sum()
    assert 0 < failed < 40
    assert table.failed.to_dict() == {"fragile": failed, "broken": 40, "sound": 0}
    assert table.coverage["fragile"] <= 1 - failed / 40
    assert "ZeroDivisionError" in repr(simulation)


def test_warnings_are_counted_and_progress_shown(capsys):
    paper = partial(
        rc.linear,
        outcome="y",
        covariates="x",
        treatment="arm",
        design=DESIGN,
        variance="decomposed",
    )
    assert run({"small": paper}, n=30, progress=True).table().warned.tolist() == [40, 40]
    assert "Replicates" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("analyses", "options", "message"),
    [
        ([adjusted], {}, "dict of functions"),
        ({"a": lambda d: 1.0}, {}, "must return a robincar result"),
        ({"a": adjusted}, {"outcomes": {"c": "y0", "t": "y2"}}, "no column 'y2'"),
        ({"a": adjusted}, {"truth": {"b": 1}}, "no analysis"),
        ({"a": adjusted}, {"truth": [1, 2, 3]}, "does not fit"),
    ],
)
def test_refusals(analyses, options, message):
    with refuses(message):
        run(analyses, **options)


def test_a_small_version_of_the_papers_table():
    rows = list(paper.table_rows(replicates=400, forest_replicates=0, n_jobs=1))
    assert len(rows) == 30
    # At this size the mean SE has a Monte Carlo error of its own, of up to 0.007.
    assert [(str(row), problem) for row in rows for problem in row.problems(0.05)] == []


def test_the_papers_forest_beats_its_logistic_model_in_case_2():
    case = paper.CASES["II"]
    design = case.design("blocks")
    analyses = {
        "forest": paper.forest_analyses(case, design),
        "model": paper.model_analyses(case, design),
    }
    simulation = rc.simulate(
        case.generate, design, analyses, n=1000, outcomes={1: "y1", 2: "y2"}, replicates=2, seed=1
    )
    se = simulation.table().droplevel("contrast").mean_se
    assert se["forest JC"] < 0.96 * se["logistic JC"]


def test_a_small_version_of_the_papers_figure(tmp_path):
    estimates = paper.count_estimates(100)
    assert paper.count_truth() == pytest.approx(3.25, abs=0.005)
    assert abs(estimates["AIPW"].mean() - 3.25) < 3 * estimates["AIPW"].sem()
    assert (estimates["g-computation"] - estimates["AIPW"]).mean() == pytest.approx(
        0.008, abs=0.003
    )
    paper.draw_figure(estimates, tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_a_transformed_outcome_has_no_default_truth():
    logged = run({"log": lambda d: rc.glm(d, "log(y + 9) ~ arm", treatment="arm").contrast()})
    assert logged.table()[["truth", "bias", "coverage"]].isna().all(axis=None)


def test_the_truth_ignores_a_replicate_without_events():
    def rare(rng, n):
        patients = generate(rng, n)
        return patients | {"y0": np.arange(n) < 1, "y1": patients["y1"] > 5}

    def plain(trial):
        return rc.unadjusted(trial, outcome="y", treatment="arm")

    # The one control event is seen in half of the trials, so some seeds start without it.
    for seed in range(6):
        analyses = {"means": plain, "difference": lambda trial: plain(trial).contrast()}
        truth = run(analyses, generate=rare, replicates=2, seed=seed).table().truth
        assert truth["difference", "t - c"] == pytest.approx(truth["means", "t"] - 1 / 400)
