"""RobinCar's functions under their R names, for porting scripts line by line.

They are adapters on robincar's own analyses. Where RobinCar is wrong, they give the right answer.
"""

from ._endpoints import (
    robincar_covhr,
    robincar_coxscore,
    robincar_logrank,
    robincar_mh,
    robincar_tte,
)
from ._families import Gamma, binomial, gaussian, inverse_gaussian, negative_binomial, poisson
from ._means import (
    robincar_calibrate,
    robincar_contrast,
    robincar_glm,
    robincar_linear,
    robincar_SL,
    robincar_SL_median,
)
from ._randomization import car_pb, car_ps, car_sr

__all__ = [
    "Gamma",
    "binomial",
    "car_pb",
    "car_ps",
    "car_sr",
    "gaussian",
    "inverse_gaussian",
    "negative_binomial",
    "poisson",
    "robincar_SL",
    "robincar_SL_median",
    "robincar_calibrate",
    "robincar_contrast",
    "robincar_covhr",
    "robincar_coxscore",
    "robincar_glm",
    "robincar_linear",
    "robincar_logrank",
    "robincar_mh",
    "robincar_tte",
]
