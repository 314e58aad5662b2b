"""Arm means that go on from the predictions that a pickle holds.

Old pickles do not say enough to fit their model again: they lack the model of a missing outcome,
and the outcomes at the other visits. So their request has no method, and this endpoint runs it.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from .._endpoints.working_models import Means
from .._engine.describing import with_gaps
from .._engine.endpoint import ENDPOINTS
from .._engine.inputs import Given, Inputs, held
from .._engine.run import Run
from .._formula.syntax import parse
from .._formula.terms import Formula
from .._record.models import GLM, WorkingModel
from .._record.record import Record
from .._request import Request
from .._results.recorded import Related
from .._types import State


class StoredPredictions(Means):
    def formula(self, request: Request, names: Collection[str]) -> Formula:
        return Formula("", parse(request["outcome"]), {}, {})

    def model_columns(self, run: Run) -> Sequence[str]:
        return tuple(run.cohort.kept["columns"])

    def inputs(self, run: Run) -> Inputs:
        kept = run.cohort.kept
        given = [Given(**arrays) for arrays in kept["given"]]
        return Inputs(
            outcomes=[held(given[0].outcome)],
            added=list(map(run.covariates, run.request.get("calibrate_on", ()))),
            given=list(map(held, given)) if self.has_model(run) else [],
            folds=0 if given[0].fold is None else int(given[0].fold.max()) + 1,
            traits=kept["traits"],
            missing=kept["gaps"] and held(kept["gaps"]["missing"].astype(float)),
        )

    def fields(self, run: Run) -> State:
        """Only a GLM can have a conditional variance, or residual degrees of freedom."""
        fields, model = super().fields(run), run.cohort.kept["repeats"][0]
        if isinstance(model, GLM):
            del fields["predictions"]
            fields |= {"method": "anova", "family": model.family, "link": model.link}
        return fields

    def model(self, run: Run, outcome: str) -> WorkingModel:
        if not self.has_model(run):
            return super().model(run, outcome)
        return run.cohort.kept["repeats"][round(run.details.get("repeat", 0))]  # type: ignore[no-any-return]

    def record(self, run: Run) -> Record:
        record = super().record(run)
        if (gaps := run.cohort.kept["gaps"]) is None:
            return record
        assert record.counts is not None
        counts = record.counts._replace(events=gaps["events"])
        record = record._replace(counts=counts, method={**record.method, **gaps["fields"]})
        facts = counts.facts() | gaps["facts"]
        return with_gaps(record, run, gaps["spread"], facts, gaps["sentences"])

    def related(self, run: Run) -> dict[str, Related]:
        related = super().related(run)
        if run.cohort.kept["gaps"] is None:
            return related
        uncalibrated = run.edited(calibrate=None, calibrate_on=None)
        plain = {"unadjusted": uncalibrated.result} if "calibrate" in run.request else {}
        # An unadjusted analysis has another model, so any that there was has been stored.
        return {"naive": related["naive"], **plain, **run.cohort.kept["related"]}


STORED = StoredPredictions("stored", core="aipw", drops=["rerandomize"])
# Users cannot ask for it.
del ENDPOINTS[STORED.name]
