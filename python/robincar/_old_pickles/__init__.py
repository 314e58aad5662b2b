"""Opens the pickles of earlier releases.

Those of 3257303 name private classes, which `stand_ins` supplies; importing this package lets
pickle find them. Those of 4b2b624 hold a state as today's do, with their rows as `rows` describes.
"""

import re
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_GONE = re.compile(
    r"robincar\.(_analysis(\.adjustment|\.analysis)?|_estimators|_endpoints\.(follow_up|survival)"
    r"|_learning\.cross_fitting|_models\.(families|given|glm|irls|working_model)"
    r"|_results\.(contrast|facts|means|score_test))"
)


class _Finder:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _GONE.fullmatch(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        from .stand_ins import stand_in

        vars(module)["__getattr__"] = stand_in


sys.meta_path.append(_Finder())
