"""Fisher scoring. Each pass over the rows is one call of the core."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.parts import Parts
from .._errors import InputError
from .._threads import threads_for
from .._types import Floats
from .families import Family
from .model_matrix import ModelMatrix

# A column is aliased if earlier ones explain all but this share of its sum of squares.
_ALIASED = 1e-10
# Separation drives weights to zero, so later steps hold a column still only at rounding level.
_VANISHED = 1e-13
_MAX_STEPS = 500
_MAX_HALVINGS = 40
# Each halving costs a pass. After this many in all, a fit that a barrier can finish is given up.
_JAMMED = 50
# Beyond these, theta is indistinguishable from the Poisson limit, or from zero.
_LOG_THETA_LIMIT = math.log(1e8)


class Solution(NamedTuple):
    family: Family
    coefficients: Floats
    deviance: float
    steps: int
    converged: bool
    # Whether coefficients were still moving when the likelihood no longer was.
    drifting: bool
    # Whether the maximum lies where a mean is at the edge of the family's range.
    at_boundary: bool = False


class _Point(NamedTuple):
    coefficients: Floats
    equations: _core.NormalEquations
    # Of the step that led here.
    halvings: int = 0


class Fitter:
    def __init__(
        self,
        rows: Parts[_core.ModelRows],
        matrix: ModelMatrix,
        family: Family,
        outcome: _core.Summary,
    ) -> None:
        self.rows, self.matrix, self._outcome = rows, matrix, outcome
        self._family = family
        self._mean = mean = outcome.sum / outcome.finite
        self._level, slope = family.link_at(matrix.outcome.text, mean)
        intercept, size = self._level - slope * mean, outcome.finite
        self.start = rows.reduce(
            lambda part: part.starting_pass(intercept, slope, threads_for(size))
        )
        if not self.start.is_finite:
            raise InputError("The outcome or a term is too large to square. Rescale it.")
        self.unweighted = _core.Solver(
            self.start, matrix.layout.free, matrix.layout.by_arm, None, _ALIASED
        )
        self.kept = self.unweighted.kept

    def solve(self) -> Solution:
        family = self._family
        null = np.zeros(self.kept.shape)
        if self.matrix.layout.intercept is not None:
            null[:, self.matrix.layout.intercept] = self._level
        # With these links the first step cannot overshoot far, and the pass can be spared.
        bounded = family.link == "logit" or family.is_least_squares
        deviance = math.inf if bounded else self.equations(family, null).deviance
        first = self.unweighted.solve(self.start.score) - null
        found = self._descend(family, null, first, deviance)
        if found is None and math.isfinite(deviance):
            found = self._at(family, null)
        if found is None:
            raise InputError(
                f"No starting values keep every mean in the range of the {family.name} "
                f"family with the {family.link} link. Add an intercept, or choose another link."
            )
        solution = self._iterate(family, found)
        unknown_theta = family.name == "negative_binomial" and family.theta is None
        solution = self._with_theta(solution) if unknown_theta else solution
        if family.can_leave_range and (self._at_boundary(solution) or not solution.converged):
            inside = null if math.isfinite(deviance) else found.coefficients
            return self._from_inside(solution.family, inside)
        return solution

    def _at_boundary(self, solution: Solution) -> bool:
        edge = solution.family.edge_reached(*self.fitted_range(solution))
        # The log link reaches 0 only at infinity, which is separation.
        return edge is not None and (edge == 1 or solution.family.link != "log")

    def _from_inside(self, family: Family, coefficients: Floats) -> Solution:
        """Fisher scoring jams at the edge of the range, short of the maximum; a barrier won't."""
        if not family.takes_barrier:
            raise InputError(
                f"The {family.name} fit with the {family.link} link is at its boundary, with a "
                "fitted mean of 0. Use the log link."
            )
        steps = 0
        for barrier in np.logspace(-1, -9, 9).tolist():
            eased = family._replace(barrier=barrier)
            solution = self._iterate(eased, self._at(eased, coefficients))
            coefficients, steps = solution.coefficients, steps + solution.steps
        solution = solution._replace(family=family, steps=steps, drifting=family.link == "log")
        return solution._replace(at_boundary=self._at_boundary(solution))

    def equations(self, family: Family, coefficients: Floats) -> _core.NormalEquations:
        size = self._outcome.finite
        return self.rows.reduce(
            lambda part: part.scoring_pass(family.fit(coefficients), threads_for(size))
        )

    def fitted_range(self, solution: Solution) -> list[float]:
        size = self._outcome.finite
        return self.rows.reduce(
            lambda part: part.fitted_range(
                solution.family.fit(solution.coefficients), threads_for(size)
            ),
            lambda a, b: [min(a[0], b[0]), max(a[1], b[1])],
        )

    def _at(self, family: Family, coefficients: Floats, halvings: int = 0) -> _Point:
        return _Point(coefficients, self.equations(family, coefficients), halvings)

    def _iterate(self, family: Family, start: _Point) -> Solution:
        """Stop on the squared length of the step, measured in standard errors.

        With a canonical link the error left after a step is about that square, so the last step is
        taken without another pass.
        """
        canonical = family.is_canonical
        tolerance = 1e-9 if canonical else 1e-15
        patience = _JAMMED if family.takes_barrier and not family.barrier else math.inf
        coefficients, equations, halvings = start
        previous, damping, steps = math.inf, 1.0, 1
        while True:
            solver = weighted_solver(self.matrix, self.kept, equations)
            step, length = solver.step(equations)
            dispersion = self._dispersion(equations)
            length /= dispersion
            if previous <= length < 1e-6:
                # Too small for the deviance to show: an overshoot, or rounding error.
                damping /= 2
            converged = length <= tolerance or damping < 0.01
            if converged or steps == _MAX_STEPS or halvings > patience:
                break
            ceiling = equations.deviance * (1 + 1e-13) + 1e-8 * dispersion
            found = self._descend(family, coefficients, damping * step, ceiling)
            if found is None:
                converged = length < 1e-4
                break
            coefficients, equations = found.coefficients, found.equations
            previous, steps, halvings = length, steps + 1, halvings + found.halvings
        if canonical and length <= tolerance:
            coefficients = coefficients + step
        drifting = steps > 5 and (
            solver.rank < self.unweighted.rank or (step**2 * self.start.diagonal).max() > 1e-3
        )
        return Solution(family, coefficients, equations.deviance, steps, converged, bool(drifting))

    def _dispersion(self, equations: _core.NormalEquations) -> float:
        power = self._family.variance_power
        if power is None:
            return 1.0
        # A perfect fit leaves only rounding error, which is no scale to converge against.
        largest = max(-self._outcome.lowest, self._outcome.highest)
        floor = (1e-10 * largest) ** 2 / abs(self._mean) ** power
        return max(equations.pearson / self._outcome.finite, floor, 1e-300)

    def _descend(
        self, family: Family, coefficients: Floats, step: Floats, ceiling: float
    ) -> _Point | None:
        """Halve the step until the deviance is finite and no more than `ceiling`."""
        for halvings in range(_MAX_HALVINGS):
            point = self._at(family, coefficients + step, halvings)
            if (deviance := point.equations.deviance) <= ceiling and deviance < math.inf:
                return point
            step = step / 2
        return None

    def _with_theta(self, solution: Solution) -> Solution:
        """Alternate between theta and the coefficients, from the Poisson fit."""
        log_theta, steps = 0.0, solution.steps
        for _ in range(100):
            previous, log_theta = log_theta, self._best_log_theta(solution.coefficients, log_theta)
            family = self._family._replace(theta=math.exp(log_theta))
            start = self._at(family, solution.coefficients)
            solution = self._iterate(family, start)._replace(drifting=solution.drifting)
            steps += solution.steps
            if log_theta == math.inf or abs(log_theta - previous) < 1e-8:
                return solution._replace(steps=steps)
        return solution._replace(steps=steps, converged=False)

    def _best_log_theta(self, coefficients: Floats, guess: float) -> float:
        from scipy.optimize import brentq

        size, rows = self._outcome.finite, self.rows

        def score(log_theta: float) -> float:
            family = self._family._replace(theta=math.exp(log_theta))
            return rows.reduce(
                lambda part: part.theta_score(family.fit(coefficients), threads_for(size))
            )

        direction = 1.0 if score(guess) > 0 else -1.0
        near, width = guess, 0.25
        while abs(near) < _LOG_THETA_LIMIT:
            far = near + direction * width
            if direction * score(far) <= 0:
                return float(brentq(score, min(near, far), max(near, far), xtol=1e-11))
            near, width = far, min(2 * width, 4.0)
        return math.inf if near > 0 else -_LOG_THETA_LIMIT


def weighted_solver(
    matrix: ModelMatrix, kept: Floats, equations: _core.NormalEquations
) -> _core.Solver:
    return _core.Solver(equations, matrix.layout.free, matrix.layout.by_arm, kept, _VANISHED)
