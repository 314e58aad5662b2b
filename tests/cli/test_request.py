"""The command, a plan, `rc.run`, a saved file and a report all answer one request."""

import gc
import re
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

import robincar as rc
from robincar._cli.main import main
from robincar._cli.parser import make_parser
from robincar._endpoints.catalog import ENDPOINTS

from ..support import quiet, refuses
from .test_cli import Page

pytestmark = quiet
ANALYZE = "analyze t.csv --treatment arm"
TIMES = {"time": "time", "event": "event", "treatment": "arm"}


@pytest.fixture
def trial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, size = np.random.default_rng(0), 300
    data = pd.DataFrame({"id": [f"P{i:03}" for i in range(size)], "arm": list("ABC") * 100})
    data["site"], data["x"] = rng.integers(0, 3, size), rng.normal(size=size).round(3)
    data["y"] = (5 + data.x + rng.normal(size=size)).round(3)
    data["gapped"], data["binary"] = data.y.mask(rng.random(size) < 0.2), (data.y > 5).astype(int)
    data["time"], data["event"] = rng.exponential(size=size).round(4), rng.integers(0, 2, size)
    data.to_csv("t.csv", index=False)
    return data


@pytest.fixture
def run(capsys, trial):
    def command(line, status=0):
        returned, (out, err) = main(shlex.split(line)), capsys.readouterr()
        assert returned == status, err
        return err if status else out

    return command


def only_result(keys, data):
    (result,) = rc.run({"analysis": [keys]}, data=data).values()
    return result


def welch(data, arm, reference):
    """The difference of two arms' means, and its standard error."""
    groups = data.groupby("arm").y
    means, variances = groups.mean(), groups.var() / groups.count()
    return means[arm] - means[reference], np.sqrt(variances[arm] + variances[reference])


def test_every_declared_option_has_its_flag():
    usage = make_parser()._subparsers._group_actions[0].choices["analyze"].format_usage()
    options = [option for endpoint in ENDPOINTS.values() for option in endpoint.options.values()]
    flags = {f"--{option.name.replace('_', '-')}" for option in options if option.help}
    assert flags <= set(re.findall(r"--[a-z-]+", usage))


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        (f"{ANALYZE} --outcome y --contrast-weights C=1 A=-1", "--contrast ratio"),
        (f"{ANALYZE} --outcome y --contrast-weights C=1 A=-1", "--reference B"),
        (f"{ANALYZE} --outcome y --pairs all", "--reference B"),
        (f"{ANALYZE} --outcome binary --method cmh --analysis-strata site", "--variance sato"),
        (f"{ANALYZE} --outcome binary --method cmh --analysis-strata site", "--level 0.9"),
        (f"{ANALYZE} --time time --event event --method logrank", "--null 0"),
        (f"{ANALYZE} --time time --event event --method survival", "--null 0.1"),
        (f"{ANALYZE} --time time --event event --method survival", "--adjust holm"),
        (f"{ANALYZE} --outcome y", "--seed 1"),
        (f"{ANALYZE} --outcome y", "--seed 0"),
        (f"{ANALYZE} --outcome y", "--jobs 2"),
        (f"{ANALYZE} --outcome y", "--calibrate-on x"),
        ("randomize --n 8", "--encoding cp1250"),
        ("size --effect 1 --sd 1 --n 50", "--power 0.8"),
    ],
)
def test_an_option_that_is_not_used_is_refused(run, line, unused):
    run(line)
    assert unused.split()[0] in run(f"{line} {unused}", status=2)


def test_a_key_at_the_top_goes_only_to_the_analyses_that_use_it(trial):
    top = {"treatment": "arm", "reference": "B", "contrast": "ratio", "level": 0.9, "seed": 3}
    analyses = [
        {"name": "ratio", "outcome": "y", "rerandomize": 19},
        {"name": "sum", "outcome": "y", "contrast_weights": {"C": 1, "A": -1}},
        {"name": "test", "method": "logrank", "time": "time", "event": "event"},
        {"name": "curves", "method": "survival", "time": "time", "event": "event"},
    ]
    results, means = rc.run(top | {"analysis": analyses}, trial), trial.groupby("arm").y.mean()
    np.testing.assert_allclose(results["ratio"].estimate, means[["A", "C"]] / means["B"])
    np.testing.assert_allclose(results["sum"].estimate, means["C"] - means["A"])
    assert results["ratio"].further["randomization_test"].seed == 3
    with refuses("seed applies to no analysis"):
        rc.run(top | {"analysis": analyses[1:]}, trial)


