"""Plans, the command's other analyses, and reports."""

import io
import json
import shlex
from functools import partial
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest

import robincar as rc
from examples.adam import make_data
from robincar._cli.main import main

from ..support import quiet
from .test_cli import BLOCKS, DESIGN, Page

TOP = """
data = "t.csv"
treatment = "arm"
reference = "placebo"
design = "permuted-block"
strata = ["region", "insulin"]
"""
RESPONDERS = """
[[analysis]]
name = "Responders"
formula = "response ~ arm * (age + bmi + hba1c)"
family = "binomial"
calibrate = "joint"
"""
RESCUE = '[[analysis]]\nname = "Time to rescue"\ntime = "days"\nevent = "rescue"\n'
SHARED = {"treatment": "arm", "design": DESIGN}
TIMES = {"time": "days", "event": "rescue", **SHARED}
pytestmark = quiet


@pytest.fixture
def trial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = rc.example_trial().assign(gapped=lambda d: d.change.mask(d.age > 72))
    data.to_csv("t.csv", index=False)
    return data


@pytest.fixture
def run(capsys, trial):
    def command(line, plan=None):
        if plan:
            Path("plan.toml").write_text(plan, encoding="utf-8")
        return main(shlex.split(line)), *capsys.readouterr()

    return command


def word_text(path):
    document = docx.Document(path)
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    return " ".join([*(paragraph.text for paragraph in document.paragraphs), *cells])


@pytest.mark.parametrize(
    ("options", "analysis"),
    [
        (
            "--time days --event rescue --method logrank --covariates age",
            partial(rc.logrank, covariates="age", **TIMES),
        ),
        ("--time days --event rescue --method cox-score", partial(rc.cox_score, **TIMES)),
        (
            "--time days --event rescue --horizon 300",
            lambda d: rc.restricted_mean(d, horizon=300, **TIMES).contrast(),
        ),
        (
            "--time days --event rescue --at 300 --calibrate",
            lambda d: rc.survival_curves(d, **TIMES).at(300).calibrate().contrast(),
        ),
        (
            "--events episodes --exposure days",
            lambda d: rc.rate(d, events="episodes", exposure="days", **SHARED).contrast("ratio"),
        ),
        (
            "--outcome response --method mantel-haenszel --contrast odds-ratio",
            partial(rc.mantel_haenszel, outcome="response", scale="odds_ratio", **SHARED),
        ),
        ("--outcome response --method cmh", partial(rc.cmh_test, outcome="response", **SHARED)),
        (
            "--outcome episodes --method mann-whitney --contrast win-odds",
            partial(rc.mann_whitney, outcome="episodes", scale="win_odds", **SHARED),
        ),
        (
            "--outcome change --covariates age --method ancova --pairs all",
            lambda d: rc.glm(d, "change ~ arm + age", **SHARED).contrast(pairs="all"),
        ),
        (
            "--outcome change --covariates age --learner ridge --seed 1",
            lambda d: rc.crossfit(
                d, "ridge", outcome="change", covariates="age", seed=1, **SHARED
            ).contrast(),
        ),
        (
            "--outcome change --predictions drug=bmi placebo=age",
            lambda d: rc.aipw(
                d, outcome="change", predictions={"drug": "bmi", "placebo": "age"}, **SHARED
            ).contrast(),
        ),
        (
            "--outcome gapped --missing weight --missing-model ARM+bmi --tipping-point",
            lambda d: rc.unadjusted(
                d, outcome="gapped", missing="weight", missing_model="arm + bmi", **SHARED
            ).contrast(),
        ),
        (
            "--outcome change --where age>=65 'bmi<30' --contrast-weights drug=2",
            lambda d: rc.unadjusted(
                d.query("age >= 65 and bmi < 30"), outcome="change", **SHARED
            ).contrast([0, 2]),
        ),
    ],
)
def test_the_command_has_each_analysis_and_its_report(run, trial, options, analysis):
    line = f"analyze t.csv --treatment arm --arms placebo drug {BLOCKS} {options} --format csv"
    status, out, err = run(f"{line} --report r.html --report r.json --save saved.json")
    assert status == 0, err
    expected = analysis(trial).table()
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out), index_col=0), expected, rtol=1e-9)
    values = [
        row["value"] for row in json.loads(Path("r.json").read_text()) if row["statistic"] == "se"
    ]
    assert values[0] == pytest.approx(expected.se.iloc[0])
    rc.report("saved.json", "saved.html")
    for name in ("r.html", "saved.html"):
        assert "p-value" in Page(name).text and "p_value" not in Page(name).text


