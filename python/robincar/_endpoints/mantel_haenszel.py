"""The Mantel-Haenszel risk difference and the Cochran-Mantel-Haenszel test."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from .._arguments import choice, column_names
from .._designs import SIMPLE, Design
from .._engine.run import analyse
from .._results.effects import Contrast
from .._results.scores import ScoreTest
from .._types import Label, State
from .within_strata import CMH, MANTEL_HAENSZEL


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
    if (
        choice("scale", fields.pop("scale"), MANTEL_HAENSZEL.options["contrast"].choices)
        != "difference"
    ):
        del fields["estimand"]
    return analyse(MANTEL_HAENSZEL, contrast=scale, **fields)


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
    return analyse(CMH, **_with_strata(locals()))


def _with_strata(arguments: State) -> State:
    """In a request, `strata` are the design's."""
    fields = dict(arguments)
    if (strata := fields.pop("strata")) is not None:
        names = column_names("strata", strata)
        fields |= {"analysis_strata": names, "pooled": not names}
    return fields
