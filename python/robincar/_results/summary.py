"""The patients of an analysis, described by arm. Only reports read it."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from .._types import State


class Summary:
    def __init__(self, state: Mapping[str, Any]) -> None:
        self.baseline, self.outcome = state["baseline"], state["outcome"]
        self.outcome_columns, self.labels = state["outcome_columns"], state["labels"]

    @classmethod
    def later(cls, summarize: Callable[..., State], *arguments: Any) -> Callable[[], Any]:
        return lambda: cls(summarize(*arguments))

    def _state_with(self, *_: object, **__: object) -> State:
        return {"kind": "summary", **vars(self)}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls(state)
