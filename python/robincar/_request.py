"""A request: all that was asked of an analysis, as plain data under the keys of a plan."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, Self, TypeVar

import numpy as np

from ._arguments import find_label
from ._designs import Design, design_state
from ._types import Label, State

T = TypeVar("T")


class Hypothesis(NamedTuple):
    level: float = 0.95
    # For all comparisons, or for each. None is no effect.
    null: float | Sequence[float] | None = None
    alternative: str = "two-sided"
    adjust: str | None = None
    test: str = "wald"

    def facts(self) -> dict[str, str]:
        """A line for a header, unless the tests are the usual ones."""
        clauses = []
        if self.null is not None:
            clauses.append("null value " + ", ".join(f"{x:g}" for x in np.ravel(self.null)))
        if self.alternative != "two-sided":
            clauses.append(f"one-sided ({self.alternative})")
        if self.test != "wald":
            clauses.append(f"{self.test} test")
        if self.adjust is not None:
            clauses.append(f"adjusted by {self.adjust}")
        return {"Hypothesis": "; ".join(clauses)} if clauses else {}


class Request(dict[str, Any]):
    """Only what applies is a field. `calibrate` and `calibrate_on` have an item for each step."""

    def __init__(self, fields: Mapping[str, Any] = {}) -> None:
        super().__init__({name: value for name, value in fields.items() if value is not None})
        self._derived: dict[Hashable, Any] = {}

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A request is immutable. Use edited.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> Any:
        return Request, (dict(self),)

    def edited(self, **changes: Any) -> Request:
        """None takes a field away."""
        return Request(self | changes)

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """What follows from it alone. A simulation runs one request thousands of times."""
        if key not in self._derived:
            self._derived[key] = make()
        return self._derived[key]  # type: ignore[no-any-return]

    def only(self, names: Collection[str]) -> State:
        return {name: value for name, value in self.items() if name in names}

    @property
    def hypothesis(self) -> Hypothesis:
        return Hypothesis(**self.only(Hypothesis._fields))

    @property
    def is_of_visits(self) -> bool:
        return "visit" in self or "outcomes" in self

    @cached_property
    def added_covariates(self) -> tuple[str, ...]:
        """Those of all its calibrations."""
        return tuple(name for step in self.get("calibrate_on", ()) for name in step)

    def plain(self) -> State:
        """As a plan spells it. It shares no list or dict with the request."""
        fields = dict(self.edited(progress=None))
        if isinstance(design := fields.get("design"), Design):
            fields |= design_state(design) | {"allocation": design.allocation}
            fields["design"] = fields.pop("scheme").replace("_", "-")
        if isinstance(steps := fields.get("calibrate"), tuple):
            if len(steps) == 1:
                fields |= {"calibrate": steps[0], "calibrate_on": self.added_covariates}
            if not self.added_covariates:
                del fields["calibrate_on"]
        plain = {name: _copied(value) for name, value in fields.items()}
        return {name: value for name, value in plain.items() if value not in (None, [])}

    def with_rows(self, keys: State) -> State:
        """`plain`, with the keys by which a plan chose its rows, and the file's names for arms."""
        relabelled = (item.partition("=") for item in keys.get("arms", ()))
        names, plain = {label: name for name, _, label in relabelled if label}, self.plain()
        return plain | {key: _renamed(plain[key], names) for key in _OF_ARMS & plain.keys()} | keys

    def without_code(self) -> Request:
        """For storing: a learner or a function gives way to its name."""
        return self.edited(**{name: _named(self.get(name)) for name in _MAY_BE_CODE})

    @classmethod
    def from_saved(cls, fields: Mapping[str, Any], arms: Sequence[Label]) -> Self:
        return cls({name: _keyed_by(arms, value) for name, value in fields.items()})


_MAY_BE_CODE = ("learner", "contrast", "jacobian")

_OF_ARMS = {
    "allocation",
    "reference",
    "dropout_reference",
    "pairs",
    "contrast_weights",
    "predictions",
}


def _renamed(value: Any, names: Mapping[Any, str]) -> Any:
    if isinstance(value, Mapping):
        return {names.get(arm, arm): item for arm, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, names) for item in value]
    return names.get(value, value)


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_copied, value))
    return value.item() if isinstance(value, np.generic) else value


def _named(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(map(_named, value))
    if value is None or isinstance(value, str):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def _keyed_by(arms: Sequence[Label], value: Any) -> Any:
    """JSON's keys are text, but an arm's label may be a number."""
    if isinstance(value, list):
        return [_keyed_by(arms, item) for item in value]
    if not isinstance(value, Mapping):
        return value
    places = {key: find_label(key, arms) for key in value}
    return {key if place is None else arms[place]: value[key] for key, place in places.items()}
