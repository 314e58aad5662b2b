"""Lets pickles of release 0.1 find the private modules that they name. See `_migration`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_GONE = {
    f"robincar.{name}"
    for name in (
        *("_analysis", "_analysis.adjustment", "_analysis.analysis", "_estimators"),
        *("_endpoints.follow_up", "_endpoints.survival", "_learning.cross_fitting"),
        *("_models.families", "_models.glm", "_models.irls", "_models.working_model"),
        *("_results.contrast", "_results.facts", "_results.means", "_results.score_test"),
    )
}


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _GONE else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        from ._migration import stand_in

        vars(module)["__getattr__"] = stand_in


sys.meta_path.append(_Finder())
