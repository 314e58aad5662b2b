"""The forms that a contrast of arm means can take: named, weighted, or a function.

For a contrast f of means m with covariance V, the estimate is f(m), and its covariance is J V J',
where J holds the derivatives of f at m.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import arm_position, choice, floats_or_nan
from .._errors import InputError, Note, Refusal
from .._messages import advice, argument, first_few
from .._record.record import Record, with_reference
from .._types import Floats, State

KINDS = tuple(_core.contrasts)
_TITLES = {
    "difference": "Difference of means",
    "ratio": "Ratio of means",
    "odds_ratio": "Odds ratio",
    "log_ratio": "Log ratio of means",
    "log_odds_ratio": "Log odds ratio",
    "geometric_ratio": "Ratio of geometric means",
}


def checked_comparison(means: Record, asked: Mapping[str, Any]) -> State:
    """The fields of a request that compare these means, with the arms' own labels."""
    arms = means.labels
    kind, reference, pairs = asked.get("contrast"), asked.get("reference"), asked.get("pairs")
    if asked.get("jacobian") is not None and not callable(kind):
        raise InputError("jacobian belongs with a function of the means.")
    if isinstance(kind, str):
        choice("kind", kind, KINDS)
        listed = tuple((arms[arm], arms[base]) for arm, base in _chosen_pairs(means, asked))
        if pairs is None:
            return {"contrast": kind, "reference": listed[0][1]}
        return {"contrast": kind, "pairs": pairs if isinstance(pairs, str) else listed}
    if reference is not None or pairs is not None:
        raise InputError("reference and pairs do not apply to a matrix or a function.")
    if callable(kind):
        return {"contrast": kind, "jacobian": asked.get("jacobian")}
    weights = asked.get("contrast_weights")
    rows = [dict(zip(arms, row, strict=True)) for row in _weight_matrix(means, weights).tolist()]
    labels = weights.index if isinstance(weights, pd.DataFrame) else asked.get("contrast_labels")
    if labels is not None and len(labels) != len(rows):
        raise InputError("contrast_labels needs a label for each row of contrast_weights.")
    return {
        "contrast_weights": rows[0] if len(rows) == 1 else tuple(rows),
        "contrast_labels": None if labels is None else tuple(map(str, labels)),
    }


def contrast_record(means: Record, request: Mapping[str, Any]) -> Record:
    kind = request.get("contrast")
    if isinstance(kind, str):
        return named_contrast(kind, _chosen_pairs(means, request), means)
    if kind is not None:
        return _of_function(kind, request.get("jacobian"), means)
    matrix = _weight_matrix(means, request["contrast_weights"])
    record = _by_delta_method(means, "weights", matrix @ means.estimates, matrix)
    return record._replace(labels=tuple(request.get("contrast_labels") or record.labels))


def in_core_fields(means: Record, request: Mapping[str, Any]) -> State:
    if "contrast_weights" in request:
        matrix = _weight_matrix(means, request["contrast_weights"])
        return {"contrast_weights": matrix.ravel().tolist()}
    pairs = _chosen_pairs(means, request)
    return {"contrast": request["contrast"], "pairs": np.ravel(pairs).tolist()}


def _position(means: Record, what: str, arm: object) -> int:
    assert means.counts is not None
    return arm_position(what, arm, means.labels, means.counts.treatment)


def _in_core(means: Record, scale: float = 1) -> _core.ComparedMeans:
    constants = means.means.constants if means.means else [math.nan] * len(means.labels)
    freedom = means.method.get("freedom")
    return _core.ComparedMeans(
        (scale * means.estimates).tolist(),
        scale**2 * means.covariance,
        constants,
        freedom and (freedom["unit_variances"], np.array(freedom["by_pair"])),
        means.is_of_events,
    )


def _compared(means: Record, effects: _core.Effects, **fields: Any) -> Record:
    """`fields` are the method's further ones."""
    values, covariance, is_ratio, df = effects
    method = {**means.method, **fields}
    if fields["contrast"] != "difference":
        method.pop("score_test_reason", None)
    if df is not None:
        method["df"], method["joint_df"] = df
        del method["freedom"]
    return means._replace(
        estimates=values, covariance=covariance, is_ratio=is_ratio, method=method, means=None
    )


