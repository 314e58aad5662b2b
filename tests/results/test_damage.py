"""Whatever is done to one field of a saved result, it is refused at once or stays usable.

One edit in FUZZ_EVERY is loaded, and as few of those are put to every use. Set it to 1 for all.
"""

import copy
import itertools
import json
import os
import traceback
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import robincar as rc

from ..support import fit, make_trial, quiet, refuses
from .test_saving import RESULTS, SHARED, TIMES, named_trial

pytestmark = quiet
EVERY = int(os.environ.get("FUZZ_EVERY", 11))
ABSENT = object()


def visits(trial):
    later = trial.assign(visit=2, y=(trial.y + np.sin(trial.x1)).mask(trial.x1 > 2))
    long = pd.concat([trial.assign(visit=1), later])
    return rc.repeated(long, outcome="y", visit="visit", subject="name", covariates="x1", **SHARED)


def mixed(trial):
    wide = trial.assign(later=(trial.y + np.sin(trial.x1)).mask(trial.x1 > 2))
    wide = wide.rename(columns={"y": "1", "later": "2"})
    return rc.mmrm(wide, "y ~ arm * visit + x1", outcomes=["1", "2"], treatment="arm")


def planned(trial):
    analysis = {"name": "main", "outcome": "y", "covariates": ["x1"], "treatment": "arm"}
    analysis |= {"missing": "weight", "subgroups": ["group"], "tipping_point": [0, 1]}
    analysis |= {"null": -0.2, "alternative": "greater", "where": ["x1 > -2"], "rerandomize": 9}
    return rc.run({"analysis": [analysis]}, trial.assign(y=trial.y.mask(trial.x1 > 1.5)))["main"]


KINDS = RESULTS | {
    "visits": visits,
    "mixed": mixed,
    "weighted risks": lambda d: fit(
        d.assign(event=d.event.mask(d.x1 > 1)), "event ~ arm", family="binomial", missing="weight"
    ),
    "planned": planned,
    "score": lambda d: (
        fit(d, "event ~ arm + x1", family="binomial").contrast().with_hypothesis(test="score")
    ),
    "survival": lambda d: rc.survival_curves(d, **TIMES).at(2),
    "tipping": lambda d: RESULTS["weighted"](d).tipping_point([0, 1]),
}


def fields(holder, path=()):
    """Each field, as what holds it and its key. A list's first item stands for the rest."""
    keys = list(holder) if isinstance(holder, dict) else range(len(holder))
    for key in keys if isinstance(holder, dict) or path[-1] == "values" else keys[:1]:
        yield holder, key, (*path, key)
        if isinstance(holder[key], dict | list):
            yield from fields(holder[key], (*path, key))


def edits(value):
    yield from (ABSENT, None, "text", 7, [], {})
    if isinstance(value, bool):
        yield not value
    elif isinstance(value, int | float):
        yield from (-value, 0, 0.5, 1000 * value, "Infinity")
    elif isinstance(value, str):
        yield from ("", "rate", "contrast", "arm_means")
    elif isinstance(value, list):
        yield from (value[::-1], value + value[:1])


def uses(result, folder):
    yield lambda: repr(result) + result._repr_html_()
    yield lambda: require_possible(result.table())
    yield lambda: rc.load(result.to_dict())
    yield lambda: (result.request, result.warnings)
    for name in ("csv", "html"):
        yield lambda name=name: rc.report(result, folder / f"report.{name}")
    for name in ("plot", "joint_test", "interaction", "median", "boundary"):
        yield getattr(result, name, list)
    for name in ("unadjusted", "variance_saved", "covariance"):
        yield lambda name=name: repr(getattr(result, name, None))
    if hasattr(result, "contrast"):
        yield lambda: require_possible(result.contrast("ratio").table())
        yield lambda: result.tipping_point([1])
    if hasattr(result, "at"):
        yield lambda: require_possible(result.at(2).contrast().table())


def require_possible(table):
    columns = table.reindex(columns=["se", "lower", "upper", "p_value"]).astype(float)
    assert not (columns.se < 0).any() and not (columns.lower > columns.upper).any()
    assert not (abs(columns.p_value - 0.5) > 0.5).any()


def edited(state):
    """The state, with each edit in turn."""
    seen = set()
    for holder, key, path in list(fields(state)):
        # The results within a result have the same fields again.
        if (name := (len(path) > 4, *path[-3:])) in seen:
            continue
        seen.add(name)
        before = copy.copy(holder)
        for value in edits(holder[key]):
            if value is ABSENT:
                del holder[key]
            else:
                holder[key] = value
            yield f"{path} = {'nothing' if value is ABSENT else repr(value)[:40]}"
            holder.clear()
            (holder.update if isinstance(holder, dict) else holder.extend)(before)


@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_is_refused_or_harmless(kind, tmp_path):
    plt.switch_backend("agg")
    state, faults, turns = KINDS[kind](named_trial()).to_dict(), [], itertools.count()
    for edit in itertools.islice(edited(state), 0, None, EVERY):
        try:
            loaded = rc.load(state)
        except rc.InputError as error:
            assert any(word in str(error) for word in ("damaged", "Upgrade", "not written")), edit
            continue
        for use in uses(loaded, tmp_path) if next(turns) % EVERY == 0 else ():
            try:
                with suppress(rc.InputError):
                    use()
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in place if "robincar" in frame.filename] or place
                faults.append(f"{edit}: {error!r:.80} in {ours[-1].name}")
        plt.close("all")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariance": np.diag([-0.01, 0.05, 0.05])}, "covariance gives a negative variance"),
        ({"covariance": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "covariance gives a negative variance"),
        ({"covariance": [[1, 0.9, 0], [0, 1, 0], [0, 0, 1]]}, "covariance is not symmetric"),
        ({"request": {"level": 95}}, "request.level must be below 1"),
        ({"labels": [0, 1]}, "estimates must be as long as labels"),
        ({"run": {"endpoint": "glm"}}, "run does not belong"),
    ],
)
def test_the_impossible_is_refused_by_name(trial, change, message):
    with refuses(f"The result is damaged: {message}"):
        rc.load(fit(trial).to_dict() | change)


def test_curves_within_a_result_are_checked_too():
    state = KINDS["hazard ratio"](named_trial()).to_dict()
    del state["related"]["curves"]["method"]["covariates"]
    with refuses("lacks the field 'covariates' in related.curves.method"):
        rc.load(state)


def test_a_variance_that_did_come_out_negative_is_saved_and_loaded():
    small = (fit(make_trial(n=18, seed=seed), variance="decomposed") for seed in range(500))
    means = next(means for means in small if "No interval" in repr(means))
    assert repr(rc.load(json.loads(json.dumps(means.to_dict())))) == repr(means)


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_and_its_dict_share_nothing(kind):
    def empty(holder):
        for value in list(holder.values() if isinstance(holder, dict) else holder):
            if isinstance(value, dict | list):
                empty(value)
        holder.clear()

    result = KINDS[kind](named_trial())
    state = result.to_dict()
    text, loaded = json.dumps(state), rc.load(state)
    empty(state)
    empty(loaded.to_dict())
    assert json.dumps(result.to_dict()) == text
    assert loaded.to_dict() == json.loads(text)
