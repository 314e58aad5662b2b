"""Covariate adjustment in randomized trials, with standard errors that respect the design."""

from ._core import version as __version__
from ._datasets import example_trial
from ._designs import BiasedCoin, Design, Minimization, PermutedBlock, Simple, Urn
from ._errors import InputError, RobinCarError, RobinCarWarning
from ._estimators import aipw, glm, linear, unadjusted
from ._learning.crossfit import crossfit
from ._r.parity import check_against_r
from ._results.contrast import Contrast
from ._results.means import ArmMeans
from ._simulation.randomization_test import randomization_test
from ._simulation.simulate import simulate
from ._threads import get_threads, set_threads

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
    "crossfit",
    "example_trial",
    "get_threads",
    "glm",
    "linear",
    "randomization_test",
    "set_threads",
    "simulate",
    "unadjusted",
]
