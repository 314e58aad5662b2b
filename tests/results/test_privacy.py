"""What is saved or reported names no patient, however an identifier got into the analysis."""

import json

import numpy as np
import pandas as pd
import pytest

import robincar as rc
from robincar._cli.main import main

from ..support import fit, make_trial, quiet, refuses, warns

pytestmark = quiet
PLAIN = {"outcome": "y", "treatment": "arm"}


def trial(n, name="who", rows=1):
    """Each patient has so many rows."""
    names = [f"Secret{row // rows}" for row in range(n)]
    return make_trial(n, arms=2)[["y", "event", "arm", "x1"]].assign(**{name: names})


def partly_named(n=200):
    """Most share a value, so that no guard takes the column for an identifier."""
    data = trial(n)
    return data.assign(who=data.who.where(data.index < 9, "nobody"), time=np.exp(data.y))


def difference(data):
    return rc.unadjusted(data, **PLAIN).contrast()


def by_visit(data):
    return rc.repeated(data, visit="visit", subject="who", shared=True, **PLAIN).at(3).contrast()


def visits():
    noise = np.random.default_rng(1).normal(size=(3, 18))
    frames = [trial(18).assign(visit=k + 1, y=lambda d, k=k: d.y + noise[k]) for k in range(3)]
    return pd.concat(frames, ignore_index=True)


BLOCKS, TIMES = rc.PermutedBlock("who"), {"time": "time", "event": "event", "treatment": "arm"}
ANALYSES = {
    "dot": lambda: rc.glm(trial(120, rows=2), "y ~ .", treatment="arm", variance="influence"),
    "by arm": lambda: rc.linear(partly_named(), covariates="who", **PLAIN).contrast(),
    "slopes": lambda: rc.glm(
        trial(60), "y ~ arm + x1:who", treatment="arm", variance="leave-one-out"
    ),
    "separated": lambda: rc.glm(
        partly_named(), "event ~ arm + who", treatment="arm", family="binomial"
    ),
    "calibrated": lambda: rc.unadjusted(partly_named(), **PLAIN).calibrate("linear", "who"),
    "strata": lambda: rc.unadjusted(partly_named(), design=BLOCKS, **PLAIN),
    "few strata": lambda: rc.unadjusted(trial(12), design=BLOCKS, **PLAIN),
    "strata of times": lambda: rc.hazard_ratio(partly_named(), design=BLOCKS, **TIMES),
    "curves": lambda: rc.survival_curves(partly_named(), design=BLOCKS, **TIMES),
    "mantel-haenszel": lambda: rc.mantel_haenszel(
        partly_named(), outcome="event", treatment="arm", strata="who"
    ),
    "subgroups": lambda: rc.subgroups(trial(20), difference, by="who"),
    "subgroups of visits": lambda: rc.subgroups(visits(), by_visit, by="who"),
    "subgroups of rows": lambda: rc.subgroups(trial(80, "SUBJID", 8), difference, by="SUBJID"),
    "repeated rows": lambda: rc.linear(trial(80, "SUBJID", 8), covariates="SUBJID", **PLAIN),
    "lookalikes": lambda: rc.linear(
        partly_named().replace({"who": {"Secret1": "Secret0 "}}), covariates="who", **PLAIN
    ),
    "compared": lambda: rc.compare({"one": ANALYSES["by arm"]()}),
    "planned": lambda: rc.run(
        {"analysis": [{"name": "a", "covariates": ["who"], "subgroups": ["who"], **PLAIN}]},
        partly_named(),
    )["a"],
}


@pytest.mark.parametrize("name", ANALYSES)
def test_no_file_names_a_patient(name, tmp_path):
    result = ANALYSES[name]()
    result.save(tmp_path / "result.json")
    for file in ("long.csv", "page.html"):
        rc.report(result, tmp_path / file)
    for file in tmp_path.iterdir():
        assert "Secret" not in file.read_text(), file.name
    assert rc.load(tmp_path / "result.json").to_dict() == result.to_dict()


def test_the_analyst_still_sees_the_labels():
    with warns("Secret"):
        means = rc.unadjusted(partly_named(), design=BLOCKS, **PLAIN)
    assert "Secret" in repr(means)
    assert "who[Secret3]" in ANALYSES["by arm"]()._relative("means").model.coefficients.index


def test_a_level_with_one_patient_keeps_its_label_but_no_coefficient_is_saved():
    data = make_trial()
    data.loc[0, "group"] = "other"
    means = fit(data, "y ~ arm + group")
    assert '"other"' in json.dumps(means.to_dict()["related"]["summary"])
    with refuses("could stand for one patient"):
        _ = rc.load(means.to_dict()).model.coefficients
    assert len(rc.load(fit(data[1:], "y ~ arm + group").to_dict()).model.coefficients) == 3


def test_a_warning_about_a_file_is_saved_without_its_example(tmp_path):
    data, file, saved = trial(40), tmp_path / "trial.csv", tmp_path / "result.json"
    data.assign(who=data.who + "\u00e9").to_csv(file, index=False, encoding="cp1252")
    words = ["analyze", str(file), "--outcome", "y", "--treatment", "arm", "--save", str(saved)]
    assert main(words) == 0
    assert "Windows-1252" in saved.read_text() and "Secret" not in saved.read_text()


@pytest.mark.parametrize("analysis", [{"covariates": ["who"]}, {"formula": "y ~ arm + x1:who"}])
def test_nor_does_a_subgroup_with_few_of_the_names_or_a_slope_for_each(analysis):
    data = partly_named().assign(fifth=np.arange(200) % 5)
    keys = {"treatment": "arm", "subgroups": ["fifth"]} | analysis
    keys |= {} if "formula" in keys else {"outcome": "y"}
    assert "Secret" not in json.dumps(rc.run({"analysis": [keys]}, data)["Analysis 1"].to_dict())
    means = rc.glm(data, "y ~ arm + x1:who", treatment="arm")
    assert "Secret" not in json.dumps(means.to_dict())