def test_a_plan_gives_one_document_in_each_format(run, trial):
    plan = (
        TOP
        + 'arms = { placebo = "<b>P</b>", drug = "=D & \\u0001" }\n'
        + RESPONDERS
        + 'subgroups = "region"\n'
        + RESCUE
    )
    status, _, err = run("run plan.toml --report r.html --report r.docx --output r.csv", plan)
    assert status == 0, err
    events = trial.groupby("arm").response.sum()
    for text in (Page("r.html").text, word_text("r.docx")):
        for shown in (
            f"{events['placebo']}/400 ({events['placebo'] / 4:.1f}%)",
            "Risk difference",
            "<0.0001",
            "Median time",
            "<b>P</b>",
            "interaction p",
            "Kaplan-Meier curves",
        ):
            assert shown in text
    assert "b" not in Page("r.html").tags
    table = pd.read_csv("r.csv")
    assert not table.group.dropna().str.startswith("=").any()
    reported = table.query("quantity == 'Hazard ratio' and statistic == 'estimate'").value
    assert reported.tolist() == pytest.approx(rc.hazard_ratio(trial, **TIMES).estimate.tolist())


@pytest.mark.parametrize(
    "key", ["pairs = ['drug:placebo']", "contrast_weights = ['drug=1', 'placebo=-1']"]
)
def test_a_reference_at_the_top_may_be_replaced_in_every_analysis(run, trial, key):
    status, out, _ = run("run plan.toml", f"{TOP}[[analysis]]\noutcome = 'change'\n{key}\n")
    expected = rc.unadjusted(trial, outcome="change", **SHARED).contrast().estimate.iloc[0]
    assert status == 0 and f"{expected:.4f}" in out
    assert rc.run("plan.toml")["Analysis 1"].estimate.iloc[0] == pytest.approx(expected)


def test_a_plan_is_checked_whole_before_anything_runs(run):
    status, out, err = run(
        "run plan.toml", TOP + "horizon_ = 1\n" + RESPONDERS + "covariate = 'age'\n"
    )
    assert (status, out) == (2, "")
    assert "Did you mean 'horizon'?" in err and "Responders: there is no key 'covariate'" in err
    faulty = RESPONDERS.replace("bmi", "bmj") + RESCUE + "where = ['region=Asya']\n"
    status, out, err = run("run plan.toml --report r.html", TOP + faulty)
    assert "Did you mean 'bmi'?" in err and "Did you mean 'Asia'?" in err
    assert (status, out, Path("r.html").exists()) == (2, "", False)
    assert (
        "family applies to no analysis" in run("run plan.toml", TOP + "family = 'x'\n" + RESCUE)[2]
    )


def test_a_blind_run_uses_nothing_of_the_real_arms(run, trial):
    plan = TOP + "allocation = { placebo = 1, drug = 2 }\n" + RESPONDERS + RESCUE
    first = run("run plan.toml --blind --seed 4 --report r.html", plan)[1]
    assert "BLINDED" in Page("r.html").text
    trial.drop(columns="arm").to_csv("t.csv", index=False)
    assert run("run plan.toml --blind --seed 4")[1] == first
    arms = rc.PermutedBlock(DESIGN.strata, allocation={"placebo": 1, "drug": 2}).assign(trial, 4)
    assert f"{rc.hazard_ratio(trial.assign(arm=arms), **TIMES).estimate.iloc[0]:.4f}" in first


