"""The analyses that the command runs, and the options that belong to each."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from .._arguments import choice
from .._endpoints.cox_score import cox_score
from .._endpoints.crossfit import crossfit
from .._endpoints.hazard_ratio import hazard_ratio
from .._endpoints.kaplan_meier import restricted_mean
from .._endpoints.logrank import logrank
from .._endpoints.mann_whitney import mann_whitney
from .._endpoints.mantel_haenszel import cmh_test, mantel_haenszel
from .._endpoints.means import aipw, glm
from .._endpoints.rate import rate
from .._endpoints.repeated import repeated
from .._endpoints.survival_curves import survival_curves
from .._errors import InputError
from .._formula.syntax import name_node
from .._messages import argument
from .._results.contrast_forms import KINDS


class Method(NamedTuple):
    # From the data and the options to a result, and any curves or visits that go with it.
    run: Callable[[Any, Namespace, dict[str, Any]], tuple[Any, Any]]
    needs: str
    takes: str
    # The first is the default.
    contrasts: Sequence[str] = KINDS
    can_stream: bool = False

    @property
    def options(self) -> set[str]:
        return {*self.needs.split(), *self.takes.split()}


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) not in (None, [])}


def _calibrated(found: Any, options: Namespace) -> Any:
    if options.calibrate_on and not options.calibrate:
        raise InputError("--calibrate-on needs --calibrate.")
    return found.calibrate(options.calibrate, options.calibrate_on) if options.calibrate else found


def _contrast(means: Any, options: Namespace) -> Any:
    if options.contrast_weights:
        weights = dict.fromkeys(means._labels, 0.0) | options.contrast_weights
        return means.contrast(weights, options.reference, options.pairs or None)
    return means.contrast(options.contrast, options.reference, options.pairs or None)


def _glm(sign: str, data: Any, options: Namespace, shared: dict[str, Any]) -> tuple[Any, None]:
    formula = options.formula
    if formula is None:
        named = (options.outcome, options.treatment, *options.covariates)
        outcome, arm, *terms = (
            name_node(own).text if own in options.columns else own for own in named
        )
        formula = (
            f"{outcome} ~ {arm} {sign} ({' + '.join(terms)})" if terms else f"{outcome} ~ {arm}"
        )
    given = _given(options, "family", "link", "theta", "event_value", "missing_model", "variance")
    return _contrast(_calibrated(glm(data, formula, **given, **shared), options), options), None


def _means(
    function: Any, names: str, data: Any, options: Namespace, shared: dict[str, Any]
) -> tuple[Any, None]:
    means = function(data, **_given(options, *names.split(), "variance"), **shared)
    return _contrast(_calibrated(means, options), options), None


def _crossfit(data: Any, options: Namespace, shared: dict[str, Any]) -> tuple[Any, None]:
    learner = partial(
        crossfit, learner=options.learner, n_jobs=options.jobs, covariates=options.covariates
    )
    return _means(
        learner, "outcome folds repeats seed event_value missing_model", data, options, shared
    )


def _direct(
    function: Any, names: str, data: Any, options: Namespace, shared: dict[str, Any]
) -> tuple[Any, None]:
    return function(data, **_given(options, *names.split(), "reference"), **shared), None


def _hazard_ratio(data: Any, options: Namespace, shared: dict[str, Any]) -> tuple[Any, None]:
    function = partial(hazard_ratio, log=options.contrast == "log_hazard_ratio")
    return _direct(function, f"{_TIMES} stratified variance", data, options, shared)


def _scaled(
    function: Any, names: str, data: Any, options: Namespace, shared: dict[str, Any]
) -> tuple[Any, None]:
    return _direct(
        partial(function, scale=options.contrast),
        f"outcome variance {names}",
        data,
        options,
        shared,
    )


def _stratified(
    run: Any, data: Any, options: Namespace, shared: dict[str, Any]
) -> tuple[Any, None]:
    if not (options.analysis_strata or options.strata):
        raise InputError(f"--method {options.method} needs --strata or --analysis-strata.")
    return run(data, options, shared | {"strata": options.analysis_strata or None})  # type: ignore[no-any-return]


def _survival(data: Any, options: Namespace, shared: dict[str, Any]) -> tuple[Any, Any]:
    curves = _calibrated(
        survival_curves(data, **_given(options, *_TIMES.split(), "variance"), **shared), options
    )
    time = pd.to_numeric(options.at, errors="coerce")
    if len(time) > 1 or pd.isna(time).any():
        raise InputError(f"For survival, --at takes one time; got {' '.join(options.at)}.")
    return _contrast(curves.at(float(time[0])), options) if options.at else None, curves


def _repeated(data: Any, options: Namespace, shared: dict[str, Any]) -> tuple[Any, Any]:
    if options.subject is None:
        raise InputError("Repeated visits need --subject, the column that identifies a patient.")
    names = "outcome visit subject covariates shared variance"
    visits = repeated(data, **_given(options, *names.split()), **shared)
    return _contrast(
        _calibrated(visits.at(options.at or visits.visits[-1]), options), options
    ), visits


_TIMES = "time event event_value covariates"
_OF_MEANS = "calibrate calibrate_on pairs contrast_weights"
_OF_OUTCOME = f"{_OF_MEANS} event_value missing_model tipping_point"
_OF_GLM = f"{_OF_OUTCOME} family link theta"
_OF_TIMES = "event_value covariates"
METHODS = {
    "glm": Method(partial(_glm, ""), "formula", _OF_GLM, can_stream=True),
    "anhecova": Method(partial(_glm, "*"), "outcome", f"{_OF_GLM} covariates", can_stream=True),
    "ancova": Method(partial(_glm, "+"), "outcome", f"{_OF_GLM} covariates", can_stream=True),
    "crossfit": Method(_crossfit, "outcome learner", f"{_OF_OUTCOME} covariates folds repeats"),
    "aipw": Method(
        partial(_means, aipw, "outcome predictions event_value missing_model"),
        "outcome predictions",
        _OF_OUTCOME,
        can_stream=True,
    ),
    "rate": Method(
        partial(_means, rate, "events exposure covariates"),
        "events exposure",
        f"{_OF_MEANS} covariates",
        ("ratio", "difference", "log_ratio"),
        True,
    ),
    "mann-whitney": Method(
        partial(_scaled, mann_whitney, "covariates calibrate"),
        "outcome",
        "covariates calibrate levels",
        ("probability", "win_odds", "net_benefit"),
    ),
    "mantel-haenszel": Method(
        partial(_stratified, partial(_scaled, mantel_haenszel, "estimand event_value")),
        "outcome",
        "event_value estimand analysis_strata",
        ("difference", "ratio", "risk_ratio", "odds_ratio"),
        True,
    ),
    "cmh": Method(
        partial(_stratified, partial(_direct, cmh_test, "outcome event_value")),
        "outcome",
        "event_value analysis_strata",
        (),
        True,
    ),
    "hazard-ratio": Method(
        _hazard_ratio, "time event", f"{_OF_TIMES} stratified", ("hazard_ratio", "log_hazard_ratio")
    ),
    "logrank": Method(
        partial(_direct, logrank, f"{_TIMES} stratified variance"),
        "time event",
        f"{_OF_TIMES} stratified",
        (),
    ),
    "cox-score": Method(
        partial(_direct, cox_score, f"{_TIMES} variance"), "time event", _OF_TIMES, ()
    ),
    "restricted-mean": Method(
        partial(_means, restricted_mean, f"{_TIMES} horizon"),
        "time event horizon",
        f"{_OF_TIMES} {_OF_MEANS}",
    ),
    "survival": Method(_survival, "time event", f"{_OF_TIMES} {_OF_MEANS} at"),
    "repeated": Method(
        _repeated, "outcome visit", f"{_OF_MEANS} covariates shared at tipping_point"
    ),
}
OWN_OPTIONS = set[str]().union(*(method.options for method in METHODS.values()))
# Without --method, the first of these options that is given decides.
_IMPLIED = {
    "exposure": "rate",
    "events": "rate",
    "visit": "repeated",
    "horizon": "restricted-mean",
    "at": "survival",
    "learner": "crossfit",
    "predictions": "aipw",
    "levels": "mann-whitney",
    "formula": "glm",
    "time": "hazard-ratio",
    "outcome": "anhecova",
}


def is_given(name: str, value: object) -> bool:
    return value is not None and value is not False and (value != [] or name == "tipping_point")


def implied_method(given: set[str]) -> str | None:
    return next((method for name, method in _IMPLIED.items() if name in given), None)


def checked_method(options: Namespace) -> Method:
    """It fills in the options' method and contrast."""
    given = {name for name in OWN_OPTIONS if is_given(name, getattr(options, name))}
    name = options.method or implied_method(given)
    if name is None or (options.method is None and ("time" in given) != ("event" in given)):
        raise InputError(
            "Give one of --formula, --outcome, --events with --exposure, or --time with --event."
        )
    method = METHODS[choice("--method", name, METHODS)]
    for lacking in sorted(set(method.needs.split()) - given):
        raise InputError(f"--method {name} needs {argument(lacking)}.")
    foreign = sorted(given - method.options)
    if not method.contrasts:
        of_estimates: dict[str, Any] = {
            "contrast": None,
            "null": None,
            "test": "wald",
            "subgroups": [],
        }
        foreign += [
            own for own, default in of_estimates.items() if getattr(options, own) != default
        ]
    for other in foreign:
        chosen = f"--method {name}" if options.method else argument(method.needs.split()[0])
        raise InputError(f"{argument(other)} does not go with {chosen}.")
    options.method = name
    if method.contrasts:
        options.contrast = choice(
            "--contrast", options.contrast or method.contrasts[0], method.contrasts
        )
    return method
