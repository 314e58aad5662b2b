import hashlib
import io
import json
import os
import re
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robincar as rc
from robincar._cli.main import main
from validation.grid import DATA

ANSWERS = json.loads((DATA / "r_answers.json").read_text())["answers"]
BLOCKS = "--design permuted-block --strata region insulin"
SIMPLE = "analyze t.csv --treatment arm --outcome change"
DESIGN = rc.PermutedBlock(["region", "insulin"])


@pytest.fixture
def trial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = rc.example_trial()
    data.to_csv("t.csv", index=False)
    return data


@pytest.fixture
def run(capsys, trial):
    def command(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return command


def table_of(run, line):
    status, out, err = run(line + " --format csv")
    assert status == 0, err
    return pd.read_csv(io.StringIO(out), index_col="contrast")


def test_gives_rs_answer_with_names_in_the_wrong_case(run):
    table = table_of(
        run,
        f"analyze {DATA / 'trial_3_arms.csv'} --treatment ARM "
        "--formula 'Binary ~ Arm * (I(X1) + `X2` + w)' "
        "--family binomial --design permuted-block --strata SITE sex "
        "--calibrate joint --contrast log-ratio --variance decomposed",
    )
    assert list(table) == ["estimate", "se", "lower", "upper", "statistic", "p_value"]
    np.testing.assert_allclose(table.estimate, ANSWERS["3-arms/log_ratio"]["estimate"], rtol=1e-8)
    np.testing.assert_allclose(table.se**2, np.diag(ANSWERS["3-arms/log_ratio"]["vcov"]), rtol=1e-8)


def test_outcome_covariates_filters_and_inference_options(run, trial):
    line = f"{SIMPLE} --covariates hba1c bmi {BLOCKS} --reference placebo --variance leave-one-out"
    line += (
        " --where REGION=Asia,Europe --where episodes!=0 --level 0.9 --null -0.2 --alternative less"
    )
    rows = trial[(trial.region != "Americas") & (trial.episodes != 0)]
    means = rc.linear(
        rows,
        outcome="change",
        covariates=["hba1c", "bmi"],
        treatment="arm",
        design=DESIGN,
        variance="leave-one-out",
    )
    expected = means.contrast().table(0.9, -0.2, "less")
    np.testing.assert_allclose(table_of(run, line), expected)
    (record,) = json.loads(run(line + " --format json")[1], parse_constant=pytest.fail)
    assert (record["contrast"], record["lower"]) == ("drug - placebo", None)
    assert record["p_value"] == pytest.approx(expected.p_value.iloc[0])


def test_adam_time_to_event_and_a_named_event(run, trial):
    trial.assign(CNSR=1 - trial.rescue, FLAG=np.where(trial.response, "Y", "N")).to_csv(
        "t.csv", index=False
    )
    line = f"analyze t.csv --treatment arm --reference placebo {BLOCKS}"
    expected = rc.hazard_ratio(
        trial,
        time="days",
        event="rescue",
        treatment="arm",
        covariates="bmi",
        design=DESIGN,
        stratified=True,
    )
    survival = f"{line} --time days --event cnsr --covariates bmi --stratified"
    np.testing.assert_allclose(table_of(run, survival + " --event-value 0"), expected.table())
    assert "--event-value 0" in run(survival)[2]
    expected = rc.unadjusted(trial, outcome="response", treatment="arm", design=DESIGN).contrast()
    np.testing.assert_allclose(
        table_of(run, f"{line} --outcome flag --event-value Y"), expected.table()
    )


def test_adam_with_several_parameters_visits_and_reasons(run, trial):
    trial = trial.assign(USUBJID=range(len(trial)), PARAMCD="HBA1C", AVISIT="Week 24")
    trial["CNSR"] = (1 - trial.rescue) * (1 + trial.index % 3)
    trial["CRIT1FL"] = np.where(trial.response, "Y", "")
    others = [trial.assign(AVISIT="Week 12", change=0), trial.assign(PARAMCD="CRP", change="<5")]
    pd.concat([*others, trial]).to_csv("t.csv", index=False)
    line = "analyze t.csv --treatment arm --reference placebo --where PARAMCD=HBA1C"
    assert "has several rows" in (error := run(f"{line} --outcome change")[2])
    assert error.endswith("they differ in AVISIT.\n")
    line += " 'AVISIT=Week 24'"
    flag = "--outcome CRIT1FL --event-value Y"
    assert "--fill CRIT1FL=N" in run(f"{line} {flag}")[2]
    for model, outcome in {
        "--outcome change": "change",
        f"{flag} --fill CRIT1FL=N": "response",
    }.items():
        expected = rc.unadjusted(trial, outcome=outcome, treatment="arm").contrast()
        np.testing.assert_allclose(table_of(run, f"{line} {model}"), expected.table())
    expected = rc.hazard_ratio(trial, time="days", event="rescue", treatment="arm")
    reported = table_of(run, f"{line} --time days --event CNSR --event-value 0")
    np.testing.assert_allclose(reported, expected.table())


def test_repeated_options_add_up_and_the_suffix_sets_the_format(run, trial):
    trial.assign(change=[-99, -98, *trial.change[2:]]).to_csv("t.csv", index=False)
    run(f"{SIMPLE} --missing drop --missing-values -99 --missing-values -98 --output o.json")
    means = trial[2:].groupby("arm").change.mean()
    (record,) = json.loads(Path("o.json").read_text())
    assert record["estimate"] == pytest.approx(means["placebo"] - means["drug"])


def test_reference_and_event_may_be_zero(run, trial):
    trial.assign(arm=np.where(trial.arm == "drug", -1, 0)).to_csv("t.csv", index=False)
    table = table_of(
        run, "analyze t.csv --treatment arm --outcome response --reference 0 --event-value 0"
    )
    means = trial.groupby("arm").response.mean()
    assert table.estimate["'-1 - 0"] == pytest.approx(means["placebo"] - means["drug"])


def test_warnings_go_to_standard_error(run):
    status, out, err = run(
        "analyze t.csv --treatment arm --formula 'change ~ arm + bmi + I(2 * bmi)'"
    )
    assert status == 0
    assert err == "robincar: warning: Dropped as aliased with earlier columns: I(2 * bmi).\n"
    assert "aliased" not in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("analyse t.csv", "invalid choice"),
        ("analyze nowhere.csv --treatment arm --outcome y", "No such file"),
        ("analyze . --treatment arm --outcome y", "holds no Parquet files"),
        ("analyze t.csv --treatment arm", "Give one of"),
        ("analyze t.csv --treatment arm --time days", "Give one of"),
        ("analyze t.csv --treatment arms --outcome change", "Did you mean 'arm'"),
        ("analyze t.csv --treatment arm --formula 'change ~ (arm'", "cannot be read"),
        (
            "analyze t.csv --treatment arm --formula 'change ~ arm' --covariates age",
            "does not go with",
        ),
        (
            "analyze t.csv --treatment arm --time days --event rescue --calibrate",
            "does not go with",
        ),
        (f"{SIMPLE} --design urn", "needs --strata"),
        (f"{SIMPLE} --family binomial", "between 0 and 1"),
        (f"{SIMPLE} --level 95", "level"),
        (f"{SIMPLE} --reference Placebo", "Did you mean 'placebo'"),
        (f"{SIMPLE} --where region=asia", "Did you mean 'Asia'"),
        (f"{SIMPLE} --where age", "COLUMN=VALUE"),
        (f"{SIMPLE} --where region>50", "holds no numbers"),
        (f"{SIMPLE} --report a.pdf", "must end in .html"),
        (f"{SIMPLE} --output a.xlsx", "must end in .txt or .csv or .json"),
        (f"{SIMPLE} --format json --output a.csv", "must end in .json"),
        (f"{SIMPLE} --method logrank", "needs --event"),
        (f"{SIMPLE} --arms drug", "--arms lacks 'placebo'"),
        (f"{SIMPLE} --where region=Asia region=Europe", "No row meets"),
        (f"{SIMPLE} --output t.csv", "is the input"),
        (f"{SIMPLE} --report ./t.csv", "is the input"),
        (f"{SIMPLE} --report a --output a", "already an output"),
        (f"{SIMPLE} --report missing/a.html", "folder does not exist"),
        (f"{SIMPLE} --contrast risk-ratio", "got 'risk_ratio'.\n"),
        (f"{SIMPLE} --covariates age,bmi", "Separate names with spaces"),
        (f"{SIMPLE} --fill age=old", "cannot fill it"),
        (f"{SIMPLE} --sheet ADSL", "no sheets"),
        ("analyze t.csv --treatment arm --time '' --event ''", "no column ''"),
        ("randomize --n 9 --allocation 2 1", "ARM=RATIO"),
        ("randomize", "either a FILE"),
        ("randomize t.csv", "already a column 'arm'"),
        ("randomize --n 9 --block-size 4", "does not go with"),
        ("randomize --n 9 --allocation a=1 b=two", "ARM=RATIO"),
        ("randomize --n 9 --design permuted-block --block-size 5", "multiples of 2"),
    ],
)
def test_a_mistake_is_one_line(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("robincar: error: ")
    assert message in err
    assert os.listdir() == ["t.csv"]


def test_a_name_that_fits_two_columns(run, trial):
    trial.assign(Change=0).to_csv("t.csv", index=False)
    assert run(SIMPLE)[0] == 0
    assert "fits the columns 'change', 'Change'" in run(SIMPLE.replace("change", "CHANGE"))[2]


def test_outputs_are_whole_or_absent_and_never_the_input(run, monkeypatch):
    os.link("t.csv", "alias.csv")
    assert "is the input" in run(f"{SIMPLE} --output alias.csv")[2]
    Path("out.txt").write_text("earlier")

    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert run(f"{SIMPLE} --output out.txt")[0] == 2
    assert Path("out.txt").read_text() == "earlier"
    assert sorted(os.listdir()) == ["alias.csv", "out.txt", "t.csv"]


def test_randomize(run, trial):
    line = f"randomize t.csv --treatment new {BLOCKS} --block-size 3 6 --allocation c=1 =t=2"
    assert run(f"{line} --seed 5 --output list.csv") == (0, "", "")
    expected = rc.PermutedBlock(DESIGN.strata, [3, 6], {"c": 1, "'=t": 2}).assign(trial, 5)
    written = pd.read_csv("list.csv")
    assert list(written.new) == list(expected)
    assert written.change.equals(trial.change)
    _, out, err = run("randomize --n 50")
    assert run(f"randomize --n 50 --seed {err.split()[-1]}")[1] == out


def test_randomize_keeps_the_cells_and_an_earlier_list(run):
    rows = ["id,phone,visits,done,y", "1001.1,+4915,3,TRUE,-0.50", "1001.10,+4916,,FALSE,.A"]
    Path("p.csv").write_text("\n".join(rows))
    assert run("randomize p.csv --output list.csv")[0] == 0
    written = Path("list.csv").read_text()
    assert [line.rpartition(",")[0] for line in written.splitlines()] == rows
    assert "list.csv exists" in run("randomize p.csv --output list.csv")[2]
    assert Path("list.csv").read_text() == written


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


@pytest.mark.parametrize("model", ["--outcome change --calibrate", "--time days --event rescue"])
def test_report(run, trial, model):
    label = "<script>$\\x{$</script>"
    data = trial.assign(
        arm=trial.arm.map({"drug": label, "placebo": "=1+1"}), age=trial.age.mask(trial.index < 3)
    )
    data.replace({"Asia": "<i>Asia"}).rename(columns={"bmi": "<b>"}).to_csv("t.csv", index=False)
    line = f"analyze t.csv --treatment arm {model} --covariates age '<b>' {BLOCKS}"
    line += " --missing drop --reference =1+1 --report r.html"
    status, out, _ = run(line)
    page = Page("r.html")
    assert status == 0
    assert not page.tags & {"script", "i", "b", "link"}
    assert {source[:22] for source in page.sources} == {"data:image/png;base64,"}
    checksum = hashlib.sha256(Path("t.csv").read_bytes()).hexdigest()
    estimate = f"{float(out.splitlines()[-1].split()[-6]):.3f} ("
    for fact in (
        label,
        "<i>Asia",
        "Unadjusted",
        "A further 3 were excluded",
        checksum,
        estimate,
        line,
        rc.__version__,
    ):
        assert fact in page.text


def test_the_methods_paragraph_states_the_selection_and_the_hypothesis(run):
    run(
        f"{SIMPLE} --where region!=Asia --alternative less --null 0.3 --adjust holm --report r.html"
    )
    text = Page("r.html").text
    assert "for whom region was not Asia" in text
    assert (
        "one-sided 95% Wald intervals and tests, for the alternative that it is less than 0.3"
        in text
    )
    assert "tests were adjusted by Holm's method and intervals by Bonferroni's" in text
    assert "one-sided, against a margin of 0.3, for a lower value" in text


def test_demo_as_a_program():
    done = subprocess.run(
        [sys.executable, "-m", "robincar", "demo", "--format", "json"],
        capture_output=True,
        check=True,
    )
    model = "response ~ arm * (age + bmi + hba1c)"
    expected = (
        rc.glm(rc.example_trial(), model, treatment="arm", family="binomial", design=DESIGN)
        .calibrate()
        .contrast()
    )
    assert json.loads(done.stdout)[0]["se"] == pytest.approx(expected.se.iloc[0])


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        ("--outcome gapped", "--missing drop"),
        ("--outcome change --covariates gapped", "--missing indicator"),
        ("--outcome flag", "--event-value Y"),
        ("--time days --event status", "--event-value 1,2"),
        ("--time days --event CNSR", "--event-value 0"),
        ("--outcome text", "--missing-values ND --missing drop"),
        ("--outcome change --covariates text", "--missing-values ND --missing drop"),
        ("--outcome hba1c --contrast odds-ratio", None),
        ("--time days --event rescue --stratified", None),
    ],
)
def test_advice_is_for_the_command_and_works(run, trial, mistake, remedy):
    trial.assign(
        gapped=trial.bmi.mask(trial.index == 70),
        flag=np.where(trial.response, "Y", "N"),
        status=trial.rescue * (1 + trial.index % 2),
        CNSR=1 - trial.rescue,
        text=trial.bmi.astype(object).mask(trial.index == 70, "ND"),
    ).to_csv("t.csv", index=False)
    line = f"analyze t.csv --treatment arm {mistake}"
    status, _, err = run(line)
    assert status == 2
    assert not re.search(r"pandas|\b[a-z_]+=|rc\.|read_trial", err)
    if remedy:
        assert remedy.split()[0] in err
        assert run(f"{line} {remedy}")[0] == 0
