"""missing="weight": who has an outcome, and the logistic model of having one.

The core weights each observed residual by the inverse of that chance: cpp/src/endpoints/weighting.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .. import _core
from .._data.batch import gaps_in
from .._data.trial import Trial
from .._engine.describing import missing_fact, with_gaps
from .._engine.inputs import Inputs
from .._engine.run import Run
from .._errors import InputError
from .._formula.syntax import name_node
from .._formula.terms import Formula, Product, read_formula
from .._messages import argument, first_few
from .._models.model_matrix import model_matrix
from .._record.record import Record
from .._request import Request


def allowing_gaps(trial: Trial, working: Formula, request: Request) -> Trial:
    """The trial, marked with the outcome's columns if some patients lack an outcome."""
    batch = trial.patients.whole(argument("missing", "weight")).batch
    # A baseline value in a change from baseline is a covariate, and must be known.
    outcomes = [name for name in working.outcome.columns() if name not in working.covariate_columns]
    gaps = gaps_in(outcomes, batch)
    if gaps.all():
        raise InputError(f"No patient has a value of {first_few(outcomes)}.")
    if not gaps.any():
        return trial
    trial = replace(trial, may_miss=tuple(outcomes))
    columns = (*trial.columns, *_chance_formula(trial, working, request).covariate_columns)
    return replace(trial, columns=tuple(dict.fromkeys(columns)))


def with_missing_model(inputs: Inputs, run: Run, working: Formula) -> Inputs:
    trial = run.trial
    formula = _chance_formula(trial, working, run.request)
    # Its own warnings are dropped. Separation is usual here: some groups lose nobody.
    matrix = run.once("missing model", lambda _: model_matrix(trial, formula, [])[0])
    return inputs._replace(missing=partial(gaps_in, trial.may_miss), missing_model=matrix)


def described(record: Record, run: Run, working: Formula) -> Record:
    assert record.means is not None
    trial, details = run.trial, run.details
    terms = ", ".join([trial.treatment, *_chance_formula(trial, working, run.request).variables])
    smallest = details["smallest_probability"]
    by_arm = (f"{arm}: {chance:.2g}" for arm, chance in zip(trial.arms, smallest, strict=True))
    facts = {
        "Missing": missing_fact(run, details["observed"]),
        "Assumption": f"outcomes are missing at random, given {terms}",
        "Least chance of an outcome": first_few(by_arm, 6, quote=False),
    }
    sentences = (
        "The mean outcome under each arm, over all randomized patients, was estimated with the "
        f"working model {record.means.model.description}.",
        "Observed outcomes were weighted by the inverse of their probability of being observed, "
        f"from a logistic regression on {terms}. This assumes that outcomes are missing at random "
        "given those, and that one of the two models is right.",
    )
    fields = {"smallest_probability": smallest, "observed": list(map(round, details["observed"]))}
    record = record._replace(method={**record.method, **fields})
    return with_gaps(record, run, details["observed_sd"], facts, sentences)


def _chance_formula(trial: Trial, working: Formula, request: Request) -> Formula:
    """Its terms are the user's, the working model's, or else the arm and the strata."""
    chosen, terms = working, None
    if "missing_model" in request:
        terms = request["missing_model"].rpartition("~")[2]
    elif not working.variables:
        factors = " + ".join(f"factor({name_node(name).text})" for name in trial.strata_columns)
        smallest = np.bincount(trial.patients.in_memory.arm).min()
        sign = "*" if _core.has_patients_for_each_level(smallest, trial.strata_levels) else "+"
        terms = f"{name_node(trial.treatment).text} {sign} ({factors or 1})"
    if terms is not None:
        chosen = read_formula(f"`(observed)` ~ {terms}", trial.treatment, trial.column_names)
    for name in set(chosen.covariate_columns).intersection(trial.may_miss):
        raise InputError(f"The outcome {name!r} cannot be a term of {argument('missing_model')}.")
    return Formula("", working.outcome, chosen.variables, chosen.terms | {Product(): True})
