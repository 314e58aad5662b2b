"""Tests that compare each arm with the reference by a score."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import choice
from .._errors import InputError
from .._types import Floats
from .base import Inference
from .normal import ALTERNATIVES, p_values


class ScoreTest(Inference):
    """A test of each arm against the reference, made by `logrank`, `cox_score` or `cmh_test`.

    With two arms, `statistic` and `p_value` are numbers and `influence` is a series. With more,
    they are series, and a frame with a column for each comparison.
    """

    _title: str
    _facts: dict[str, str]
    _scores: Floats
    _errors: Floats
    _influence: pd.DataFrame | None

    def __init__(
        self,
        title: str,
        facts: dict[str, str],
        labels: Sequence[str],
        scores: Floats,
        variances: Floats,
        notes: Sequence[str],
        influence: pd.DataFrame | None = None,
    ) -> None:
        vars(self).update(
            _title=title,
            _facts=facts,
            _labels=tuple(labels),
            _scores=scores,
            _errors=np.sqrt(variances),
            _notes=tuple(notes),
            _influence=influence,
        )

    @property
    def statistic(self) -> Any:
        """Standard normal under the null; negative where the arm has fewer events than expected."""
        return self.table()["statistic"].squeeze()

    @property
    def p_value(self) -> Any:
        """The two-sided p-value."""
        return self.table()["p_value"].squeeze()

    @property
    def influence(self) -> Any:
        """Each patient's influence value for the score; 0 outside the comparison."""
        if self._influence is None:
            raise InputError(f"The {self._title} has no influence values.")
        return self._influence.copy().squeeze("columns")

    def table(self, alternative: str = "two-sided", adjust: str | None = None) -> pd.DataFrame:
        """Return the columns score, se, statistic and p_value.

        The score is the arm's observed less its expected events, after any adjustment.

        Parameters
        ----------
        alternative
            ``"two-sided"``; ``"less"`` for fewer events than in the reference; or ``"greater"``.
        adjust
            For several comparisons: ``"bonferroni"`` or ``"holm"``.
        """
        choice("alternative", alternative, ALTERNATIVES)
        if adjust is not None:
            choice("adjust", adjust, ("bonferroni", "holm"))
        statistics = self._scores / self._errors
        tests = p_values(statistics, np.diag(self._errors**2), alternative, adjust)
        columns = {"score": self._scores, "se": self._errors, "statistic": statistics}
        return pd.DataFrame(columns | {"p_value": tests}, pd.Index(self._labels, name="contrast"))

    def to_r(self) -> Any:
        """Return an rpy2 list like RobinCar's, whose result holds U, se and statistic."""
        from .._r import shapes

        return shapes.as_r(shapes.score_fields(self))

    def _inference(self, level: float) -> Floats:
        tests = self.table()[["statistic", "p_value"]].to_numpy()
        return np.column_stack([np.full((len(tests), 4), np.nan), tests])

    def _heading(self) -> tuple[str, dict[str, str]]:
        return self._title[0].upper() + self._title[1:], self._facts
