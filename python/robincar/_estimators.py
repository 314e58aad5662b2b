"""The estimators of arm means."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ._analysis.analysis import VARIANCES, analyse
from ._arguments import choice, column_name, column_names
from ._data.source import Source
from ._data.trial import Trial, open_trial
from ._designs import Design, Simple, checked_design
from ._errors import InputError, NonFiniteError, announce
from ._formula.syntax import Node, name_node
from ._formula.terms import Formula, linear_formula, read_formula
from ._models.conditional import CONDITIONAL, conditional_covariance
from ._models.families import Family
from ._models.given import given_predictions, sample_means
from ._models.glm import FittedGLM
from ._models.outcome import Outcome, settle_outcome
from ._models.profiles import profile_columns
from ._models.working_model import Predictions
from ._results.means import ArmMeans
from ._types import Floats, Label

SIMPLE = Simple()


def unadjusted(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    design: Design = SIMPLE,
    variance: str = "decomposed",
    missing: str = "raise",
    event_value: Label | None = None,
) -> ArmMeans:
    """Estimate each arm's mean by its sample mean, with a variance that respects the design.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    outcome
        The outcome's column.
    treatment, design, variance, missing, event_value
        As in `glm`.
    """
    columns = [column_name("outcome", outcome)]
    request = Request(Source(data), treatment, design, variance, missing, columns)
    return request.result([sample_means(request.trial, request.outcome(outcome, event_value))])


def linear(
    data: Any,
    *,
    outcome: str,
    covariates: str | Iterable[str] = (),
    treatment: str,
    method: str = "anhecova",
    design: Design = SIMPLE,
    variance: str = "decomposed",
    missing: str = "raise",
    event_value: Label | None = None,
) -> ArmMeans:
    """Estimate each arm's mean with linear adjustment for covariates.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    outcome
        The outcome's column.
    covariates
        The columns to adjust for. Text and categorical ones are factors.
    method
        ``"anhecova"`` gives each arm its own slopes, ``"ancova"`` gives all arms the same, and
        ``"anova"`` ignores the covariates.
    treatment, design, variance, missing, event_value
        As in `glm`.
    """
    choice("method", method, ("anhecova", "ancova", "anova"))
    names = checked_covariates(covariates, outcome)
    source = Source(data)
    source.require(names)
    names = () if method == "anova" else names
    formula = linear_formula(outcome, names, interacting=method == "anhecova")
    request = Request(source, treatment, design, variance, missing, formula.columns, is_glm=True)
    description = f"{method.upper()} of {outcome}" + (f" on {', '.join(names)}" if names else "")
    return _fit(request, formula, Family("gaussian", "identity"), event_value, description)


def glm(
    data: Any,
    formula: str,
    *,
    treatment: str,
    family: str = "gaussian",
    link: str | None = None,
    theta: float | None = None,
    design: Design = SIMPLE,
    variance: str = "decomposed",
    missing: str = "raise",
    event_value: Label | None = None,
) -> ArmMeans:
    """Estimate each arm's mean by AIPW with a generalized linear working model.

    The estimates and their variance are valid even if the model is wrong.

    Parameters
    ----------
    data
        The trial, with a row for each patient: a pandas, polars, Arrow or R frame, or a dict of
        columns. For more rows than memory holds: the path of a Parquet file or folder, a pyarrow
        dataset, or a Dask frame.
    formula
        The working model in R's notation, such as ``"response ~ arm * (age + bmi)"``.
    treatment
        The column of arms. It is a factor, whatever its type.
    family
        ``"gaussian"``, ``"binomial"``, ``"poisson"``, ``"negative_binomial"``, ``"gamma"`` or
        ``"inverse_gaussian"``.
    link
        By default the family's usual one, as in R.
    theta
        The negative binomial's known size. By default it is estimated.
    design
        How the patients were assigned.
    variance
        ``"decomposed"`` (the paper's), ``"residual"`` or ``"within-arm"``; ``"influence"`` or, for
        small trials, ``"leave-one-out"``; or, for `glm` and `linear` alone, ``"conditional"``,
        ``"conditional-hc0"``, ``"conditional-hc1"`` or ``"conditional-hc3"``.
    missing
        ``"raise"`` an error, ``"drop"`` incomplete patients, or fill missing covariates and add
        an ``"indicator"`` for each.
    event_value
        For a binary outcome that is not coded 0/1 or True/False, the value that is the event.
    """
    checked = Family.checked(family, link, theta)
    source = Source(data)
    parsed = read_formula(formula, column_name("treatment", treatment), source.names)
    request = Request(source, treatment, design, variance, missing, parsed.columns, is_glm=True)
    event = "" if event_value is None else f", event {event_value!r}"
    family_and_link = f"{checked.name}, {checked.link} link".replace("_", " ")
    description = f"{parsed.text} ({family_and_link}{event})"
    return _fit(request, parsed, checked, event_value, description)


def aipw(
    data: Any,
    *,
    outcome: str,
    predictions: Mapping[Any, str],
    treatment: str,
    design: Design = SIMPLE,
    variance: str = "decomposed",
    missing: str = "raise",
    event_value: Label | None = None,
) -> ArmMeans:
    """Estimate each arm's mean by AIPW with predictions from any model of your own.

    Predictions from a flexible model must be out of sample, or the variance will be too small.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    outcome
        The outcome's column.
    predictions
        For each arm, the column that holds every patient's predicted outcome under that arm.
    treatment, design, variance, missing, event_value
        As in `glm`.
    """
    if not isinstance(predictions, Mapping):
        raise InputError(
            f"predictions must be a dict of arm to column; got a {type(predictions).__name__}."
        )
    columns = [outcome, *checked_covariates(predictions.values(), outcome, "predictions")]
    request = Request(Source(data), treatment, design, variance, missing, columns)
    named = request.outcome(outcome, event_value)
    return request.result([given_predictions(request.trial, named, predictions)])


def checked_covariates(
    covariates: str | Iterable[str], outcome: str, argument: str = "covariates"
) -> tuple[str, ...]:
    names = column_names(argument, covariates)
    if column_name("outcome", outcome) in names:
        raise InputError(f"The outcome {outcome!r} cannot also be among the {argument}.")
    return names


class Request:
    """The arguments that all estimators share, checked, and the trial that they describe."""

    def __init__(
        self,
        source: Source,
        treatment: str,
        design: Design,
        variance: str,
        missing: str,
        columns: Sequence[str],
        *,
        is_glm: bool = False,
    ) -> None:
        self.design = checked_design(design)
        self.variance = choice("variance", variance, VARIANCES)
        if variance in CONDITIONAL and not is_glm:
            raise InputError(
                f"variance={variance!r} needs a model's coefficients: use glm or linear."
            )
        self.notes: list[str] = []
        self._columns = columns
        self.trial: Trial = open_trial(
            source,
            treatment=treatment,
            strata=design.strata,
            columns=columns,
            missing=missing,
            notes=self.notes,
        )
        self._is_glm = is_glm

    def outcome(self, name: str, event_value: object) -> Outcome:
        self.require_baseline_strata(name_node(name))
        return settle_outcome(self.trial, name_node(name), {}, event_value)

    def require_baseline_strata(self, outcome: Node) -> None:
        if set(outcome.columns()).issubset(self.design.strata):
            raise InputError(f"The outcome {outcome.text} cannot also be one of the strata.")

    def result(self, repeats: Sequence[Predictions], conditional: Floats | None = None) -> ArmMeans:
        try:
            analysis = analyse(
                self.trial, repeats, self.design, self.variance, self.notes, conditional
            )
        except NonFiniteError:
            raise self._diagnosis() from None
        announce(analysis.notes)
        return ArmMeans(analysis)

    def _diagnosis(self) -> InputError:
        """The fast path reads values once; only when it fails is the cause looked for."""
        if self._is_glm:
            return InputError(
                "The model's prediction is infinite or undefined for some patients under another "
                "arm, or too large to square. Choose another link, or rescale the data."
            )
        try:
            profile_columns(self.trial, self._columns)
        except InputError as error:
            return error
        return InputError("The outcome or a prediction is too large to square. Rescale it.")


def _fit(
    request: Request, formula: Formula, family: Family, event_value: object, description: str
) -> ArmMeans:
    request.require_baseline_strata(formula.outcome)
    fitted = FittedGLM(request.trial, formula, family, event_value, request.notes)
    variance = request.variance
    predictions = fitted.predictions(description, with_leverage=variance == "leave-one-out")
    conditional = conditional_covariance(fitted, variance) if variance in CONDITIONAL else None
    return request.result([predictions], conditional)
