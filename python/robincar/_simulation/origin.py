"""How a result was made from its data, so that it can be made again with other arms."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

from .._data.source import Source
from .._designs import SIMPLE, Design
from .._random import resolve_seed

P = ParamSpec("P")
R = TypeVar("R")


class Origin(NamedTuple):
    source: Source
    treatment: str
    design: Design
    # The first takes the data, and each other the result before it.
    steps: tuple[Callable[[Any], Any], ...]

    def then(self, step: Callable[[Any], Any]) -> Origin:
        return Origin(self.source, self.treatment, self.design, (*self.steps, step))

    def analyse(self, data: Any) -> Any:
        for step in self.steps:
            data = step(data)
        return data

    def randomization_test(self, contrast: Any, **options: Any) -> Any:
        from .replay import test_of_contrast

        return test_of_contrast(self, contrast, **options)


def replayable(analysis: Callable[P, R]) -> Callable[P, R]:
    """For a function that takes `data` first, with a row for each patient."""
    is_seeded = "seed" in (analysis.__kwdefaults__ or ())

    @wraps(analysis)
    def remembering(*given: Any, **keywords: Any) -> Any:
        plain: Any = analysis
        if not given and "data" not in keywords:
            return plain(**keywords)
        source = Source.of(given[0] if given else keywords.pop("data"))
        if is_seeded:
            keywords["seed"] = resolve_seed(keywords.get("seed"))
        result = source.analysed_by(partial(_call, plain, given[1:], keywords))
        first = partial(_call, remembering, given[1:], keywords)
        design = keywords.get("design", SIMPLE)
        vars(result)["_origin"] = Origin(source, keywords["treatment"], design, (first,))
        return result

    return remembering


def _call(analysis: Any, given: tuple[Any, ...], keywords: dict[str, Any], data: Any) -> Any:
    return analysis(data, *given, **keywords)
