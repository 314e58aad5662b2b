"""RobinCar's option strings and result lists."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from .._arguments import choice, column_names
from .._designs import BY_SCHEME, Simple
from .._errors import InputError
from .._r.means import SCHEMES, VARIANCE_TYPES
from .._saving import pickled
from .._types import State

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


def shared_keywords(arguments: Mapping[str, Any]) -> State:
    """The treatment, the design and the variance, from the arguments of a function of RobinCar."""
    scheme, number = arguments["car_scheme"], arguments.get("variance_type", 1)
    kind = _DESIGNS[choice("car_scheme", scheme, _DESIGNS)]
    strata = column_names("car_strata_cols", arguments["car_strata_cols"])
    if not strata and kind is not Simple:
        raise InputError(f"car_scheme={scheme!r} needs car_strata_cols.")
    forms = [form for form, variance_type in VARIANCE_TYPES.items() if variance_type == number]
    if not forms:
        raise InputError(f"variance_type must be 1, 2 or 3; got {number!r}.")
    return {"treatment": arguments["treat_col"], "design": kind(strata), "variance": forms[0]}
