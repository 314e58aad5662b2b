"""The Mantel-Haenszel risk difference and the Cochran-Mantel-Haenszel test."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._analysis.adjustment import Adjustment
from .._analysis.analysis import analyse
from .._analysis.diagnostics import allocation_notes
from .._arguments import choice, column_name, column_names
from .._data.source import Source
from .._data.trial import open_trial
from .._designs import Design, Simple, checked_design
from .._errors import InputError, announce
from .._estimators import SIMPLE, Request
from .._messages import counted, some
from .._models.given import sample_means
from .._models.outcome import Outcome, binary_outcome
from .._results.contrast import Contrast, Origin
from .._results.contrasting import chosen_pairs, pair_labels
from .._results.facts import patients_fact
from .._results.means import ArmMeans
from .._results.score_test import ScoreTest
from .._types import Label

_VARIANCES = {"mgr": "modified Greenland-Robins", "gr": "Greenland-Robins", "sato": "Sato"}


def mantel_haenszel(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    strata: str | Iterable[str] | None = None,
    estimand: str = "ate",
    variance: str = "mgr",
    design: Design = SIMPLE,
    reference: Label | None = None,
    missing: str = "raise",
    event_value: Label | None = None,
) -> Contrast:
    """Estimate each arm's Mantel-Haenszel risk difference from the reference.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    outcome
        The binary outcome's column.
    strata
        The columns whose joint levels are the strata. By default the design's.
    estimand
        ``"ate"``, the average treatment effect in the population; or ``"mh"``, the weighted mean
        of the differences in these strata.
    variance
        ``"mgr"`` (modified Greenland-Robins), which holds with many small strata unless many have
        just one patient in an arm. For ``"mh"`` also ``"gr"`` (Greenland-Robins), which needs large
        strata, or ``"sato"``, which holds in the sparsest but needs a difference that all share.
    design
        How the patients were assigned. The variance takes no credit for a design's balance.
    reference
        The arm that each other is compared with. By default the first.
    treatment, missing, event_value
        As in `glm`.
    """
    choice("estimand", estimand, ("ate", "mh"))
    choice("variance", variance, _VARIANCES)
    if estimand == "ate" and variance != "mgr":
        raise InputError(f'variance={variance!r} is for estimand="mh"; "ate" needs variance="mgr".')
    counts = _Counts(data, outcome, treatment, strata, design, reference, missing, event_value)
    counts.notes += _sparse_note(counts, variance)
    result = _RiskDifference(counts, estimand, variance).contrast(counts.table)
    announce(result.warnings)
    return result


def cmh_test(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    strata: str | Iterable[str] | None = None,
    design: Design = SIMPLE,
    reference: Label | None = None,
    missing: str = "raise",
    event_value: Label | None = None,
) -> ScoreTest:
    """Test each arm against the reference by the Cochran-Mantel-Haenszel test.

    The square of its statistic is the usual chi-squared, without continuity correction.

    Parameters
    ----------
    data, outcome, treatment, strata, design, reference, missing, event_value
        As in `mantel_haenszel`.
    """
    counts = _Counts(data, outcome, treatment, strata, design, reference, missing, event_value)
    scores, covariance = _core.cochran_mantel_haenszel(counts.table, counts.reference)
    labels = counts.labels["vs"]
    if not covariance.diagonal().all():
        raise InputError(
            f"The test of {labels[int(covariance.diagonal().argmin())]!r} is undefined: within "
            "each stratum, all patients have the same outcome."
        )
    announce(counts.notes)
    title = "Cochran-Mantel-Haenszel test"
    return ScoreTest(title, counts.facts, labels, scores, covariance.diagonal(), counts.notes)


def _sparse_note(counts: _Counts, variance: str) -> list[str]:
    """Warn where the variance misses more than a twentieth of the sampling error."""
    sizes = counts.table.counts
    cells = np.array(
        np.broadcast_arrays(np.delete(sizes, counts.reference, 1), sizes[:, [counts.reference]])
    )
    cells = np.maximum(cells, 1)
    parts = (cells.prod(axis=0) / cells.sum(axis=0)) ** 2 / cells * counts.shared
    missed = {"mgr": cells == 1, "gr": 1 / cells, "sato": 0}[variance]
    if (parts * missed).sum() <= 0.05 * parts.sum():
        return []
    return [
        f"So many strata have {'one patient' if variance == 'mgr' else 'few patients'} in an arm "
        f"that the {_VARIANCES[variance]} variance is too small. Use coarser strata, or "
        'estimand="mh" with variance="sato".'
    ]


class _Counts:
    """The events and patients in each stratum and arm."""

    def __init__(
        self,
        data: Any,
        outcome: str,
        treatment: str,
        strata: str | Iterable[str] | None,
        design: Design,
        reference: object,
        missing: str,
        event_value: object,
    ) -> None:
        checked_design(design)
        names = design.strata if strata is None else column_names("strata", strata)
        if strata is None and not names:
            raise InputError("Name the strata, with strata= or in the design.")
        if column_name("outcome", outcome) in names:
            raise InputError(f"The outcome {outcome!r} cannot also be one of the strata.")
        self.notes: list[str] = []
        source = Source(data)
        trial = open_trial(
            source,
            treatment=treatment,
            strata=names,
            columns=[outcome],
            missing=missing,
            notes=self.notes,
        )
        event = binary_outcome(trial, outcome, event_value)
        self.table = Adjustment.of(trial, sample_means(trial, event)).table
        self.notes += allocation_notes(trial, design, self.table.arm_sizes)
        pairs = chosen_pairs(trial, reference, None)
        self.reference = pairs[0][1]
        self.by_design: Callable[[], Contrast] | None = None
        if not isinstance(design, Simple):
            # With these strata among its columns, it drops the same patients.
            request = partial(
                Request, source, treatment, design, "decomposed", missing, [outcome, *names]
            )
            self.by_design = partial(
                _sample_differences, request, event, trial.arms[self.reference]
            )
        self.labels = {sign: pair_labels(trial, pairs, sign) for sign in ("-", "vs")}

        present = self.table.counts > 0
        self.shared = shared = (
            np.delete(present, self.reference, axis=1) & present[:, [self.reference]]
        )
        if not shared.any(axis=0).all():
            label = self.labels["vs"][int(shared.any(axis=0).argmin())]
            raise InputError(f"No stratum holds both arms of {label!r}. Use coarser strata.")
        if lacking := [trial.strata[z] for z in np.flatnonzero(~shared.all(axis=1))]:
            self.notes.append(
                f"{counted(len(lacking), 'stratum lacks', 'strata lack')} an arm, of "
                f"{len(shared):,}: {some(lacking, 3)}. They have no weight in its comparisons."
            )
        self.facts = {
            "Outcome": event.text,
            "Strata": f"{', '.join(names) or 'none'} ({len(shared):,})",
            "Design": design._describe(),
            "Reference": str(trial.arms[self.reference]),
            "Patients": patients_fact(trial, self.table.arm_sizes),
        }


def _sample_differences(make: Callable[[], Request], event: Outcome, reference: Label) -> Contrast:
    """Unlike the pooled table's variance, theirs takes credit for the design's balance."""
    request = make()
    means = [sample_means(request.trial, event)]
    analysis = analyse(request.trial, means, request.design, request.variance, request.notes)
    return ArmMeans(analysis).contrast(reference=reference)


@dataclass(frozen=True)
class _RiskDifference(Origin):
    counts: _Counts
    estimand: str
    variance: str

    @property
    def patients(self) -> int:
        return int(sum(self.counts.table.arm_sizes))

    def unadjusted(self) -> Contrast:
        if self.counts.by_design:
            return self.counts.by_design()
        return _RiskDifference(self.counts, "mh", self.variance).contrast(
            self.counts.table.without_strata(), stratified=False
        )

    def contrast(self, table: _core.CellTable, *, stratified: bool = True) -> Contrast:
        counts, name = self.counts, _VARIANCES[self.variance]
        form = getattr(_core.RiskVariance, "ate" if self.estimand == "ate" else self.variance)
        values, covariance = _core.mantel_haenszel(table, counts.reference, form)
        if covariance.diagonal().min() < 0:
            raise InputError(
                f"The {name} variance is negative, as it can be in a very small trial. That of "
                'estimand="mh" with variance="mgr" cannot be.'
            )
        facts = counts.facts | {"Estimand": self.estimand.upper(), "Variance": name}
        return Contrast(
            title="Mantel-Haenszel risk difference" if stratified else "Risk difference",
            facts=(facts if stratified else facts | {"Strata": "none"}).copy,
            labels=counts.labels["-"],
            values=values,
            covariance=covariance,
            variance=name,
            notes=counts.notes if stratified else (),
            origin=self if stratified else None,
        )
