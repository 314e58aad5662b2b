"""The covariance of g-computation with the covariates held fixed (Ge et al. 2011)."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._errors import InputError
from .._threads import threads_for
from .._types import Floats
from .glm import FittedGLM
from .irls import weighted_solver

CONDITIONAL = ("conditional", "conditional-hc0", "conditional-hc1", "conditional-hc3")


def conditional_covariance(fitted: FittedGLM, form: str) -> Floats:
    """The delta method on the model-based or Huber-White covariance of the coefficients."""
    matrix, kept, rows = fitted.matrix, fitted.fitter.kept, fitted.fitter.rows
    family, coefficients = fitted.solution.family, fitted.solution.coefficients
    size, equations = fitted.trial.size, fitted.equations()
    freedom = size - fitted.fitter.unweighted.rank
    if freedom <= 0:
        raise InputError("The model has as many parameters as patients, so no variance is left.")

    gradient = rows.reduce(
        lambda part: part.prediction_gradient(family.fit(coefficients), threads_for(size))
    )
    gradients = [
        np.outer(unit, row / size)
        for unit, row in zip(np.eye(matrix.layout.arms), gradient, strict=True)
    ]
    _require_estimable(fitted, gradients)
    solver = weighted_solver(matrix, kept, equations)
    directions = [solver.solve(own) for own in gradients]
    if form == "conditional":
        dispersion = 1.0 if family.variance_power is None else equations.pearson / freedom
        products = np.tensordot(gradients, directions, axes=([1, 2], [1, 2]))
        return np.asarray(dispersion * (products + products.T) / 2)

    def score_products(part: _core.ModelRows) -> Floats:
        hat = weighted_solver(matrix, kept, equations) if form == "conditional-hc3" else None
        return part.score_products(family.fit(coefficients), directions, hat, threads_for(size))

    return rows.reduce(score_products) * (size / freedom if form == "conditional-hc1" else 1.0)


def _require_estimable(fitted: FittedGLM, gradients: list[Floats]) -> None:
    """An arm's mean has no model-based variance if it leans on a parameter that was dropped."""
    fitter, matrix = fitted.fitter, fitted.matrix
    lost = [column for column in matrix.layout.free if not fitter.kept[:, column].all()]
    if not lost:
        return
    spread = np.sqrt(fitter.start.diagonal.sum(axis=0) / fitted.trial.size)
    for gradient in gradients:
        direction = fitter.unweighted.solve(gradient)
        scale = np.max(np.abs(gradient) / np.where(spread > 0, spread, np.inf))
        for column in lost:
            excess = (fitter.start.column(column) * direction).sum(axis=1) - gradient[:, column]
            excess = excess if matrix.layout.by_arm[column] else excess.sum()
            if np.max(np.abs(excess)) > 1e-6 * scale * spread[column]:
                raise InputError(
                    f"The conditional variance is undefined: {matrix.names()[column]} cannot be "
                    "estimated in every arm. Simplify the model, or use another variance."
                )
