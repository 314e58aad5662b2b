"""Bases that span the same functions as R's bs and ns.

With u = (x - low) / (high - low), the basis is B(u) W. B holds the B-splines on the inner knots,
with degree + 1 knots at each of 0 and 1. W leaves out the first of them unless there is an
intercept; for a natural spline it also keeps only what has B''(0) W = B''(1) W = 0.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Floats


@dataclass(frozen=True)
class Spline:
    low: float
    high: float
    knots: tuple[float, ...]
    degree: int
    natural: bool
    intercept: bool

    def __call__(self, x: Floats) -> Floats:
        from scipy.interpolate import BSpline
        from scipy.linalg import null_space

        span = self.high - self.low
        inner = [(knot - self.low) / span for knot in self.knots]
        knots = np.array([0.0] * (self.degree + 1) + inner + [1.0] * (self.degree + 1))
        weights = np.eye(len(knots) - self.degree - 1)[:, 0 if self.intercept else 1 :]
        unit = (x - self.low) / span
        if not self.natural:
            return np.ascontiguousarray(BSpline(knots, weights, self.degree)(unit).T)
        # A natural spline has no curvature at its ends, and goes on from them in straight lines.
        curvature = BSpline(knots, weights, self.degree)([0.0, 1.0], nu=2)
        curvature /= np.linalg.norm(curvature, axis=1, keepdims=True)
        basis = BSpline(knots, weights @ null_space(curvature), self.degree)
        inside = np.clip(unit, 0.0, 1.0)
        values = basis(inside)
        beyond = unit != inside
        values[beyond] += basis(inside[beyond], nu=1) * (unit - inside)[beyond, None]
        return np.ascontiguousarray(values.T)
