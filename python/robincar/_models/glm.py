"""A generalized linear working model, from formula to predictions."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter

import numpy as np
import pandas as pd

from .. import _core
from .._data.batch import Patients
from .._data.trial import Trial
from .._errors import InputError
from .._formula.calls import BASES
from .._formula.terms import Formula
from .._formula.transforms import settle
from .._messages import some
from .._types import Floats, Label
from .aliasing import aliased_names, unseen_levels, without_level_order
from .families import Family
from .irls import Fitter, Solution, weighted_solver
from .model_matrix import ModelMatrix
from .outcome import Outcome, settle_outcome
from .profiles import profile_columns, profile_expressions
from .variables import make_variable
from .working_model import Predicted, Predictions, WorkingModel


@dataclass(frozen=True, repr=False, eq=False)
class GLM(WorkingModel):
    """A fitted generalized linear model, as `ArmMeans.model` gives it.

    Attributes
    ----------
    family, link
        As given to `glm`, with the default link filled in.
    theta
        Of the negative binomial, given or estimated; infinite in the Poisson limit.
    aliased
        The columns that were dropped because earlier ones explain them.
    deviance
        The residual deviance.
    iterations, converged
        The steps of Fisher scoring, and whether they reached the maximum.
    """

    family: str
    link: str
    theta: float | None
    aliased: tuple[str, ...]
    deviance: float
    iterations: int
    converged: bool
    _matrix: ModelMatrix = field(kw_only=True)
    _coefficients: Floats = field(kw_only=True)
    _arms: list[Label] = field(kw_only=True)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each arm's linear predictor: a row for each term's column, and a column for each arm."""
        matrix = self._matrix
        values, names, free = (
            matrix.uncentred(self._coefficients),
            matrix.names(),
            set(matrix.layout.free),
        )
        shown = [
            column
            for term in matrix.layout.terms
            for column in matrix.layout.spans[term.key]
            if column in free or values[:, column].any()
        ]
        return pd.DataFrame(values.T[shown], index=[names[i] for i in shown], columns=self._arms)


class FittedGLM:
    """A fit, with the rows that it was made from."""

    def __init__(
        self, trial: Trial, formula: Formula, family: Family, event_value: object, notes: list[str]
    ) -> None:
        self.trial = trial
        self.matrix, summary = _model_matrix(trial, formula, event_value, notes)
        family.check_outcome(self.matrix.outcome.text, summary)
        self._parts = trial.patients.map(partial(_with_rows, self.matrix))
        self.fitter = Fitter(self._parts.map(itemgetter(1)), self.matrix, family, summary)
        solution = self.fitter.solve()
        notes += _fit_notes(self.fitter, solution, family)
        self.aliased: list[str] = []
        if np.count_nonzero(self.fitter.kept) < len(self.matrix.layout.free) * len(trial.arms):
            self.aliased = aliased_names(self.fitter, trial.arms)
            notes += _aliasing_notes(self.aliased, unseen_levels(self.fitter, trial.arms))
            invariant = without_level_order(self.fitter, solution.coefficients)
            solution = solution._replace(coefficients=invariant)
        self.solution = solution

    def equations(self) -> _core.NormalEquations:
        return self.fitter.equations(self.solution.family, self.solution.coefficients)

    def predictions(self, description: str, *, with_leverage: bool) -> Predictions:
        solution, matrix = self.solution, self.matrix
        family = solution.family
        model = GLM(
            description=description,
            outcome=matrix.outcome.text,
            parameters=self.fitter.unweighted.rank,
            family=family.name,
            link=family.link,
            theta=family.theta,
            aliased=tuple(self.aliased),
            deviance=solution.deviance,
            iterations=solution.steps,
            converged=solution.converged,
            _matrix=matrix,
            _coefficients=solution.coefficients,
            _arms=self.trial.arms,
        )
        fitter = self.fitter
        sums = (fitter.kept, self.equations(), fitter.start) if with_leverage else None
        parts = self._parts.map(partial(_predict, matrix, solution, sums))
        separate = (
            all(matrix.layout.by_arm) and matrix.layout.intercept is not None and not matrix.offsets
        )
        only_means = separate and matrix.layout.size == 1
        orthogonal = only_means or (separate and family.is_least_squares)
        return Predictions(model, parts, orthogonal=orthogonal, only_means=only_means)


def _with_rows(matrix: ModelMatrix, patients: Patients) -> tuple[Patients, _core.ModelRows]:
    return patients, matrix.rows(patients)


