"""Every endpoint, and how a request for one is carried out."""

import pkgutil
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from typing import Any

from .._arguments import choice
from .._data.frames import collected
from .._data.source import Source
from .._engine.endpoint import COMPARISON, ENDPOINTS, FURTHER
from .._engine.run import Run
from .._errors import announce
from .._messages import advice
from .._request import Hypothesis, Request
from .._results.arm_means import ArmMeans
from .._results.tested import Tested
from .subgroups import by_subgroups

__all__ = ["ENDPOINTS", "carry_out", "checked_request"]

# Each module of this package enters its own endpoints.
for _module in pkgutil.iter_modules(import_module(__package__).__path__):
    import_module(f"{__package__}.{_module.name}")


def checked_request(fields: Mapping[str, Any]) -> Request:
    name = choice(advice("method", "--method"), fields.get("method"), sorted(ENDPOINTS))
    return ENDPOINTS[name].checked(fields)


def carry_out(data: Any, fields: Mapping[str, Any]) -> Any:
    """The result, under its hypothesis, with all the further results that are asked for."""
    request = checked_request(fields)
    data = collected(data)
    result = Source.of(data).analysed_by(partial(_with_course, request))
    announce(result._notes)
    # From here on, what depends on the data is as it was settled on the whole trial.
    further, settled = result.further, result._request
    if "subgroups" in request:
        analysis = partial(_compared, settled)
        further["subgroups"] = by_subgroups(data, analysis, request["subgroups"], result)
    if "tipping_point" in request:
        shifts = request["tipping_point"]
        further["tipping_point"] = result.tipping_point(None if shifts is True else shifts)
    if "rerandomize" in request:
        seed, jobs = (request | settled).get("seed"), request.get("jobs")
        test = result.randomization_test(replicates=request["rerandomize"], seed=seed, n_jobs=jobs)
        further["randomization_test"], settled = test, settled.edited(seed=test.seed, jobs=jobs)
    return result._with(_request=settled.edited(**request.only(FURTHER)), _further=further)


def _with_course(request: Request, source: Source) -> Any:
    result = _compared(request, source)
    course = result._run.endpoint.course(result._run)
    following = {role: other._following(result) for role, other in course.items()}
    return result._with(_further=following)


def _compared(request: Request, data: Any) -> Any:
    endpoint = ENDPOINTS[request["method"]]
    later = (*Hypothesis._fields, *FURTHER, *(COMPARISON if endpoint.gives == "arm_means" else ()))
    later += () if "learner" in request else ("seed", "jobs")
    run = Run.of(endpoint, request.edited(**dict.fromkeys(later)), Source.of(data))
    result = endpoint.to_compare(run).result()
    if isinstance(result, ArmMeans):
        usual = None if "contrast_weights" in request else endpoint.options["contrast"].default
        result = result._compared({"contrast": usual, **request.only(COMPARISON)})
    if isinstance(result, Tested):
        return result._with_hypothesis(request.only(Hypothesis._fields))
    return result._at_level(request.hypothesis.level)
