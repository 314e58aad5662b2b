"""The embedded R session. rpy2 is imported only when it is needed."""

import re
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
            + mismatch(*_versions())
        ) from error
    return rpy2.robjects


def mismatch(r: str, rpy2: str) -> str:
    """Which rpy2 to install, if these two versions are known not to go together."""
    of_r, of_rpy2 = (tuple(map(int, re.findall(r"\d+", text)[:3])) for text in (r, rpy2))
    if of_r >= (4, 6) and () < of_rpy2 < (3, 6, 7):
        wanted = "rpy2>=3.6.7"
    elif () < of_r < (4, 5) and of_rpy2 >= (3, 6):
        wanted = "rpy2<3.6"
    else:
        return ""
    return f'. R {r} does not go with rpy2 {rpy2}. Run: pip install "{wanted}"'


def _versions() -> tuple[str, str]:
    import subprocess
    from importlib.metadata import PackageNotFoundError, version

    try:
        command = ["Rscript", "--vanilla", "-e", "cat(format(getRversion()))"]
        return subprocess.run(command, capture_output=True, text=True).stdout, version("rpy2")
    except (OSError, PackageNotFoundError):
        return "", ""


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