def _predict(
    matrix: ModelMatrix,
    solution: Solution,
    sums: tuple[Floats, _core.NormalEquations, _core.NormalEquations] | None,
    part: tuple[Patients, _core.ModelRows],
) -> Predicted:
    patients, rows = part
    threads = patients.batch.threads
    fit = solution.family.fit(solution.coefficients)
    leverage = _leverage(matrix, solution, rows, threads, *sums) if sums else None
    outcome = matrix.outcome.values(patients.batch)
    return Predicted(patients, outcome, list(rows.predict(fit, threads)), leverage)


def _leverage(
    matrix: ModelMatrix,
    solution: Solution,
    rows: _core.ModelRows,
    threads: int,
    kept: Floats,
    weighted: _core.NormalEquations,
    unweighted: _core.NormalEquations,
) -> Floats:
    def under(family: Family, equations: _core.NormalEquations) -> Floats:
        solver = weighted_solver(matrix, kept, equations)
        return rows.leverage(family.fit(solution.coefficients), solver, threads)

    leverage = under(solution.family, weighted)
    if not solution.drifting:
        return leverage
    # Separated patients weigh next to nothing, so their leverages keep few digits. Whether one
    # alone decides a parameter does not depend on the weights.
    alone = under(Family("gaussian", "identity"), unweighted) > 1 - 1e-6
    return np.where(alone, 1.0, np.minimum(leverage, 1 - 1e-4))


def _model_matrix(
    trial: Trial, formula: Formula, event_value: object, notes: list[str]
) -> tuple[ModelMatrix, _core.Summary]:
    """The model's columns, and a summary of its outcome."""
    if formula.outcome.function in BASES or any(n.function in BASES for n in formula.offsets):
        raise InputError("The outcome and an offset must each be one column, not a basis.")
    exact = {name for node in (formula.outcome, *formula.offsets) for name in node.columns()}
    profiles = profile_columns(
        trial, formula.columns, fillable=set(formula.covariate_columns) - exact
    )
    nodes = [formula.outcome, *formula.offsets, *formula.variables.values()]
    settled = settle(nodes, trial.patients)
    derived = list({node.text: node for node in nodes if node.kind != "name"}.values())
    profiles |= profile_expressions(trial, derived, settled)
    variables = {
        text: make_variable(trial, node, settled, profiles, notes)
        for text, node in formula.variables.items()
    }
    if formula.offsets:
        notes.append(
            "The offset is part of every prediction, so it must be a baseline quantity. If "
            "treatment can change it, as it can follow-up time, the estimates are biased."
        )
    outcome = settle_outcome(trial, formula.outcome, settled, event_value)
    own = profiles[formula.outcome.text]
    plain = event_value is None and own.levels is None
    summary = own.summaries[0] if plain else trial.patients.reduce(partial(_summarize, outcome))
    matrix = ModelMatrix(outcome, formula.offsets, variables, formula.terms, len(trial.arms))
    return matrix, summary


def _summarize(outcome: Outcome, patients: Patients) -> _core.Summary:
    batch = patients.batch
    return _core.summarize([outcome.values(batch)], batch.size, batch.threads)[0]


def _aliasing_notes(aliased: list[str], unseen: list[str]) -> list[str]:
    notes = [f"Dropped as aliased with earlier columns: {some(aliased, 8, quote=False)}."]
    if unseen:
        notes.append(
            f"No patient has {some(unseen, quote=False)}. Predictions there use the arm's weighted "
            "mean of the other levels."
        )
    return notes


def _fit_notes(fitter: Fitter, solution: Solution, asked: Family) -> list[str]:
    notes = []
    family = solution.family
    if asked.theta is None and family.theta == math.inf:
        notes.append(
            "The counts vary no more than a Poisson model allows, so theta is infinite and the "
            "negative binomial fit is the Poisson fit."
        )
    edges = "0 or 1" if family.name == "binomial" else "0"
    if solution.at_boundary:
        notes.append(
            f"The {family.name} fit with the {family.link} link is at its boundary: a fitted mean "
            f"is {edges}. AIPW stays valid, but the default link is more stable."
        )
    elif (
        solution.drifting
        and family.variance_power is None
        and family.edge_reached(*fitter.fitted_range(solution)) is not None
    ):
        notes.append(
            f"The model separates some patients: their fitted means are numerically {edges} and "
            "some coefficients are infinite. The arm means are still defined, but consider a "
            "smaller model."
        )
    if not solution.converged:
        notes.append(
            f"The fit did not converge in {solution.steps} steps. AIPW stays valid with its "
            "predictions, but other software will not reproduce them; try another link."
        )
    return notes
