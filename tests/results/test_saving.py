import io
import json
import pickle
from importlib.resources import files

import jsonschema
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import robincar as rc

from ..support import BLOCKS, assert_same, fit, make_trial, quiet, refuses

SCHEMA = json.loads(files("robincar").joinpath("result.schema.json").read_text())
SHARED = {"treatment": "arm", "design": BLOCKS}
TIMES = {"time": "time", "event": "event", "covariates": "x1", **SHARED}
pytestmark = quiet


def named_trial(**options):
    trial = make_trial(**options)
    names = [f"Secret{row}" for row in range(len(trial))]
    return trial.assign(name=names, time=np.exp(trial.y)).set_axis(names)


def difference(data):
    return fit(data).contrast()


def enrol(rng, n):
    return {"y0": rng.normal(size=n), "y1": rng.normal(size=n)}


RESULTS = {
    "means": lambda d: fit(d, "count ~ arm * x1 + group", family="negative_binomial").calibrate(),
    "cautious": lambda d: fit(d, variance="leave-one-out").calibrate("linear", "group"),
    "crossfit": lambda d: rc.crossfit(d, "linear", outcome="y", covariates="x1", seed=1, **SHARED),
    "ratio": lambda d: fit(d, "event ~ arm + x1", family="binomial").contrast("odds_ratio", 1),
    "function": lambda d: fit(d).contrast(lambda means: means[1:] - means[0]),
    "hazard ratio": lambda d: rc.hazard_ratio(d, **TIMES),
    "logrank": lambda d: rc.logrank(d, **TIMES),
    "mantel-haenszel": lambda d: rc.mantel_haenszel(d, outcome="event", **SHARED),
    "comparison": lambda d: rc.compare({"fit": fit(d), "hazards": rc.hazard_ratio(d, **TIMES)}),
    "rate": lambda d: rc.rate(d, events="count", exposure="time", covariates="x1", **SHARED),
    "restricted mean": lambda d: rc.restricted_mean(d, horizon=3, **TIMES).contrast(),
    "curves": lambda d: rc.survival_curves(d, **TIMES),
    "ranks": lambda d: rc.mann_whitney(d, outcome="count", covariates="x1", **SHARED),
    "subgroups": lambda d: rc.subgroups(d, difference, by="group"),
    "weighted": lambda d: fit(d.assign(y=d.y.mask(d.x1 > 2)), missing="weight"),
    "size": lambda d: rc.sample_size(effect=0.2, pilot=fit(d)),
    "replay": lambda d: rc.randomization_test(d, difference, replicates=9, seed=1, **SHARED),
    "simulation": lambda d: rc.simulate(
        enrol,
        rc.Simple(),
        {"plain": lambda d: rc.unadjusted(d, outcome="y", treatment="arm")},
        n=30,
        outcomes={0: "y0", 1: "y1"},
        replicates=5,
    ),
}


def through_a_file(result, folder):
    result.save(folder / "result.json")
    return rc.load(folder / "result.json")


