"""GLM families, by the names that users give."""

import math
from typing import NamedTuple, Self

from .. import _core
from .._arguments import choice, number_between
from .._errors import InputError

# The default comes first.
_LINKS = {name: _core.links_of(name) for name in _core.distributions}
# The variance never uses the model's dispersion, so the last two fit as their namesakes do.
FAMILIES = (*_LINKS, "quasibinomial", "quasipoisson")
LINKS = (*dict.fromkeys(link for links in _LINKS.values() for link in links), "1/mu^2")


class Family(NamedTuple):
    name: str
    link: str
    # The negative binomial's known size.
    theta: float | None = None

    @classmethod
    def checked(cls, name: object, link: object, theta: object) -> Self:
        name = choice("family", name, FAMILIES).removeprefix("quasi")
        links = _LINKS[name]
        link = "inverse_square" if link == "1/mu^2" else link
        link = links[0] if link is None else choice(f"link for the {name} family", link, links)
        if theta is None:
            return cls(name, link)
        if name != "negative_binomial":
            raise InputError(f"theta belongs to the negative_binomial family, not to {name}.")
        return cls(name, link, number_between("theta", theta, 0, math.inf, or_equal=True))

    @property
    def is_least_squares(self) -> bool:
        return self.name == "gaussian" and self.link == "identity"

    @property
    def text(self) -> str:
        return f"{self.name}, {self.link} link".replace("_", " ")
