"""Runs one analysis, or those of a plan."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from .._endpoints.catalog import carry_out
from .._errors import Note, held_back
from .._loading import load
from .._report.finding import Finding
from .plan import Plan, collecting, read_plan, refuse
from .resolving import prepared


def run(plan: str | os.PathLike[str] | Mapping[str, Any], data: Any = None) -> dict[str, Any]:
    """Run the analyses of a plan, as ``robincar run`` does.

    The whole plan is checked against the data before any of it runs. Like saved results, those of
    a plan hold no patient's row, so a long plan takes no more memory than a short one.

    Parameters
    ----------
    plan
        The path of a TOML file, or a dict with the same keys. Its ``"analysis"`` is a list of
        dicts, such as the ``request`` of an earlier result.
    data
        A frame or a path, in the place of the plan's file.

    Returns
    -------
    dict
        Each analysis's result, by its name, ready for `report`. A result's ``further`` has the
        subgroups, tipping points and the like that the plan asked for.

    Examples
    --------
    >>> analysis = {"name": "HbA1c", "outcome": "change", "covariates": ["hba1c"]}
    >>> results = rc.run({"treatment": "arm", "analysis": [analysis]}, data=rc.example_trial())
    >>> results["HbA1c"].estimate.round(3).to_dict()
    {'drug - placebo': -0.304}
    """
    return results_of(read_plan(plan, data))


def check(plan: Plan, blind_seed: int | None = None) -> None:
    """It keeps no rows, so the files are read again when the analyses run."""
    _of_each(plan, lambda given: bool(prepared(given, blind_seed)))


def results_of(plan: Plan, blind_seed: int | None = None) -> dict[str, Any]:
    if len(plan.analyses) > 1:
        # If the check passes, the analyses will raise its warnings again.
        with held_back() as raised:
            check(plan, blind_seed)
            raised.clear()
    return _of_each(plan, lambda given: _without_rows(result_of(given, blind_seed)))


def _of_each(plan: Plan, make: Callable[[dict[str, Any]], Any]) -> dict[str, Any]:
    results, problems = {}, list[str]()
    for name, given in plan.analyses.items():
        with collecting(name, problems):
            results[name] = make(given)
    refuse(problems)
    return results


def result_of(given: Mapping[str, Any], blind_seed: int | None = None) -> Any:
    """Its context has the warnings that it does not hold itself, such as those of reading."""
    with held_back() as raised:
        population, fields = prepared(given, blind_seed)
        result = carry_out(population.data, fields)
    held = {note for part in (result, *result.further.values()) for note in part.warnings}
    others = [Note.to_share(note) for note in raised if note not in held]
    notice = [] if blind_seed is None else [blind_notice(blind_seed)]
    return result._with_context(population.context([*notice, *others])._asdict())


def _without_rows(result: Any) -> Any:
    """As if saved, but with a request's learner, and with all the points of its curves."""
    light = load(result.to_dict())._with(_request=result._request)
    finding = Finding(result)
    if finding.course is None and finding.curves is not None:
        light._related["curves"] = load(finding.curves.to_dict())
    return light


def blind_notice(seed: int) -> str:
    return (
        f"The arms were drawn afresh by the design, with seed {seed}. These results say nothing "
        "of the treatments."
    )
