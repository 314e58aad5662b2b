"""The Mantel-Haenszel estimates and the Cochran-Mantel-Haenszel test, of a binary outcome.

The risk difference is a mean of the strata's differences, with the weights n1 n0 / (n1 + n0). The
core has the formulas: cpp/src/endpoints/stratified_risks.cpp.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from .._arguments import choice, column_names
from .._data.trial import Trial
from .._designs import SIMPLE, Design
from .._engine.describing import against_reference, means_record, plain_record, variance_fact
from .._engine.endpoint import Endpoint
from .._engine.options import Option
from .._engine.run import Run, analyse
from .._engine.summaries import summarize
from .._errors import InputError
from .._formula.syntax import name_node
from .._messages import advice
from .._models.outcome import Outcome
from .._record.models import WorkingModel
from .._record.record import Record
from .._request import Request
from .._results.arm_means import ArmMeans
from .._results.contrast_forms import contrast_record
from .._results.effects import Contrast, with_default_test
from .._results.recorded import Related
from .._results.scores import ScoreTest
from .._results.summary import Summary
from .._types import Label, State

_OPTIONS = [
    Option("analysis_strata", "columns", "for Mantel-Haenszel; by default the design's"),
    # One stratum, whatever the design has.
    Option("pooled", "flag"),
]


class WithinStrata(Endpoint):
    def check_combinations(self, request: Request) -> None:
        super().check_combinations(request)
        if "pooled" not in request and not self.strata(request.edited(unadjusted=None)):
            for_the_command = f"--method {self.name} needs --strata or --analysis-strata."
            in_python = "Name the strata, with strata= or in the design."
            raise InputError(advice(in_python, for_the_command))

    def strata(self, request: Request) -> tuple[str, ...]:
        """Sample means take credit for the design, so they need its own."""
        of_design = super().strata(request)
        if "unadjusted" in request:
            return of_design
        return () if "pooled" in request else tuple(request.get("analysis_strata", of_design))

    def settled(self, request: Request, trial: Trial) -> Request:
        return super().settled(request, trial).edited(analysis_strata=trial.strata_columns or None)

    def related(self, run: Run) -> dict[str, Related]:
        return {"summary": Summary.later(summarize, run, [run.request["outcome"]])}

    def _record(self, run: Run, name: str, title: str, sentence: str, sign: str) -> Record:
        trial, outcome = run.trial, _outcome_text(run)
        columns = () if "unadjusted" in run.request else trial.strata_columns
        strata = ", ".join(columns) or "none"
        facts = {
            "Outcome": outcome,
            "Strata": f"{strata} ({len(trial.strata) if columns else 1:,})",
            "Design": run.request["design"]._describe(),
        }
        method = {"name": name, "outcome": outcome, "strata": columns}
        sentences = [f"The outcome was {outcome}, in strata of {strata}.", sentence]
        record = plain_record(run, title, method, facts, sentences)
        return against_reference(record, run.request["reference"], sign)


class CmhTest(WithinStrata):
    def record(self, run: Run) -> Record:
        title = "Cochran-Mantel-Haenszel test"
        sentence = f"The {title} had no continuity correction."
        return self._record(run, "cmh_test", title, sentence, "vs")

    def result(self, run: Run) -> ScoreTest:
        return ScoreTest(self.record(run), run.request, self.related(run), run=run)


class MantelHaenszel(WithinStrata):
    def record(self, run: Run) -> Record:
        scale, estimand = run.request["contrast"], run.request["estimand"]
        by = f"by the Mantel-Haenszel method, with the {run.details['variance']} variance"
        if scale != "difference":
            ratio = "odds ratio" if scale == "odds_ratio" else "risk ratio"
            title, sentence = f"Mantel-Haenszel {ratio}", f"The common {ratio} was estimated {by}."
        elif "unadjusted" in run.request:
            title, estimand = "Risk difference", "mh"
            sentence = "The risk difference was that of the arms' observed proportions."
        else:
            title = "Mantel-Haenszel risk difference"
            target = "average effect" if estimand == "ate" else "weighted mean of the strata's"
            sentence = f"The risk difference, as the {target}, was estimated {by}."
        sign = "-" if scale == "difference" else "/"
        record = self._record(run, "mantel_haenszel", title, sentence, sign)
        facts, method = dict(record.facts), dict(record.method)
        if scale == "difference":
            facts["Estimand"], method["estimand"] = estimand.upper(), estimand
        return record._replace(method=method, facts=facts | {"Variance": variance_fact(run)})

    def result(self, run: Run) -> Contrast:
        related = self.related(run)
        if run.findings.constants is not None:
            return self._of_sample_means(run, related)
        record = self.record(run)
        if "unadjusted" not in run.request:
            related["unadjusted"] = _unadjusted(run)
        return Contrast(record, with_default_test(run.request, record), related, run=run)

    def _of_sample_means(self, run: Run, related: dict[str, Related]) -> Contrast:
        outcome, request = _outcome_text(run), run.request
        model = WorkingModel(f"unadjusted means of {outcome}", outcome, len(run.trial.arms))
        means = means_record(run, model, {})
        kind = request["contrast"].removeprefix("risk_")
        related["means"] = ArmMeans(means, Request(), dict(related))
        related |= run.alternatives(adjusts=False)
        record = contrast_record(means, request.edited(contrast=kind))
        return Contrast(record, with_default_test(request, record), related, run=run)


def _unadjusted(run: Run) -> Any:
    """It is made at once, so that it never has to go back to the data."""
    variance = run.request["variance"]
    if variance == "auto" and run.request["contrast"] == "difference":
        variance = "leave-one-out" if "variance_reason" in run.details else "mgr"
    try:
        return run.without_adjustment(variance=variance).result()
    except InputError as error:
        return str(error)


def _outcome_text(run: Run) -> str:
    return Outcome(name_node(run.request["outcome"]), {}, run.request.get("event_value")).text


_CMH = CmhTest("cmh", adds=_OPTIONS)
_MANTEL_HAENSZEL = MantelHaenszel("mantel-haenszel", adds=_OPTIONS)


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
    fields = _with_strata(locals())
    choice("scale", fields.pop("scale"), _MANTEL_HAENSZEL.options["contrast"].choices)
    if scale != "difference":
        del fields["estimand"]
    return analyse(_MANTEL_HAENSZEL, contrast=scale, **fields)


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
    return analyse(_CMH, **_with_strata(locals()))


def _with_strata(arguments: State) -> State:
    """In a request, `strata` are the design's."""
    fields = dict(arguments)
    if (strata := fields.pop("strata")) is not None:
        names = column_names("strata", strata)
        fields |= {"analysis_strata": names, "pooled": not names}
    return fields
