"""Arm means by AIPW, from the predictions of a working model: none, a GLM, or the user's own."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from .._data.batch import Batch
from .._data.source import Source
from .._data.trial import Trial
from .._engine import options as shared
from .._engine.describing import means_record
from .._engine.endpoint import Endpoint
from .._engine.inputs import Given, Inputs, numbers_in
from .._engine.options import Option
from .._engine.run import Run
from .._engine.summaries import summarize
from .._errors import InputError, Note, Refusal, RobinCarError
from .._formula.terms import Formula, Product, linear_formula, read_covariates, read_formula
from .._formula.transforms import fit_transforms
from .._messages import argument, first_few
from .._models.family import FAMILIES, LINKS, Family
from .._models.fitted_glm import FittedGLM, refused_fit
from .._models.model_matrix import ModelMatrix, model_matrix
from .._models.outcome import Outcome, checked_outcome
from .._models.profiles import profile_columns
from .._record.models import WorkingModel
from .._record.record import Record
from .._request import Request
from .._results.arm_means import ArmMeans
from .._results.recorded import Related
from .._results.summary import Summary
from .._types import State
from . import weighting

_MISSING = shared.MISSING._replace(choices=(*shared.MISSING.choices, "weight"))
_LEAST_SQUARES = Family("gaussian", "identity")


class Means(Endpoint):
    """Without a working model. Its subclasses have one, unless the request is `unadjusted`."""

    def __init__(self, name: str, *, adds: Sequence[Option] = (), **keywords: Any) -> None:
        super().__init__(name, adds=[_MISSING, shared.TIPPING_POINT, *adds], **keywords)

    def checked(self, fields: Mapping[str, Any]) -> Request:
        variance = fields.get("variance")
        if str(variance).startswith("conditional") and "family" not in self.options:
            raise InputError(
                f"{argument('variance', variance)} needs a model's coefficients: use glm or "
                "linear, without ridge."
            )
        return super().checked(fields)

    def check_combinations(self, request: Request) -> None:
        super().check_combinations(request)
        if request["missing"] != "weight":
            for name in request.only(("missing_model", "tipping_point")):
                raise InputError(f"{argument(name)} goes with {argument('missing', 'weight')}.")

    def formula(self, request: Request, names: Collection[str]) -> Formula:
        """The outcome, and the terms from which it is predicted."""
        terms = read_covariates(request.get("covariates", ()), names)
        return linear_formula(
            request["outcome"], terms, interacting=self.name not in ("ancova", "ridge")
        )

    def model_columns(self, run: Run) -> Sequence[str]:
        return self.formula(run.request, run.trial.column_names).covariate_columns

    def open(self, source: Source, request: Request, notes: list[Note], kept: State) -> Trial:
        if request["missing"] != "weight":
            return super().open(source, request, notes, kept)
        formula = self.formula(request, source.names)
        trial = super().open(source, request.edited(missing="indicator"), notes, kept)
        return weighting.allowing_gaps(trial, formula, request)

    def require_baseline(self, run: Run, columns: Sequence[str]) -> None:
        """One column of a change from baseline is a fair covariate; all of them give it away."""
        trial = run.trial
        of_outcome = set(self.formula(run.request, trial.column_names).outcome.columns())
        is_given_away = of_outcome <= {*columns, *self.model_columns(run), *trial.strata_columns}
        for name in columns:
            if name == trial.treatment or (name in of_outcome and is_given_away):
                raise InputError(f"{name!r} is the treatment or the outcome, not a covariate.")

    # ---- For the core ----

    def has_model(self, run: Run) -> bool:
        return self.name != "unadjusted" and "unadjusted" not in run.request

    def outcome(self, run: Run) -> Outcome:
        return run.once("outcome", partial(self._checked_outcome, run))

    def _checked_outcome(self, run: Run, notes: list[Note]) -> Outcome:
        trial, node = run.trial, self.formula(run.request, run.trial.column_names).outcome
        transforms = fit_transforms([node], trial.patients) if node.children else {}
        return checked_outcome(trial, node, transforms, run.request.get("event_value"), notes)

    def inputs(self, run: Run) -> Inputs:
        if self._fits_glm(run):
            inputs = self._glm_inputs(run)
        elif self.has_model(run):
            inputs = self.predicted(run)
        else:
            inputs = Inputs([self.outcome(run).values])
        if run.trial.may_miss:
            formula = self.formula(run.request, run.trial.column_names)
            inputs = weighting.with_missing_model(inputs, run, formula)
        if steps := run.request.get("calibrate_on"):
            inputs = inputs._replace(added=list(map(run.covariates, steps)))
        return inputs

    def predicted(self, run: Run) -> Inputs:
        """For a working model that the core does not fit."""
        raise NotImplementedError

    def fields(self, run: Run) -> State:
        given = {"predictions": 0} if self._core_method == "aipw" else {}
        return super().fields(run) | aipw_fields(run.request) | given

    def _fits_glm(self, run: Run) -> bool:
        """Whether the core does. Weighted means need one too."""
        return "family" in self.options if self.has_model(run) else bool(run.trial.may_miss)

    def _glm_inputs(self, run: Run) -> Inputs:
        def make(notes: list[Note]) -> Inputs:
            formula = self.formula(run.request, run.trial.column_names)
            if not has_model:
                formula = Formula("", formula.outcome, {}, {Product(): True})
            (matrix, profile), outcome = model_matrix(run.trial, formula, notes), self.outcome(run)
            summary = outcome.summary(run.trial, profile)
            return Inputs([outcome.values], model=matrix, outcome_summary=summary)

        has_model = self.has_model(run)
        return run.once(("glm", has_model), make)

    def _matrix(self, run: Run) -> ModelMatrix:
        matrix = self._glm_inputs(run).model
        assert matrix is not None
        return matrix

    def _family(self, run: Run) -> Family:
        if not self.has_model(run) or "family" not in self.options:
            return _LEAST_SQUARES
        return Family(run.request["family"], run.request["link"], run.request.get("theta"))

    def _fitted(self, run: Run) -> FittedGLM:
        return FittedGLM(self._matrix(run), run.trial, run.details, run.findings.warnings)

    def notes(self, run: Run) -> list[Note]:
        notes = super().notes(run)
        if notes and any(note.code in FittedGLM.WORDS for note in notes):
            fitted = self._fitted(run)
            return [worded for note in notes for worded in fitted.worded(note)]
        return notes

    def refusal(self, run: Run, refusal: Refusal) -> InputError:
        if refusal.code not in FittedGLM.REFUSALS:
            return super().refusal(run, refusal)
        outcome, summary = self.outcome(run).text, self._glm_inputs(run).outcome_summary
        return refused_fit(refusal, self._matrix(run), self._family(run), outcome, summary)

    def not_finite(self, run: Run) -> InputError:
        if self._fits_glm(run):
            return InputError(
                "The model's prediction is infinite or undefined for some patients under another "
                "arm, or too large to square. Choose another link, or rescale the data."
            )
        # The fast path reads values once; only when it fails is the cause looked for.
        numbers = self.columns_read(run.request, run.trial.column_names)
        profile_columns(run.trial, numbers, fillable=run.request.get("covariates", ()))
        return InputError("The outcome or a prediction is too large to square. Rescale it.")

    # ---- Its result ----

    def description(self, run: Run, outcome: str) -> str:
        """Of its working model."""
        raise NotImplementedError

    def model(self, run: Run, outcome: str) -> WorkingModel:
        if not self.has_model(run) and not run.trial.may_miss:
            return WorkingModel(f"unadjusted means of {outcome}", outcome, len(run.trial.arms))
        text = (
            self.description(run, outcome)
            if self.has_model(run)
            else f"weighted means of {outcome}"
        )
        if not self._fits_glm(run):
            return WorkingModel(text, outcome, 0)
        # Means that go on from a pickle's tables have not fitted it again.
        name, kept = "model" if self.has_model(run) else "plain model", run.cohort.kept
        if name not in kept:
            kept[name] = self._fitted(run).described(text, outcome, self._family(run))
        return kept[name]

    def record(self, run: Run) -> Record:
        formula = self.formula(run.request, run.trial.column_names)
        outcome = Outcome(formula.outcome, {}, run.request.get("event_value"))
        about = {"outcome_column": outcome.plain_column, "log_base": outcome.log_base}
        record = means_record(run, self.model(run, outcome.text), about)
        return weighting.described(record, run, formula) if run.trial.may_miss else record

    def related(self, run: Run) -> dict[str, Related]:
        def summary() -> State:
            outcome, columns = self.outcome(run), self.model_columns(run) if has_model else ()
            return summarize(run, outcome.node.columns(), outcome.with_gaps, columns)

        def unadjusted() -> Any:
            """With the form of variance that this came to, or by the rule if this is small."""
            details = run.details
            if details["variance"] == "decomposed":
                # Its request leaves the form to the rule, for its subgroups' sake. But a pickle of
                # release 0.1 may be small by today's rule, and have lost its rows.
                with suppress(RobinCarError, OSError):
                    if (plain := run.without_adjustment()).details["variance"] == "decomposed":
                        return plain.result()
            by_rule = "variance_reason" in details and set(details["_strata_fits"]) <= {"cells"}
            form = run.request["variance"] if by_rule else details["variance"]
            variance = "decomposed" if form.startswith("conditional") else form
            return run.without_adjustment(variance=variance).result()

        has_model = self.has_model(run)
        adjusts = "calibrate" in run.request or (has_model and self.model_columns(run))
        plain = {"unadjusted": unadjusted} if adjusts or not run.trial.may_miss else {}
        return {"summary": Summary.later(summary), **run.alternatives(adjusts=False), **plain}

    def result(self, run: Run) -> Any:
        return ArmMeans._of(run)


class Linear(Means):
    """A GLM of the outcome on the arm and some covariates."""

    def __init__(self, name: str, *, adds: Sequence[Option] = (), **keywords: Any) -> None:
        family, link, theta = (shared.declared(name, each) for each in ("family", "link", "theta"))
        of_family = [
            family._replace(choices=FAMILIES),
            link._replace(takes="choice", choices=LINKS),
            theta._replace(takes="number"),
        ]
        super().__init__(name, adds=[*of_family, *adds], **keywords)

    def checked(self, fields: Mapping[str, Any]) -> Request:
        name = fields.get("family")
        family = Family.checked(
            "gaussian" if name is None else name, fields.get("link"), fields.get("theta")
        )
        return super().checked({**fields, "family": family.name, "link": family.link})

    def description(self, run: Run, outcome: str) -> str:
        request, family = run.request, self._family(run)
        on = f" on {', '.join(request['covariates'])}" if "covariates" in request else ""
        text = f"{self.name.upper()} of {outcome}{on}"
        return text if family.is_least_squares else f"{text} ({family.text})"


class Ridge(Means):
    """ANCOVA whose slopes are shrunk. It is always least squares, so it takes no family."""

    def __init__(self, name: str) -> None:
        super().__init__(name, drops=["family"])

    def _fits_glm(self, run: Run) -> bool:
        return self.has_model(run) or super()._fits_glm(run)

    def description(self, run: Run, outcome: str) -> str:
        on = f" on {', '.join(run.request['covariates'])}" if "covariates" in run.request else ""
        return f"ridge regression of {outcome}{on} (shared slopes, with the penalty by REML)"


class Glm(Linear):
    def formula(self, request: Request, names: Collection[str]) -> Formula:
        return read_formula(request["formula"], request["treatment"], names)

    def outcome_columns(self, request: Request, names: Collection[str]) -> Sequence[str]:
        return self.formula(request, names).outcome.columns()

    def columns_read(self, request: Request, names: Collection[str]) -> list[str]:
        formula = self.formula(request, names)
        if set(formula.outcome.columns()).issubset(self.strata(request)):
            raise InputError(
                f"The outcome {formula.outcome.text} cannot also be one of the strata."
            )
        return list(formula.columns)

    def description(self, run: Run, outcome: str) -> str:
        request = run.request
        event = f", event {request['event_value']!r}" if "event_value" in request else ""
        formula = self.formula(request, run.trial.column_names)
        return f"{formula.text} ({self._family(run).text}{event})"


class UsersPredictions(Means):
    def columns_read(self, request: Request, names: Collection[str]) -> list[str]:
        predictions = list(request["predictions"].values())
        if request["outcome"] in predictions:
            raise InputError(
                f"The outcome {request['outcome']!r} cannot also be among the predictions."
            )
        return [*super().columns_read(request, names), *predictions]

    def model_columns(self, run: Run) -> Sequence[str]:
        """In the order of the arms."""
        trial, given = run.trial, run.request["predictions"]
        by_place = {trial.arm_position("predictions", arm): given[arm] for arm in given}
        if lacking := [arm for place, arm in enumerate(trial.arms) if place not in by_place]:
            raise InputError(
                f"predictions needs a column for every arm; it lacks {first_few(lacking)}."
            )
        return [by_place[place] for place in range(len(trial.arms))]

    def predicted(self, run: Run) -> Inputs:
        columns = self.model_columns(run)
        if run.trial.may_miss:
            profile_columns(run.trial, run.trial.columns)
        return Inputs([self.outcome(run).values], given=[partial(_predictions_in, columns)])

    def description(self, run: Run, outcome: str) -> str:
        listed = first_few(self.model_columns(run), quote=False)
        return f"AIPW of {outcome} with the predictions {listed}"


def aipw_fields(request: Request) -> State:
    """The core asks only which calibrations have covariates. The inputs hold those."""
    counts = [int(bool(names)) for names in request.get("calibrate_on", ())]
    return {"calibrate_counts": counts, "calibrate_on": [0] * sum(counts)} if any(counts) else {}


def _predictions_in(columns: Sequence[str], batch: Batch) -> Given:
    return Given([numbers_in(name, batch) for name in columns])
