"""A request, as a C program would make it: arms and columns by their positions."""

import numpy as np

import robincar as rc

from ..c_requests import analyze_in_c
from .cases import numbers_read
from .routes import keys_of
from .trial import ALLOCATION, WEEKS, rows_of

ARMS = list(ALLOCATION)
_OF_COMPARISONS = ("estimate", "se", "lower", "upper", "statistic", "p_value")
_OF_CURVES = {
    "at_risk": "at_risk",
    "events": "events_so_far",
    "estimate": "survival",
    **{name: f"survival_{name}" for name in ("se", "lower", "upper")},
}
_OF_DESIGN = ("block_size", "probability")

# They leave the main result as it is, so C is asked for the rest.
_ONLY_IN_PYTHON = ("treatment", "design", "subgroups", "tipping_point", "jobs")
_BEYOND_C = ("learner", "margins", "contrast_labels", "jacobian", "pooled")
_SCHEMES = {
    rc.Simple: "simple",
    rc.PermutedBlock: "permuted_block",
    rc.Minimization: "minimization",
}
_SYNONYMS = {"quasibinomial": "binomial", "quasipoisson": "poisson", "1/mu^2": "inverse_square"}
_COVARIATES = ["x", "z", "w", "time", *(f"guess_{arm}" for arm in ARMS), "observed"]
_AT_VISITS = [f"{kind} {place}" for kind in ("outcome", "observed") for place in range(len(WEEKS))]
_COVARIATES += [*_AT_VISITS, "stopped", "start"]


def c_can_reach(case):
    fields, missing = case.fields, case.fields.get("missing")
    return not (
        fields.keys() & _BEYOND_C
        or fields.get("adjust") == "max-t"
        or missing == "indicator"
        or {"visits", "outcomes"} <= fields.keys()
        # C cannot know whether its outcome is a logarithm, and takes the program's word.
        or (fields.get("contrast") == "geometric_ratio" and not _is_of_logarithms(case))
        # C is given only the patients who are analysed, so it cannot assign the others.
        or (missing == "drop" and "rerandomize" in fields)
        # It has one set of factors, for both the design and the analysis.
        or ("analysis_strata" in fields and {"rerandomize", "unadjusted"} & fields.keys())
    )


def _is_of_logarithms(case):
    return case.fields.get("formula", "").startswith("log") and case.form.outcome == "measure"


def in_c(case):
    """C's named arrays."""
    fields = {name: value for name, value in case.fields.items() if name not in _ONLY_IN_PYTHON}
    # A test's level is for the curves in its report.
    if case.endpoint.gives == "tests":
        fields.pop("level", None)
    design, rows = case.fields["design"], _rows_for_c(case, fields)
    if "rerandomize" in fields:
        fields |= {name: keys for name, keys in keys_of(case).items() if name in _OF_DESIGN}
        fields["allocation"] = list(ALLOCATION.values())
    patients = {
        "arm": rows["arm"],
        "outcome": rows.pop("outcome"),
        "event": rows[fields.pop("event")] if "event" in fields else None,
        "covariates": [np.nan_to_num(rows.get(name, rows["x"])) for name in _COVARIATES],
        "factors": [rows[name] for name in fields.pop("analysis_strata", design.strata)],
        "scheme": _SCHEMES[type(design)],
    }
    options = case.endpoint.options
    in_codes = {
        name: _for_c(options[name].takes, value) if name in options else value
        for name, value in fields.items()
    }
    try:
        return analyze_in_c(in_codes, **patients)
    except RuntimeError as error:
        raise rc.InputError(str(error)) from None


