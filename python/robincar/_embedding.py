"""Where the installed package keeps the C and C++ library."""

from pathlib import Path

from . import _core

_ROOT = Path(_core.__file__).parent


def get_include() -> str:
    """Return the folder to put on the include path for ``robincar/robincar.h`` and ``.hpp``.

    Returns
    -------
    str
        The folder's path.

    Examples
    --------
    >>> flags = ["-I", rc.get_include()]
    """
    return str(_ROOT / "include")


def get_cmake_dir() -> str:
    """Return the value of ``robincar_DIR`` with which CMake finds ``robincar::core``.

    Returns
    -------
    str
        The folder's path.

    Examples
    --------
    >>> option = f"-Drobincar_DIR={rc.get_cmake_dir()}"
    """
    return str(_ROOT / "lib" / "cmake" / "robincar")
