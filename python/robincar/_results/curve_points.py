"""Survival curves at many times, as a result holds them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core
from .._types import Array, Floats, State


class Points(NamedTuple):
    """Each array has a row for each time, and a column for each arm."""

    time: Floats
    estimates: Floats
    covariances: Floats
    at_risk: Array
    # Up to each time.
    events: Array

    @classmethod
    def of(cls, details: Mapping[str, Any]) -> Self:
        times, arms = details["_estimates"].shape
        return cls(
            time=np.array(details["times"]),
            estimates=details["_estimates"],
            covariances=details["_covariances"].reshape(times, arms, arms),
            at_risk=details["at_risk"].astype(np.int64),
            events=details["events_so_far"].astype(np.int64),
        )

    def columns(self, level: float) -> dict[str, Array]:
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)
        estimate, se, lower, upper = _core.bands(self.estimates, variances, level)
        counts = {"at_risk": self.at_risk, "events": self.events}
        return counts | {"estimate": estimate, "se": se, "lower": lower, "upper": upper}

    def thinned(self, most: int) -> Points:
        rows = np.searchsorted(self.time, _core.evenly_spread(self.time.tolist(), most))
        return Points(*(values[rows] for values in self))

    def state(self) -> State:
        """A covariance is kept as its lower triangle."""
        rows, columns = np.tril_indices(self.estimates.shape[1])
        return self._asdict() | {"covariances": self.covariances[:, rows, columns]}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        time = np.array(state["time"], np.float64)
        estimates = np.array(state["estimates"], np.float64)
        rows, columns = np.tril_indices(arms := estimates.shape[1])
        covariances = np.empty((len(time), arms, arms))
        covariances[:, rows, columns] = covariances[:, columns, rows] = state["covariances"]
        at_risk, events = np.array(state["at_risk"]), np.array(state["events"])
        return cls(time, estimates, covariances, at_risk, events)
