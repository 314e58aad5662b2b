"""missing="weight": doubly robust means, where outcomes are missing at random."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._data.batch import Batch
from .._data.columns import Labels, as_values
from .._data.source import Source
from .._engine.analysis import CONDITIONAL
from .._engine.intake import Intake
from .._engine.summaries import summarize_outcome
from .._errors import InputError, Note, announce
from .._formula.syntax import name_node
from .._formula.terms import Formula, Product, read_formula
from .._messages import argument, counted, first_few
from .._models.family import Family
from .._models.fitted_glm import FittedGLM
from .._models.predictions import Predictions
from .._models.profiles import gaps_in
from .._results.arm_means import ArmMeans
from .._results.recorded import Related
from .._results.summary import Summary
from .._types import Array, Floats
from .incomplete import Gaps, IncompleteMeans, counts_text, with_stand_ins

_OBSERVED = "(observed)"
_LEAST_PROBABILITY = 0.1


class Weighting:
    """Who has an outcome. `source` has another patient's in each gap, which is never used."""

    def __init__(self, data: Any, columns: Sequence[str], model: str | None) -> None:
        source = Source.of(data)
        source.require(columns)
        frame = source.frames.whole(argument("missing", "weight"))
        batch, self._columns, self._model = Batch((), frame), columns, model
        self.observed = ~gaps_in(columns, batch)
        if not self.observed.any():
            raise InputError(f"No patient has a value of {first_few(columns)}.")
        if not self.observed.all():
            rows = np.where(self.observed, np.arange(batch.size), self.observed.argmax())
            for name in columns:
                column = batch.column(name).take(rows)
                numbers = column.as_numbers() if isinstance(column, Labels) else None
                frame = frame.with_column(name, as_values(column) if numbers is None else numbers)
        self.source = Source(frame.with_column(_OBSERVED, self.observed))

    def of_glm(
        self,
        intake: Intake,
        formula: Formula,
        fit: Callable[..., FittedGLM],
        text: str,
        variance: str,
    ) -> ArmMeans:
        """`fit` takes the notes and the observed patients."""
        weights = _Weights(intake, self.observed, self._formula(intake, formula), variance)
        fitted = fit(intake.notes, self.observed)
        own = fitted.predictions(text, with_leverage=False)
        return weights.result([weights.stand_ins(own, fitted)], with_plain=True)

    def of_predictions(
        self,
        intake: Intake,
        repeats: Callable[[], Sequence[Predictions]],
        terms: Formula | None,
        variance: str,
    ) -> ArmMeans:
        weights = _Weights(intake, self.observed, self._formula(intake, terms), variance)
        return weights.result([weights.stand_ins(own, None) for own in repeats()], with_plain=True)

    def _formula(self, intake: Intake, working: Formula | None) -> Formula:
        """The model of being observed: the user's, the working model's terms, or arm and strata."""
        trial = intake.trial
        outcome = name_node(_OBSERVED)
        if self._model is not None:
            if not isinstance(self._model, str):
                raise InputError(
                    f"missing_model must be text such as '~ arm * age'; got {self._model!r}."
                )
            text = f"{outcome.text} ~ {self._model.rpartition('~')[2]}"
            working = read_formula(text, trial.treatment, trial.column_names)
            for name in set(working.covariate_columns).intersection(self._columns):
                raise InputError(
                    f"The outcome {name!r} cannot be a term of {argument('missing_model')}."
                )
        elif working is None or not working.variables:
            factors = " + ".join(f"factor({name_node(name).text})" for name in trial.strata_columns)
            levels = (trial.strata_levels.max(axis=0) + 1).sum()
            ample = np.bincount(trial.patients.whole("").arm).min() >= 20 * levels
            arm = name_node(trial.treatment).text
            text = f"{outcome.text} ~ {arm} {'*' if ample else '+'} ({factors or 1})"
            working = read_formula(text, trial.treatment, trial.column_names)
        return Formula("", outcome, working.variables, working.terms | {Product(): True})


