"""Covariate adjustment in randomized trials, with standard errors that respect the design."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _old_pickles  # noqa: F401
from ._core import version as __version__
from ._datasets import example_trial
from ._designs import BiasedCoin, Design, Minimization, PermutedBlock, Simple, Urn
from ._embedding import get_cmake_dir, get_include
from ._endpoints.means import aipw, glm, linear, unadjusted
from ._errors import InputError, RobinCarError, RobinCarWarning
from ._loading import load
from ._results.arm_means import ArmMeans
from ._results.effects import Contrast
from ._threads import get_threads, set_threads

# These load on first use, which keeps the import quick.
_LAZY = {
    "check_against_r": "_r.parity",
    "cmh_test": "_endpoints.mantel_haenszel",
    "cox_score": "_endpoints.hazards",
    "hazard_ratio": "_endpoints.hazards",
    "logrank": "_endpoints.hazards",
    "mantel_haenszel": "_endpoints.mantel_haenszel",
    "rate": "_endpoints.rate",
    "restricted_mean": "_endpoints.kaplan_meier",
    "survival_curves": "_endpoints.kaplan_meier",
    "mann_whitney": "_endpoints.mann_whitney",
    "subgroups": "_endpoints.subgroups",
    "repeated": "_endpoints.repeated",
    "sample_size": "_planning.size",
    "power": "_planning.size",
    "compare": "_results.comparison",
    "read_trial": "_files.read_trial",
    "crossfit": "_endpoints.crossfit",
    "randomization_test": "_simulation.randomization_test",
    "report": "_report.document",
    "run": "_cli.running",
    "simulate": "_simulation.simulate",
}

if _TYPE_CHECKING:
    from ._cli.running import run
    from ._endpoints.crossfit import crossfit
    from ._endpoints.hazards import cox_score, hazard_ratio, logrank
    from ._endpoints.kaplan_meier import restricted_mean, survival_curves
    from ._endpoints.mann_whitney import mann_whitney
    from ._endpoints.mantel_haenszel import cmh_test, mantel_haenszel
    from ._endpoints.rate import rate
    from ._endpoints.repeated import repeated
    from ._endpoints.subgroups import subgroups
    from ._files.read_trial import read_trial
    from ._planning.size import power, sample_size
    from ._r.parity import check_against_r
    from ._report.document import report
    from ._results.comparison import compare
    from ._simulation.randomization_test import randomization_test
    from ._simulation.simulate import simulate
else:

    def __getattr__(name: str) -> object:
        if name == "compat":
            return _import_module(".compat", __name__)
        if name not in _LAZY:
            raise AttributeError(f"module 'robincar' has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f".{_LAZY[name]}", __name__), name)
        return value


def __dir__() -> list[str]:
    return __all__


__all__ = [
    "ArmMeans",
    "BiasedCoin",
    "Contrast",
    "Design",
    "InputError",
    "Minimization",
    "PermutedBlock",
    "RobinCarError",
    "RobinCarWarning",
    "Simple",
    "Urn",
    "__version__",
    "aipw",
    "check_against_r",
    "cmh_test",
    "compare",
    "cox_score",
    "crossfit",
    "example_trial",
    "get_cmake_dir",
    "get_include",
    "get_threads",
    "glm",
    "hazard_ratio",
    "linear",
    "load",
    "logrank",
    "mann_whitney",
    "mantel_haenszel",
    "power",
    "randomization_test",
    "rate",
    "read_trial",
    "repeated",
    "report",
    "restricted_mean",
    "run",
    "sample_size",
    "set_threads",
    "simulate",
    "subgroups",
    "survival_curves",
    "unadjusted",
]
