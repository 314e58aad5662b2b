"""The embedded R session. rpy2 is imported only when it is needed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ._errors import RobinCarError


def r_objects() -> Any:
    try:
        import rpy2.robjects
    except Exception as error:
        raise RobinCarError(
            f"This needs R and rpy2 (the 'r' extra of robincar), which did not load: {error}"
        ) from error
    return rpy2.robjects


@contextmanager
def plain_conversion() -> Iterator[Any]:
    """rpy2's objects, free of any NumPy or pandas conversion that the user switched on."""
    ro = r_objects()
    with ro.conversion.localconverter(ro.default_converter):
        yield ro


def r_list(items: Mapping[str, Any]) -> Any:
    return r_objects().ListVector(dict(items))


def r_frame(columns: Mapping[str, Any]) -> Any:
    return r_objects().r("function(x) data.frame(x, check.names = FALSE)")(r_list(columns))