def private_names(result):
    found = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    Noting(io.BytesIO(pickle.dumps(result))).load()
    return {name for name in found if name[0].startswith("robincar.")}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_comes_back_as_it_was(name, tmp_path):
    result = RESULTS[name](named_trial())
    loaded = through_a_file(result, tmp_path)
    text = (tmp_path / "result.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail) == result.to_dict() == loaded.to_dict()
    jsonschema.validate(json.loads(text), SCHEMA)
    assert "Secret" not in text
    assert private_names(result) == set()
    for copy in (loaded, rc.load(result.to_dict()), pickle.loads(pickle.dumps(loaded))):
        assert type(copy) is type(result) and repr(copy) == repr(result)
        pd.testing.assert_frame_equal(copy.table(), result.table(), check_exact=True)
        assert copy.warnings == result.warnings


@pytest.mark.parametrize("name", ["means", "cautious", "crossfit"])
def test_loaded_means_contrast_plot_and_report(name, tmp_path):
    plt.switch_backend("agg")
    means = RESULTS[name](named_trial())
    loaded = through_a_file(means, tmp_path)
    assert (loaded.design, loaded.guarantees) == (means.design, means.guarantees)
    for kind in ("difference", {0: 1, 2: -1}, np.diff):
        tables = (rc.compare({"one": own.contrast(kind)}).table() for own in (loaded, means))
        pd.testing.assert_frame_equal(*tables)
    assert len(loaded.plot().axes[0].get_yticks()) == 3
    plt.close("all")
    for own, file in ((means, "live.html"), (loaded, "loaded.html")):
        rc.report(own, tmp_path / file)
    assert (tmp_path / "loaded.html").read_text() == (tmp_path / "live.html").read_text()


def test_what_needs_rows_says_so(tmp_path):
    means, hazards, test = (
        through_a_file(RESULTS[name](named_trial()), tmp_path)
        for name in ("crossfit", "hazard ratio", "logrank")
    )
    asks = [means.calibrate, lambda: means.predictions, lambda: means.model.folds]
    for ask in [*asks, *(lambda own=own: own.influence for own in (means, hazards, test))]:
        with refuses("needs the patients' rows"):
            ask()


def test_a_file_stays_small_in_a_large_trial_with_many_strata(tmp_path):
    trial = named_trial(n=60_000, strata=3000)
    trial["site"] = "The university hospital number " + trial.site.astype(str)
    contrast = fit(trial, "y ~ arm * x1 + site").contrast()
    loaded = through_a_file(contrast, tmp_path)
    assert (tmp_path / "result.json").stat().st_size < 50_000
    rc.report([loaded], tmp_path / "report.html")
    assert "too many levels to list" in (tmp_path / "report.html").read_text()


def test_a_pickled_contrast_holds_no_rows():
    for name in ("ratio", "mantel-haenszel"):
        assert b"Secret" not in pickle.dumps(RESULTS[name](named_trial()))
    learned = RESULTS["crossfit"](named_trial()).contrast()
    assert b"Secret" not in pickle.dumps(learned)
    assert_same(pickle.loads(pickle.dumps(learned)).unadjusted, learned.unadjusted, 0)


def test_a_pickle_of_a_file_works_without_it_until_it_needs_rows(tmp_path):
    make_trial().to_parquet(file := tmp_path / "trial.parquet")
    means = fit(file)
    expected, stored = means.calibrate("strata").contrast(), pickle.dumps(means)
    file.unlink()
    found = pickle.loads(stored).calibrate("strata").contrast()
    assert_same(found, expected, 0)
    assert_same(found.unadjusted, expected.unadjusted, 0)
    with refuses("cannot be read"):
        pickle.loads(stored).calibrate("linear", "mu0")


def test_labels_that_json_lacks_come_back_as_text(tmp_path):
    trial = make_trial().assign(arm=lambda d: pd.cut(d.arm, [-1, 0, 2]))
    assert list(through_a_file(fit(trial), tmp_path).n.index) == ["(-1, 0]", "(0, 2]"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2, "software": "9.0"}, r"result\.json.* format version 2, from robincar 9\.0"),
        ({"kind": "new_kind"}, "'new_kind'.*Upgrade"),
        ({"format": "other"}, "was not written by"),
        ({"covariance": [[1.0]]}, "is damaged"),
        ({"estimates": [1, None, 3]}, "is damaged"),
        ({"counts": {}}, "is damaged: it lacks the field 'arms'"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_by_name(trial, tmp_path, change, message):
    (tmp_path / "result.json").write_text(json.dumps(fit(trial).to_dict() | change))
    with refuses(message):
        rc.load(tmp_path / "result.json")


def test_bad_paths(trial, tmp_path):
    (tmp_path / "short.json").write_text('{"format": ')
    for name, message in (("short.json", "cut short"), ("absent.json", "cannot be read")):
        with refuses(message):
            rc.load(tmp_path / name)
    with refuses("folder does not exist"):
        fit(trial).save(tmp_path / "absent" / "result.json")
    with refuses(r"must end in \.html"):
        rc.report(fit(trial), tmp_path / "report.pdf")
