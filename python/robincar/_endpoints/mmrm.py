"""The usual mixed model for repeated measures, and reference-based imputation from it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._arguments import find_label
from .._data.batch import Batch
from .._data.source import Source
from .._data.trial import Trial, missing_values
from .._data.visit_order import by_labels
from .._designs import SIMPLE, Design
from .._engine.inputs import Inputs, held, numbers_in
from .._engine.options import Option, declared
from .._engine.run import Run, analyse
from .._errors import InputError, Note
from .._formula.syntax import Node
from .._messages import argument, first_few
from .._models.mixed_formula import MixedColumns, MixedFormula
from .._request import Request
from .._results.recorded import Related
from .._results.visits import RepeatedMeans
from .._types import Floats, Label, State
from .of_visits import OfVisits

_TO_BASELINE = "return-to-baseline"
_MEANS_AFTER = {
    "jump-to-reference": "is that of {reference}",
    "copy-reference": "is that of {reference}, as if they had always been in that arm",
    "copy-increments": "changes from their last visit as that of {reference} does",
    _TO_BASELINE: "returns to {baseline}",
}
_MARGINS = {
    "observed": "at the covariates' means over all randomized patients",
    "equal": "with equal weights on each factor's levels, and other covariates at their means",
}


class MixedModel(OfVisits):
    def checked(self, fields: Mapping[str, Any]) -> Request:
        """The arm that is followed after dropout stays, whichever arms are then compared."""
        follows_an_arm = fields.get("after_dropout") not in (None, _TO_BASELINE)
        if follows_an_arm and fields.get("dropout_reference") is None:
            fields = {**fields, "dropout_reference": fields.get("reference")}
        return super().checked(fields)

    def check_combinations(self, request: Request) -> None:
        super().check_combinations(request)
        strategy = request.get("after_dropout")
        if strategy not in (None, _TO_BASELINE) and "dropout_reference" not in request:
            raise InputError(
                f"{argument('after_dropout', strategy)} needs {argument('reference')}: the arm "
                "that patients are taken to follow."
            )

    def outcome(self, request: Request, names: Collection[str]) -> Node:
        outcome = MixedFormula.of(request, names).formula.outcome
        if "outcomes" in request and outcome.kind != "name":
            raise InputError(
                f"With {argument('outcomes')}, the left of the formula only names the outcome, so "
                f"it cannot be {outcome.text}. Make columns of those values."
            )
        if "baseline" in request and outcome.kind != "name":
            raise InputError(
                f"With {argument('baseline')}, the outcome must be a column on the baseline's "
                f"scale, and not {outcome.text}. Or make it a change, and leave the baseline out."
            )
        return outcome

    def baseline_columns(self, request: Request, names: Collection[str]) -> Sequence[str]:
        return MixedFormula.of(request, names).covariate_columns

    def columns_read(self, request: Request, names: Collection[str]) -> list[str]:
        return [*super().columns_read(request, names), *request.only(["baseline"]).values()]

    def open(self, source: Source, request: Request, notes: list[Note], kept: State) -> Trial:
        source.require(request.only(["intercurrent"]).values())
        trial = super().open(source, request, notes, kept)
        batch, baseline = trial.patients.in_memory.batch, None
        kept["further"] = further = []
        if "intercurrent" in request:
            further.append(_first_affected(batch, request["intercurrent"], kept["visits"], notes))
        if "baseline" in request:
            further.append(baseline := numbers_in(request["baseline"], batch).astype(float))
            if gaps := int(np.isnan(baseline).sum()):
                raise missing_values(request["baseline"], gaps, can_fill=False)
        if request.get("after_dropout") == _TO_BASELINE:
            notes += _baseline_notes(kept["outcomes"], baseline)
        return trial

    def settled(self, request: Request, trial: Trial) -> Request:
        named = request.only(("reference", "dropout_reference"))
        arms = {key: trial.arms[trial.arm_position("reference", named[key])] for key in named}
        return request.edited(**arms)

    def inputs(self, run: Run) -> Inputs:
        inputs = super().inputs(run)
        outcomes = [*inputs.outcomes, *map(held, run.cohort.kept["further"])]
        return inputs._replace(outcomes=outcomes, covariates=_columns(run).covariates)

    def fields(self, run: Run) -> State:
        request, columns = run.request, _columns(run)
        fields = super().fields(run) | dict.fromkeys(request.only(("intercurrent", "baseline")), 0)
        fields["covariance"] = " ".join(request["covariance"])
        fields["common_effect"] = MixedFormula.of(request, run.trial.column_names).has_common_effect
        if "dropout_reference" in request:
            fields["dropout_reference"] = run.trial.arms.index(request["dropout_reference"])
        if columns.by_arm:
            fields |= {"by_arm": columns.by_arm, "by_visit": columns.by_visit}
        if columns.by_arm and request["margins"] == "equal":
            batch, outcomes = run.trial.patients.in_memory.batch, run.cohort.kept["outcomes"]
            fields["covariate_values"] = columns.at_equal_margins(batch, outcomes)
        return fields

    def described(self, run: Run, outcome: str) -> tuple[str, dict[str, str], list[str]]:
        request, structure = run.request, run.details["covariance_structure"]
        mixed = MixedFormula.of(request, run.trial.column_names)
        is_plain = "unadjusted" in request
        formula = mixed.formula.text + (", without its covariates" if is_plain else "")
        tried = request["covariance"][: request["covariance"].index(structure)]
        fallback = f", since {' and '.join(tried)} did not converge" if tried else ""
        facts = {"Covariance": f"{structure}{fallback}"}
        model = (
            f"a mixed model for repeated measures ({formula}), fitted by restricted maximum "
            f"likelihood. The covariance of the visits was {structure}{fallback}."
        )
        margins = "" if is_plain or not mixed.variables else f", {_MARGINS[request['margins']]},"
        if _uses_model_variance(request) and request["design"]._scheme != "simple":
            facts["Variance"] = f"{request['df']} (the model's own, which ignores the design)"
        if "after_dropout" not in request:
            given = ", ".join([run.trial.treatment, *(() if is_plain else mixed.variables)])
            facts["Assumption"] = (
                f"outcomes are missing at random, given {given} and the other visits"
            )
            sentences = [f"Least-squares means of {outcome}{margins} came from {model}"]
            return f"MMRM, {formula}; {outcome}", facts, sentences
        strategy = request["after_dropout"].replace("-", " ")
        counts = zip(run.trial.arms, run.details["with_intercurrent_event"], strict=True)
        event = (
            f"the event in {request['intercurrent']}" if "intercurrent" in request else "dropout"
        )
        by_arm = first_few((f"{arm}: {count:,.0f}" for arm, count in counts), 6, quote=False)
        mean = _MEANS_AFTER[request["after_dropout"]].format(
            reference=f"arm {request.get('dropout_reference')}",
            baseline=request.get("baseline", "a change of 0 from baseline"),
        )
        kept_in = " Outcomes that were measured later were analysed, but not used to fit the model."
        kept_in = kept_in if "intercurrent" in request else ""
        facts["Imputation"] = f"{strategy}, after {event} ({by_arm})"
        facts["Assumption"] = (
            f"after {event} a patient's mean {mean}, and other outcomes are missing at random"
        )
        sentences = [
            f"Missing outcomes were imputed by their conditional means under {strategy}, from "
            f"{model}",
            f"That applied after {event} ({by_arm}).{kept_in}",
            f"The means of {outcome}{margins} came from an analysis of covariance of the completed "
            "data. Their variance is that over repeated trials, which is smaller than that of "
            "Rubin's rules.",
        ]
        return f"ANCOVA of {outcome}, imputed from the MMRM {formula}", facts, sentences

    def related(self, run: Run) -> dict[str, Related]:
        related = super().related(run)
        if _uses_model_variance(run.request):
            # The model's own variance takes no credit for the design.
            del related["naive"]
        return related


def _uses_model_variance(request: Request) -> bool:
    return request["variance"] == "auto" and "after_dropout" not in request


def _columns(run: Run) -> MixedColumns:
    if "unadjusted" in run.request:
        return MixedColumns()
    mixed = MixedFormula.of(run.request, run.trial.column_names)
    return run.once("columns", lambda notes: MixedColumns.of(run.trial, mixed, notes))


def _first_affected(batch: Batch, name: str, visits: list[Label], notes: list[Note]) -> Floats:
    """A patient with no event has the number of visits."""
    codes, levels = batch.factor(name)
    places = {x: len(visits) if x == "" else find_label(x, visits) for x in levels.present}
    others = [label for label, place in places.items() if place is None]
    for label in others:
        ordered = by_labels([*visits, label]) or []
        if [visit for visit in ordered if visit != label] != visits:
            raise InputError(
                f"Column {name!r} holds {label!r}. It must hold the first visit that each "
                f"patient's event affects ({first_few(visits, 30)}), or be blank for no event."
            )
        places[label] = ordered.index(label)
    if others:
        text = (
            f"Column {name!r} holds {first_few(others)}, which is not among the visits. Such an "
            "event affects the next one, if there is any."
        )
        notes.append(Note("event_between_visits", text))
    return np.array([*places.values(), len(visits)], np.float64)[codes]


def _baseline_notes(outcomes: Floats, baseline: Floats | None) -> list[Note]:
    """A change has both signs, and a value seldom has."""
    lowest, highest = np.nanmin(outcomes), np.nanmax(outcomes)
    if baseline is None and not lowest < 0 < highest:
        text = (
            "The outcome is taken as a change from baseline, which returns to 0, but all its "
            f"values have one sign. If it is no change, give {argument('baseline')}."
        )
    elif baseline is not None and (
        lowest < 0 < baseline.min() or not lowest <= baseline.mean() <= highest
    ):
        text = (
            f"Outcomes run from {lowest:.3g} to {highest:.3g}, but return to baselines from "
            f"{baseline.min():.3g} to {baseline.max():.3g}. Those must be on the same scale. For a "
            f"change from baseline, leave out {argument('baseline')}."
        )
    else:
        return []
    return [Note("baseline_scale", text)]


_MMRM = MixedModel(
    "mmrm",
    adds=[
        Option("formula", "model", "the model, such as 'y ~ arm * age'", is_required=True),
        declared("mmrm", "covariance")._replace(takes="choices_in_turn", default=("unstructured",)),
        declared("mmrm", "after_dropout")._replace(takes="choice"),
        declared("mmrm", "intercurrent")._replace(takes="column"),
        Option(
            "margins", "choice", "for a mixed model's means", tuple(_MARGINS), default="observed"
        ),
    ],
    drops=["covariates", "by_visit", "common_effect", "covariate_values", "interaction"],
)


def mmrm(
    data: Any,
    formula: str,
    *,
    treatment: str,
    visit: str | None = None,
    subject: str | None = None,
    outcomes: Sequence[str] | None = None,
    visits: Sequence[Label] | None = None,
    covariance: str | Sequence[str] = "unstructured",
    df: str = "kenward-roger",
    margins: str = "observed",
    after_dropout: str | None = None,
    reference: Label | None = None,
    intercurrent: str | None = None,
    baseline: str | None = None,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
) -> RepeatedMeans:
    """Fit the usual mixed model for repeated measures (MMRM), or impute after dropout from it.

    Parameters
    ----------
    data, visit, subject, outcomes, visits
        As in `repeated`. With `outcomes`, the formula's left is just a name for the outcome, and
        the word ``visit`` stands for the visit.
    formula
        Such as ``"change ~ arm * visit + base * visit + region"``. The arm and the visit are always
        factors, and all else is measured at baseline. It is fitted by REML.
    covariance
        Of a patient's visits: ``"unstructured"``, ``"toeplitz"``, ``"ar1"`` or
        ``"compound-symmetry"``. The last three have one variance, unless ``"heterogeneous-"`` is
        put before them. Of a list, the first that converges is used.
    df
        ``"kenward-roger"`` or ``"satterthwaite"``, for the model's own variance.
    margins
        Where the arms' means are taken. ``"observed"`` is at the mean covariates of all patients.
        ``"equal"`` gives each level of a factor the same weight, as SAS's LS means do.
    after_dropout
        ``"jump-to-reference"``, ``"copy-reference"``, ``"copy-increments"`` or
        ``"return-to-baseline"``: impute by conditional means, and then run an ANCOVA. By default
        outcomes are missing at random.
    reference
        The arm that patients follow after dropout, and that contrasts are with by default.
    intercurrent
        A column with the first visit that each patient's intercurrent event affects, or a blank for
        none. By default that is the visit after their last outcome.
    baseline
        For a return to baseline, its column. Without it, the outcome is a change from baseline.
    variance
        ``"auto"`` is the model's own, or with `after_dropout` the sandwich. ``"sandwich"`` respects
        the design and does not rely on the covariance; ``"leave-one-out"`` and ``"influence"`` are
        its forms without degrees of freedom.
    treatment, design, missing
        As in `repeated`.

    Returns
    -------
    RepeatedMeans
        The means by visit. Use `at` to compare the arms at one.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> trial["early"] = trial.change / 2 + trial.age % 7 / 10
    >>> trial.loc[::5, "change"] = None
    >>> formula = "y ~ arm * visit + hba1c * visit + region"
    >>> fit = rc.mmrm(trial, formula, outcomes=["early", "change"], treatment="arm")
    >>> fit.at("change").contrast().table()[["estimate", "se"]].round(3)
                    estimate     se
    contrast
    drug - placebo    -0.302  0.041
    """
    return analyse(_MMRM, **locals())
