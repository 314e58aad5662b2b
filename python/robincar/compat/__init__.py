"""RobinCar's functions under their R names, for porting scripts line by line.

They are adapters on robincar's own analyses. Where RobinCar is wrong, they give the right answer.
"""

from ._endpoints import robincar_covhr as robincar_covhr
from ._endpoints import robincar_coxscore as robincar_coxscore
from ._endpoints import robincar_logrank as robincar_logrank
from ._endpoints import robincar_mh as robincar_mh
from ._endpoints import robincar_tte as robincar_tte
from ._families import Gamma as Gamma
from ._families import binomial as binomial
from ._families import gaussian as gaussian
from ._families import inverse_gaussian as inverse_gaussian
from ._families import negative_binomial as negative_binomial
from ._families import poisson as poisson
from ._means import robincar_calibrate as robincar_calibrate
from ._means import robincar_contrast as robincar_contrast
from ._means import robincar_glm as robincar_glm
from ._means import robincar_linear as robincar_linear
from ._means import robincar_SL as robincar_SL
from ._means import robincar_SL_median as robincar_SL_median
from ._randomization import car_pb as car_pb
from ._randomization import car_ps as car_ps
from ._randomization import car_sr as car_sr

__all__ = [name for name in dir() if not name.startswith("_")]
