"""From the keys of an analysis to its rows and its request, checked against each other."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import pandas as pd

from .._arguments import choice
from .._designs import Design, Simple
from .._endpoints.catalog import ENDPOINTS, checked_request
from .._engine.options import Option
from .._errors import InputError, announce
from .._formula.syntax import rename_columns
from .._formula.terms import read_covariates, read_formula
from .._messages import argument, first_few, on_command_line
from .._models.mixed_formula import WIDE_VISIT, refuse_covariance_terms
from .._types import State
from .inputs import column_of, design_of, listed_values, required_value, term_of, value_of
from .keys import COMMON, DECLARED, FORMS, is_given, items_of, read_values
from .rows import Population

# Without a method, the first of these keys that is given decides.
_IMPLIED = {
    "exposure": "rate",
    "events": "rate",
    **dict.fromkeys(("after_dropout", "covariance", "df", "margins"), "mmrm"),
    "visit": "repeated",
    "outcomes": "repeated",
    "horizon": "restricted-mean",
    "at": "survival",
    "learner": "crossfit",
    "predictions": "aipw",
    "levels": "mann-whitney",
    "formula": "glm",
    "time": "hazard-ratio",
    "outcome": "anhecova",
}


def method_of(given: Mapping[str, Any]) -> str | None:
    if given.get("method"):
        return str(given["method"]).lower().replace("_", "-")
    implied = next((method for key, method in _IMPLIED.items() if is_given(given.get(key))), None)
    return "mmrm" if implied == "repeated" and is_given(given.get("formula")) else implied


def prepared(given: Mapping[str, Any], blind_seed: int | None = None) -> tuple[Population, State]:
    """The rows, and the request's fields. With `blind_seed`, the arms are drawn afresh."""
    if len(items_of(given.get("outcome"))) > 1 and "outcomes" not in given:
        given = {"outcomes" if key == "outcome" else key: value for key, value in given.items()}
    method = method_of(given)
    if method is None or ("method" not in given and ("time" in given) != ("event" in given)):
        raise InputError(
            "Give one of --formula, --outcome, --events with --exposure, or --time with --event."
        )
    if "treatment" not in given:
        raise InputError(f"{argument('treatment')} is required: it names the column of arms.")
    endpoint = ENDPOINTS[choice(DECLARED["method"].label, method, ENDPOINTS)]
    declared = {key: endpoint.options.get(key, option) for key, option in DECLARED.items()}
    given, population = read_values(given, declared), Population(given)
    names, treatment = population.names, given["treatment"]
    if blind_seed is None or treatment.casefold() in map(str.casefold, names):
        treatment = column_of(names, treatment)
    design = design_of(given, names, population.renamed)
    fields = {key: value for key, value in given.items() if key in DECLARED}
    if fields.get("rerandomize") == 0:
        del fields["rerandomize"]
    if "subject" in endpoint.options and population.subject:
        fields["subject"] = population.subject
    fields |= {"method": method, "treatment": treatment, "design": design}
    resolved = fields.keys() - {"treatment", *COMMON}
    options = [option for key, option in endpoint.options.items() if key in resolved]
    used = {}
    for option in options:
        fields[option.name], used[option.name] = _in_columns(option, fields, population)
    _check_strata(fields, endpoint.options)
    checked_request(fields)

    # The column whose values are events or levels.
    responses = used.get("event") or used.get("outcome") or used.get("formula") or []
    has_further = "subgroups" in fields or "rerandomize" in fields
    needs_all_rows = has_further or fields.get("missing") == "weight" or blind_seed is not None
    read = [*(name for columns in used.values() for name in columns), *design.strata]
    read += endpoint.columns_beside(fields, names)
    named = responses[:1] if "event_value" in fields else []
    population.load(treatment, read, named, can_stream=endpoint.streams and not needs_all_rows)
    if blind_seed is not None:
        arms = _drawn_arms(population, treatment, design, blind_seed)
        population.data = population.examples = population.data.assign(**{treatment: arms})
    for option in options:
        fields[option.name] = _in_values(option, fields, population, responses)
    return population, fields


def _in_columns(option: Option, fields: State, population: Population) -> tuple[Any, list[str]]:
    """The option's value with its columns spelled as in the data, and those columns."""
    value, names = fields[option.name], population.names
    if option.name == "visit" and "outcomes" in fields:
        return value, []
    if FORMS[option.takes].metavar == "COLUMN":
        columns = [column_of(names, name) for name in items_of(value)]
        return columns if option.takes == "columns" else columns[0], columns
    if option.takes == "terms":
        terms = _terms(names, value)
        flat = [term for group in terms for term in items_of(group)]
        return terms, list(read_covariates(flat, names).columns)
    if option.takes == "columns_by_arm":
        if not isinstance(value, Mapping):
            value = {arm: name for arm, _, name in (str(item).rpartition("=") for item in value)}
        by_arm = {population.renamed(arm): column_of(names, name) for arm, name in value.items()}
        return by_arm, list(by_arm.values())
    if option.takes == "model":
        return _model(option, fields, names)
    if option.takes == "pairs_of_arms":
        return _pairs(value), []
    return value, []


