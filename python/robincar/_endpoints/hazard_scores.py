"""What the log-rank test, the hazard ratio and the Cox score test share."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._designs import SIMPLE
from .._engine.describing import BY_MAIN_EFFECTS, against_reference, plain_record, variance_fact
from .._engine.endpoint import Endpoint
from .._engine.inputs import Inputs
from .._engine.options import declared
from .._engine.run import Run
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
            if not details["_for_small_strata"]:
                sentences.append("The variance had the leave-one-out correction.")
        method = {
            "name": request.get("contrast", self.name.replace("-", "_")),
            "time": time,
            "event": event,
            "covariates": run.covariate_names,
            "stratified": "stratified" in request,
        }
        if run.findings.joint_test is not None:
            method["joint_test"] = run.findings.joint_test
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
        return kind(record, run.request, self.related(run), run=run, influence=influence)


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
            f"was estimated from the {_score_name(run)}, with Breslow's handling of ties and a "
            "variance that accounts for the randomization scheme."
        )

    def related(self, run: Run) -> dict[str, Related]:
        related = super().related(run)
        related["logrank"] = lambda: run.edited(method="logrank", contrast=None).result()
        scheme, is_stratified = run.request["design"]._scheme, "stratified" in run.request
        credits_balance = scheme not in ("simple", "minimization") and not is_stratified
        if credits_balance and run.details["variance"] == "leave-one-out":
            related["naive"] = lambda: run.edited(naive=True, variance="leave-one-out").result()
        if run.covariate_names:
            related["unadjusted"] = lambda: run.without_adjustment().result()
        return related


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