def test_a_file_may_follow_an_option_of_one_word(run):
    run("analyze --treatment arm --outcome y --null 0.3 t.csv")
    run("analyze --treatment arm --outcome binary --event-value 1 t.csv")
    run("analyze --treatment arm --outcome y --report r.csv t.csv")


@pytest.mark.parametrize(
    "analysis",
    [
        lambda d, **o: rc.unadjusted(d, outcome="y", **o).contrast(pairs=[(0, 2), (1, 0)]),
        lambda d, **o: rc.unadjusted(d, outcome="y", **o).contrast({0: -1, 1: 0.5, 2: 0.5}),
        lambda d, **o: rc.unadjusted(d, outcome="y", **o).contrast(lambda means: means[1:] ** 2),
        lambda d, **o: rc.unadjusted(d, outcome="y", **o).contrast(
            pd.DataFrame([[-1, 1, 0], [-2, 1, 1]], ["low", "both"])
        ),
        lambda d, **o: rc.linear(d, outcome="y", covariates="x", **o).contrast().unadjusted,
        lambda d, **o: (
            rc.glm(d, "binary ~ arm + x", family="binomial", **o)
            .calibrate("linear", "time")
            .calibrate("strata")
            .contrast("ratio", 2)
            .with_hypothesis(level=0.9, null=[0.8, 0.7], alternative="greater", adjust="holm")
        ),
        lambda d, **o: rc.crossfit(
            d, Ridge(5), outcome="y", covariates="x", seed=1, **o
        ).contrast(),
        lambda d, **o: rc.hazard_ratio(d, time="time", event="event", event_value=0, **o),
        lambda d, **o: rc.mann_whitney(d, outcome="y", reference=1, **o),
    ],
)
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_a_request_runs_again_with_its_python_values(trial, analysis, kind):
    data = trial.assign(arm=trial.index % 3)
    design = rc.PermutedBlock("site", allocation={0: 1, 1: 1, 2: 1})
    result = analysis(data, treatment="arm", design=design)
    pd.testing.assert_frame_equal(only_result(result.request, kind(data)).table(), result.table())


def test_false_can_be_the_reference_and_the_event(trial):
    data = trial.assign(arm=pd.Categorical(trial.arm == "C", [True, False]), binary=trial.y > 5)
    keys = {"treatment": "arm", "outcome": "binary", "reference": False, "event_value": False}
    low = trial.y <= 5
    expected = low[trial.arm == "C"].mean() - low[trial.arm != "C"].mean()
    assert only_result(keys, data).estimate.iloc[0] == pytest.approx(expected)


def test_the_request_of_a_plan_has_its_choice_of_rows(trial):
    keys = {"treatment": "arm", "outcome": "gapped", "where": "site!=0", "fill": {"gapped": 0}}
    keys |= {"arms": {"C": "High", "B": "Low", "A": "None"}, "pairs": ["B:A"]}
    request = only_result(keys, "t.csv").request
    expected, _ = welch(trial.assign(y=trial.gapped.fillna(0))[trial.site != 0], "B", "A")
    assert only_result(request, trial).estimate["Low - None"] == pytest.approx(expected)


def test_a_request_runs_again_where_a_label_is_the_name_of_another_arm(trial):
    keys = {"treatment": "arm", "outcome": "y", "arms": {"A": "B", "B": "C", "C": "D"}}
    again = only_result(only_result(keys, trial).request, trial)
    assert again.estimate["C - B"] == pytest.approx(welch(trial, "B", "A")[0])


def test_data_replaces_the_file_of_a_plan(trial):
    Path("plans").mkdir()
    text = 'data = "absent.csv"\ntreatment = "arm"\n[[analysis]]\noutcome = "y"\n'
    Path("plans/plan.toml").write_text(text)
    for data in (trial, "t.csv", trial.to_dict("list")):
        result = rc.run("plans/plan.toml", data)["Analysis 1"]
        assert result.estimate["B - A"] == pytest.approx(welch(trial, "B", "A")[0])
    Path("plans/plan.toml").write_text(text + '[[analysis]]\ndata = "other.csv"\noutcome = "y"\n')
    with refuses("read different files"):
        rc.run("plans/plan.toml", trial)
    with refuses("path or a dict"):
        rc.run([text])


