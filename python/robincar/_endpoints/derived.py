"""Arm means of the numbers that an endpoint gives its patients, such as a rate's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from operator import methodcaller
from typing import Any, ClassVar, Self

from .._arguments import column_names
from .._engine.adjuster import Adjuster
from .._engine.analysis import Analysis
from .._errors import announce, needs_rows
from .._record.record import Record
from .._results.arm_means import ArmMeans
from .._results.recorded import Recorded, Related
from .._results.summary import Summary
from .._saving import class_of
from .._types import State


class Endpoint(ABC):
    """An estimand, with what it needs of the patients' outcomes."""

    # Its name in pickles.
    kind: ClassVar[str]

    @abstractmethod
    def estimate(self, adjuster: Adjuster) -> tuple[Record, Analysis | None]:
        """With the analysis of each patient's number, if the estimates are that one's."""

    def related(self, adjuster: Adjuster) -> dict[str, Related]:
        return {}

    @abstractmethod
    def state(self) -> State: ...

    @classmethod
    @abstractmethod
    def from_state(cls, state: Mapping[str, Any], adjuster: Adjuster) -> Endpoint: ...


class EndpointMeans(ArmMeans):
    """Each arm's rate, restricted mean or other estimate. It is used like `ArmMeans`."""

    _kind = "endpoint_means"
    # Gives the endpoint, how it was adjusted, and that analysis. None in a saved result.
    _made: Callable[[], tuple[Endpoint, Adjuster, Analysis | None]] | None = None

    def __init__(self, endpoint: Endpoint, adjuster: Adjuster) -> None:
        record, analysis = endpoint.estimate(adjuster)
        related: dict[str, Related] = {
            "naive": lambda: self._again(adjuster.naive()),
            "summary": Summary.later(adjuster.summary),
            **endpoint.related(adjuster),
        }
        if adjuster.adjusts:
            related["unadjusted"] = lambda: self._again(adjuster.unadjusted())
        Recorded.__init__(self, record, related)
        vars(self).update(_analysis=analysis, _made=lambda: (endpoint, adjuster, analysis))

    def calibrate(self, kind: str = "joint", covariates: str | Iterable[str] = ()) -> ArmMeans:
        """Return the estimates with the strata, or further covariates, in the adjustment.

        Parameters
        ----------
        kind
            ``"joint"`` gives the regression in each arm an intercept for each stratum.
            ``"strata"`` adds each stratum's mean residual afterwards. ``"linear"`` only adds
            `covariates`.
        covariates
            Further columns or terms to adjust for.

        Returns
        -------
        ArmMeans
            New estimates. These stay as they are.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> design = rc.PermutedBlock(["region", "insulin"])
        >>> rates = rc.rate(trial, events="rescue", exposure="days", treatment="arm", design=design)
        >>> calibrated = rates.calibrate("joint")
        """
        names = column_names("covariates", covariates)
        calibrated = self._again(self._rows("calibrate")[1].calibrated(kind, names))
        announce(note for note in calibrated._notes if note not in self._notes)
        return self._leads_to(calibrated, methodcaller("calibrate", kind, names))

    def _rows(self, purpose: str) -> tuple[Endpoint, Adjuster, Analysis | None]:
        if self._made is None:
            raise needs_rows(purpose)
        return self._made()

    def _again(self, adjuster: Adjuster) -> EndpointMeans:
        endpoint, _, analysis = self._rows("This")
        if analysis is not None:
            analysis.require_unchanged()
        return EndpointMeans(endpoint, adjuster)

    def _with_rows(self, purpose: str) -> Analysis:
        if (analysis := self._rows(purpose)[2]) is None:
            raise needs_rows(purpose)
        return analysis

    def _state(self, *, whole: bool) -> State:
        if not whole or self._made is None:
            return Recorded._state(self, whole=whole)
        endpoint, adjuster, _ = self._made()
        made = {"kind": endpoint.kind, "endpoint": endpoint.state(), "adjuster": adjuster.state()}
        return Recorded._state(self, whole=True) | {"made": made}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        result = super()._from_state(state)
        if "made" in state:
            vars(result)["_made"] = cache(partial(_remade, state["made"]))
        return result


def announced(result: EndpointMeans) -> EndpointMeans:
    announce(result._notes)
    return result


def _remade(state: Mapping[str, Any]) -> tuple[Endpoint, Adjuster, Analysis | None]:
    adjuster = Adjuster.from_state(state["adjuster"])
    endpoint = class_of(state["kind"]).from_state(state["endpoint"], adjuster)
    return endpoint, adjuster, endpoint.estimate(adjuster)[1]
