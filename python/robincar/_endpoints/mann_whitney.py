"""The probability that a patient of one arm has a higher outcome than a patient of another."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._arguments import choice
from .._data.columns import Labels
from .._designs import SIMPLE, Design
from .._engine.adjuster import Adjuster, held
from .._engine.analysis import Analysis
from .._engine.describing import Wording, endpoint_record
from .._engine.intake import Intake, checked_covariates
from .._errors import InputError, announce
from .._messages import advice, first_few
from .._models.profiles import profile_columns
from .._results.bounded import BoundedContrast
from .._results.contrast_forms import with_reference
from .._results.effects import Contrast
from .._results.recorded import Related
from .._results.summary import Summary
from .._simulation.origin import replayable
from .._types import Array, Floats, Label

_TITLES = {
    "probability": "Probability of a higher outcome",
    "win_odds": "Win odds",
    "net_benefit": "Net benefit",
}


@replayable
def mann_whitney(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    reference: Label | None = None,
    scale: str = "probability",
    covariates: str | Iterable[str] = (),
    calibrate: str | None = None,
    design: Design = SIMPLE,
    variance: str = "leave-one-out",
    missing: str = "raise",
) -> Contrast:
    """Compare each arm with the reference by ranks, for an ordinal or skewed outcome.

    A win is a higher outcome, and a tie counts as half a win.

    Parameters
    ----------
    data
        The trial, with a row for each patient, in memory.
    outcome
        The outcome's column: numbers, or an ordered categorical.
    reference
        The arm that each other is compared with. By default the first.
    scale
        ``"probability"`` that a patient of the arm wins against one of the reference, which is 0.5
        with no effect; its odds, ``"win_odds"``; or wins less losses, ``"net_benefit"``.
    calibrate
        ``"joint"`` or ``"strata"``, to adjust for the design's strata too.
    treatment, covariates, design, variance, missing
        As in `rate`.

    Returns
    -------
    Contrast
        A row for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> ranks = rc.mann_whitney(trial, outcome="episodes", treatment="arm")
    >>> ranks.table()[["estimate", "se"]].round(3)
                     estimate     se
    contrast
    drug vs placebo     0.471  0.017
    """
    choice("scale", scale, _TITLES)
    names = checked_covariates(covariates, outcome)
    intake = Intake(
        data, [outcome], treatment=treatment, design=design, missing=missing, covariates=names
    )
    trial = intake.trial
    arm, base = trial.patients.whole("mann_whitney").arm, trial.reference_position(reference)
    rows = _core.Rows(_ranked(intake, outcome), [], arm, None, None)
    adjuster = Adjuster.of(intake, [outcome], names, variance)
    adjuster = adjuster if calibrate is None else adjuster.calibrated(calibrate)
    result = _compared(
        outcome, _core.placements(rows, len(trial.arms), base), base, scale, adjuster
    )
    announce(result._notes)
    return result


def _ranked(intake: Intake, name: str) -> Array:
    """Numbers in the outcome's order."""
    profile_columns(intake.trial, [name])
    batch = intake.trial.patients.whole("").batch
    column = batch.column(name)
    if isinstance(column, Labels) and not (column.ordered or column.numbers):
        raise InputError(
            f"The outcome {name!r} holds labels with no order ({first_few(column.levels)}). "
            + advice(
                "Make it a categorical with ordered=True, from the lowest level to the highest.",
                "List them from the lowest to the highest with --levels.",
            )
        )
    values = column[0]
    if values.min() == values.max():
        raise InputError(f"The outcome {name!r} is the same for every patient, so all pairs tie.")
    return values


def _compared(
    outcome: str,
    placements: Floats,
    base: int,
    scale: str,
    adjuster: Adjuster,
    earlier: Analysis | None = None,
) -> Contrast:
    if earlier is not None:
        earlier.require_unchanged()
    trial, patients = adjuster.trial, adjuster.trial.patients.whole("")
    others = [arm for arm in range(len(trial.arms)) if arm != base]
    labels, chances, errors, influence = trial.labels_against(base, "vs"), [], [], []
    for arm, label, values in zip(others, labels, placements, strict=True):
        table = adjuster.table(held(values))
        analysis = adjuster.analyse(held(values), outcome, table)
        weights = np.diff(np.eye(len(trial.arms))[[base, arm]], axis=0)
        # The arm's mean placement is the probability, and the reference's is one minus it.
        plain = table.without_strata().state()[1][0, base, 0]
        chances.append(plain + (weights @ analysis.means)[0])
        if not 1e-12 < min(plain, chances[-1]) <= max(plain, chances[-1]) < 1 - 1e-12:
            raise InputError(
                f"In {label!r} one arm wins every pair, or does so after adjustment, so there is "
                "no interval. Use a re-randomization test, or fewer covariates."
            )
        errors.append(_core.delta_method(analysis.covariance, weights)[0, 0] ** 0.5)
        if len(others) > 1:
            own, core = analysis.reported
            influence += list(
                weights @ core.by_patient(own.parts.whole("").rows(), True, patients.batch.threads)
            )
    covariance = _core.covariance_from(errors, np.array(influence or [[1.0]]))
    sentence = (
        f"The outcome {outcome} was compared by the Mann-Whitney probability that a patient of an "
        "arm has a higher outcome than one of the reference, with ties as half."
    )
    fields = {"bounds": {"probability": (0, 1), "net_benefit": (-1, 1)}.get(scale), "scale": scale}
    wording = Wording("mann_whitney", _TITLES[scale], "ranks", outcome, sentence, fields)
    record = endpoint_record(analysis, wording, adjuster.names)
    estimates, slopes = _on_scale(scale, np.array(chances))
    record = record._replace(
        labels=labels,
        estimates=estimates,
        covariance=_core.delta_method(covariance, np.diag(slopes)),
        is_ratio=scale == "win_odds",
        reference=trial.arms[base],
        facts=with_reference(record.facts, trial.arms[base]),
        means=None,
    )
    again = partial(_compared, outcome, placements, base, scale, earlier=analysis)
    related: dict[str, Related] = {"naive": partial(again, adjuster.naive())}
    related["summary"] = Summary.later(adjuster.summary, lambda own: own.batch.column(outcome))
    if adjuster.adjusts:
        related["unadjusted"] = partial(again, adjuster.unadjusted())
    return (Contrast if record.is_ratio else BoundedContrast)(record, related)


def _on_scale(scale: str, chances: Floats) -> tuple[Floats, Floats]:
    """The estimates, and their derivatives by the probabilities."""
    if scale == "win_odds":
        return chances / (1 - chances), (1 - chances) ** -2
    if scale == "net_benefit":
        return 2 * chances - 1, np.full(len(chances), 2.0)
    return chances, np.ones(len(chances))
