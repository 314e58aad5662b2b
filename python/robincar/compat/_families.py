"""Stand-ins for R's family functions, for `g_family`."""

from typing import Any

from .._arguments import choice
from .._models.family import Family


def gaussian(link: str = "identity") -> Family:
    """R's ``gaussian(link)``.

    Returns
    -------
    Family
        For `g_family`.

    Examples
    --------
    >>> family = rc.compat.gaussian()
    """
    return Family.checked("gaussian", link, None)


def binomial(link: str = "logit") -> Family:
    """R's ``binomial(link)``.

    Returns
    -------
    Family
        For `g_family`.

    Examples
    --------
    >>> family = rc.compat.binomial("probit")
    """
    return Family.checked("binomial", link, None)


def poisson(link: str = "log") -> Family:
    """R's ``poisson(link)``.

    Returns
    -------
    Family
        For `g_family`.

    Examples
    --------
    >>> family = rc.compat.poisson()
    """
    return Family.checked("poisson", link, None)


def Gamma(link: str = "inverse") -> Family:
    """R's ``Gamma(link)``.

    Returns
    -------
    Family
        For `g_family`.

    Examples
    --------
    >>> family = rc.compat.Gamma("log")
    """
    return Family.checked("gamma", link, None)


def inverse_gaussian(link: str = "1/mu^2") -> Family:
    """R's ``inverse.gaussian(link)``.

    Returns
    -------
    Family
        For `g_family`.

    Examples
    --------
    >>> family = rc.compat.inverse_gaussian("log")
    """
    return Family.checked("inverse_gaussian", link, None)


def negative_binomial(theta: float | None = None, link: str = "log") -> Family:
    """R's ``MASS::negative.binomial(theta, link)``. Without `theta`, it is estimated.

    Returns
    -------
    Family
        For `g_family`.

    Examples
    --------
    >>> family = rc.compat.negative_binomial(2)
    """
    return Family.checked("negative_binomial", link, theta)


# The families that R names otherwise.
_RENAMED = {"Gamma": "gamma", "inverse.gaussian": "inverse_gaussian", "nb": "negative_binomial"}
_NAMES = ("gaussian", "binomial", "quasibinomial", "poisson", "quasipoisson", *_RENAMED)


def family_of(g_family: Any) -> Family:
    given = g_family() if callable(g_family) else g_family
    if isinstance(given, Family):
        return given
    name = choice("g_family", given, _NAMES)
    return Family.checked(_RENAMED.get(name, name), None, None)
