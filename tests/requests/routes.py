"""The ways to ask for one request. Each gives numbers, or raises InputError, or NoWayError."""

import contextlib
import inspect
import io
import json
from functools import partial

import numpy as np
import pandas as pd

import robincar as rc
from robincar._cli.main import main

from .answers import numbers_of
from .trial import ALLOCATION, frame_of


class NoWayError(Exception):
    """This route has no words for the request."""


# ---- Python: a public function, and then its result's methods ----

# Where the function is not named after the method.
_FUNCTIONS = {
    **{name: partial(rc.linear, method=name) for name in ("anhecova", "ancova", "anova", "ridge")},
    "survival": rc.survival_curves,
    "cmh": rc.cmh_test,
}
_KEYWORDS = {"jobs": "n_jobs", "analysis_strata": "strata", "contrast": "scale"}
_HYPOTHESIS = ("level", "null", "alternative", "adjust", "test")


def in_python(case, rows):
    """The result, and the further results by name."""
    fields = dict(case.fields)
    by, shifts, replicates = (
        fields.pop(name, None) for name in ("subgroups", "tipping_point", "rerandomize")
    )
    drawing = {"seed": fields.get("seed"), "n_jobs": fields.get("jobs")}
    if replicates and "learner" not in fields:
        fields = {name: fields[name] for name in fields if name not in ("seed", "jobs")}
    analysis = partial(_compared_in_python, case.endpoint, fields)
    result, further = analysis(rows), {}
    if by:
        further["subgroups"] = rc.subgroups(rows, analysis, by=by)
    if shifts:
        further["tipping_point"] = result.tipping_point(shifts)
    if replicates:
        further["randomization_test"] = result.randomization_test(replicates=replicates, **drawing)
    return result, further


def _compared_in_python(endpoint, fields, rows):
    """Each step takes its fields out of `left`."""
    left = dict(fields)
    method = left.pop("method")
    function = _FUNCTIONS.get(method) or getattr(rc, method.replace("-", "_"))
    compared_with = left.pop("reference", None) if method == "mmrm" else None
    if "dropout_reference" in left:
        left["reference"] = left.pop("dropout_reference")
    result = function(rows, **_keywords_of(function, left))
    left |= {"reference": compared_with} if compared_with else {}
    if left.pop("unadjusted", False):
        result = _attribute(result, "unadjusted")
    if hasattr(result, "visits"):
        result = result.at(left.pop("at", result.visits[-1]))
    elif "at" in left:
        result = result.at(left.pop("at"))
    if "calibrate" in left:
        calibrate = _attribute(result, "calibrate")
        result = calibrate(left.pop("calibrate"), left.pop("calibrate_on", ()))
    if isinstance(result, rc.ArmMeans):
        name = "contrast_weights" if "contrast_weights" in left else "contrast"
        kind = left.pop(name, endpoint.options["contrast"].default)
        result = result.contrast(kind, **_keywords_of(result.contrast, left))
    if hasattr(result, "with_hypothesis"):
        result = result.with_hypothesis(**_keywords_of(result.with_hypothesis, left))
    if left:
        raise NoWayError
    return result


def _attribute(result, name):
    if not hasattr(type(result), name):
        raise NoWayError
    return getattr(result, name)


def _keywords_of(function, left):
    parameters, keywords = inspect.signature(function).parameters, {}
    if "log" in parameters and "contrast" in left:
        keywords["log"] = left.pop("contrast").startswith("log")
    if "calibrate" in parameters and "unadjusted" in left:
        raise NoWayError
    for name in list(left):
        keyword = name if name in parameters else _KEYWORDS.get(name)
        if keyword in parameters:
            keywords[keyword] = left.pop(name)
    return keywords


# ---- A plan, and the command ----


def keys_of(case):
    """The request as a plan spells it."""
    design = case.fields["design"]
    keys = {"design": "simple", "allocation": ALLOCATION}
    if isinstance(design, rc.PermutedBlock):
        keys |= {"design": "permuted-block", "strata": ["site"], "block_size": 9}
    if isinstance(design, rc.Minimization):
        keys |= {"design": "minimization", "strata": ["site"], "probability": 0.9}
    return case.fields | keys


def by_plan(keys, form):
    (result,) = rc.run({"analysis": [keys]}, data=frame_of(form)).values()
    return numbers_of(result)


def by_command(case, folder):
    options, keys = case.endpoint.options, keys_of(case)
    if any(name in options and options[name].help is None for name in keys):
        raise NoWayError
    if isinstance(keys.get("contrast_weights"), list):
        raise NoWayError
    file, saved = folder / f"trial {hash(case.form)}.csv", folder / "command.json"
    if not file.exists():
        frame_of(case.form).to_csv(file, index=False)
    line = ["analyze", str(file), "--format", "json", "--save", str(saved)]
    for name, value in keys.items():
        line += [f"--{'no-' * (value is False)}{name.replace('_', '-')}", *_words_for(value)]
    printed, told = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(told):
        status = main(line)
    if status:
        raise rc.InputError(told.getvalue())
    result = rc.load(saved)
    shown = pd.DataFrame(json.loads(printed.getvalue()))
    table = getattr(result, "overall", result).table()
    # JSON has no infinity.
    finite = np.where(np.isinf(table.to_numpy(float)), np.nan, table.to_numpy(float))
    np.testing.assert_array_equal(shown[table.columns].to_numpy(float), finite)
    return numbers_of(result)


def _words_for(value):
    if isinstance(value, bool):
        return []
    if isinstance(value, dict):
        return [f"{arm}={item}" for arm, item in value.items()]
    if isinstance(value, tuple):
        return [":".join(value)]
    if isinstance(value, list):
        return [word for item in value for word in _words_for(item)]
    return [str(value)]