def _by_delta_method(means: Record, kind: str, values: Floats, slopes: Floats) -> Record:
    effects = _in_core(means).by_delta_method(values.tolist(), slopes)
    return _compared(means, effects, contrast=kind)._replace(
        title="Linear contrast of means" if kind == "weights" else "Function of means",
        labels=tuple(f"contrast {i + 1}" for i in range(len(values))),
        warnings=_without_other_errors(means.warnings),
    )


def _without_other_errors(notes: Sequence[Note]) -> tuple[Note, ...]:
    """A warning about a small trial quotes the standard errors of the first difference."""

    def without(note: Note) -> Note:
        advice, quotes, _ = note.partition(" gives ")
        if Note.code_of(note) != "small_sample" or not quotes:
            return note
        return Note(note.code, f"{advice} allows for that.")

    return tuple(map(without, notes))


def _chosen_pairs(means: Record, request: Mapping[str, Any]) -> list[tuple[int, int]]:
    """Positions of (arm, reference)."""
    count, reference, pairs = len(means.labels), request.get("reference"), request.get("pairs")
    if pairs is None:
        base = 0 if reference is None else _position(means, "reference", reference)
        return [(arm, base) for arm in range(count) if arm != base]
    if reference is not None:
        raise InputError("Give reference or pairs, not both.")
    if isinstance(pairs, str) and pairs == "all":
        return [(later, earlier) for earlier, later in combinations(range(count), 2)]
    listed = list(pairs) if isinstance(pairs, Iterable) else []
    if not listed or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in listed):
        raise InputError(f'pairs must be "all" or a list of (arm, reference); got {pairs!r}.')
    chosen = [(_position(means, "pairs", a), _position(means, "pairs", b)) for a, b in listed]
    if any(arm == base for arm, base in chosen):
        raise InputError(f"pairs compares an arm with itself: {listed!r}.")
    return chosen


def named_contrast(kind: str, pairs: Sequence[tuple[int, int]], means: Record) -> Record:
    arms = means.labels
    log_base, scale = means.method.get("log_base"), 1.0
    if kind == "geometric_ratio":
        if log_base is None:
            raise InputError(
                "A ratio of geometric means needs a formula whose outcome is a logarithm, as in "
                f"'log(y) ~ ...'; here it is {means.method['outcome']}."
            )
        scale = math.log(log_base)
    try:
        effects = _in_core(means, scale).compared(kind, pairs)
    except Refusal as refusal:
        raise InputError(_why_undefined(refusal, kind, means)) from None
    sign = "-" if kind == "difference" else "/"
    labels = tuple(f"{arms[arm]} {sign} {arms[base]}" for arm, base in pairs)
    changes: dict[str, Any] = {"warnings": means.warnings}
    if kind != "difference" or (1, 0) not in pairs:
        changes["warnings"] = _without_other_errors(means.warnings)
    if log_base and kind not in ("difference", "geometric_ratio"):
        text = (
            f"This compares the means of {means.method['outcome']} by their ratio, which changes "
            "with the unit of measurement. For the ratio of geometric means, use "
            + advice('contrast("geometric_ratio").', "--contrast geometric-ratio.")
        )
        changes["warnings"] += (Note("ratio_of_logarithms", text),)
    if len(bases := {base for _, base in pairs}) == 1:
        reference = arms[bases.pop()]
        changes |= {"reference": reference, "facts": with_reference(means.facts, reference)}
    title = _TITLES[kind].replace("of means", f"of {means.method.get('noun', 'means')}")
    fields: State = {"pairs": pairs}
    if means.is_of_events:
        # The score test starts from these.
        fields["risks"] = {"estimates": means.estimates, "covariance": means.covariance}
    record = _compared(means, effects, **fields, contrast=kind)
    return record._replace(title=title, labels=labels, **changes)


