"""Checks of a trial's counts against its design, and the core's warnings in the trial's labels."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._arguments import find_label
from .._data.trial import Trial
from .._designs import Design
from .._errors import InputError, Note
from .._messages import argument, counted, first_few
from .._types import Array
from .guards import dropout_notes

# Chance alone passes this about once in 15,000 arms.
_IMPLAUSIBLE_Z = 4.0


def count_notes(trial: Trial, design: Design, sizes: Array) -> list[Note]:
    return _allocation_notes(trial, design, sizes) + dropout_notes(trial, sizes)


def _allocation_notes(trial: Trial, design: Design, sizes: Array) -> list[Note]:
    urn = design._scheme == "urn"
    if design.allocation is None and not urn:
        return []
    planned = design.allocation or dict.fromkeys(trial.arms, 1.0)
    labels = list(planned)
    found = [find_label(arm, labels) for arm in trial.arms]
    ratios = [planned[labels[position]] for position in found if position is not None]
    if len(ratios) < len(found):
        unplanned = [arm for arm, at in zip(trial.arms, found, strict=True) if at is None]
        raise InputError(
            f"The design's allocation {design.allocation!r} lacks the arm {first_few(unplanned)} "
            f"of {trial.treatment!r}."
        )
    if urn and len(planned) > len(trial.arms):
        raise InputError(
            "An urn's variance depends on all its arms. Analyse every arm, and contrast those of "
            "interest."
        )
    randomized = [
        size + trial.dropped[arm] for arm, size in zip(trial.arms, sizes.tolist(), strict=True)
    ]
    if not implausible_sizes(randomized, ratios):
        return []
    shown = ", ".join(f"{a!r}: {n:,.0f}" for a, n in zip(trial.arms, randomized, strict=True))
    return [
        Note(
            "implausible_sizes",
            f"The arm sizes ({shown}) are implausible under the allocation "
            f"{design.allocation or 'of an urn, which is equal'}. The analysis uses the observed "
            "shares; check the labels and the design.",
        )
    ]


def implausible_sizes(sizes: list[float], ratios: list[float]) -> bool:
    total, parts = sum(sizes), sum(ratios)
    shares = [ratio / parts for ratio in ratios]
    return any(
        abs(size - total * share) > _IMPLAUSIBLE_Z * math.sqrt(total * share * (1 - share))
        for size, share in zip(sizes, shares, strict=True)
    )


def strata_lacking_an_arm(trial: Trial, lacking: Sequence[int]) -> str:
    return (
        f"{counted(len(lacking), 'stratum lacks', 'strata lack')} an arm, of "
        f"{len(trial.strata):,}: {first_few((trial.strata[z] for z in lacking), 3)}."
    )


def with_leave_one_out(note: Note, label: str, own: float, left_out: float) -> Note:
    """Adds the two standard errors of a comparison to a warning of a small sample."""
    known = f"gives {label} a standard error of {left_out:.4g}, against {own:.4g}"
    remedy = known if math.isfinite(own + left_out) else "allows for that"
    return Note(note.code, f"{note} {argument('variance', 'leave-one-out')} {remedy}.")


def few_events_notes(
    trial: Trial, events: Sequence[float] | Array, what: str = "events"
) -> list[Note]:
    if few := [arm for arm, count in zip(trial.arms, events, strict=True) if count < 5]:
        arms = f"{'arms' if len(few) > 1 else 'arm'} {first_few(few)}"
        text = f"There are fewer than 5 {what} in {arms}, so p-values and intervals are unreliable."
        return [Note("few_events", text)]
    return []


def one_patient(trial: Trial, arms: Sequence[int]) -> InputError:
    return InputError(
        f"Arm {first_few(trial.arms[arm] for arm in arms)} of {trial.treatment!r} has only one "
        "patient; a variance needs at least two in every arm."
    )


def worded(trial: Trial, code: str, message: str, about: Sequence[int]) -> Note:
    if code == "incomplete_strata":
        message = (
            f"{strata_lacking_an_arm(trial, about)} The variance treats them as simply randomized, "
            "and calibration gives the absent arm its mean intercept there."
        )
    elif code == "few_events":
        arms = first_few(trial.arms[arm] for arm in about)
        message = (
            f"In {'arms' if len(about) > 1 else 'arm'} {arms}, {message[0].lower()}{message[1:]}"
        )
    elif code == "extrapolation":
        message = (
            f"Calibration moved the mean of arm {first_few(trial.arms[arm] for arm in about)} by "
            "over 4 standard errors. It extrapolates, as it can from a rare level or nearly equal "
            "predictions, so neither that mean nor its variance can be trusted. Use a smaller "
            "model."
        )
    return Note(code, message)