def test_missing_values_hold_for_a_frame(trial):
    keys = {"treatment": "arm", "outcome": "y", "missing": "drop", "missing_values": -99}
    result = only_result(keys, trial.assign(y=trial.gapped.fillna(-99)))
    expected, _ = welch(trial.assign(y=trial.gapped), "B", "A")
    assert result.estimate["B - A"] == pytest.approx(expected)


def test_the_results_of_a_plan_hold_no_rows(trial):
    data = pd.concat([trial[["arm", "x", "y"]]] * 200, ignore_index=True)
    keys = {"treatment": "arm", "outcome": "y", "covariates": "x", "where": "x>-9"}
    only_result(keys, data)
    tracemalloc.start()
    results = rc.run({"analysis": [keys] * 4}, data)
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(results) == 4
    assert held < data.y.nbytes


def test_tipping_points_are_those_of_the_pairs_and_the_margin(run):
    options = "--outcome gapped --missing weight --pairs C:B --null -0.5 --alternative greater"
    run(f"{ANALYZE} {options} --tipping-point 0 1 --report r.csv")
    table = pd.read_csv("r.csv").query("statistic == 'p_value'")
    tipped = table[table.quantity == "tipping point"].set_index("group").value
    assert all(group.startswith("C - B") for group in tipped.index)
    assert tipped["C - B, 0.0, 0.0"] == pytest.approx(table.value.iloc[0])


def test_rerandomization_does_not_pass_for_a_test_of_the_margin(capsys, trial):
    main(shlex.split(f"{ANALYZE} --outcome y --null -1 --rerandomize 19 --seed 1"))
    out, err = capsys.readouterr()
    assert re.search("no effect|null", out.partition("Re-randomization test")[2] + err, re.I)


def visits_of(trial):
    weeks = [trial.assign(week=week, y=trial.y + trial.time * week) for week in (1, 2)]
    return pd.concat(weeks, ignore_index=True)


def test_the_table_by_visit_is_calibrated_like_the_main_result(run, trial):
    visits_of(trial).to_csv("t.csv", index=False)
    design = "--design permuted-block --strata site --calibrate"
    run(f"{ANALYZE} --outcome y --visit week --subject id {design} --report r.csv")
    means = pd.read_csv("r.csv").query("quantity == 'arm mean' and statistic == 'estimate'")
    np.testing.assert_allclose(means[means.time == 2].value, means[means.adjusted == 1].value)


def test_a_subgroup_without_the_last_visit_has_no_estimate(trial):
    data = visits_of(trial).query("site != 0 or week == 1")
    keys = {"treatment": "arm", "outcome": "y", "visit": "week", "subject": "id"}
    estimates = (
        only_result(keys | {"subgroups": "site"}, data).further["subgroups"].table().estimate
    )
    assert estimates["site", 0].isna().all()
    assert estimates["site", 1, "B - A"] == pytest.approx(
        welch(data.query("site == 1 and week == 2"), "B", "A")[0]
    )


def test_the_long_table_records_the_hypothesis(run, trial):
    hypothesis = "--null=-0.4,-0.3 --alternative greater --level 0.975 --adjust bonferroni"
    run(f"{ANALYZE} --outcome y --variance influence {hypothesis} --report r.csv --report r.html")
    table = pd.read_csv("r.csv")
    asked = table[table.quantity == "hypothesis"].set_index("statistic")
    assert asked.value["level"] == 0.975
    assert asked.loc["null_value", ["group", "value"]].values.tolist() == [
        ["B - A", -0.4],
        ["C - A", -0.3],
    ]
    assert asked.text[["alternative", "adjust", "test"]].tolist() == [
        "greater",
        "bonferroni",
        "wald",
    ]
    compared = table.query("quantity == 'Difference of means' and group == 'C - A'")
    numbers = compared.set_index("statistic").value
    expected = 2 * stats.norm.sf((welch(trial, "C", "A")[0] + 0.3) / numbers["se"])
    assert numbers["p_value"] == pytest.approx(expected)
    assert "a margin of -0.4, -0.3" in Page("r.html").text


@pytest.mark.parametrize("adjust", ["bonferroni", "max-t"])
def test_log_rank_p_values_have_the_side_and_the_multiplicity(run, trial, adjust):
    trial = trial.assign(time=trial.time * np.where(trial.arm == "A", 1, 1.5))
    trial.to_csv("t.csv", index=False)
    run(f"{ANALYZE} --time time --event event --alternative less --adjust {adjust} --report r.html")
    shown = re.search(r"Log-rank p-value\s+(\S+)\s+(\S+)", Page("r.html").text).groups()
    expected = np.minimum(1, 2 * stats.norm.cdf(rc.logrank(trial, **TIMES).statistic))
    np.testing.assert_allclose(list(map(float, shown)), expected, atol=5e-5)


