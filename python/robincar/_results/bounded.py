"""Comparisons on a scale with two ends, such as a probability."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._errors import InputError
from .._record.record import Record
from .._types import Floats
from .effects import Contrast


class BoundedContrast(Contrast):
    """A `Contrast` whose intervals and tests are made on the log odds, so they stay in range."""

    _kind = "bounded_contrast"

    @property
    def _no_effect(self) -> float:
        return float(np.mean(self._record.method["bounds"]))

    def _odds(self, values: Floats) -> Floats:
        low, high = self._record.method["bounds"]
        return np.asarray((values - low) / (high - values))

    def _tested(self) -> Record:
        record, (low, high) = self._record, self._record.method["bounds"]
        slopes = np.diag((high - low) / (high - record.estimates) ** 2)
        covariance = _core.delta_method(record.covariance, slopes)
        return record._replace(
            estimates=self._odds(record.estimates), covariance=covariance, is_ratio=True
        )

    def _null(self, null: object) -> list[float]:
        values, (low, high) = np.array(super()._null(null)), self._record.method["bounds"]
        if ((values <= low) | (values >= high)).any():
            raise InputError(f"null must lie between {low} and {high}; got {null!r}.")
        return list(map(float, self._odds(values)))

    def _inference(self, level: float, *hypothesis: Any, **options: Any) -> Floats:
        table, (low, high) = (
            super()._inference(level, *hypothesis, **options),
            self._record.method["bounds"],
        )
        table[:, 0], table[:, 1] = self._record.estimates, self._errors()
        table[:, 2:4] = high - (high - low) / (1 + table[:, 2:4])
        return table
