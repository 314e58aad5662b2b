"""The cross-fitted estimator.

It is AIPW, in which each patient's predictions come from learners fitted to the other folds.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._arguments import whole_number
from .._data.trial import Trial
from .._designs import SIMPLE, Design
from .._engine.inputs import Given, Inputs, held
from .._engine.options import Option, declared
from .._engine.run import Run, analyse
from .._errors import InputError
from .._extras import optional
from .._models.profiles import profile_columns
from .._random import Seed, resolve_seed
from .._record.models import CrossFit, WorkingModel
from .._request import Request
from .._results.arm_means import ArmMeans
from .._types import Label
from .working_models import Means


class CrossFitted(Means):
    """Python fits the learners, and the core takes their predictions as it would the user's."""

    replays_in_core = False

    def checked(self, fields: Mapping[str, Any]) -> Request:
        optional("sklearn", "ml", "crossfit")
        request = super().checked(fields)
        if "covariates" not in request:
            raise InputError(
                "crossfit needs covariates to predict from; without any, use unadjusted."
            )
        learner = request["learner"]
        return request.edited(
            learner=tuple(learner) if isinstance(learner, list) else learner,
            folds=whole_number("folds", request["folds"], 2),
            repeats=whole_number("repeats", request["repeats"], 1, 1000),
        )

    def settled(self, request: Request, trial: Trial) -> Request:
        return request.edited(seed=resolve_seed(request.get("seed")))

    def predicted(self, run: Run) -> Inputs:
        profile_columns(run.trial, [run.request["outcome"]])
        rows = (repeat._rows for repeat in self._repeats(run) if repeat._rows)
        given = [held(Given(list(predictions), folds)) for _, folds, predictions in rows]
        return Inputs([self.outcome(run).values], given=given, folds=run.request["folds"])

    def model(self, run: Run, outcome: str) -> WorkingModel:
        if not self.has_model(run):
            return super().model(run, outcome)
        return self._repeats(run)[round(run.details.get("repeat", 0))]

    def _repeats(self, run: Run) -> list[CrossFit]:
        request, kept = run.request, run.cohort.kept
        if "repeats" not in kept:
            from .._learning.out_of_fold import Splitting, cross_fit

            splitting = Splitting(
                **request.only(("learner", "folds", "repeats", "seed")),
                n_jobs=request.get("jobs"),
                progress=request.get("progress"),
            )
            outcome, covariates = self.outcome(run), run.covariates(request["covariates"])
            kept["repeats"] = cross_fit(run.trial, outcome, covariates, splitting)
        return kept["repeats"]


_CROSSFIT = CrossFitted(
    "crossfit",
    core="aipw",
    streams=False,
    adds=[
        Option("learner", "names", "to cross-fit, such as forest; several are stacked", (), True),
        declared("anhecova", "covariates"),
        Option("folds", "whole_number", "of cross-fitting (default: 5)", default=5),
        Option("repeats", "whole_number", "of cross-fitting (default: 1)", default=1),
        Option("progress", "whole_number"),
    ],
    drops=["predictions"],
)


def crossfit(
    data: Any,
    learner: Any,
    *,
    outcome: str,
    covariates: str | Iterable[str],
    treatment: str,
    folds: int = 5,
    repeats: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    missing_model: str | None = None,
) -> ArmMeans:
    """Estimate each arm's mean by AIPW with cross-fitted machine learning (the paper's equation 5).

    It needs scikit-learn, from the ``ml`` extra.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    learner
        A scikit-learn estimator or pipeline, which is cloned for each arm and fold; or one of the
        names ``"mean"``, ``"linear"``, ``"logistic"``, ``"glm"``, ``"gam"``, ``"ridge"``,
        ``"lasso"``, ``"tree"``, ``"forest"``, ``"boosting"``, ``"knn"`` and ``"svm"``; or a list of
        these, to stack with non-negative weights.
    outcome
        The outcome's column.
    covariates
        The columns or terms to predict from, as in `linear`. A learner that picks or encodes
        columns gets them with their own names and types; any other gets dummies.
    folds
        The number of folds. They are balanced on arm and stratum.
    repeats
        How often to split anew. The result is then the median over the splits.
    seed
        Fixes the folds, and every learner that has no ``random_state`` of its own.
    n_jobs
        The number of joblib workers. It does not change the result.
    progress
        Whether to show a progress bar. By default long runs show one in a terminal or notebook.
    treatment, design, variance, missing, event_value, missing_model
        As in `glm`.

    Returns
    -------
    ArmMeans
        Each arm's mean, with its standard error. Use `contrast` to compare the arms.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"outcome": "change", "covariates": ["hba1c", "bmi"], "treatment": "arm"}
    >>> rc.crossfit(trial, "linear", seed=1, **names).table().round(2)
             estimate    se  lower  upper
    arm
    placebo     -0.35  0.03  -0.42  -0.28
    drug        -0.64  0.02  -0.69  -0.60
    """
    fields = dict(locals())
    return analyse(_CROSSFIT, jobs=fields.pop("n_jobs"), **fields)
