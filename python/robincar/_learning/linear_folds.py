"""Out-of-fold least squares. One table of the folds holds the sums of every fold's fit.

For fold k and arm a, let m be the means and C the centred co-moments of (y, x) over the patients
of arm a outside fold k. The prediction at x is m_y + (x - m_x)' C_xx^+ C_xy.
"""

import numpy as np

from .. import _core
from .._data.batch import Patients
from .._errors import InputError
from .._models.covariates import Covariates
from .._types import Array, Floats

_ROWS_AT_ONCE = 8192
# Beyond these the table would cost more than it saves.
_MOST_COLUMNS, _MOST_FOLDS = 200, 50


def linear_predictions(
    covariates: Covariates, rows: Patients, y: Floats, splits: list[Array], count: int, arms: int
) -> Floats | None:
    """What the learner "linear" gives, for each split into `count` folds and each arm.

    It is None where columns are nearly collinear, since sums of squares keep too few digits there.
    """
    if len(covariates.names(first_level=True)) > _MOST_COLUMNS or count > _MOST_FOLDS:
        return None
    columns, threads = covariates.columns(rows.batch, first_level=True), rows.batch.threads
    predictions = np.empty((len(splits), arms, len(y)))
    for folds, of_split in zip(splits, predictions, strict=True):
        try:
            table = _core.tabulate(y, columns, rows.arm, arms, folds, count, threads)
        except InputError:
            return None
        counts, means, comoments = table.state()
        centre, fits = means[0, 0, 1:], np.empty((arms, count, 1 + len(columns)))
        for fold, position in np.ndindex(count, arms):
            others = np.arange(count) != fold, position
            fit = _least_squares(counts[others], means[others], comoments[others], centre)
            if fit is None:
                return None
            fits[position, fold] = fit
        _predict(fits, centre, columns, folds, of_split)
    return predictions


def _predict(fits: Floats, centre: Floats, columns: list[Array], folds: Array, out: Floats) -> None:
    """Fills a row of `out` for each arm, with each patient's prediction by their fold's fit."""
    block = np.ones((1 + len(columns), _ROWS_AT_ONCE))
    for start in range(0, len(folds), _ROWS_AT_ONCE):
        piece = slice(start, start + _ROWS_AT_ONCE)
        size = len(folds[piece])
        for row, column, middle in zip(block[1:], columns, centre, strict=True):
            np.subtract(column[piece], middle, row[:size])
        by_fold = (fits.reshape(-1, len(block)) @ block[:, :size]).reshape(len(out), -1)
        out[:, piece] = by_fold.take(folds[piece] * size + np.arange(size), axis=1)


def _least_squares(
    counts: Floats, means: Floats, comoments: Floats, centre: Floats
) -> Floats | None:
    """The prediction at the centre, and the slopes of least norm on standardized columns."""
    mean = means[0] + counts @ (means - means[0]) / counts.sum()
    products = comoments.sum(axis=0) + (means - mean).T * counts @ (means - mean)
    sizes = np.sqrt(products.diagonal()[1:].clip(0))
    if ((sizes > 0) & (sizes < 1e-7 * np.abs(mean[1:]) * counts.sum() ** 0.5)).any():
        return None
    scales = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    values, vectors = np.linalg.eigh(products[1:, 1:] * np.outer(scales, scales))
    kept = values > 1e-6
    if (values[~kept] > 1e-13).any():
        return None
    root = scales[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    slopes = root @ (products[0, 1:] @ root)
    return np.asarray(np.r_[mean[0] + slopes @ (centre - mean[1:]), slopes])