@pytest.mark.parametrize(
    "options",
    [
        "--outcome y --covariates x --null -0.437 --alternative greater --level 0.975",
        "--outcome gapped --missing weight --tipping-point 0 1 --subgroups site --pairs C:B",
        "--outcome binary --where site!=0 --arms A=None B C --labels binary=Response --name First",
        "--time time --event event --at 1 --covariates x --rerandomize 19 --seed 1",
        "--time time --event event --method survival --level 0.9",
        "--outcome binary --method cmh --analysis-strata site --adjust holm --population All",
    ],
)
def test_a_saved_result_gives_the_report_of_the_command(run, options):
    run(f"{ANALYZE} {options} --save s.json --report r.html --report r.csv")
    for suffix in ("html", "csv"):
        rc.report("s.json", f"again.{suffix}")
    assert Path("again.csv").read_text() == Path("r.csv").read_text()
    assert Page("again.html").text.split() == Page("r.html").text.split("To repeat")[0].split()


def test_a_result_saved_with_subgroups_loads_as_subgroups(run):
    run(f"{ANALYZE} --outcome y --subgroups site --save s.json")
    assert list(rc.load("s.json").interaction().index) == ["site"]


@pytest.mark.parametrize(
    "options",
    [
        "--where id!=P017,P018",
        "--where id!=P017 id!=P018",
        "--where id!=P017,P018 --subject id",
        "--where id=" + ",".join(f"P{i:03}" for i in range(10, 60)),
    ],
)
def test_a_saved_result_does_not_name_the_patients_of_a_filter(run, options):
    run(f"{ANALYZE} --outcome y {options} --where x>-9 --save s.json")
    assert not re.search(r"P0\d\d", Path("s.json").read_text())
    rc.report("s.json", "r.html")
    assert "a listed value and x was above -9" in Page("r.html").text
    with refuses("names were withheld"):
        only_result(rc.load("s.json").request, "t.csv")


def test_a_saved_result_does_not_name_the_patients_of_a_warning_on_reading(capsys, trial):
    trial.assign(SUBJID=["701.1", "701.10", *range(298)]).to_csv("t.csv", index=False)
    assert main(shlex.split(f"{ANALYZE} --outcome y --save s.json")) == 0
    assert "701.10" in capsys.readouterr().err
    notes = rc.load("s.json")._context["notes"]
    assert notes and all("SUBJID" in note and "701.1" not in note for note in notes)


def test_a_heading_may_be_format(trial):
    means = rc.unadjusted(trial, outcome="y", treatment="arm")
    means.save("s.json")
    for result in (means, "s.json", means.to_dict()):
        rc.report({"dose": means, "format": result}, "r.csv")
        assert list(pd.read_csv("r.csv").analysis.unique()) == ["dose", "format"]


def test_a_report_says_what_it_lacks_when_the_data_changed(trial):
    data = {name: trial[name].to_numpy().copy() for name in ("arm", "x", "y")}
    means = rc.linear(data, outcome="y", covariates="x", treatment="arm")
    data["y"] += 100
    for name in ("r.csv", "r.html"):
        rc.report(means, name)
    table = pd.read_csv("r.csv")
    assert table.query("quantity == 'outcome'").empty
    assert "changed" in table.query("statistic == 'not_reported'").text.iloc[0]
    assert "This report lacks the observed outcomes" in Page("r.html").text


def test_the_long_table_has_the_t_limits_of_the_page(run):
    run(f"{ANALYZE} --outcome y --covariates x --method ancova --test t --report r.csv")
    rows = pd.read_csv("r.csv").query("quantity == 'arm mean' and adjusted == 1 and group == 'A'")
    mean = rows.set_index("statistic").value
    assert mean["t_upper"] == pytest.approx(mean["estimate"] + stats.t.ppf(0.975, 296) * mean["se"])


def test_a_plan_keeps_the_150_times_that_curves_tabulate(trial):
    data = pd.DataFrame({"arm": [0, 1] * 1500, "time": np.arange(1.0, 3001), "event": 1})
    rc.report(only_result(TIMES, data), "r.csv")
    assert pd.read_csv("r.csv").query("quantity == 'survival'").time.nunique() == 150


def test_curves_print_their_medians(run):
    out = run(f"{ANALYZE} --time time --event event --method survival")
    assert "medians" in out
    assert "at_risk" not in out
