"""An outcome at scheduled visits, with a model for each arm and a robust variance."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from .._designs import SIMPLE, Design
from .._engine.diagnostics import worded
from .._engine.inputs import Inputs
from .._engine.options import Option, declared
from .._engine.run import Run, analyse
from .._errors import InputError, Note
from .._formula.syntax import Node, name_node
from .._formula.terms import linear_formula, read_covariates
from .._messages import argument
from .._models.fitted_glm import FittedGLM
from .._models.model_matrix import ModelMatrix
from .._models.variables import read_variables
from .._request import Request
from .._results.visits import RepeatedMeans
from .._types import Label
from .of_visits import OfVisits


class Repeated(OfVisits):
    def checked(self, fields: Mapping[str, Any]) -> Request:
        if isinstance(fields.get("outcome"), list | tuple) and fields.get("outcomes") is None:
            fields = {**fields, "outcome": None, "outcomes": fields["outcome"]}
        return super().checked(fields)

    def check_combinations(self, request: Request) -> None:
        super().check_combinations(request)
        if "outcomes" in request:
            for name in request.only(("outcome", "visit")):
                raise self.unused(name, self.options["outcomes"].label)
        elif "outcome" not in request:
            raise InputError(f"{argument('method', self.name)} needs {argument('outcome')}.")

    def outcome(self, request: Request, names: Collection[str]) -> Node:
        return name_node(request.get("outcome", "outcome"))

    def baseline_columns(self, request: Request, names: Collection[str]) -> Sequence[str]:
        return read_covariates(request.get("covariates", ()), names).columns

    def inputs(self, run: Run) -> Inputs:
        inputs = super().inputs(run)
        return inputs._replace(model=_matrix(run)) if _covariates(run) else inputs

    def notes(self, run: Run) -> list[Note]:
        notes = super().notes(run)
        if not any(note.code in FittedGLM.WORDS for note in notes):
            return notes
        fitted = FittedGLM(_matrix(run), run.trial, run.details, run.findings.warnings)
        return [in_words for note in notes for in_words in fitted.worded(note)]

    def described(self, run: Run, outcome: str) -> tuple[str, dict[str, str], list[str]]:
        details, names = run.details, ", ".join(_covariates(run))
        whose = "shared by the arms" if details["shared"] else "a model for each arm"
        reason = worded(details.get("shared_reason", ""), run)
        description = (
            f"{outcome}{names and f' on {names}'}; {whose}{reason and f', since {reason}'}"
        )
        given = ", ".join([run.trial.treatment, *_covariates(run)])
        facts = {
            "Assumption": f"outcomes are missing at random, given {given} and the other visits"
        }
        slopes = names and f"slopes for {names} at each visit and "
        structure = details.get("covariance_structure", "unstructured")
        sentences = [
            f"The mean of {outcome} under each arm, over all randomized patients, was estimated by "
            f"a model for repeated measures with {slopes}{'an' if structure[0] == 'u' else 'a'} "
            f"{structure} covariance, {whose if details['shared'] else 'separately in each arm'}, "
            "fitted by maximum likelihood."
        ]
        if reason:
            sentences.append(f"A fixed rule chose to share them, since {reason}.")
        return description, facts, sentences


def _covariates(run: Run) -> tuple[str, ...]:
    return () if "unadjusted" in run.request else tuple(run.request.get("covariates", ()))


def _matrix(run: Run) -> ModelMatrix:
    return run.once("model", partial(_made_matrix, run))


def _made_matrix(run: Run, notes: list[Note]) -> ModelMatrix:
    terms = read_covariates(_covariates(run), run.trial.column_names)
    variables, transforms, _ = read_variables(run.trial, terms.variables, terms.columns, notes)
    products = linear_formula("", terms, interacting=True).terms
    return ModelMatrix((), transforms, variables, products, len(run.trial.arms))


_REPEATED = Repeated(
    "repeated",
    adds=[
        Option("outcome", "amounts", "the outcome"),
        declared("repeated", "shared")._replace(takes="yes_or_no"),
    ],
    drops=["family"],
)


def repeated(
    data: Any,
    *,
    outcome: str | Sequence[str] | None = None,
    visit: str | None = None,
    subject: str | None = None,
    treatment: str,
    outcomes: Sequence[str] | None = None,
    visits: Sequence[Label] | None = None,
    covariates: str | Iterable[str] = (),
    shared: bool | None = None,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
) -> RepeatedMeans:
    """Estimate each arm's mean at each visit, over all randomized patients.

    This is `linear` for an outcome that is measured at several visits, of which some are missed.
    It assumes that outcomes are missing at random, given the covariates and the other visits. Its
    variance respects the design, and does not rely on the model. For the usual mixed model, see
    `mmrm`.

    Parameters
    ----------
    data
        A row for each patient and visit, in memory. An absent row, a blank outcome and a row that
        ADaM's ``DTYPE`` marks as imputed all mean the same. A patient who had no visit needs one
        row, to be counted.
    outcome, visit, subject
        The columns of the outcome, the scheduled visit and the patient.
    outcomes
        Instead of those, for data with a row for each patient: the outcome's column at each visit,
        in order. A list in `outcome` means the same.
    visits
        The visits to analyse, in order. By default all, in the order that the data give them.
    shared
        Whether the arms share their slopes and covariance. By default each has its own, unless
        there are too few outcomes for that.
    missing
        What to do about missing covariates, as in `glm`.
    treatment, covariates, design, variance
        As in `rate`.

    Returns
    -------
    RepeatedMeans
        The means by visit. Use `at` to compare the arms at one.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> trial["early"] = trial.change / 2 + trial.age % 7 / 10
    >>> trial.loc[::5, "change"] = None
    >>> fit = rc.repeated(trial, outcomes=["early", "change"], covariates="hba1c", treatment="arm")
    >>> fit.at("change").contrast().table()[["estimate", "se"]].round(3)
                    estimate     se
    contrast
    drug - placebo    -0.302  0.042
    """
    return analyse(_REPEATED, **locals())
