"""RobinCar's option strings and result lists."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Self

from .._arguments import choice, column_names
from .._designs import BY_SCHEME, Design, Simple
from .._errors import InputError
from .._r.means import SCHEMES, VARIANCE_TYPES
from .._saving import pickled

_DESIGNS = {SCHEMES[scheme]: kind for scheme, kind in BY_SCHEME.items()}


class RList(Mapping[str, Any]):
    """A result with RobinCar's fields, read as ``x.result`` or ``x["result"]``.

    Its `native` attribute is the robincar result behind it.
    """

    def __init__(self, fields: Mapping[str, Any], native: Any = None) -> None:
        self._fields = dict(fields)
        self.native = native

    def __reduce__(self) -> Any:
        return pickled({"kind": "r_list", "fields": self._fields, "native": self.native})

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls(state["fields"], state["native"])

    def __getitem__(self, name: str) -> Any:
        return self._fields[name.replace(".", "_")]

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_fields", ()):
            raise AttributeError(f"The result has no field {name!r}.")
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        if self.native is not None:
            return repr(self.native)
        return "\n\n".join(f"${name}\n{value!r}" for name, value in self.items())


def design_of(car_scheme: str, car_strata_cols: Any) -> Design:
    kind = _DESIGNS[choice("car_scheme", car_scheme, _DESIGNS)]
    strata = column_names("car_strata_cols", car_strata_cols)
    if not strata and kind is not Simple:
        raise InputError(f"car_scheme={car_scheme!r} needs car_strata_cols.")
    return kind(strata)


def variance_of(variance_type: object) -> str:
    for name, number in VARIANCE_TYPES.items():
        if number == variance_type:
            return name
    raise InputError(f"variance_type must be 1, 2 or 3; got {variance_type!r}.")