def _why_undefined(refusal: Refusal, kind: str, means: Record) -> str:
    constants = means.means.constants if means.means else [math.nan] * len(means.labels)
    place, *others = refusal.about
    arm, mean, remedy = means.labels[place], means.estimates[place], "Use the difference."
    if refusal.code == "zero_mean":
        cause = "has a mean of 0" if math.isnan(constants[place]) else "has no events"
        role = "denominator" if others == [place] else "numerator"
        return f"Arm {arm!r} {cause}, so the {kind} has a zero {role} and no interval. {remedy}"
    if refusal.code == "opposite_signs":
        both = f"The means of arms {arm!r} and {means.labels[others[0]]!r}"
        return f"{both} have opposite signs, so their ratio has no logarithm. {remedy}"
    if "noun" in means.method:
        return f"The {kind} does not apply to these {means.method['noun']}. Use the ratio."
    if means.is_of_risks:
        cause = "only events" if constants[place] == 1 else f"an adjusted mean of {mean:g}"
        return f"Arm {arm!r} has {cause}, so its odds are not finite. {remedy}"
    return (
        f"The {kind} needs means between 0 and 1, but that of arm {arm!r} is {mean:g}. If the "
        f"outcome is binary, code it 0/1 or pass {argument('event_value')}."
    )


def _weight_matrix(means: Record, weights: Any) -> Floats:
    """From a matrix or a vector; or a frame, series, dict or list of dicts labelled by arm."""
    arms = means.labels
    rows = [weights] if isinstance(weights, Mapping | pd.Series) else weights
    if isinstance(rows, list | tuple) and all(isinstance(row, Mapping | pd.Series) for row in rows):
        named = dict.fromkeys((arm for row in rows for arm in row.keys()), 0)  # noqa: SIM118
        weights = pd.DataFrame([named | dict(row) for row in rows])
    if isinstance(weights, pd.DataFrame):
        positions = [_position(means, "The contrast", arm) for arm in weights.columns]
        weights = _finite("The contrast", weights) @ np.eye(len(arms))[positions]
    matrix = np.atleast_2d(_finite("The contrast", weights))
    if matrix.ndim != 2 or matrix.shape[1] != len(arms) or not len(matrix):
        raise InputError(
            f"A contrast matrix needs one column for each arm ({first_few(arms)}); "
            f"its shape is {matrix.shape}."
        )
    return matrix


def _of_function(function: Callable[[Floats], Any], jacobian: object, means: Record) -> Record:
    def value_at(point: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return _finite("The contrast function's value", function(point.copy())).ravel()

    values = value_at(means.estimates)
    if not len(values):
        raise InputError("The contrast function returned no value.")
    if jacobian is None:
        slopes = _differentiate(value_at, means.estimates, np.abs(means.covariance.diagonal()))
    elif callable(jacobian):
        slopes = np.atleast_2d(_finite("The jacobian", jacobian(means.estimates.copy())))
    else:
        raise InputError(f"jacobian must be a function of the means; got {jacobian!r}.")
    if slopes.shape != (expected := (len(values), len(means.labels))):
        raise InputError(f"The jacobian must have the shape {expected}; it has {slopes.shape}.")
    return _by_delta_method(means, "function", values, slopes)


def _differentiate(function: Callable[[Floats], Floats], at: Floats, variances: Floats) -> Floats:
    """Central differences with one Richardson step, over a small part of a standard error."""
    errors = np.sqrt(variances)
    # Large means want a larger step against rounding, but the function may bend within an error.
    steps = np.maximum(np.clip(1e-8 * np.abs(at), 1e-3 * errors, 0.1 * errors), 1e-13 * np.abs(at))

    def central(shift: Floats) -> Floats:
        above, below = at + shift, at - shift
        return np.asarray((function(above) - function(below)) / (above - below).sum())

    shifts = np.diag(np.where(steps > 0, steps, 1e-8))
    return np.array([(4 * central(shift / 2) - central(shift)) / 3 for shift in shifts]).T


def _finite(what: str, values: Any) -> Floats:
    array = floats_or_nan(values)
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite numbers; got {values!r}.")
    return array
