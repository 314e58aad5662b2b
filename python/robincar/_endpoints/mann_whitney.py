"""The probability that a patient of one arm has a higher outcome than a patient of another.

With Y from the arm and Y0 from the reference, it is P(Y > Y0) + P(Y = Y0) / 2.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

from .._arguments import choice
from .._designs import SIMPLE, Design
from .._engine.columns import ranked
from .._engine.describing import Wording, against_reference
from .._engine.run import Run, analyse
from .._engine.summaries import Read
from .._results.effects import Contrast, with_default_test
from .._types import Label
from .adjusted import Adjusted

_TITLES = {
    "probability": "Probability of a higher outcome",
    "win_odds": "Win odds",
    "net_benefit": "Net benefit",
}


class Ranks(Adjusted):
    def wording(self, run: Run) -> Wording:
        outcome, scale = run.request["outcome"], run.request["contrast"]
        return Wording(
            title=_TITLES[scale],
            noun="ranks",
            outcome=outcome,
            sentence=f"The outcome {outcome} was compared by the Mann-Whitney probability that a "
            "patient of an arm has a higher outcome than one of the reference, with ties as half.",
            fields={"bounds": run.findings.bounds, "scale": scale},
        )

    def described_outcome(self, run: Run) -> Read:
        return partial(ranked, run.request["outcome"], run.request.get("levels"))

    def result(self, run: Run) -> Contrast:
        record = against_reference(self.record(run), run.request["reference"], "vs")
        return Contrast(record, with_default_test(run.request, record), self.related(run), run=run)


_RANKS = Ranks("mann-whitney", has_score_test=True)


def mann_whitney(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    reference: Label | None = None,
    scale: str = "probability",
    covariates: str | Iterable[str] = (),
    calibrate: str | None = None,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
) -> Contrast:
    """Compare each arm with the reference by ranks, for an ordinal or skewed outcome.

    A win is a higher outcome, and a tie counts as half a win. Where most patients share one
    outcome, as at a ceiling, the default test is the score test, which is Wilcoxon's.

    Parameters
    ----------
    data
        The trial, with a row for each patient, in memory.
    outcome
        The outcome's column: numbers, or an ordered categorical.
    reference
        The arm that each other is compared with. By default the first.
    scale
        ``"probability"`` that a patient of the arm wins against one of the reference, which is 0.5
        with no effect; its odds, ``"win_odds"``; or wins less losses, ``"net_benefit"``.
    calibrate
        ``"joint"`` or ``"strata"``, to adjust for the design's strata too.
    treatment, covariates, design, variance, missing
        As in `rate`.

    Returns
    -------
    Contrast
        A row for each arm but the reference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> ranks = rc.mann_whitney(trial, outcome="episodes", treatment="arm")
    >>> ranks.table()[["estimate", "se"]].round(3)
                     estimate     se
    contrast
    drug vs placebo     0.471  0.017
    """
    fields = dict(locals())
    return analyse(_RANKS, contrast=choice("scale", fields.pop("scale"), _TITLES), **fields)