def test_the_adam_example_joins_and_counts_its_patients(run, tmp_path):
    make_data.write(tmp_path)
    status, _, err = run("run plan.toml --output r.csv --report r.html")
    assert status == 0, err
    adsl, adlb, _ = make_data.simulate().values()
    patients = adsl[adsl.FASFL == "Y"]
    options = {"outcome": "CHG", "visit": "AVISIT", "subject": "USUBJID", "treatment": "TRT01P"}
    visits = rc.repeated(
        patients.merge(adlb),
        covariates=["BASE", "AGE"],
        design=rc.PermutedBlock("REGION"),
        **options,
    )
    table = pd.read_csv("r.csv")
    reported = table.query(
        "quantity == 'arm mean' and time == 'Week 24' and statistic == 'estimate'"
    )
    np.testing.assert_allclose(reported.value, visits.at("Week 24").estimate[reported.group])
    responders = table[table.analysis.str.contains("responders")]
    assert responders.query("statistic == 'analysed'").value.sum() == len(patients)
    assert responders.query("quantity == 'left out'").value.sum() == len(adsl) - len(patients)
    assert (
        "Time to rescue therapy (days) (full analysis set, aged 50 or more)" in Page("r.html").text
    )


def test_joined_files_must_agree(run, trial):
    trial.assign(id=trial.index)[["id", "arm", "age"]].to_csv("patients.csv", index=False)
    line = "analyze t.csv --join patients.csv --subject id --treatment arm --formula change~arm+age"
    trial.assign(id=trial.index, age=trial.age.mask(trial.index == 5, 1)).to_csv(
        "t.csv", index=False
    )
    assert "disagree about age for patient 5" in run(line)[2]
    trial.assign(id=trial.index + 1).to_csv("t.csv", index=False)
    assert "1 patient has records, but no row" in run(line)[2]


def test_size(run):
    expected = rc.sample_size(effect=0.1, control=0.3, r_squared=0.2, allocation={"C": 1, "T": 2})
    line = "size --effect 0.1 --control 0.3 --r-squared 0.2 --allocation C=1 T=2"
    assert run(f"{line} --report size.docx")[1] == f"{expected}\n"
    assert 0.9 <= json.loads(run(f"{line} --n {expected.total} --format json")[1])["power"] < 0.902


def test_size_takes_a_direction_a_test_and_rates(run):
    line = "size --effect 0 --control 0.9 --margin -0.1 --alpha 0.025 --test score --alternative"
    # rpact gives 408.6.
    assert "410" in run(f"{line} greater")[1]
    assert "no size gives power" in run(f"{line} less")[2]
    beyond = "size --effect -0.5 --margin -0.3 --sd 1"
    assert all("--alternative" in run(beyond + more)[2] for more in ("", " --n 100"))
    rates = "size --effect 0.8 --scale ratio --control 1 --exposure 2 --dispersion 0.5"
    assert "Dispersion" in run(rates)[1]


def test_a_report_claims_no_design_and_shows_every_sign(trial):
    data = {"arm": [0] * 49 + [1] * 50, "y": [1] * 95 + [0] * 4}
    result = rc.unadjusted(data, outcome="y", treatment="arm", variance="decomposed")
    assert "-0.004)" in result.contrast().plot().axes[0].texts[0].get_text()
    others = [rc.survival_curves(trial, **TIMES), rc.compare({"one": result})]
    rc.report([result, *others], "r.html")
    assert "Randomization was treated as simple" in Page("r.html").text


def test_the_demo_report(run):
    assert run("demo --report demo.html")[0] == 0
    for shown in ("Risk difference", "Mean (SD)", "Hazard ratio", "Subgroups"):
        assert shown in Page("demo.html").text
