"""Optional dependencies."""

from importlib import import_module
from typing import Any

from ._errors import RobinCarError


def optional(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise RobinCarError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with robincar's {extra!r} "
            f"and 'all' extras ({error})."
        ) from error
