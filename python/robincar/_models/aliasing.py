"""What to do about parameters that the data cannot determine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._messages import some
from .._types import Floats, Label
from .irls import Fitter


def aliased_names(fitter: Fitter, arms: Sequence[Label]) -> list[str]:
    """The dropped columns in the formula's order, with the arm where only some arms lost one."""
    matrix = fitter.matrix
    lost = [column for column in matrix.layout.free if not fitter.kept[:, column].all()]
    names = matrix.names() if lost else []
    found = []
    for column in lost:
        losers = [arm for arm, kept in zip(arms, fitter.kept[:, column], strict=True) if not kept]
        where = "" if len(losers) == len(arms) else f" in arm {some(losers, 3)}"
        found.append(names[column] + where)
    return found


def unseen_levels(fitter: Fitter, arms: Sequence[Label]) -> list[str]:
    """The levels that an arm needs a coefficient for but has no patient at."""
    matrix = fitter.matrix
    present = fitter.start.diagonal > 0
    names = matrix.names()
    return [
        f"{names[column]} in arm {arms[arm]!r}"
        for term in matrix.layout.terms
        if term.by_arm and term.factors and not term.numeric
        for column in matrix.layout.spans[term.key]
        if present[:, column].any()
        for arm in np.flatnonzero(~present[:, column]).tolist()
    ]


def without_level_order(fitter: Fitter, coefficients: Floats) -> Floats:
    """Of all coefficients that fit the trial equally, those with the smallest factor effects.

    Dropping a factor's column would let the order of its levels decide what is predicted where
    an arm has no patients. This choice treats all levels alike; a level that an arm lacks gets the
    arm's weighted mean of the others.
    """
    layout, kept, equations = fitter.matrix.layout, fitter.kept, fitter.start
    lost = layout.traded_with_levels() & ~kept.all(axis=0)
    if not lost[layout.free].any():
        return coefficients
    lengths = np.sqrt(equations.diagonal)
    weights = lengths * (np.arange(layout.size) >= layout.dense_size)
    directions = []
    for column in np.flatnonzero(lost):
        own = [[arm] for arm in range(layout.arms)]
        for arms in own if layout.by_arm[column] else [list(range(layout.arms))]:
            if kept[arms[0], column] or not lengths[arms, column].any():
                continue
            products = np.zeros(kept.shape)
            products[arms] = equations.column(int(column))[arms]
            direction = -fitter.unweighted.solve(products)
            direction[arms, column] += 1
            effect = np.linalg.norm(weights * direction)
            if effect > 1e-6 * np.linalg.norm(lengths[arms, column]):
                directions.append(direction.ravel() / effect)
    if not directions:
        return coefficients
    basis = np.array(directions).T
    amounts = np.linalg.lstsq(
        weights.reshape(-1, 1) * basis, (weights * coefficients).ravel(), rcond=None
    )[0]
    return np.asarray(coefficients - (basis @ amounts).reshape(kept.shape))
