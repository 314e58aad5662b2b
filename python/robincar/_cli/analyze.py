"""The analysis that the options describe."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from .._arguments import choice
from .._designs import Simple
from .._endpoints.hazard_ratio import hazard_ratio
from .._endpoints.means import glm
from .._errors import InputError, announce
from .._formula.syntax import name_node, rename_columns
from .._formula.terms import read_covariates, read_formula
from .._results.contrast_forms import KINDS
from .._results.effects import Contrast
from .inputs import column_of, design_of, listed_values, load, required_value, term_of


def analyze(options: Namespace) -> Contrast:
    given = [name for name in ("formula", "outcome", "time") if getattr(options, name) is not None]
    if len(given) != 1 or (options.time is None) != (options.event is None):
        raise InputError("Give one of --formula, --outcome, or --time with --event.")
    if options.design != "simple" and not options.strata:
        raise InputError(
            f"--design {options.design} needs --strata. Without any, analyse as simple."
        )
    rows = load(options, partial(_needed_columns, options))
    data = rows.examples
    design, treatment = design_of(options, data), column_of(data, options.treatment)
    if (
        isinstance(design, Simple)
        and design.strata
        and not options.stratified
        and options.calibrate not in ("joint", "strata")
    ):
        announce(
            ["--strata has no effect under simple randomization. Did you mean to give --design?"]
        )
    reference = options.reference and required_value(data[treatment], options.reference)
    shared = {
        "data": rows.data,
        "treatment": treatment,
        "design": design,
        "missing": options.missing,
    }
    covariates = [term_of(data, name) for name in options.covariates]
    run = _of_means if options.time is None else _of_times
    return run(data, options, covariates, reference, shared)


def _needed_columns(options: Namespace, header: pd.DataFrame) -> tuple[list[str], list[str]]:
    """All that the analysis reads, and those of them whose values the options name."""
    find = partial(column_of, header)
    treatment = find(options.treatment)
    outcomes = [find(n) for n in (options.event, options.time, options.outcome) if n is not None]
    terms = [term_of(header, name) for name in options.covariates]
    used = [*outcomes, *map(find, options.strata), *read_covariates(terms, header.columns).columns]
    if options.formula is not None:
        formula = read_formula(rename_columns(options.formula, find), treatment, header.columns)
        outcomes, used = list(formula.outcome.columns()), [*used, *formula.columns]
    used = [treatment, *used]
    in_order = [name for name in header.columns if name in used]
    return in_order, [treatment, *(outcomes[:1] if options.event_value is not None else [])]


def _refuse(options: Namespace, names: list[str], other: str) -> None:
    for name in names:
        if getattr(options, name) not in (None, False, []):
            raise InputError(f"--{name} does not go with {other}.")


def _event_value(data: pd.DataFrame, options: Namespace, column: str) -> Any:
    if options.event_value is None:
        return None
    value, *others = (
        required_value(data[column], text)
        for text in listed_values(data[column], options.event_value)
    )
    if others:
        return [value, *others]
    if data[column].nunique() == 1 and data[column].hasnans:
        raise InputError(
            f"Column {column!r} is {value!r} or blank. If a blank is no event, say so: "
            f"--fill {column}={'N' if isinstance(value, str) else int(not value)}."
        )
    return value


def _of_means(
    data: pd.DataFrame,
    options: Namespace,
    covariates: list[str],
    reference: Any,
    shared: dict[str, Any],
) -> Contrast:
    _refuse(options, ["stratified"], "--formula or --outcome")
    kind = choice("--contrast", options.contrast or "difference", KINDS)
    if options.outcome is None:
        _refuse(options, ["covariates"], "--formula")
        formula = rename_columns(options.formula, partial(column_of, data))
    else:
        outcome, arm, *terms = (
            name_node(name).text if name in data.columns else name
            for name in (column_of(data, options.outcome), shared["treatment"], *covariates)
        )
        formula = f"{outcome} ~ {arm} * ({' + '.join(terms)})" if terms else f"{outcome} ~ {arm}"
    event = None
    if options.event_value is not None:
        left = read_formula(formula, shared["treatment"], data.columns).outcome
        if left.kind != "name":
            raise InputError(f"--event-value is for a column, not for {left.text}.")
        event = _event_value(data, options, left.value)
    means = glm(
        formula=formula,
        family=options.family or "gaussian",
        link=options.link,
        theta=options.theta,
        variance=options.variance,
        event_value=event,
        **shared,
    )
    means = means.calibrate(options.calibrate) if options.calibrate else means
    return means.contrast(kind, reference)


def _of_times(
    data: pd.DataFrame,
    options: Namespace,
    covariates: list[str],
    reference: Any,
    shared: dict[str, Any],
) -> Contrast:
    _refuse(options, ["family", "link", "theta", "calibrate"], "--time")
    kind = choice(
        "With --time, --contrast",
        options.contrast or "hazard_ratio",
        ("hazard_ratio", "log_hazard_ratio"),
    )
    event = column_of(data, options.event)
    return hazard_ratio(
        time=column_of(data, options.time),
        event=event,
        covariates=covariates,
        stratified=options.stratified,
        reference=reference,
        variance=options.variance,
        log=kind == "log_hazard_ratio",
        event_value=_event_value(data, options, event),
        **shared,
    )
