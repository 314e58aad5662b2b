"""Checks of a trial's counts against its design and its model."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._data.factors import find_label
from .._data.trial import Trial
from .._designs import Design
from .._errors import InputError
from .._messages import counted, some
from .._types import Floats
from .adjustment import Adjustment
from .guarantees import model_fits_cells

# With fewer patients for each parameter, the paper's variance is too small by a tenth or more.
_PATIENTS_PER_PARAMETER = 15
# Chance alone passes this about once in 15,000 arms.
_IMPLAUSIBLE_Z = 4.0


def check_arm_sizes(trial: Trial, sizes: list[float]) -> None:
    if min(sizes) < 2:
        single = [arm for arm, size in zip(trial.arms, sizes, strict=True) if size < 2]
        raise InputError(
            f"Arm {some(single)} of {trial.treatment!r} has only one patient; a variance needs at "
            "least two in every arm."
        )


def allocation_notes(trial: Trial, design: Design, sizes: list[float]) -> list[str]:
    urn = design._scheme == _core.Scheme.urn
    if design.allocation is None and not urn:
        return []
    planned = design.allocation or dict.fromkeys(trial.arms, 1.0)
    labels = list(planned)
    found = [find_label(arm, labels) for arm in trial.arms]
    ratios = [planned[labels[position]] for position in found if position is not None]
    if len(ratios) < len(found):
        unplanned = [arm for arm, at in zip(trial.arms, found, strict=True) if at is None]
        raise InputError(
            f"The design's allocation {design.allocation!r} lacks the arm {some(unplanned)} of "
            f"{trial.treatment!r}."
        )
    if urn and len(planned) > len(trial.arms):
        raise InputError(
            "An urn's variance depends on all its arms. Analyse every arm, and contrast those of "
            "interest."
        )
    randomized = [size + trial.dropped[arm] for arm, size in zip(trial.arms, sizes, strict=True)]
    if not implausible_sizes(randomized, ratios):
        return []
    shown = ", ".join(f"{a!r}: {n:,.0f}" for a, n in zip(trial.arms, randomized, strict=True))
    return [
        f"The arm sizes ({shown}) are implausible under the allocation "
        f"{design.allocation or 'of an urn, which is equal'}. The analysis uses the observed "
        "shares; check the labels and the design."
    ]


def implausible_sizes(sizes: list[float], ratios: list[float]) -> bool:
    total, parts = sum(sizes), sum(ratios)
    shares = [ratio / parts for ratio in ratios]
    return any(
        abs(size - total * share) > _IMPLAUSIBLE_Z * math.sqrt(total * share * (1 - share))
        for size, share in zip(sizes, shares, strict=True)
    )


def incomplete_strata_note(trial: Trial, table: _core.CellTable) -> list[str]:
    if table.occupied_cells == len(trial.strata) * len(trial.arms):
        return []
    counts = table.counts
    lacking = [trial.strata[z] for z in np.flatnonzero(~counts.all(axis=1))]
    return [
        f"{counted(len(lacking), 'stratum lacks', 'strata lack')} an arm, of {len(counts):,}: "
        f"{some(lacking, 3)}. The variance treats them as simply randomized, and calibration "
        "gives the absent arm its mean intercept there."
    ]


def extrapolation_note(
    adjustment: Adjustment, means: Floats, before: Floats, covariance_before: Floats
) -> list[str]:
    """For a mean that calibration took far from both its earlier value and the sample mean."""
    moved = (means - before) ** 2 > _IMPLAUSIBLE_Z**2 * covariance_before.diagonal()
    if not any(moved.tolist()):
        return []
    by_arm = adjustment.table.without_strata()
    errors = np.sqrt(by_arm.comoments[0, :, 0, 0]) / by_arm.counts[0]
    far = (np.abs(means - by_arm.means[0, :, 0]) > _IMPLAUSIBLE_Z * errors) & (errors > 0)
    arms = [adjustment.trial.arms[arm] for arm in np.flatnonzero(far & moved)]
    return [
        f"Calibration moved the mean of arm {some(arms)} by over {_IMPLAUSIBLE_Z:g} standard "
        "errors. It extrapolates, as it can from a rare level or nearly equal predictions, so "
        "neither that mean nor its variance can be trusted. Use a smaller model."
    ] * bool(arms)


def small_sample_note(adjustment: Adjustment, *, uses_cells: bool) -> list[str]:
    arms = len(adjustment.trial.arms)
    parameters = max(adjustment.predictions.model.parameters, arms)
    cells = adjustment.table.occupied_cells - arms if uses_cells else 0
    slopes = sum(arms * step.inputs for step in adjustment.steps if step.kind != "strata")
    smallest = min(adjustment.table.arm_sizes)

    def too_many(count: int) -> bool:
        return count > arms and smallest * arms < _PATIENTS_PER_PARAMETER * count

    if not too_many(parameters + cells + slopes):
        return []
    if model_fits_cells(adjustment) and not too_many(parameters + slopes):
        return []
    return [
        f"There are fewer than {_PATIENTS_PER_PARAMETER} patients in an arm for each parameter or "
        "stratum fitted to it, so this variance tends to be too small. "
        'Consider variance="leave-one-out".'
    ]
