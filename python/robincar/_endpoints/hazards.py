"""The log-rank test, the hazard ratio and the Cox score test. The core has their formulas."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from .._arguments import flag
from .._designs import SIMPLE, Design
from .._engine.describing import BY_MAIN_EFFECTS, against_reference, plain_record, variance_fact
from .._engine.endpoint import Endpoint
from .._engine.inputs import Inputs
from .._engine.options import declared
from .._engine.run import Run, analyse
from .._engine.summaries import summarize
from .._errors import InputError
from .._messages import argument
from .._models.mistakes import refuse_twins
from .._record.record import Record
from .._request import Request
from .._results.base import labelled
from .._results.effects import HazardRatio
from .._results.recorded import Related
from .._results.scores import ScoreTest
from .._results.summary import Summary
from .._types import Label
from .kaplan_meier import event_text, plain_curves


class Hazards(Endpoint):
    """The log-rank test. The other two differ in their wording, and in what the core runs."""

    def wording(self, run: Run) -> tuple[str, str]:
        """A title, and a sentence of the methods."""
        title = "stratified log-rank test" if "stratified" in run.request else "log-rank test"
        sentence = (
            f"The {title}{_adjusted_for(run)} used the {_score_name(run)}, with a variance that "
            "accounts for the randomization scheme."
        )
        return f"covariate-adjusted {title}" if run.covariate_names else title, sentence

    def check_combinations(self, request: Request) -> None:
        super().check_combinations(request)
        if "stratified" in request and not request["design"].strata:
            raise InputError(
                f"{argument('stratified', True)} needs strata. Name them in the design."
            )
        if "share" in request and request["variance"] == "leave-one-out":
            raise self.unused("share", argument("variance", "leave-one-out"))

    def record(self, run: Run) -> Record:
        request, details = run.request, run.details
        time, event, (title, sentence) = request["time"], event_text(run), self.wording(run)
        design = request["design"]._describe()
        if "stratified" in request:
            design += "; risk sets within strata"
        elif _allows_for_strata(run):
            design += "; strata allowed for"
        sentences = [f"The outcome was the time in {time} to an event, where {event}.", sentence]
        if details["_by_main_effects"]:
            design += " by the factors' main effects"
            sentences.append(f"It was adjusted for {BY_MAIN_EFFECTS}.")
        facts = {
            "Outcome": f"time in {time} to an event, where {event}",
            "Covariates": ", ".join(run.covariate_names) or "none",
            "Design": design,
        }
        if details["variance"] == "leave-one-out":
            facts["Variance"] = variance_fact(run)
            if "variance_reason" not in details:
                sentences.append("The variance had the leave-one-out correction.")
        method = {
            "name": request.get("contrast", self.name.replace("-", "_")),
            "time": time,
            "event": event,
            "covariates": run.covariate_names,
            "stratified": "stratified" in request,
        }
        if ties := details.get("ties"):
            method["ties"] = ties
            facts["Ties"] = f"{ties.title()}'s{_why_those_ties(run)}"
        record = plain_record(run, title[0].upper() + title[1:], method, facts, sentences)
        sign = "vs" if self.gives == "tests" else "/"
        return against_reference(record, request["reference"], sign)

    def related(self, run: Run) -> dict[str, Related]:
        return {
            "summary": Summary.later(summarize, run, [run.request["time"]]),
            "curves": lambda: plain_curves(run, design=SIMPLE, variance="influence"),
        }

    def result(self, run: Run) -> Any:
        record, index = self.record(run), run.trial.patients.in_memory.batch.index()
        influence = pd.DataFrame(run.findings.by_patient.T, index, labelled(None, *record.labels))
        kind = ScoreTest if self.gives == "tests" else HazardRatio
        # Subgroups must handle ties as the whole trial does.
        request = run.request.edited(ties=run.details.get("ties"))
        return kind(record, request, self.related(run), run=run, influence=influence)


class CoxScore(Hazards):
    def inputs(self, run: Run) -> Inputs:
        inputs = super().inputs(run)
        refuse_twins(run.notes)
        return inputs

    def wording(self, run: Run) -> tuple[str, str]:
        return "Robust Cox score test", (
            f"The Cox score test{_adjusted_for(run)} used the robust variance of Ye and Shao "
            "(2020), which accounts for the randomization scheme."
        )


class MarginalHazardRatio(Hazards):
    def wording(self, run: Run) -> tuple[str, str]:
        title = run.request["contrast"].replace("_", " ")
        is_stratified = "stratified" in run.request
        return f"stratified {title}" if is_stratified else title, (
            f"The {'stratified' if is_stratified else 'marginal'} hazard ratio{_adjusted_for(run)} "
            f"was estimated from the {_score_name(run)}, with a variance that accounts for the "
            f"randomization scheme. Ties were handled by {run.details['ties'].title()}'s "
            f"method{_why_those_ties(run)}."
        )

    def related(self, run: Run) -> dict[str, Related]:
        related = super().related(run)
        related["logrank"] = lambda: run.edited(method="logrank", contrast=None, ties=None).result()
        scheme, is_stratified = run.request["design"]._scheme, "stratified" in run.request
        credits_balance = scheme not in ("simple", "minimization") and not is_stratified
        if credits_balance and run.details["variance"] == "leave-one-out":
            related["naive"] = lambda: run.edited(naive=True, variance="leave-one-out").result()
        if run.covariate_names:
            related["unadjusted"] = lambda: run.without_adjustment().result()
        return related


def _why_those_ties(run: Run) -> str:
    is_chosen = run.request["ties"] == "auto" and run.details["ties"] == "efron"
    return ", since many events share their times" if is_chosen else ""


def _allows_for_strata(run: Run) -> bool:
    """Other than by forming risk sets within them."""
    design = run.request["design"]
    return bool(design.strata) and design._scheme != "simple" and "stratified" not in run.request


def _adjusted_for(run: Run) -> str:
    return f", adjusted for {', '.join(run.covariate_names)}," if run.covariate_names else ""


def _score_name(run: Run) -> str:
    if run.covariate_names or _allows_for_strata(run):
        return "covariate-adjusted log-rank score (Ye, Shao and Yi, Biometrika 2024)"
    return "log-rank score"


# A test has no interval, but the curves beside it in a report do.
_LEVEL = declared("hazard-ratio", "level")
LOGRANK = Hazards("logrank", adds=[_LEVEL])
COX_SCORE = CoxScore("cox-score", adds=[_LEVEL])
HAZARD_RATIO = MarginalHazardRatio("hazard-ratio", drops=["test"])


def logrank(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    stratified: bool = False,
    reference: Label | None = None,
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    variance: str = "auto",
) -> ScoreTest:
    """Test each arm against the reference by the covariate-adjusted log-rank test.

    It is that of Ye, Shao and Yi (2024), and is valid under every design.

    Parameters
    ----------
    data
        The trial, with a row for each patient, in memory.
    time
        The column of times to the event or to censoring. Times equal up to rounding are ties.
    event
        The column that is 1 or True for an event, and 0 or False for censoring.
    covariates
        The columns or terms to adjust for, as in `linear`.
    design
        How the patients were assigned. Under any but simple randomization, the unstratified test
        also adjusts for its strata.
    stratified
        Whether risk sets are formed within the design's strata.
    reference
        The arm that each other is compared with. By default the first.
    event_value
        The value of `event` that marks an event, if it is coded otherwise: 0 for ADaM's CNSR.
        It may be a list. All other values are censoring.
    variance
        ``"published"`` is RobinCar's. ``"auto"`` uses it, or ``"leave-one-out"`` where the trial is
        small for its covariates or strata, or a patient's covariates are far from the others'.
    treatment, missing
        As in `glm`.

    Returns
    -------
    ScoreTest
        A test for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> times = {"time": "days", "event": "rescue", "treatment": "arm"}
    >>> print(round(rc.logrank(trial, covariates="hba1c", **times).statistic, 2))
    -7.27
    """
    return analyse(LOGRANK, **locals())


def hazard_ratio(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    stratified: bool = False,
    reference: Label | None = None,
    log: bool = False,
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    variance: str = "auto",
    ties: str = "auto",
) -> HazardRatio:
    """Estimate each arm's marginal hazard ratio to the reference, with covariate adjustment.

    The covariates make the estimate more precise, and do not change what it estimates.

    Parameters
    ----------
    log
        Whether to report the log hazard ratio.
    data, time, event, treatment, covariates, design, stratified, reference, missing, event_value
        As in `logrank`.
    variance
        As in `logrank`. The leave-one-out one does not assume proportional hazards.
    ties
        ``"efron"`` or ``"breslow"``. ``"auto"`` is Efron's where ties are heavy, as when events are
        found at visits, unless the variance is named as ``"published"``.

    Returns
    -------
    HazardRatio
        A `Contrast`, with a row for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> times = {"time": "days", "event": "rescue", "treatment": "arm"}
    >>> rc.hazard_ratio(trial, covariates="hba1c", **times).table()[["estimate", "se"]].round(3)
                    estimate     se
    contrast
    drug / placebo     0.562  0.045
    """
    fields = dict(locals())
    contrast = "log_hazard_ratio" if flag("log", fields.pop("log")) else "hazard_ratio"
    return analyse(HAZARD_RATIO, contrast=contrast, **fields)


def cox_score(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    reference: Label | None = None,
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    variance: str = "auto",
) -> ScoreTest:
    """Test each arm against the reference by the robust Cox score test of Ye and Shao (2020).

    It is valid even if the Cox model of the covariates is wrong. Under minimization it has no
    published variance, and uses the leave-one-out one.

    Parameters
    ----------
    data, time, event, treatment, covariates, design, reference, missing, event_value, variance
        As in `logrank`.

    Returns
    -------
    ScoreTest
        A test for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> times = {"time": "days", "event": "rescue", "treatment": "arm"}
    >>> print(round(rc.cox_score(trial, covariates="hba1c", **times).statistic, 2))
    -7.27
    """
    return analyse(COX_SCORE, **locals())
