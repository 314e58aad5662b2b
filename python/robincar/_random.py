"""Seeds. Inside a simulation, a call without one draws it from the replicate's generator."""

from contextvars import ContextVar
from typing import TypeAlias

import numpy as np

from ._arguments import whole_number

Seed: TypeAlias = "int | np.random.Generator | None"

ambient: ContextVar[np.random.Generator | None] = ContextVar("ambient", default=None)


def resolve_seed(seed: object) -> int:
    if seed is None:
        seed = ambient.get() or np.random.default_rng()
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return whole_number("seed", seed, 0, 2**64 - 1)


def stream(seed: int, *path: int) -> np.random.Generator:
    """An independent generator for one piece of work, whoever runs it and when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))
