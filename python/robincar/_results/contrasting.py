"""From arm means to the contrast that the user asks for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._analysis.analysis import Analysis
from .._arguments import choice
from .._data.trial import Trial
from .._errors import InputError
from .._messages import some
from .._types import Floats

KINDS = _core.Contrast.__members__


class Compared(NamedTuple):
    title: str
    labels: list[str]
    values: Floats
    covariance: Floats
    # The arm that all others are compared with, where there is one.
    reference: int | None = None


def chosen_pairs(trial: Trial, reference: object, pairs: object) -> list[tuple[int, int]]:
    """Positions of (arm, reference)."""
    arms = range(len(trial.arms))
    if pairs is None:
        base = 0 if reference is None else trial.arm_position("reference", reference)
        return [(arm, base) for arm in arms if arm != base]
    if reference is not None:
        raise InputError("Give reference or pairs, not both.")
    if isinstance(pairs, str) and pairs == "all":
        return [(later, earlier) for earlier, later in combinations(arms, 2)]
    listed = list(pairs) if isinstance(pairs, Iterable) else []
    if not listed or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in listed):
        raise InputError(f'pairs must be "all" or a list of (arm, reference); got {pairs!r}.')
    found = [(trial.arm_position("pairs", a), trial.arm_position("pairs", b)) for a, b in listed]
    if any(arm == base for arm, base in found):
        raise InputError(f"pairs compares an arm with itself: {pairs!r}.")
    return found


def pair_labels(trial: Trial, pairs: Iterable[tuple[int, int]], sign: str) -> list[str]:
    return [f"{trial.arms[arm]} {sign} {trial.arms[base]}" for arm, base in pairs]


def standard(analysis: Analysis, kind: object, reference: object, pairs: object) -> Compared:
    kind = choice("kind", kind, KINDS)
    chosen = chosen_pairs(analysis.trial, reference, pairs)
    if kind != "difference":
        _check_domain(analysis, kind, chosen)
    values, covariance = _core.contrast(*_without_noise(analysis), KINDS[kind], chosen)
    labels = pair_labels(analysis.trial, chosen, "-" if kind == "difference" else "/")
    bases = {base for _, base in chosen}
    title = f"{kind.replace('_', ' ').capitalize()} of means".replace(
        "dds ratio of means", "dds ratio"
    )
    return Compared(title, labels, values, covariance, bases.pop() if len(bases) == 1 else None)


def _without_noise(analysis: Analysis) -> tuple[list[float], Floats]:
    """Between two arms without events, a test would otherwise compare what the fit left over."""
    means, covariance = analysis.means, analysis.covariance
    variances = covariance.diagonal().tolist()
    if min(map(abs, variances)) >= 1e-12 * max(variances):
        return means.tolist(), covariance
    by_arm = analysis.adjustment.table.without_strata()
    observed, constant = by_arm.means[0, :, 0], by_arm.comoments[0, :, 0, 0] == 0
    # The mean must be at the constant too: a simulation puts the true means in its place.
    noise = np.maximum(np.abs(variances), (means - observed) ** 2)
    exact = constant & (noise < 1e-12 * max(variances))
    means = np.where(exact, observed, means)
    return means.tolist(), covariance * np.outer(~exact, ~exact)


def weighted(analysis: Analysis, weights: Any) -> Compared:
    """Linear combinations: a matrix, a vector, or a frame, series or dict labelled by arm."""
    trial = analysis.trial
    labels = None
    if isinstance(weights, Mapping | pd.Series):
        weights = pd.DataFrame([dict(weights)], index=["contrast 1"])
    if isinstance(weights, pd.DataFrame):
        labels = list(map(str, weights.index))
        positions = [trial.arm_position("The contrast", arm) for arm in weights.columns]
        weights = _finite("The contrast", weights) @ np.eye(len(trial.arms))[positions]
    matrix = np.atleast_2d(_finite("The contrast", weights))
    if matrix.ndim != 2 or matrix.shape[1] != len(trial.arms) or not len(matrix):
        raise InputError(
            f"A contrast matrix needs one column for each arm ({some(trial.arms)}); "
            f"its shape is {matrix.shape}."
        )
    covariance = _core.delta_method(analysis.covariance, matrix)
    labels = labels or _numbered(len(matrix))
    return Compared("Linear contrast of means", labels, matrix @ analysis.means, covariance)


def of_function(
    analysis: Analysis, function: Callable[[Floats], Any], jacobian: Callable[[Floats], Any] | None
) -> Compared:
    def value_at(means: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return _finite("The contrast function's value", function(means.copy())).ravel()

    values = value_at(analysis.means)
    if not len(values):
        raise InputError("The contrast function returned no value.")
    if jacobian is None:
        slopes = _differentiate(value_at, analysis.means, np.abs(analysis.covariance.diagonal()))
    elif callable(jacobian):
        slopes = np.atleast_2d(_finite("The jacobian", jacobian(analysis.means.copy())))
    else:
        raise InputError(f"jacobian must be a function of the means; got {jacobian!r}.")
    if slopes.shape != (expected := (len(values), len(analysis.means))):
        raise InputError(f"The jacobian must have the shape {expected}; it has {slopes.shape}.")
    covariance = _core.delta_method(analysis.covariance, slopes)
    return Compared("Function of means", _numbered(len(values)), values, covariance)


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
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite numbers; got {values!r}.")
    return array


def _numbered(count: int) -> list[str]:
    return [f"contrast {i + 1}" for i in range(count)]


def _check_domain(analysis: Analysis, kind: str, pairs: list[tuple[int, int]]) -> None:
    """Judge an arm without events by its outcomes: a model puts its mean near 0, but not at it."""
    by_arm = analysis.adjustment.table.without_strata()
    constant = by_arm.comoments[0, :, 0, 0] == 0
    means = np.where(constant, by_arm.means[0, :, 0], analysis.means).tolist()
    arms = analysis.trial.arms
    for arm, base in pairs:
        for own in (base, arm):
            if means[own] == 0:
                cause = "has no events" if constant[own] else "has a mean of 0"
                role = "denominator" if own == base else "numerator"
                raise InputError(
                    f"Arm {arms[own]!r} {cause}, so the {kind} has a zero {role} and no interval. "
                    "Use the difference."
                )
            if "odds" in kind and not (0 < means[own] < 1 and 0 < analysis.means[own] < 1):
                raise InputError(
                    f"The {kind} needs means between 0 and 1, but that of arm {arms[own]!r} is "
                    f"{means[own]:g}. If the outcome is binary, code it 0/1 or pass event_value=."
                )
        if kind == "log_ratio" and means[arm] * means[base] < 0:
            raise InputError(
                f"The means of arms {arms[arm]!r} and {arms[base]!r} have opposite signs, so "
                "their ratio has no logarithm. Use the difference."
            )