def _terms(names: Collection[str], terms: Any) -> list[Any]:
    """Each of several calibrations has a list of terms."""
    return [
        _terms(names, term) if isinstance(term, list | tuple) else term_of(names, str(term))
        for term in terms
    ]


def _model(option: Option, fields: State, names: Collection[str]) -> tuple[str, list[str]]:
    treatment = fields["treatment"]
    # Before a trial is unblinded, its file need not have the arms.
    respelled = partial(column_of, list(dict.fromkeys([*names, treatment])))
    if option.name != "formula":
        terms = rename_columns(fields[option.name].rpartition("~")[2], respelled)
        formula = read_formula(f"`(observed)` ~ {terms}", treatment, names)
        return terms, list(formula.covariate_columns)
    text, of_formula = fields["formula"], []
    if fields["method"] == "mmrm":
        refuse_covariance_terms(text)
    if "outcomes" in fields:
        # With a column for each visit, the outcome and the visit are only words of the formula.
        of_formula = [*read_formula(text, treatment, names).outcome.columns()]
        of_formula.append(fields.get("visit", WIDE_VISIT))
        respelled = partial(column_of, list(dict.fromkeys([*names, treatment, *of_formula])))
    text = rename_columns(text, respelled)
    formula = read_formula(text, treatment, names)
    if "event_value" in fields and formula.outcome.kind != "name":
        raise InputError(f"--event-value is for a column, not for {formula.outcome.text}.")
    return text, [name for name in formula.columns if name not in of_formula]


def _pairs(items: list[Any]) -> str | list[tuple[Any, ...]]:
    if items == ["all"]:
        return "all"
    pairs = [tuple(item.split(":") if isinstance(item, str) else items_of(item)) for item in items]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"--pairs takes all, or ARM:REFERENCE; got {first_few(items)}.")
    return pairs


def _in_values(option: Option, fields: State, population: Population, responses: list[str]) -> Any:
    """The option's value with its arms and other values as the data hold them."""
    value, rows = fields[option.name], population.examples

    def arm(given: Any) -> Any:
        return required_value(rows[str(fields["treatment"])], population.renamed(given))

    if option.takes == "arm":
        return arm(value)
    if option.takes == "pairs_of_arms" and value != "all":
        return [(arm(compared), arm(reference)) for compared, reference in value]
    if option.takes == "weights_by_arm":
        return [{arm(name): row[name] for name in row} for row in items_of(value)]
    if option.name == "event_value":
        return _event_value(rows[responses[0]], value)
    if option.name == "at" and "outcomes" in fields:
        return [column_of(fields["outcomes"], str(name)) for name in value]
    if option.takes == "values":
        # A level may be one that no patient has. The analysis decides whether that will do.
        column = rows[fields["visit"] if option.name in ("at", "visits") else responses[0]]
        held = [value_of(column, given) for given in value]
        return [given if it is None else it for given, it in zip(value, held, strict=True)]
    return value


def _event_value(column: pd.Series, items: list[Any]) -> Any:
    listed = [given for item in items for given in listed_values(column, item)]
    value, *others = (required_value(column, given) for given in listed)
    if others:
        return [value, *others]
    if column.nunique() == 1 and column.hasnans:
        raise InputError(
            f"Column {column.name!r} is {value!r} or blank. If a blank is no event, say so: "
            f"--fill {column.name}={'N' if isinstance(value, str) else int(not value)}."
        )
    return value


def _check_strata(fields: State, options: Collection[str]) -> None:
    design, kinds = fields["design"], fields.get("calibrate", ())
    # Python's analyses take such a design, so `run` must take their requests.
    if not isinstance(design, Simple) and not design.strata and on_command_line.get():
        scheme = design._scheme.replace("_", "-")
        raise InputError(f"--design {scheme} needs --strata. Without any, analyse as simple.")
    uses_strata = "stratified" in fields or "analysis_strata" in options
    uses_strata = uses_strata or "joint" in kinds or "strata" in kinds
    if isinstance(design, Simple) and design.strata and not uses_strata:
        note = f"{argument('strata')} has no effect under simple randomization."
        announce([f"{note} Did you mean to give {argument('design')}?"])


def _drawn_arms(population: Population, treatment: str, design: Design, seed: int) -> Any:
    """Only the names of the real arms are used, and the file need not have them yet."""
    data, subject = population.data, population.subject
    arms = list(design.allocation or population.arms.values())
    if not arms and treatment in data:
        arms = pd.Categorical(data[treatment]).remove_unused_categories().categories.tolist()
    if len(arms) < 2:
        raise InputError(
            f"The data have no arms in {treatment!r}. To run blind, name them with "
            "--arms or --allocation."
        )
    if design.allocation is None:
        settings: dict[str, Any] = {**vars(design), "allocation": dict.fromkeys(arms, 1)}
        design = type(design)(**settings)
    patients = data if subject is None else data.drop_duplicates(subject)
    drawn = design.assign(patients, seed)
    if population.arms:
        drawn = drawn.reorder_categories(list(population.arms.values()))
    if subject is None:
        return drawn
    return drawn.take(pd.Index(patients[subject]).get_indexer(pd.Index(data[subject])))
