"""Correlated outcomes at several visits: a regression for each, and an unstructured covariance.

A patient's outcomes are y ~ N(B'x, S), of which some visits are observed. B and S maximize the
likelihood of those, by the EM algorithm. Patients with the same gaps share one matrix of sums, so
the iteration never goes back to the rows.
"""

import numpy as np

from .._errors import Refusal
from .._types import Floats

_MOST_STEPS = 5000
# Below this share of the largest, a direction is one that the data do not determine.
_RANK = 1e-10


def _inverse(symmetric: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(symmetric, _RANK, hermitian=True), np.float64)


class VisitModel:
    def __init__(self, x: Floats, y: Floats, everyone: int) -> None:
        """`y` has a column for each visit, with NaN for gaps. Both are on a scale of about 1.

        Predictions will be averaged over `everyone`, the patients of all arms.
        """
        self._everyone = everyone
        seen = ~np.isnan(y)
        self._width, self._visits = x.shape[1], y.shape[1]
        code = seen @ (1 << np.arange(self._visits))
        self._order = order = np.argsort(code.astype(np.min_scalar_type(code.max())), kind="stable")
        ends = [*np.flatnonzero(np.diff(code[order])) + 1, len(order)]
        self._groups = list(map(slice, [0, *ends[:-1]], ends))
        # In the order of the groups. The gaps are 0, until they are given their expected values.
        self._both = np.c_[x, np.where(seen, y, 0)].take(order, axis=0)
        self._sums = np.array([self._both[rows].T @ self._both[rows] for rows in self._groups])
        self._sizes = np.diff([0, *ends])
        self._patterns = seen[order[[rows.start for rows in self._groups]]]
        # For each pattern, the pairs of visits that it has both of.
        self._pairs = self._patterns[:, :, None] & self._patterns[:, None, :]
        self.coefficients, self.covariance = self._start()
        self.converged = self._iterate()
        self._prepare_influence()

    def influence(self, gradient: Floats, *, leaving_out: bool) -> Floats:
        """Each patient's influence on the sum of the coefficients times `gradient`.

        Where dropout depends on earlier visits, the covariance's error moves the coefficients too.
        So this uses the observed information of both. The likelihood is that of each visit given
        the earlier ones, and `leaving_out` inflates each of those parts for its own leverage.
        """
        right = np.r_[gradient.ravel(), np.zeros(self._visits**2)]
        solved = self._inverse_information @ right
        of_slopes = solved[: gradient.size].reshape(gradient.shape)
        of_covariance = solved[gradient.size :].reshape(self.covariance.shape)
        values = np.empty(len(self._order))
        for rows, root in zip(self._groups, self._roots, strict=True):
            news, turned = self._innovations[rows], root @ of_covariance @ root.T
            halves = turned.diagonal() / 2
            along = self._both[rows, : self._width] @ (of_slopes @ root.T)
            along += news @ (np.triu(turned, 1) + np.diag(halves))
            along *= news
            along -= halves
            if leaving_out:
                along *= self._inflation[rows]
            values[self._order[rows]] = along @ np.ones(self._visits)
        return values

    def _start(self) -> tuple[Floats, Floats]:
        """Each visit on the earlier ones. With dropout and no other gaps, this is the maximum."""
        width, visits = self._width, self._visits
        direct, on_earlier = np.zeros((width, visits)), np.zeros((visits, visits))
        variances = np.ones(visits)
        for visit in range(visits):
            complete, known = self._patterns[:, : visit + 1].all(axis=1), width + visit
            if (count := self._sizes[complete].sum()) > known + 1:
                sums = self._sums[complete].sum(axis=0)
                slopes = _inverse(sums[:known, :known]) @ sums[:known, known]
                direct[:, visit], on_earlier[:visit, visit] = slopes[:width], slopes[width:]
                squares = sums[known, known] - slopes @ sums[:known, known]
                variances[visit] = max(squares / count, _RANK)
        total = np.linalg.inv(np.eye(visits) - on_earlier)
        return direct @ total, total.T @ (variances[:, None] * total)

    def _weigh(self) -> None:
        """For each pattern: the inverse covariance of its visits, and the map to its residuals."""
        if (least := np.linalg.eigvalsh(self.covariance)[0]) < 10 * _RANK or not np.isfinite(least):
            pivots = np.abs(np.linalg.eigh(self.covariance)[1][:, 0])
            raise Refusal("a visit is determined", "singular", [int(pivots.argmax())])
        # A missed visit stands as an independent one with variance 1, so that all can be inverted.
        self._padded = np.where(self._pairs, self.covariance, np.eye(self._visits))
        self._precisions = np.linalg.inv(self._padded) * self._pairs
        self._to_residuals = np.r_[-self.coefficients, np.eye(self._visits)]

    def _iterate(self) -> bool:
        """The EM algorithm."""
        width, count = self._width, self._sizes.sum()
        solver = _inverse(self._sums[:, :width, :width].sum(axis=0))
        for _ in range(_MOST_STEPS):
            self._weigh()
            # From the observed values to the expected residuals of all visits.
            spread = self._precisions @ self.covariance
            expected = self._to_residuals @ spread
            products = self._sums @ expected
            step = solver @ (with_x := products[:, :width].sum(axis=0))
            explained = self.covariance @ np.tensordot(self._sizes / count, spread, 1)
            squares = (expected.transpose(0, 2, 1) @ products).sum(axis=0) - with_x.T @ step
            covariance = squares / count + (self.covariance - explained)
            change = max(np.abs(step).max(), np.abs(covariance - self.covariance).max())
            self.coefficients = self.coefficients + step
            self.covariance = (covariance + covariance.T) / 2
            if change < 1e-10:
                return True
        return False

    def _prepare_influence(self) -> None:
        self._weigh()
        width, both = self._width, self._both
        self._inverse_information = _inverse(self._information())
        # Row v of a root gives what is new at visit v, in standard deviations; 0 if it was missed.
        self._roots = np.linalg.inv(np.linalg.cholesky(self._padded)) * self._pairs
        self._innovations, squares = np.empty((len(both), self._visits)), []
        for rows, root in zip(self._groups, self._roots, strict=True):
            self._innovations[rows] = news = both[rows] @ (self._to_residuals @ root.T)
            residuals = news @ (root @ self.covariance)
            both[rows, width:] = both[rows, :width] @ self.coefficients + residuals
            squares.append(both[rows].T @ both[rows])
        self._inflation = np.empty_like(self._innovations)
        for visit, seen in enumerate(self._patterns.T):
            known = width + visit
            earlier = both[:, :known]
            inverse = _inverse(np.array(squares)[seen].sum(axis=0)[:known, :known])
            leverage = np.einsum("ij,ij->i", earlier @ inverse, earlier)
            # Leaving a patient out also moves the mean covariates away from them, which takes
            # back some of their pull on the slopes.
            kept = 1 - (self._sizes[seen].sum() * leverage - 1) / self._everyone
            # A patient who alone decides a parameter has no residual to inflate.
            self._inflation[:, visit] = kept / np.where(leverage < 1 - 1e-6, 1 - leverage, 1)

    def _information(self) -> Floats:
        """Of the coefficients and every entry of the covariance, each by rows."""
        width, visits, precision = self._width, self._visits, self._precisions
        products = self._sums @ self._to_residuals
        with_x = products[:, :width] @ precision
        squares = precision @ self._to_residuals.T @ products @ precision
        curvature = squares - self._sizes[:, None, None] * precision / 2

        def outer(left: Floats, right: Floats) -> Floats:
            return np.tensordot(left, right, (0, 0)).transpose(0, 2, 1, 3)

        def symmetric(block: Floats) -> Floats:
            return (block + block.swapaxes(2, 3)) / 2

        of_slopes = outer(self._sums[:, :width, :width], precision).reshape(width * visits, -1)
        mixed = symmetric(outer(with_x, precision)).reshape(width * visits, -1)
        of_covariance = symmetric(outer(curvature, precision) + outer(precision, curvature)) / 2
        return np.block([[of_slopes, mixed], [mixed.T, of_covariance.reshape(visits**2, -1)]])
