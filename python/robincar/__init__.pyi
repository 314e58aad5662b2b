# The public names. `__init__.py` reads this list, so keep each on one line.

from ._cli.running import run as run
from ._datasets import example_trial as example_trial
from ._designs import BiasedCoin as BiasedCoin
from ._designs import Design as Design
from ._designs import Minimization as Minimization
from ._designs import PermutedBlock as PermutedBlock
from ._designs import Simple as Simple
from ._designs import Urn as Urn
from ._embedding import get_cmake_dir as get_cmake_dir
from ._embedding import get_include as get_include
from ._endpoints.crossfit import crossfit as crossfit
from ._endpoints.hazards import cox_score as cox_score
from ._endpoints.hazards import hazard_ratio as hazard_ratio
from ._endpoints.hazards import logrank as logrank
from ._endpoints.kaplan_meier import restricted_mean as restricted_mean
from ._endpoints.kaplan_meier import survival_curves as survival_curves
from ._endpoints.mann_whitney import mann_whitney as mann_whitney
from ._endpoints.mantel_haenszel import cmh_test as cmh_test
from ._endpoints.mantel_haenszel import mantel_haenszel as mantel_haenszel
from ._endpoints.means import aipw as aipw
from ._endpoints.means import glm as glm
from ._endpoints.means import linear as linear
from ._endpoints.means import unadjusted as unadjusted
from ._endpoints.mmrm import mmrm as mmrm
from ._endpoints.rate import rate as rate
from ._endpoints.repeated import repeated as repeated
from ._endpoints.subgroups import subgroups as subgroups
from ._errors import InputError as InputError
from ._errors import RobinCarError as RobinCarError
from ._errors import RobinCarWarning as RobinCarWarning
from ._files.read_trial import read_trial as read_trial
from ._loading import load as load
from ._planning.size import power as power
from ._planning.size import sample_size as sample_size
from ._r.parity import check_against_r as check_against_r
from ._report.document import report as report
from ._results.arm_means import ArmMeans as ArmMeans
from ._results.comparison import compare as compare
from ._results.effects import Contrast as Contrast
from ._simulation.randomization_test import randomization_test as randomization_test
from ._simulation.simulate import simulate as simulate
from ._threads import get_threads as get_threads
from ._threads import set_threads as set_threads

__version__: str
