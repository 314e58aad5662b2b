"""RobinCar's randomization lists. Each takes a `seed` in place of R's set.seed."""

from typing import Any

import numpy as np
import pandas as pd

from .._arguments import choice, number_between, whole_number
from .._data.frames import Frame, as_frame
from .._designs import Minimization, PermutedBlock, Simple
from .._errors import InputError
from .._random import Seed
from .._types import Array


def car_sr(n: int, p_trt: float, *, seed: Seed = None) -> Array:
    """RobinCar's simple randomization to the arms 0 and 1.

    Parameters
    ----------
    n
        The number of patients.
    p_trt
        The chance of arm 1.
    seed
        As in `Design.assign`.

    Returns
    -------
    numpy.ndarray
        Each patient's arm.

    Examples
    --------
    >>> rc.compat.car_sr(4, 0.5, seed=1).tolist()
    [0, 0, 0, 0]
    """
    share = number_between("p_trt", p_trt, 0, 1)
    patients = {"patient": range(whole_number("n", n, 0))}
    return np.asarray(Simple(allocation={0: 1 - share, 1: share}).assign(patients, seed))


def car_pb(z: Any, trt_label: Any, trt_alc: Any, blocksize: int = 4, *, seed: Seed = None) -> Array:
    """RobinCar's stratified permuted blocks.

    Parameters
    ----------
    z
        A frame or matrix whose columns are all strata.
    trt_label, trt_alc
        The arms' labels and ratios.
    blocksize
        The size of each block.
    seed
        As in `Design.assign`.

    Returns
    -------
    numpy.ndarray
        Each patient's arm.

    Examples
    --------
    >>> strata = rc.example_trial()[["region"]]
    >>> arms = rc.compat.car_pb(strata, ["A", "B"], [1, 1], blocksize=4, seed=1)
    """
    strata = _factors(z)
    design = PermutedBlock(list(strata.names), blocksize, _allocation(trt_label, trt_alc))
    return np.asarray(design.assign(strata, seed))


def car_ps(
    z: Any, treat: Any, ratio: Any, imb_measure: str, p_bc: float = 0.8, *, seed: Seed = None
) -> Array:
    """RobinCar's Pocock-Simon minimization.

    Parameters
    ----------
    z
        A frame or matrix whose columns are all factors to balance.
    treat, ratio
        The arms' labels and ratios.
    imb_measure
        ``"Range"`` or ``"SD"``.
    p_bc
        The chance of an arm that leaves the least imbalance.
    seed
        As in `Design.assign`.

    Returns
    -------
    numpy.ndarray
        Each patient's arm.

    Examples
    --------
    >>> factors = rc.example_trial()[["region", "insulin"]]
    >>> arms = rc.compat.car_ps(factors, ["A", "B"], [1, 1], imb_measure="Range", seed=1)
    """
    factors = _factors(z)
    imbalance = choice("imb_measure", imb_measure, ("Range", "SD")).lower()
    design = Minimization(list(factors.names), _allocation(treat, ratio), p_bc, imbalance)
    return np.asarray(design.assign(factors, seed))


def _factors(z: Any) -> Frame:
    if isinstance(z, np.ndarray | pd.Series | pd.DataFrame | list):
        z = pd.DataFrame(z).rename(columns=str)
    return as_frame(z)


def _allocation(labels: Any, ratios: Any) -> dict[Any, float]:
    labels, ratios = np.asarray(labels, object).ravel(), np.asarray(ratios, object).ravel()
    if not len(set(labels)) == len(labels) == len(ratios):
        raise InputError(f"Each arm needs one label and one ratio; got {labels} and {ratios}.")
    return dict(zip(labels, ratios, strict=True))
