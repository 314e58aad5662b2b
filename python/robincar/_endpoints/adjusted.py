"""Endpoints that give each patient a number, which is adjusted linearly in each arm."""

from abc import abstractmethod
from collections.abc import Collection
from typing import Any

from .._engine.describing import (
    BY_MAIN_EFFECTS,
    Wording,
    about_means,
    calibration_fact,
    calibration_steps,
    plain_record,
    variance_fact,
    variance_sentence,
)
from .._engine.endpoint import Endpoint
from .._engine.options import declared
from .._engine.run import Run
from .._engine.summaries import Read, summarize
from .._record.models import WorkingModel
from .._record.record import Record
from .._results.arm_means import ArmMeans
from .._results.recorded import Related
from .._results.summary import Summary


class Adjusted(Endpoint):
    def __init__(
        self, name: str, *, drops: Collection[str] = (), has_score_test: bool = False
    ) -> None:
        """It has no t test."""
        tests = declared(name, "test")._replace(choices=("wald", "score"))
        adds, drops = ([tests], drops) if has_score_test else ([], ["test", *drops])
        super().__init__(name, adds=adds, drops=drops)

    @abstractmethod
    def wording(self, run: Run) -> Wording: ...

    def described_outcome(self, run: Run) -> Read | None:
        """What a report's table of the patients shows as their outcome."""
        return None

    def record(self, run: Run) -> Record:
        wording, details, listed = self.wording(run), run.details, ", ".join(run.covariate_names)
        # A linear calibration has only added its covariates to the others.
        steps = [
            step | {"covariates": ()} for step in calibration_steps(run) if step["kind"] != "linear"
        ]
        facts = {"Outcome": wording.outcome, "Covariates": listed or "none"}
        sentences = [wording.sentence]
        if listed:
            sentences.append(f"It was adjusted for {listed} by a linear regression in each arm.")
        if steps:
            facts["Calibration"] = calibration_fact(steps)
        if steps and steps[-1]["strata"] != "left_to_design":
            strata = "the strata" if steps[-1]["strata"] == "cells" else BY_MAIN_EFFECTS
            sentences.append(f"It was {'also ' if listed else ''}adjusted for {strata}.")
        facts |= {"Design": run.request["design"]._describe(), "Variance": variance_fact(run)}
        sentences.append(variance_sentence(details["variance"]))
        method = {
            "name": self.name.replace("-", "_"),
            "noun": wording.noun,
            "outcome": wording.outcome,
            "covariates": run.covariate_names,
            "calibrations": steps,
            "parameters": details["parameters"],
            **wording.fields,
        }
        record = plain_record(run, wording.title, method, facts, sentences)
        description = f"{wording.outcome}, linear in {listed or 'nothing'}"
        model = WorkingModel(description, wording.outcome, len(run.trial.arms))
        return record._replace(means=about_means(run, model))

    def related(self, run: Run) -> dict[str, Related]:
        outcomes = self.outcome_columns(run.request, run.trial.column_names)
        summary = Summary.later(summarize, run, outcomes, self.described_outcome(run))
        adjusts = run.covariate_names or set(run.request.get("calibrate", ())) - {"linear"}
        return {"summary": summary, **run.alternatives(adjusts=bool(adjusts))}

    def result(self, run: Run) -> Any:
        return ArmMeans._of(run)