def _rows_for_c(case, fields):
    """What a C program must do to its own data. The fields that it answers for are taken out."""
    if case.form.has_visits:
        return _visits_for_c(case, fields)
    rows, missing = dict(rows_of(case.form)), fields.pop("missing", None)
    if missing == "drop":
        complete = ~np.any([np.isnan(rows[name]) for name in numbers_read(case)], axis=0)
        rows = {name: column[complete] for name, column in rows.items()}
    if formula := fields.pop("formula", None):
        outcome = np.log(rows["y"]) if formula.startswith("log") else rows["y"]
        fields["covariates"] = ["x", "z"]
    else:
        outcome = rows[fields.pop(case.endpoint.columns[0])]
    rows["observed"] = 1.0 - np.isnan(outcome)
    if missing == "weight":
        fields["observed"] = _COVARIATES.index("observed")
    if "levels" in fields:
        outcome = np.argsort(fields.pop("levels"))[outcome.astype(int)]
    if "event_value" in fields and "event" in fields:
        rows["event"] = rows["event"] == fields.pop("event_value")
    elif "event_value" in fields:
        outcome = outcome == fields.pop("event_value")
    if "covariates" in fields:
        fields["covariates"] = [_COVARIATES.index(name) for name in fields["covariates"]]
    return rows | {"outcome": np.nan_to_num(outcome)}


def _visits_for_c(case, fields):
    rows = dict(rows_of(case.form._replace(is_wide=True)))
    if fields.pop("missing", None) == "drop" and {"covariates", "formula"} & fields.keys():
        rows = {name: column[~np.isnan(rows["x"])] for name, column in rows.items()}
    weeks = list(fields.pop("visits", WEEKS))
    for place, week in enumerate(weeks):
        rows[f"outcome {place}"] = rows[str(week)]
        rows[f"observed {place}"] = 1.0 - np.isnan(rows[str(week)])
    rows["stopped"] = np.where(np.isnan(rows["stopped"]), len(weeks), weeks.index(WEEKS[1]))
    for name in ("outcome", "outcomes", "visit", "subject"):
        fields.pop(name, None)
    if fields.pop("formula", None):
        fields |= {"covariates": list(map(_COVARIATES.index, "xz")), "by_visit": [1, 0]}
    if "at" in fields:
        fields["at"] = [weeks.index(week) for week in np.ravel(fields["at"])]
    if "intercurrent" in fields:
        fields["intercurrent"] = _COVARIATES.index(fields["intercurrent"])
    if "dropout_reference" in fields and not {"pairs", "contrast_weights"} & fields.keys():
        fields.setdefault("reference", fields["dropout_reference"])
    places = list(map(_COVARIATES.index, _AT_VISITS))
    fields |= {"visits": places[: len(weeks)], "observed": places[len(weeks) :]}
    return rows | {"outcome": rows["x"] * 0}


def _for_c(takes, value):
    if takes == "arm":
        return ARMS.index(value)
    if takes == "pairs_of_arms":
        return [[ARMS.index(arm) for arm in pair] for pair in value]
    if takes == "weights_by_arm":
        return [
            [row.get(arm, 0) for arm in ARMS]
            for row in ([value] if isinstance(value, dict) else value)
        ]
    if takes == "columns_by_arm":
        return [_COVARIATES.index(value[arm]) for arm in ARMS]
    if takes == "terms":
        return [_COVARIATES.index(name) if isinstance(name, str) else name for name in value]
    if takes == "model":
        return [_COVARIATES.index(name) for name in value.split() if name in _COVARIATES]
    if takes == "yes_or_no":
        return int(value)
    if takes == "amounts":
        return _COVARIATES.index(value)
    return _SYNONYMS.get(value, value) if isinstance(value, str) else value


def as_numbers(arrays, labels):
    """Under the keys of `numbers_of`. `labels` name the comparisons."""
    if "survival" in arrays:
        return {
            ("main", (arm, time), column): arrays[name][row, place]
            for column, name in _OF_CURVES.items()
            for row, time in enumerate(arrays["times"])
            for place, arm in enumerate(ARMS)
        }
    numbers = {}
    for place, label in enumerate(labels):
        numbers |= {("main", label, name): arrays[name][place] for name in _OF_COMPARISONS}
        if "randomization_p_value" in arrays:
            numbers["randomization_test", label, "p_value"] = arrays["randomization_p_value"][place]
            statistics = enumerate(arrays["randomization_statistics"][:, place])
            numbers |= {("replicates", label, number): value for number, value in statistics}
    joint = zip(("statistic", "df", "p_value"), arrays.get("joint_test", ()), strict=False)
    return numbers | {("joint_test", "", name): value for name, value in joint}
