"""scale, poly, ns and bs: transforms that are fitted to all the data before any is applied.

scale is (x - mean) / sd, with n - 1 in the sd. poly gives the polynomials that are orthonormal on
the data. The inner knots of ns and bs stand at equally spaced quantiles, unless they are given.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._arguments import whole_number
from .._data.batch import Patients
from .._data.parts import Parts
from .._errors import InputError
from .._types import Floats
from .calls import options
from .evaluate import Transform, Transforms, numeric
from .quantiles import quantiles
from .splines import Spline
from .syntax import Node

_MAX_DEGREE = 25
_MAX_DF = 200


def fit_transforms(nodes: Iterable[Node], patients: Parts[Patients]) -> Transforms:
    transforms: dict[str, Transform] = {}
    for call in (part for node in nodes if node.children for part in node.walk()):
        if call.function in _FITTERS and call.text not in transforms:
            values = patients.map(partial(_observed, call.children[0], dict(transforms)))
            with np.errstate(all="ignore"):
                transforms[call.text] = _FITTERS[call.function](call, options(call), values)
    return transforms


def _observed(node: Node, transforms: Transforms, patients: Patients) -> Floats:
    values = numeric(node, patients.batch, transforms)
    return values[np.isfinite(values)]


def _sum(values: Parts[Floats], function: Callable[[Floats], Any]) -> float:
    return float(values.reduce(lambda x: np.sum(function(x))))


def _count_and_range(call: Node, values: Parts[Floats]) -> tuple[int, float, float]:
    count, lowest, highest = values.reduce(
        lambda x: (len(x), x.min(initial=math.inf), x.max(initial=-math.inf)),
        lambda a, b: (a[0] + b[0], min(a[1], b[1]), max(a[2], b[2])),
    )
    if not lowest < highest:
        raise InputError(f"{call.text} needs at least two distinct finite values.")
    return count, float(lowest), float(highest)


def _flag(call: Node, given: dict[str, Any], name: str) -> bool:
    if not isinstance(given[name], bool):
        raise InputError(f"In {call.text}, {name} must be TRUE or FALSE.")
    return bool(given[name])


def _whole(call: Node, given: dict[str, Any], name: str, least: int, most: int) -> int:
    return whole_number(f"In {call.text}, {name}", given[name], least, most)


def _numbers(call: Node, given: dict[str, Any], name: str) -> list[float]:
    values = given[name] if isinstance(given[name], list) else [given[name]]
    if not all(isinstance(value, float) for value in values) or len(values) > _MAX_DF:
        raise InputError(f"In {call.text}, {name} must be at most {_MAX_DF} numbers.")
    return sorted(values)


@dataclass(frozen=True)
class _Scale:
    centre: float
    spread: float

    def __call__(self, x: Floats) -> Floats:
        return (x - self.centre) / self.spread


def _fit_scale(call: Node, given: dict[str, Any], values: Parts[Floats]) -> Transform:
    centre, spread = given["center"], given["scale"]
    if not isinstance(centre, bool | float) or not isinstance(spread, bool | float):
        raise InputError(f"In {call.text}, center and scale must be TRUE, FALSE or a number.")
    count, _, _ = _count_and_range(call, values)
    if centre is True:
        centre = _sum(values, np.sum) / count
    if spread is True:
        spread = math.sqrt(_sum(values, lambda x: (x - centre) ** 2) / (count - 1))
    return _Scale(float(centre), 1.0 if spread is False else spread)


@dataclass(frozen=True)
class _Polynomials:
    """p[j + 1] = ((x - centres[j]) p[j] - links[j] p[j - 1]) / norms[j], from p[0] = first."""

    first: float
    centres: tuple[float, ...] = ()
    links: tuple[float, ...] = ()
    norms: tuple[float, ...] = ()

    def all(self, x: Floats) -> list[Floats]:
        rows = [np.zeros(len(x)), np.full(len(x), self.first)]
        for centre, link, norm in zip(self.centres, self.links, self.norms, strict=True):
            rows.append(((x - centre) * rows[-1] - link * rows[-2]) / norm)
        return rows[1:]

    def __call__(self, x: Floats) -> Floats:
        return np.array(self.all(x)[1:])


@dataclass(frozen=True)
class _Shifted:
    """A basis of x - origin, so that a large mean costs it no digits."""

    origin: float
    basis: Transform

    def __call__(self, x: Floats) -> Floats:
        return self.basis(x - self.origin)


def _fit_poly(call: Node, given: dict[str, Any], values: Parts[Floats]) -> Transform:
    degree = _whole(call, given, "degree", 1, _MAX_DEGREE)
    if _flag(call, given, "raw"):
        return _Polynomials(1.0, (0.0,) * degree, (0.0,) * degree, (1.0,) * degree)
    count, lowest, highest = _count_and_range(call, values)
    shifted = values.map(_Scale(lowest, 1.0))
    basis = _Polynomials(count**-0.5)
    for _ in range(degree):
        basis = _extended(basis, shifted)
        if not basis.norms[-1] > 1e-9 * (highest - lowest):
            raise InputError(f"In {call.text}, degree must be less than the distinct values.")
    return _Shifted(lowest, basis)


def _extended(basis: _Polynomials, values: Parts[Floats]) -> _Polynomials:
    """With the next polynomial that is orthonormal on the values."""
    centre = _sum(values, lambda x: x * basis.all(x)[-1] ** 2)
    centres, links = (*basis.centres, centre), (0.0, *basis.norms)
    unscaled = _Polynomials(basis.first, centres, links, (*basis.norms, 1.0))
    norm = math.sqrt(_sum(values, lambda x: unscaled.all(x)[-1] ** 2))
    return _Polynomials(basis.first, centres, links, (*basis.norms, norm))


def _fit_spline(call: Node, given: dict[str, Any], values: Parts[Floats]) -> Transform:
    natural = call.function == "ns"
    degree = 3 if natural else _whole(call, given, "degree", 1, _MAX_DEGREE)
    intercept = _flag(call, given, "intercept")
    _, low, high = _count_and_range(call, values)
    if given["Boundary.knots"] is not None:
        boundary = _numbers(call, given, "Boundary.knots")
        if len(set(boundary)) != 2 or len(boundary) != 2:
            raise InputError(f"In {call.text}, Boundary.knots must be two different numbers.")
        low, high = boundary
    knots: list[float] = []
    if given["knots"] is not None:
        knots = _numbers(call, given, "knots")
    elif given["df"] is not None:
        least = (1 if natural else degree) + intercept
        count = _whole(call, given, "df", least, _MAX_DF) - least
        inside = values.map(lambda x: x[(x >= low) & (x <= high)])
        knots = quantiles(inside, [(i + 1) / (count + 1) for i in range(count)])
    if not all(low < knot < high for knot in knots):
        raise InputError(
            f"In {call.text}, the knots must lie strictly between {low:g} and {high:g}; they are "
            f"{', '.join(f'{knot:g}' for knot in knots)}. Give other knots or a smaller df."
        )
    return Spline(low, high, tuple(knots), degree, natural, intercept)


_FITTERS = {"scale": _fit_scale, "poly": _fit_poly, "ns": _fit_spline, "bs": _fit_spline}
