"""The Mantel-Haenszel risk difference and the Cochran-Mantel-Haenszel test."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._arguments import choice, column_name, column_names
from .._designs import SIMPLE, Design, Simple, checked_design
from .._engine.analysis import analyse, tabulate
from .._engine.describing import corrected_variance_fact, corrected_variance_sentences
from .._engine.diagnostics import count_notes, strata_lacking_an_arm, with_leave_one_out, worded
from .._engine.intake import Intake, counts_of
from .._engine.summaries import summarize
from .._errors import InputError, Note, Refusal, announce
from .._messages import argument
from .._models.given import sample_means
from .._record.record import Record
from .._results.arm_means import ArmMeans
from .._results.effects import Contrast
from .._results.recorded import Related
from .._results.scores import ScoreTest
from .._results.summary import Summary
from .._simulation.origin import replayable
from .._types import Floats, Label

_VARIANCES = {
    "mgr": "modified Greenland-Robins",
    "gr": "Greenland-Robins",
    "sato": "Sato",
    "leave-one-out": "leave-one-out",
}
_RATIO_VARIANCES = {"ratio": "Greenland-Robins", "odds_ratio": "Robins-Breslow-Greenland"}


@replayable
def mantel_haenszel(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    strata: str | Iterable[str] | None = None,
    estimand: str = "ate",
    variance: str = "auto",
    design: Design = SIMPLE,
    reference: Label | None = None,
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    scale: str = "difference",
) -> Contrast:
    """Estimate each arm's Mantel-Haenszel risk difference, risk ratio or odds ratio.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    outcome
        The binary outcome's column.
    strata
        The columns whose joint levels are the strata. By default the design's.
    estimand
        ``"ate"``, the average treatment effect in the population; or ``"mh"``, the weighted mean
        of the differences in these strata.
    variance
        ``"auto"`` chooses, as in `glm`, between ``"leave-one-out"`` and ``"mgr"`` (modified
        Greenland-Robins), which is too small where many strata have one patient in an arm.
        For ``"mh"`` also ``"gr"`` (Greenland-Robins), which needs large
        strata, or ``"sato"``, which holds in the sparsest but needs a difference that all share.
    design
        How the patients were assigned. The variance takes no credit for a design's balance.
    reference
        The arm that each other is compared with. By default the first.
    scale
        ``"difference"``, ``"risk_ratio"`` or ``"odds_ratio"``. A ratio is taken as common to the
        strata, and has one variance, SAS's, which holds in strata of any size.
    treatment, missing, event_value
        As in `glm`.

    Returns
    -------
    Contrast
        A row for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"outcome": "response", "treatment": "arm", "strata": "region"}
    >>> rc.mantel_haenszel(trial, scale="odds_ratio", **names).table()[["estimate", "se"]].round(3)
                    estimate     se
    contrast
    drug / placebo     2.003  0.251
    """
    choice("scale", scale, ("difference", "risk_ratio", "ratio", "odds_ratio"))
    if scale != "difference":
        choice(f"For a common ratio, {argument('variance')}", variance, ("auto", "published"))
        given = strata, design, reference, missing, event_value
        return _common_ratio(_EventTable(data, outcome, treatment, *given), scale == "odds_ratio")
    choice("estimand", estimand, ("ate", "mh"))
    choice("variance", variance, ("auto", *_VARIANCES))
    if estimand == "ate" and variance in ("gr", "sato"):
        raise InputError(f'variance={variance!r} is for estimand="mh"; "ate" needs variance="mgr".')
    table = _EventTable(data, outcome, treatment, strata, design, reference, missing, event_value)
    automatic = variance == "auto"
    variance = table.automatic_variance() if automatic else variance
    corrected = automatic and variance == "leave-one-out"
    form, name = "ate" if (estimand, variance) == ("ate", "mgr") else variance, _VARIANCES[variance]
    target = "the average effect" if estimand == "ate" else "the weighted mean of the strata's"
    record = table.record(
        "mantel_haenszel",
        "Mantel-Haenszel risk difference",
        f"The risk difference, as {target}, was estimated by the Mantel-Haenszel method, with "
        f"the {name} variance.",
        variance,
        form,
    )
    assert record.counts is not None
    fact = corrected_variance_fact(record.counts) if corrected else name
    record = record._replace(
        method={**record.method, "estimand": estimand},
        facts=record.facts | {"Estimand": estimand.upper(), "Variance": fact},
        description=record.description + corrected_variance_sentences(record.counts, corrected),
    )
    announce(record.warnings)
    return Contrast(record, {"unadjusted": table.unadjusted(record, variance)} | table.summary())


def _common_ratio(table: _EventTable, of_odds: bool) -> Contrast:
    form, ratio = ("odds_ratio", "odds ratio") if of_odds else ("ratio", "risk ratio")
    sentence = (
        f"The common {ratio} was estimated by the Mantel-Haenszel method, with the "
        f"{_RATIO_VARIANCES[form]} variance."
    )
    record = table.record("mantel_haenszel", f"Mantel-Haenszel {ratio}", sentence, form=form)
    record = record._replace(is_ratio=True, facts=record.facts | {"Variance": record.variance})
    announce(record.warnings)
    return Contrast(
        record, {"unadjusted": table.unadjusted(record, "influence", form)} | table.summary()
    )


def cmh_test(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    strata: str | Iterable[str] | None = None,
    design: Design = SIMPLE,
    reference: Label | None = None,
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
) -> ScoreTest:
    """Test each arm against the reference by the Cochran-Mantel-Haenszel test.

    The square of its statistic is the usual chi-squared, without continuity correction.

    Parameters
    ----------
    data, outcome, treatment, strata, design, reference, missing, event_value
        As in `mantel_haenszel`.

    Returns
    -------
    ScoreTest
        A test for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> test = rc.cmh_test(trial, outcome="response", treatment="arm", strata="region")
    >>> print(round(test.statistic**2, 1))
    31.1
    """
    table = _EventTable(data, outcome, treatment, strata, design, reference, missing, event_value)
    title = "Cochran-Mantel-Haenszel test"
    record = table.record("cmh_test", title, f"The {title} had no continuity correction.")
    announce(record.warnings)
    return ScoreTest(record, table.summary())


def pooled_difference(
    stratified: Record, table: _core.CellTable, reference: int, variance: str
) -> Contrast:
    form = "mgr" if variance == "leave-one-out" else variance
    values, covariance, _ = _core.risk_differences(table.without_strata(), reference, form)
    record = stratified._replace(
        title="Risk difference",
        estimates=values,
        covariance=covariance,
        method={**stratified.method, "estimand": "mh", "strata": ()},
        facts=stratified.facts | {"Strata": "none", "Estimand": "MH"},
        description=("The risk difference was that of the arms' observed proportions.",),
        warnings=(),
    )
    return Contrast(record)


class _EventTable:
    """The events and patients in each stratum and arm."""

    def __init__(
        self,
        data: Any,
        outcome: str,
        treatment: str,
        strata: str | Iterable[str] | None,
        design: Design,
        reference: object,
        missing: str,
        event_value: object,
    ) -> None:
        self._design = checked_design(design)
        names = design.strata if strata is None else column_names("strata", strata)
        if strata is None and not names:
            raise InputError("Name the strata, with strata= or in the design.")
        columns = [column_name("outcome", outcome)]
        intake = Intake(
            data, columns, treatment=treatment, design=design, missing=missing, strata=names
        )
        self._trial = trial = intake.trial
        self._event = intake.binary_outcome(outcome, event_value)
        self._table = tabulate(trial, sample_means(trial, self._event).parts)
        self._notes = intake.notes + count_notes(trial, design, self._table.counts.sum(axis=0))
        self._reference = trial.reference_position(reference)

    def summary(self) -> dict[str, Related]:
        return {"summary": Summary.later(summarize, self._trial, (), self._event.node.columns())}

    def automatic_variance(self) -> str:
        return _core.automatic_risk_variance(self._table, "mgr")

    def record(
        self, method: str, title: str, description: str, variance: str = "", form: str = ""
    ) -> Record:
        """Of the risk differences with this form of the variance; without one, of the test."""
        trial, name = (
            self._trial,
            _VARIANCES.get(variance) or _RATIO_VARIANCES.get(form, "hypergeometric"),
        )
        values, covariance, warnings = self._compared(form, name)
        sizes, risks, _ = self._table.without_strata().state()
        counts = counts_of(trial, self._table.counts, np.rint(sizes[0] * risks[0, :, 0]))
        reference, sign = trial.arms[self._reference], "/" if form in _RATIO_VARIANCES else "-"
        notes = [self._worded(*warning, variance, covariance) for warning in warnings]
        strata = ", ".join(trial.strata_columns) or "none"
        return Record(
            title=title,
            labels=trial.labels_against(self._reference, sign if form else "vs"),
            estimates=values,
            covariance=covariance,
            variance=name,
            method={
                "name": method,
                "outcome": self._event.text,
                "strata": trial.strata_columns,
                "patients": trial.size,
            },
            facts={
                "Outcome": self._event.text,
                "Strata": f"{strata} ({len(trial.strata):,})",
                "Design": self._design._describe(),
                "Reference": str(reference),
                "Patients": counts.facts()["Patients"],
            },
            description=(
                f"The outcome was {self._event.text}, in strata of {strata}.",
                description,
            ),
            warnings=(*self._notes, *notes),
            design=self._design,
            counts=counts,
            reference=reference,
        )

    def unadjusted(self, stratified: Record, variance: str, kind: str = "difference") -> Related:
        """It is made at once, so that it never has to go back to the data."""
        trial, design, table = self._trial, self._design, self._table
        try:
            if isinstance(design, Simple) and kind == "difference":
                return pooled_difference(stratified, table, self._reference, variance)
            # Unlike the pooled table's variance, the sample means' takes credit for the design.
            if design.strata != trial.strata_columns:
                trial = trial.restratified(design.strata)
                table = tabulate(trial, sample_means(trial, self._event).parts)
            plain = [sample_means(trial, self._event)]
            of_means = variance if variance == "leave-one-out" else "decomposed"
            means = ArmMeans(analyse(trial, plain, design, of_means, [], table=table))
            return means.contrast(kind, trial.arms[self._reference])
        except InputError as error:
            return str(error)

    def _compared(self, form: str, name: str) -> tuple[Floats, Floats, list[_core.Warning]]:
        try:
            if form in _RATIO_VARIANCES:
                return _core.common_ratios(self._table, self._reference, form == "odds_ratio")
            if form:
                return _core.risk_differences(self._table, self._reference, form)
            return _core.excess_events(self._table, self._reference)
        except Refusal as refusal:
            label = f"{self._trial.arms[refusal.about[0]]} vs {self._trial.arms[self._reference]}"
            messages = {
                "no_common_stratum": f"No stratum holds both arms of {label!r}. Use coarser "
                "strata.",
                "ratio_not_finite": f"The common ratio of {label!r} is zero or infinite, as when "
                "an arm has no events. Use the difference.",
                "no_variation": f"The test of {label!r} is undefined: within each stratum, all "
                "patients have the same outcome.",
                "negative_risk_variance": f"The {name} variance is negative, as it can be in a "
                'very small trial. That of estimand="mh" with variance="mgr" cannot be.',
            }
            raise InputError(messages[refusal.code]) from None

    def _worded(
        self, code: str, message: str, about: list[int], variance: str, covariance: Floats
    ) -> Note:
        if code == "few_events":
            return worded(self._trial, code, message, about)
        if code == "strata_without_weight":
            lacking = strata_lacking_an_arm(self._trial, about)
            return Note(code, f"{lacking} They have no weight in its comparisons.")
        note = Note(
            code,
            f"So many of the {len(self._trial.strata):,} strata have "
            f"{'one patient' if variance == 'mgr' else 'few patients'} in an "
            f"arm that the {_VARIANCES[variance]} variance is too small.",
        )
        left_out = _core.risk_differences(self._table, self._reference, "leave-one-out")[1]
        label = self._trial.labels_against(self._reference, "-")[0]
        return with_leave_one_out(note, repr(label), covariance[0, 0] ** 0.5, left_out[0, 0] ** 0.5)
