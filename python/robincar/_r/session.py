"""Calls of R's RobinCar, and columns on their way to it."""

from typing import Any

from .._data.columns import Column, Numbers
from .._data.factors import as_factor
from .._errors import RobinCarError
from .._rpy2 import plain_conversion, r_list, r_objects


def versions() -> dict[str, str]:
    """Of R and RobinCar. Raises an error that says what to install if either is absent."""
    with plain_conversion() as ro:
        if not ro.r('isTRUE(suppressMessages(requireNamespace("RobinCar", quietly = TRUE)))')[0]:
            raise RobinCarError('R lacks RobinCar. In R, run install.packages("RobinCar").')
        return {
            "R": ro.r("as.character(getRversion())")[0],
            "RobinCar": ro.r('as.character(packageVersion("RobinCar"))')[0],
        }


def r_vector(column: Column, *, numbered: bool = False) -> Any:
    """Labels become a factor with our order. `numbered` makes one with the levels 0, 1, ..."""
    ro = r_objects()
    if isinstance(column, Numbers) and not numbered:
        numbers = ro.FloatVector(column.floats())
        return ro.r("as.logical")(numbers) if column.meaning is bool else numbers
    factor = as_factor(column)
    order = factor.levels.ordered()
    make = ro.r("function(codes, labels) factor(codes, seq_along(labels) - 1L, labels)")
    labels = map(str, range(len(order)) if numbered else order)
    return make(ro.IntVector(factor.coded(order).tolist()), ro.StrVector(list(labels)))


def call_robincar(function: str, *, tight: bool = False, **arguments: Any) -> Any:
    """Call one of RobinCar's functions quietly. Lists of strings become vectors, and None is NULL.

    With `tight`, R's GLM and root finder iterate to rounding error instead of stopping early.
    """
    with plain_conversion() as ro:
        converted = {
            name: ro.StrVector(value) if isinstance(value, list | tuple) else value
            for name, value in arguments.items()
            if value is not None and not (isinstance(value, list | tuple) and not value)
        }
        try:
            return ro.r(_CALL)(function, r_list(converted), tight)
        except Exception as error:
            raise RobinCarError(f"RobinCar's {function} failed: {str(error).strip()}") from error


# RobinCar passes no tolerance on, so the defaults themselves are swapped for the call.
_CALL = """
function(name, arguments, tight) {
  swap <- function(tool, ...) {
    places <- list(asNamespace("stats"), as.environment("package:stats"))
    put <- function(value) for (place in places) {
      unlockBinding(tool, place)
      assign(tool, value, place)
      lockBinding(tool, place)
    }
    original <- changed <- get(tool, places[[1]])
    formals(changed)[names(list(...))] <- list(...)
    put(changed)
    function() put(original)
  }
  target <- get(name, asNamespace("RobinCar"))
  if (tight) {
    loadNamespace("MASS")
    restore <- list(swap("glm.control", epsilon = 1e-13, maxit = 200), swap("uniroot", tol = 1e-13))
    on.exit(for (undo in restore) undo())
  }
  suppressMessages(suppressWarnings(do.call(target, arguments)))
}
"""
