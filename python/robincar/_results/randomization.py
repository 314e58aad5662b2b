"""The result of a re-randomization test.

With b of B replicates at least as extreme as the trial, its p-value is (1 + b) / (1 + B).
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _core
from .._engine.rerandomize import Replicates
from .._errors import Note, announce
from .._record.record import notes_from, notes_state
from .._request import Hypothesis
from .._saving import frame_from, frame_state
from .._types import State
from .base import Result


class RandomizationTest(Result):
    """A re-randomization test, made by `randomization_test`.

    Attributes
    ----------
    seed
        The seed that repeats this test.
    """

    seed: int
    _kind = "randomization_test"
    _table: pd.DataFrame
    _replicates: pd.DataFrame
    _facts: dict[str, str]

    def __init__(self, table: pd.DataFrame, replicates: pd.DataFrame, seed: int) -> None:
        vars(self).update(seed=seed, _table=table, _replicates=replicates)

    @classmethod
    def _of(cls, drawn: Replicates, hypothesis: Hypothesis) -> Self:
        count, notes = len(drawn.values), []
        if drawn.first_failure is not None:
            text = (
                f"The analysis failed in {np.isnan(drawn.values).all(axis=1).sum():,} of {count:,} "
                "replicates. They count as extreme, so the p-value is too large, if anything. The "
                f"first: {drawn.first_failure}"
            )
            notes.append(Note("failed_replicates", text))
        announce(notes)
        index = pd.Index(drawn.observed.labels, name="contrast")
        table = pd.DataFrame({"statistic": drawn.observed.values}, index)
        facts = {"Design": repr(drawn.design), "Replicates": f"{count:,} (seed {drawn.seed})"}
        test = cls(table, pd.DataFrame(drawn.values, columns=index), drawn.seed)
        return test._with(_facts=facts, _notes=tuple(notes))._under(hypothesis)

    def _under(self, hypothesis: Hypothesis) -> Self:
        """With p-values for the hypothesis's side. Re-randomization cannot test a margin."""
        observed, values = self._table["statistic"].tolist(), self._replicates.to_numpy()
        p_values = np.array(_core.randomization_p_values(observed, values, hypothesis.alternative))
        errors = np.sqrt(p_values * (1 - p_values) / len(values))
        null = "no effect on any patient"
        if hypothesis.null is not None:
            null += ", and not the null value of the other tests"
        if hypothesis.adjust is not None:
            null += "; not adjusted for several comparisons"
        facts = self._facts | {"Null hypothesis": null, "Alternative": hypothesis.alternative}
        return self._with(_table=self._table.assign(p_value=p_values, mcse=errors), _facts=facts)

    def _following(self, main: Any) -> Self:
        return self._under(main._hypothesis)

    @property
    def statistic(self) -> Any:
        """The observed statistic: a number, or a series if there are several contrasts."""
        return self._table["statistic"].copy().squeeze()

    @property
    def p_value(self) -> Any:
        """The share of assignments, the observed one included, that are at least as extreme."""
        return self._table["p_value"].copy().squeeze()

    @property
    def mcse(self) -> Any:
        """The Monte Carlo standard error of the p-value."""
        return self._table["mcse"].copy().squeeze()

    @property
    def replicates(self) -> pd.DataFrame:
        """The statistic under each new assignment; NaN where the analysis failed."""
        return self._replicates.copy()

    def table(self) -> pd.DataFrame:
        """Return the columns statistic, p_value and mcse.

        Returns
        -------
        pandas.DataFrame
            A row for each contrast.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> design = rc.PermutedBlock(["region", "insulin"], 6, {"placebo": 1, "drug": 2})
        >>> shared = {"treatment": "arm", "design": design}
        >>> contrast = rc.unadjusted(trial, outcome="change", **shared).contrast()
        >>> contrast.randomization_test(replicates=99, seed=1).table().round(2)
                        statistic  p_value  mcse
        contrast
        drug - placebo      -6.67     0.01  0.01
        """
        return self._table.copy()

    def _state(self, *, whole: bool) -> State:
        return {
            "kind": self._kind,
            "seed": self.seed,
            "facts": self._facts,
            "table": frame_state(self._table),
            "replicates": frame_state(self._replicates),
            "warnings": notes_state(self._notes),
        }

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        test = cls(frame_from(state["table"]), frame_from(state["replicates"]), state["seed"])
        return test._with(_facts=dict(state["facts"]), _notes=notes_from(state["warnings"]))

    def _heading(self) -> tuple[str, dict[str, str]]:
        return "Re-randomization test", self._facts
