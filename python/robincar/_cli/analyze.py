"""The analysis that the options describe. It is checked against the data before it is run."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import number_between
from .._designs import Simple
from .._endpoints.subgroups import subgroups
from .._errors import InputError, announce
from .._formula.syntax import rename_columns
from .._formula.terms import read_covariates, read_formula
from .._messages import first_few
from .._report.finding import Finding, Tests
from .._simulation.randomization_test import randomization_test
from .inputs import allocation_of, column_of, design_of, listed_values, required_value, term_of
from .methods import checked_method
from .rows import Rows

_COLUMNS = ("outcome", "time", "event", "events", "exposure", "visit")


class Analysis:
    def __init__(self, given: Namespace, blind_seed: int | None = None) -> None:
        """With `blind_seed`, the arms are drawn afresh."""
        self._options = options = Namespace(**vars(given))
        self._method = checked_method(options)
        self._tests = Tests(
            number_between("--level", options.level, 0, 1),
            options.null,
            options.alternative,
            options.adjust,
            options.test,
        )
        if options.design != "simple" and not options.strata:
            raise InputError(
                f"--design {options.design} needs --strata. Without any, analyse as simple."
            )
        self._rows = rows = Rows(options)
        options.subject = rows.subject
        if blind_seed is None or options.treatment.casefold() in map(
            str.casefold, rows.header.columns
        ):
            options.treatment = column_of(rows.header, options.treatment)
        used, self._design = (
            self._resolve_columns(rows.header),
            design_of(options, rows.header, rows.arms),
        )
        whole = (
            options.subgroups
            or options.rerandomize
            or options.missing == "weight"
            or blind_seed is not None
        )
        named = used[1:2] if options.event_value is not None else []
        rows.load(used, named, can_stream=self._method.can_stream and not whole)
        if blind_seed is not None:
            rows.data = rows.examples = self._blinded(rows.data, blind_seed)
        self._resolve_values(rows.examples, used[1])
        uses_strata = (
            options.stratified
            or options.calibrate in ("joint", "strata")
            or "strata" in " ".join(self._method.options)
        )
        if isinstance(self._design, Simple) and self._design.strata and not uses_strata:
            announce(
                [
                    "--strata has no effect under simple randomization. Did you mean to give "
                    "--design?"
                ]
            )

    def run(self) -> Finding:
        options, data, tests = self._options, self._rows.data, self._tests
        result, course = self._analysed(data)
        if result is None and (options.subgroups or options.rerandomize):
            raise InputError("Survival curves are compared at a time. Give one with --at.")
        if result is not None:
            tests.table(result)
        others = []
        if options.tipping_point is not None:
            shifts, kind = options.tipping_point or None, options.contrast
            hypothesis = {
                "level": tests.level,
                "null": tests.null,
                "alternative": tests.alternative,
            }
            others.append(
                result._relative("means").tipping_point(
                    shifts, kind, options.reference, **hypothesis
                )
            )
        if options.rerandomize:
            if options.visit:
                raise InputError(
                    "--rerandomize needs a row for each patient, so it does not go with --visit."
                )
            settings = {
                "treatment": options.treatment,
                "design": self._design,
                "replicates": options.rerandomize,
            }
            others.append(
                randomization_test(
                    data,
                    self._result,
                    alternative=tests.alternative,
                    seed=options.seed,
                    n_jobs=options.jobs,
                    **settings,
                )
            )
        by_level = (
            subgroups(data, self._result, by=options.subgroups) if options.subgroups else None
        )
        labels = self._rows.labels
        return Finding(
            options.name,
            result,
            course,
            by_level,
            others,
            tests,
            self._rows.selection(),
            options.population,
            (),
            labels,
        )

    def _analysed(self, data: Any) -> tuple[Any, Any]:
        shared = {
            "treatment": self._options.treatment,
            "design": self._design,
            "missing": self._options.missing,
        }
        return self._method.run(data, self._options, shared)

    def _result(self, data: Any) -> Any:
        return self._analysed(data)[0]

    def _resolve_columns(self, header: pd.DataFrame) -> list[str]:
        """Respells the options' columns. Gives the treatment, the outcome, and all else to read."""
        options, find = self._options, partial(column_of, header)
        options.columns, used = header.columns, list[str]()
        for name in _COLUMNS:
            if (column := getattr(options, name)) is not None:
                setattr(options, name, find(column))
                used.insert(0 if name == "event" else len(used), find(column))
        for name in ("strata", "analysis_strata", "subgroups"):
            setattr(options, name, list(map(find, getattr(options, name))))
            used += getattr(options, name)
        for name in ("covariates", "calibrate_on"):
            setattr(options, name, [term_of(header, own) for own in getattr(options, name)])
            used += read_covariates(getattr(options, name), header.columns).columns
        pairs = (own.rpartition("=") for own in options.predictions)
        options.predictions = {
            self._rows.arms.get(arm, arm): find(column) for arm, _, column in pairs
        } or None

        def respelled(name: str) -> str:
            return (
                options.treatment
                if name.casefold() == options.treatment.casefold()
                and options.treatment not in header
                else find(name)
            )

        if options.missing_model is not None:
            options.missing_model = rename_columns(
                options.missing_model.rpartition("~")[2], respelled
            )
            used += read_formula(
                f"`(observed)` ~ {options.missing_model}", options.treatment, header.columns
            ).covariate_columns
        if options.formula is not None:
            options.formula = rename_columns(options.formula, respelled)
            formula = read_formula(options.formula, options.treatment, header.columns)
            if options.event_value is not None and formula.outcome.kind != "name":
                raise InputError(f"--event-value is for a column, not for {formula.outcome.text}.")
            used = [*formula.columns, *used]
        return [options.treatment, *used, *(options.predictions or {}).values()]

    def _resolve_values(self, data: pd.DataFrame, outcome: str) -> None:
        options = self._options

        def arm(text: str) -> Any:
            return required_value(data[options.treatment], self._rows.arms.get(text, text))

        options.reference = options.reference and arm(options.reference)
        if options.pairs == ["all"]:
            options.pairs, options.reference = "all", None
        elif options.pairs:
            halves = [own.split(":") for own in options.pairs]
            if any(len(own) != 2 for own in halves):
                raise InputError(
                    f"--pairs takes all, or ARM:REFERENCE; got {first_few(options.pairs)}."
                )
            options.pairs, options.reference = [tuple(map(arm, own)) for own in halves], None
        if options.contrast_weights:
            weights = allocation_of(options.contrast_weights, "--contrast-weights")
            options.contrast_weights, options.reference = (
                {arm(name): own for name, own in weights.items()},
                None,
            )
        if options.event_value is not None:
            options.event_value = _event_value(data[outcome], options.event_value)
        if options.levels:
            column = data[outcome]
            order = [
                required_value(column, text) if text in map(str, column.unique()) else text
                for text in options.levels
            ]
            if others := [own for own in column.dropna().unique() if own not in order]:
                raise InputError(f"--levels lacks {first_few(others)}.")
            self._rows.data = data.assign(
                **{outcome: pd.Categorical(column.astype(object), list(dict.fromkeys(order)), True)}
            )

    def _blinded(self, data: pd.DataFrame, seed: int) -> pd.DataFrame:
        """Only the names of the real arms are used, and the file need not have them yet."""
        options, subject = self._options, self._rows.subject
        arms = list(self._design.allocation or self._rows.arms.values())
        if not arms and options.treatment in data:
            arms = (
                pd.Categorical(data[options.treatment])
                .remove_unused_categories()
                .categories.tolist()
            )
        if len(arms) < 2:
            raise InputError(
                f"The data have no arms in {options.treatment!r}. To run blind, name them with "
                "--arms or --allocation."
            )
        patients = data if subject is None else data.drop_duplicates(subject)
        settings: dict[str, Any] = vars(self._design).copy()
        settings["allocation"] = self._design.allocation or dict.fromkeys(arms, 1)
        design = type(self._design)(**settings)
        drawn = design.assign(patients, seed)
        drawn = (
            drawn.reorder_categories(list(self._rows.arms.values())) if self._rows.arms else drawn
        )
        place = (
            np.arange(len(data))
            if subject is None
            else pd.Index(patients[subject]).get_indexer(pd.Index(data[subject]))
        )
        return data.assign(**{options.treatment: drawn.take(place)})


def _event_value(column: pd.Series[Any], text: str) -> Any:
    value, *others = (required_value(column, own) for own in listed_values(column, text))
    if others:
        return [value, *others]
    if column.nunique() == 1 and column.hasnans:
        raise InputError(
            f"Column {column.name!r} is {value!r} or blank. If a blank is no event, say so: "
            f"--fill {column.name}={'N' if isinstance(value, str) else int(not value)}."
        )
    return value
