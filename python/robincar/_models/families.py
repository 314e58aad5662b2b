"""GLM families: their links and the outcomes that they accept."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

from .. import _core
from .._arguments import choice, number_between
from .._errors import InputError
from .._types import Floats

# Each link at a mean, with its derivative there. Fits start from these; the core inverts them.
_LINKS: dict[str, Callable[[float], tuple[float, float]]] = {
    "identity": lambda mu: (mu, 1.0),
    "log": lambda mu: (math.log(mu), 1 / mu),
    "logit": lambda mu: (math.log(mu / (1 - mu)), 1 / (mu * (1 - mu))),
    "probit": lambda mu: (z := NormalDist().inv_cdf(mu), 1 / NormalDist().pdf(z)),
    "cloglog": lambda mu: (math.log(rate := -math.log1p(-mu)), 1 / ((1 - mu) * rate)),
    "inverse": lambda mu: (1 / mu, -(mu**-2)),
    "inverse_square": lambda mu: (mu**-2, -2 * mu**-3),
    "sqrt": lambda mu: (math.sqrt(mu), 0.5 / math.sqrt(mu)),
}


class _Rules(NamedTuple):
    # The default comes first.
    links: tuple[str, ...]
    accepts: Callable[[float, float], bool]
    range: str
    # Where the dispersion is estimated, the variance is proportional to this power of the mean.
    variance_power: int | None = None


_COUNTS = _Rules(("log", "identity", "sqrt"), lambda low, _: low >= 0, "must not be negative")
_FAMILIES = {
    "gaussian": _Rules(("identity", "log", "inverse"), lambda _, __: True, "", 0),
    "binomial": _Rules(
        ("logit", "probit", "cloglog", "log", "identity"),
        lambda low, high: low >= 0 and high <= 1,
        "must lie between 0 and 1",
    ),
    "poisson": _COUNTS,
    "negative_binomial": _COUNTS,
    "gamma": _Rules(("inverse", "log", "identity"), lambda low, _: low > 0, "must be positive", 2),
    "inverse_gaussian": _Rules(
        ("inverse_square", "inverse", "log", "identity"),
        lambda low, _: low > 0,
        "must be positive",
        3,
    ),
}
_DISTRIBUTIONS = _core.Distribution.__members__
_CORE_LINKS = _core.Link.__members__


class Family(NamedTuple):
    name: str
    link: str
    # Of the negative binomial: None until it is estimated, and infinite in the Poisson limit.
    theta: float | None = None
    # How far outcomes are drawn from the edge of their range, while a fit approaches it.
    barrier: float = 0.0

    @classmethod
    def checked(cls, name: object, link: object, theta: object) -> Family:
        name = choice("family", name, _FAMILIES)
        links = _FAMILIES[name].links
        link = "inverse_square" if link == "1/mu^2" else link
        link = links[0] if link is None else choice(f"link for the {name} family", link, links)
        if theta is None:
            return cls(name, link)
        if name != "negative_binomial":
            raise InputError(f"theta belongs to the negative_binomial family, not to {name}.")
        return cls(name, link, number_between("theta", theta, 0, math.inf, or_equal=True))

    @property
    def distribution(self) -> str:
        limit = self.name == "negative_binomial" and self.theta in (None, math.inf)
        return "poisson" if limit else self.name

    @property
    def is_canonical(self) -> bool:
        return (
            self.distribution != "negative_binomial" and self.link == _FAMILIES[self.name].links[0]
        )

    def edge_reached(self, lowest: float, highest: float) -> int | None:
        """0 or 1, if fitted means with this range come numerically to that edge."""
        if self.name == "binomial" and highest > 1 - 1e-6:
            return 1
        return 0 if lowest < 1e-6 * min(highest, 1.0) else None

    @property
    def can_leave_range(self) -> bool:
        """Whether finite coefficients can give a probability or a rate that is impossible."""
        log_binomial = self.name == "binomial" and self.link == "log"
        return self.variance_power is None and (log_binomial or self.link in ("identity", "sqrt"))

    @property
    def takes_barrier(self) -> bool:
        """Whether a barrier can find a maximum at the edge of that range."""
        return self.can_leave_range and self.name != "negative_binomial" and self.link != "sqrt"

    @property
    def is_least_squares(self) -> bool:
        return self.name == "gaussian" and self.link == "identity"

    @property
    def variance_power(self) -> int | None:
        return _FAMILIES[self.name].variance_power

    def fit(self, coefficients: Floats) -> _core.Fit:
        distribution = _DISTRIBUTIONS[self.distribution]
        link = _CORE_LINKS[self.link]
        return _core.Fit(distribution, link, self.theta or 0.0, self.barrier, coefficients)

    def check_outcome(self, name: str, summary: _core.Summary) -> None:
        rules = _FAMILIES[self.name]
        low, high = summary.lowest, summary.highest
        if not rules.accepts(low, high):
            advice = " Name the event with event_value=." if self.name == "binomial" else ""
            raise InputError(
                f"For the {self.name} family the outcome {name} {rules.range}, but it runs from "
                f"{low:g} to {high:g}.{advice}"
            )
        if low == high and not self.is_least_squares:
            raise InputError(f"The outcome {name} is {low:g} for every patient: no model can fit.")

    def link_at(self, name: str, mean: float) -> tuple[float, float]:
        try:
            return _LINKS[self.link](mean)
        except (ValueError, ArithmeticError):
            raise InputError(
                f"The {self.link} link is undefined at {mean:g}, the mean of the outcome {name}."
            ) from None