class _Weights:
    """Each patient's probability of having an outcome."""

    def __init__(self, intake: Intake, observed: Array, formula: Formula, variance: str) -> None:
        if variance in CONDITIONAL:
            raise InputError(f"The {variance} variance does not count the weights. Use another.")
        self._intake, self._observed, self._formula, self._variance = (
            intake,
            observed,
            formula,
            variance,
        )
        trial = intake.trial
        self._arm = arm = trial.patients.whole("").arm
        self._sizes, seen = np.bincount(arm), np.bincount(arm, observed)
        if seen.min() < 2:
            raise InputError(f"Arm {trial.arms[int(seen.argmin())]!r} has fewer than two outcomes.")
        # Separation is usual here: some groups lose nobody.
        self._fit = FittedGLM(trial, formula, Family("binomial", "logit"), None, [])
        by_arm = self._fit.parts(with_leverage=False).whole("").features
        self._chance = np.array(by_arm)[arm, np.arange(trial.size)]

    def stand_ins(
        self, own: Predictions, fitted: FittedGLM | None
    ) -> tuple[Predictions, Floats, Array]:
        """With the observed outcomes. `fitted` is the working model, if it saw these patients."""
        part, observed, arm = own.parts.whole(""), self._observed, self._arm
        weights = observed / self._chance
        predicted = np.array(part.features)[arm, np.arange(len(arm))]
        residuals = np.where(observed, part.outcome - predicted, 0) * weights
        slopes = -residuals / self._chance / self._sizes[arm]
        influence, _ = self._fit.influence(slopes, with_predictions=False)
        leverage = None
        if fitted is not None:
            leverage = 1 / self._sizes[arm]
            slopes = -(weights / self._sizes[arm])[observed]
            through_model, leverage[observed] = fitted.influence(slopes, with_predictions=True)
            influence[:, observed] += through_model
        return *with_stand_ins(own, residuals, influence, leverage), part.outcome[observed]

    def result(
        self, repeats: Sequence[tuple[Predictions, Floats, Array]], *, with_plain: bool
    ) -> ArmMeans:
        intake, arm, observed = self._intake, self._arm, self._observed
        trial, (first, _, outcomes) = intake.trial, repeats[0]
        smallest = [float(self._chance[arm == a].min()) for a in range(len(trial.arms))]
        terms = ", ".join([trial.treatment, *self._formula.variables])
        is_binary = np.isin(outcomes, (0, 1)).all()
        by_arm = (f"{name}: {p:.2g}" for name, p in zip(trial.arms, smallest, strict=True))
        gaps = Gaps(
            missing=~observed,
            on_other_arms=[others for _, others, _ in repeats],
            spread=float(outcomes.std()),
            events=np.bincount(arm[observed], outcomes).astype(int).tolist() if is_binary else None,
            facts={
                "Missing": counts_text(trial, ~observed),
                "Assumption": f"outcomes are missing at random, given {terms}",
                "Least chance of an outcome": first_few(by_arm, 6, quote=False),
            },
            sentences=(
                "The mean outcome under each arm, over all randomized patients, was estimated with "
                f"the working model {first.model.description}.",
                "Observed outcomes were weighted by the inverse of their probability of being "
                f"observed, from a logistic regression on {terms}. This assumes that outcomes are "
                "missing at random given those, and that one of the two models is right.",
            ),
            fields={
                "smallest_probability": smallest,
                "observed": np.bincount(arm, observed).astype(int).tolist(),
            },
        )
        adjusts = with_plain and not (
            first.model.parameters == len(trial.arms) and not first.columns
        )
        given = [own for own, _, _ in repeats], [*intake.notes, *self._notes()], gaps
        related: dict[str, Related] = {
            "summary": Summary.later(
                summarize_outcome, trial, first.columns, first.outcome, observed
            )
        }
        if adjusts:
            related["unadjusted"] = partial(self._unadjusted, first)
        result = IncompleteMeans.of(trial, intake.design, self._variance, *given, related)
        if with_plain:
            announce(result._notes)
        return result

    def _unadjusted(self, own: Predictions) -> ArmMeans:
        """With the same weights, and each arm's mean as the working model."""
        formula = Formula("", own.outcome.node, {}, {Product(): True})
        linear, text = Family("gaussian", "identity"), f"weighted means of {own.outcome.text}"
        fitted = FittedGLM(
            self._intake.trial, formula, linear, own.outcome.event_value, [], self._observed
        )
        plain = self.stand_ins(fitted.predictions(text, with_leverage=False), fitted)
        return self.result([plain], with_plain=False)

    def _notes(self) -> list[Note]:
        if not (unlikely := int(np.count_nonzero(self._chance < _LEAST_PROBABILITY))):
            return []
        return [
            Note(
                "extreme_weights",
                f"For {counted(unlikely, 'patient')} the chance of having an outcome is under "
                f"{_LEAST_PROBABILITY:.0%}, and the largest weight is "
                f"{1 / self._chance[self._observed].min():.3g}. The estimate leans on a few "
                "patients "
                f"or on the working model there. Consider a smaller {argument('missing_model')}.",
            )
        ]


def weighted_intake(
    data: Any,
    outcome: Sequence[str],
    columns: Sequence[str],
    missing_model: str | None,
    **shared: Any,
) -> tuple[Intake, Weighting | None]:
    """The intake of an analysis of means; and its weighting, if that is asked for and needed."""
    if shared["missing"] != "weight":
        if missing_model is not None:
            raise InputError(
                f"{argument('missing_model')} goes with {argument('missing', 'weight')}."
            )
        return Intake(data, columns, **shared), None
    weighting, shared = Weighting(data, outcome, missing_model), shared | {"missing": "indicator"}
    if weighting.observed.all():
        return Intake(data, columns, **shared), None
    return Intake(weighting.source, columns, **shared), weighting
