"""For the site. Parameters that share a description would all get the first one's type."""

from typing import Any

import griffe


class GroupedParameters(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        for section in func.docstring.parsed if func.docstring else ():
            for described in section.value if section.kind.value == "parameters" else ():
                own = func.parameters[described.name]
                described.annotation, described.value = own.annotation, own.default
