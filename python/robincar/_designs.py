"""Randomization designs."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import pandas as pd

from ._arguments import choice, column_names, number_between, whole_number
from ._assignment import Enrolment, Rule, as_arms, whole_ratios
from ._errors import InputError
from ._messages import first_few
from ._random import Seed, resolve_seed
from ._saving import as_label
from ._types import Label, Scheme, State


class _FrozenMapping(Mapping[Any, float]):
    """Unlike a mapping proxy, it can be pickled and hashed."""

    def __init__(self, items: Mapping[Any, float]) -> None:
        self._items: dict[Any, float] = dict(items)

    def __getitem__(self, key: Any) -> float:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __eq__(self, other: object) -> bool:
        # The order of the arms decides the list that a seed gives, so designs differ by it.
        if isinstance(other, _FrozenMapping):
            return list(self.items()) == list(other.items())
        return super().__eq__(other)

    def __hash__(self) -> int:
        return hash(tuple(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True, init=False, repr=False)
class Design:
    """How patients are assigned to arms. Use one of its five subclasses."""

    strata: tuple[str, ...]
    allocation: Mapping[Label, float] | None

    _scheme: ClassVar[Scheme]
    _title: ClassVar[str]

    def __init__(
        self, strata: str | Iterable[str], allocation: Mapping[Any, float] | None = None
    ) -> None:
        if not hasattr(self, "_scheme"):
            raise InputError("Use Simple, PermutedBlock, Minimization, BiasedCoin or Urn.")
        self._set(strata=column_names("strata", strata), allocation=_checked_allocation(allocation))

    def assign(self, data: Any, seed: Seed = None) -> pd.Categorical:
        """Return an arm for each row, taking the rows as patients in their order of arrival.

        The categories are the allocation's arms, in its order; without an allocation, 0 and 1.

        Parameters
        ----------
        data
            A frame with the columns of the strata.
        seed
            A whole number that fixes the list on every platform, or a NumPy generator. A patient's
            arm does not depend on later rows, so the list can be extended with the same seed.

        Returns
        -------
        pandas.Categorical
            Each row's arm.

        Examples
        --------
        >>> design = rc.PermutedBlock("site", 4, {"A": 1, "B": 1})
        >>> list(design.assign({"site": [1, 1, 1, 1]}, seed=1))
        ['B', 'A', 'A', 'B']
        """
        arms = list(self.allocation or (0, 1))
        enrolment = Enrolment(data, self.strata, self._scheme)
        return as_arms(enrolment.assign(self._rule(arms), resolve_seed(seed)), arms)

    def _rule(self, arms: Sequence[Label]) -> Rule:
        ratios = tuple(self.allocation[arm] if self.allocation else 1 for arm in arms)
        whole = whole_ratios(ratios, exact=self._scheme != "simple")
        # A rule takes probability, imbalance and weights under the same names.
        shared = vars(self).keys() & Rule._field_defaults.keys()
        settings = {name: getattr(self, name) for name in shared if getattr(self, name)}
        return Rule(self._scheme, whole, **settings)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _describe(self, joint: str = " by") -> str:
        return f"{self._title}{joint} {', '.join(self.strata)}" if self.strata else self._title

    def __getstate__(self) -> State:
        return vars(self) | {"allocation": self.allocation and dict(self.allocation)}

    def __setstate__(self, state: State) -> None:
        self._set(**state | {"allocation": _checked_allocation(state["allocation"])})

    def __repr__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        shown = ", ".join(f"{name}={value!r}" for name, value in values if value not in (None, ()))
        return f"{type(self).__name__}({shown})"


@dataclass(frozen=True, init=False, repr=False)
class Simple(Design):
    """Simple randomization: each patient's arm is drawn independently.

    Parameters
    ----------
    strata
        Columns for strata and joint calibration. The randomization does not use them.
    allocation
        Each arm's label and ratio, such as ``{"placebo": 1, "drug": 2}``.

    Examples
    --------
    >>> design = rc.Simple(allocation={"placebo": 1, "drug": 2})
    """

    _scheme = "simple"
    _title = "simple randomization"

    def __init__(
        self, strata: str | Iterable[str] = (), allocation: Mapping[Any, float] | None = None
    ) -> None:
        super().__init__(strata, allocation)

    def _describe(self, joint: str = " by") -> str:
        return f"{self._title} (strata: {', '.join(self.strata)})" if self.strata else self._title


@dataclass(frozen=True, init=False, repr=False)
class PermutedBlock(Design):
    """Permuted blocks within each stratum.

    Parameters
    ----------
    strata
        The columns whose joint levels are the strata.
    block_size
        One size, or several from which each block's is drawn. Only `assign` needs it; by default
        it is twice the smallest block that holds the allocation.
    allocation
        Each arm's label and ratio, such as ``{"placebo": 1, "drug": 2}``.

    Examples
    --------
    >>> design = rc.PermutedBlock(["region", "insulin"], block_size=[4, 6])
    """

    block_size: int | tuple[int, ...] | None

    _scheme = "permuted_block"
    _title = "permuted blocks"

    def __init__(
        self,
        strata: str | Iterable[str],
        block_size: int | Iterable[int] | None = None,
        allocation: Mapping[Any, float] | None = None,
    ) -> None:
        super().__init__(strata, allocation)
        sizes: int | tuple[int, ...] | None = None
        if isinstance(block_size, Iterable):
            sizes = tuple(whole_number("block_size", size, 2, 10**6) for size in block_size)
            if not sizes:
                raise InputError("block_size must hold at least one size.")
        elif block_size is not None:
            sizes = whole_number("block_size", block_size, 2, 10**6)
        self._set(block_size=sizes)

    def _rule(self, arms: Sequence[Label]) -> Rule:
        sizes = [self.block_size] if isinstance(self.block_size, int) else self.block_size
        return super()._rule(arms)._replace(block_sizes=sizes or ())


@dataclass(frozen=True, init=False, repr=False)
class Minimization(Design):
    """Pocock and Simon's minimization, which balances the margins of the factors.

    The variance of most estimators is unknown under minimization, so an analysis applies strata
    calibration last, which makes it valid.

    Parameters
    ----------
    strata
        The columns of the factors to balance.
    allocation
        Each arm's label and ratio, such as ``{"placebo": 1, "drug": 2}``.
    probability
        The chance of assigning an arm that leaves the least imbalance.
    imbalance
        How a margin's imbalance is measured: ``"range"`` or ``"sd"``.
    weights
        Each factor's weight, as a list or by column name. By default they are equal.

    Examples
    --------
    >>> design = rc.Minimization(["site", "sex"], probability=0.9)
    """

    probability: float
    imbalance: str
    weights: tuple[float, ...] | None

    _scheme = "minimization"
    _title = "minimization"

    def __init__(
        self,
        strata: str | Iterable[str],
        allocation: Mapping[Any, float] | None = None,
        probability: float = 0.8,
        imbalance: str = "range",
        weights: Sequence[float] | Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(strata, allocation)
        if not self.strata:
            raise InputError("Minimization needs strata: the columns of the factors to balance.")
        self._set(
            probability=_checked_probability(probability),
            imbalance=choice("imbalance", imbalance, ("range", "sd")),
            weights=None if weights is None else _checked_weights(weights, self.strata),
        )


@dataclass(frozen=True, init=False, repr=False)
class BiasedCoin(Design):
    """Efron's biased coin within each stratum.

    Parameters
    ----------
    strata
        The columns whose joint levels are the strata.
    allocation
        Each arm's label and ratio, such as ``{"placebo": 1, "drug": 2}``.
    probability
        The chance of assigning an arm that lags in the patient's stratum.

    Examples
    --------
    >>> design = rc.BiasedCoin("region", probability=0.75)
    """

    probability: float

    _scheme = "biased_coin"
    _title = "biased coin"

    def __init__(
        self,
        strata: str | Iterable[str],
        allocation: Mapping[Any, float] | None = None,
        probability: float = 2 / 3,
    ) -> None:
        super().__init__(strata, allocation)
        self._set(probability=_checked_probability(probability))


@dataclass(frozen=True, init=False, repr=False)
class Urn(Design):
    """Wei's urn within each stratum: each draw adds a ball of every other arm.

    Parameters
    ----------
    strata
        The columns whose joint levels are the strata.
    allocation
        Each arm's label and ratio. The ratios must be equal.

    Examples
    --------
    >>> design = rc.Urn("region")
    """

    _scheme = "urn"
    _title = "urn"

    def __init__(
        self, strata: str | Iterable[str], allocation: Mapping[Any, float] | None = None
    ) -> None:
        super().__init__(strata, allocation)
        if self.allocation and len(set(self.allocation.values())) > 1:
            raise InputError(
                "Wei's urn drifts to equal arms whatever it starts with, so it cannot keep the "
                f"allocation {self.allocation!r}. Use PermutedBlock, BiasedCoin or Minimization."
            )


BY_SCHEME: dict[str, type[Design]] = {}
for _kind in (Simple, PermutedBlock, Minimization, BiasedCoin, Urn):
    BY_SCHEME[_kind._scheme] = _kind
    # Pickles then name the public class, wherever it is defined.
    _kind.__module__ = "robincar"


def design_state(design: Design) -> State:
    state = {field.name: getattr(design, field.name) for field in fields(BY_SCHEME[design._scheme])}
    # As pairs, since JSON's keys are text and have no order.
    pairs = design.allocation and list(design.allocation.items())
    return {"scheme": design._scheme, **state, "allocation": pairs}


def design_from(state: Mapping[str, Any]) -> Design:
    kind, pairs = BY_SCHEME[state["scheme"]], state["allocation"]
    settings = {field.name: state[field.name] for field in fields(kind)}
    return kind(**settings | {"allocation": pairs and {as_label(arm): n for arm, n in pairs}})


def checked_design(design: object) -> Design:
    if not isinstance(design, Design):
        raise InputError(
            "design must be Simple(...), PermutedBlock(...), Minimization(...), BiasedCoin(...) or "
            f"Urn(...); got {design!r}."
        )
    return design


def _checked_allocation(allocation: object) -> _FrozenMapping | None:
    if allocation is None:
        return None
    if not isinstance(allocation, Mapping) or len(allocation) < 2:
        raise InputError(
            "allocation must give the ratios of at least two arms, such as "
            f"{{'placebo': 1, 'drug': 2}}; got {allocation!r}."
        )
    for arm, ratio in allocation.items():
        number_between(f"The allocation of {arm!r}", ratio, 0, math.inf)
    return _FrozenMapping(allocation)


def _checked_probability(probability: object) -> float:
    # At one half or less the coin no longer pulls towards balance.
    return number_between("probability", probability, 0.5, 1, or_equal=True)


def _checked_weights(weights: object, strata: tuple[str, ...]) -> tuple[float, ...]:
    if isinstance(weights, Mapping):
        weights = [weights[name] for name in strata] if set(weights) == set(strata) else ()
    values = list(weights) if isinstance(weights, Iterable) else []
    if len(values) != len(strata):
        raise InputError(f"weights needs one number for each of {first_few(strata)}.")
    return tuple(number_between("Each of weights", value, 0, math.inf) for value in values)


SIMPLE = Simple()
