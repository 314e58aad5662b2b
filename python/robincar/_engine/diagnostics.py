"""Checks of a trial's counts against its design, and the core's messages in the trial's labels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._arguments import find_label
from .._data.trial import Trial
from .._designs import Design
from .._errors import InputError, Note
from .._messages import argument, first_few
from .._privacy import anonymous
from .._types import Label
from .guards import dropout_notes

if TYPE_CHECKING:
    from .run import Run

_PLACEHOLDER = re.compile(r"\{(arms|strata|visit|comparison|column|option) ([^{}]*)\}")


def add_count_notes(run: Run, notes: list[Note]) -> None:
    trial, design = run.trial, run.request["design"]
    if design.allocation is not None or design._scheme == "urn":
        ratios = run.request.derived(("ratios", *trial.arms), partial(_ratios, trial, design))
        notes += _allocation_notes(trial, design, ratios, run.findings.sizes)
    if trial.dropped:
        notes += dropout_notes(trial, np.array(run.findings.sizes))


def _ratios(trial: Trial, design: Design) -> list[float]:
    """The planned allocation, in the order of the trial's arms."""
    planned = design.allocation or dict.fromkeys(trial.arms, 1.0)
    labels = list(planned)
    places = [find_label(arm, labels) for arm in trial.arms]
    ratios = [planned[labels[place]] for place in places if place is not None]
    if len(ratios) < len(places):
        unplanned = [arm for arm, at in zip(trial.arms, places, strict=True) if at is None]
        raise InputError(
            f"The design's allocation {design.allocation!r} lacks the arm {first_few(unplanned)} "
            f"of {trial.treatment!r}."
        )
    if design._scheme == "urn" and len(planned) > len(trial.arms):
        raise InputError(
            "An urn's variance depends on all its arms. Analyse every arm, and contrast those of "
            "interest."
        )
    return ratios


def _allocation_notes(
    trial: Trial, design: Design, ratios: list[float], randomized: list[float]
) -> list[Note]:
    if trial.dropped:
        randomized = [n + trial.dropped[arm] for arm, n in zip(trial.arms, randomized, strict=True)]
    if not _core.are_implausible(randomized, ratios):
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


def note_of(code: str, pattern: str, run: Run) -> Note:
    trial, strata = run.trial, None
    if "{strata " in pattern:
        sizes = run.details["_by_stratum"].sum(axis=1)
        strata = anonymous(trial.strata_columns, trial.strata, sizes, in_warning=True)
    return Note(code, worded(pattern, run), worded(pattern, run, strata))


def worded(pattern: str, run: Run, strata: Sequence[Label] | None = None) -> str:
    """The placeholders are those of cpp/src/rows/wording.hpp."""

    def filled(placeholder: re.Match[str]) -> str:
        kind, words = placeholder[1], placeholder[2].split()
        if kind == "strata":
            return first_few(((strata or run.trial.strata)[int(code)] for code in words), 3)
        if kind == "visit":
            return run.endpoint.visit_name(run, int(words[0]))
        if kind == "column":
            return repr(run.request.get(words[0], words[0]))
        if kind == "option":
            value = words[1] if len(words) > 1 else None
            return argument(words[0], True if value == "True" else value)
        return with_arms(placeholder[0], run.trial.arms)

    return _PLACEHOLDER.sub(filled, pattern)


def with_arms(pattern: str, arms: Sequence[Label]) -> str:
    """For a message that names nothing but arms."""

    def filled(placeholder: re.Match[str]) -> str:
        words = placeholder[2].split()
        if placeholder[1] == "comparison":
            return repr(f"{arms[int(words[0])]} {words[2]} {arms[int(words[1])]}")
        return first_few(arms[int(code)] for code in words)

    return _PLACEHOLDER.sub(filled, pattern)
