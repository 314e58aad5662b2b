"""From a design and a frame to a list of arms."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from . import _core
from ._data.batch import Batch
from ._data.frames import require_columns
from ._data.source import Source
from ._data.trial import check_discrete
from ._errors import InputError
from ._messages import counted
from ._types import Array, Label, Scheme


class Rule(NamedTuple):
    """A design's settings, as the core reads them."""

    scheme: Scheme
    allocation: Sequence[int]
    block_sizes: Sequence[int] = ()
    probability: float | None = None
    imbalance: str = "range"
    weights: Sequence[float] = ()


class Enrolment:
    """The patients' strata in order of arrival, ready to be assigned any number of times."""

    def __init__(self, data: Any, strata: tuple[str, ...], scheme: Scheme) -> None:
        frame = Source.of(data).frames.whole("assign")
        strata = () if scheme == "simple" else strata
        require_columns(frame.names, strata)
        batch = Batch((), frame)
        for name in strata:
            levels = batch.factor(name).levels
            if levels.missing:
                raise InputError(
                    f"Column {name!r} has {counted(levels.missing, 'missing value')}, and nobody "
                    "can be assigned without a stratum. Give the unknown a level of its own."
                )
            check_discrete(name, levels.present, batch.size)
        marginal = scheme == "minimization" or not strata
        factors = [batch.factor(name) for name in strata] if marginal else [batch.factor(*strata)]
        self._factors = [(codes, max(len(levels.present), 1)) for codes, levels in factors]
        self._size = batch.size

    def assign(self, rule: Rule, seed: int) -> Array:
        return self.under(rule).assign(seed)

    def under(
        self, rule: Rule, arms: Sequence[int] = (), analysed: Array | None = None
    ) -> _core.Enrolment:
        """For an analysis: its code for each of the rule's arms, and whom it did not drop."""
        return _core.Enrolment(rule, self._factors, self._size, list(arms), analysed)


@lru_cache(maxsize=64)
def whole_ratios(ratios: tuple[float, ...], *, exact: bool) -> list[int]:
    """The smallest whole numbers in these proportions; if not `exact`, close ones will do."""
    relative = [ratio / min(ratios) for ratio in ratios]
    fractions = [Fraction(float(value)).limit_denominator(1000) for value in relative]
    scale = math.lcm(*(fraction.denominator for fraction in fractions))
    close = all(math.isclose(f, x, rel_tol=1e-9) for f, x in zip(fractions, relative, strict=True))
    if close and max(fractions) * scale < 2**31:
        return [int(fraction * scale) for fraction in fractions]
    if exact:
        raise InputError(
            f"This design balances counts, so its allocation must be a ratio of small whole "
            f"numbers; {':'.join(f'{ratio:g}' for ratio in ratios)} is not."
        )
    return [max(round(ratio / max(ratios) * 2**31), 1) for ratio in ratios]


def as_arms(codes: Array, arms: Sequence[Label]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, dtype=_arm_type(*arms), validate=False)


@lru_cache(maxsize=64, typed=True)
def _arm_type(*arms: Label) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(list(arms))
