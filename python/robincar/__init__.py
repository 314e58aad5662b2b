"""Covariate adjustment in randomized trials, with standard errors that respect the design."""

import re as _re
from importlib import import_module as _import_module
from pathlib import Path as _Path

from . import _old_pickles  # noqa: F401
from ._core import version as __version__  # noqa: F401

# The stub lists the public names once, for type checkers and for this module. Each loads on first
# use, which keeps the import quick.
_STUB = _Path(__file__).with_suffix(".pyi").read_text("utf-8")
_HOMES = {
    name: home for home, name in _re.findall(r"^from (\.\S+) import (\w+) as \2$", _STUB, _re.M)
}
__all__ = sorted([*_HOMES, "__version__"])


def __getattr__(name: str) -> object:
    if name == "compat":
        return _import_module(".compat", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'robincar' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(_HOMES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
