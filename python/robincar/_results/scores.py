"""Tests that compare each arm with the reference by a score."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._types import Floats
from . import r_lists
from .tested import JointTest, Tested


class ScoreTest(Tested):
    """A test of each arm against the reference, made by `logrank`, `cox_score` or `cmh_test`.

    With two arms, `statistic` and `p_value` are numbers and `influence` is a series. With more,
    they are series, and a frame with a column for each comparison.
    """

    _kind = "score_test"
    _hypothesis_fields = ("alternative", "adjust")

    @property
    def statistic(self) -> Any:
        """Standard normal under the null; negative where the arm has fewer events than expected."""
        return self.table()["statistic"].squeeze()

    @property
    def p_value(self) -> Any:
        """The p-value: two-sided, unless `with_hypothesis` says otherwise."""
        return self.table()["p_value"].squeeze()

    @property
    def influence(self) -> Any:
        """Each patient's influence value for the score; 0 outside the comparison."""
        if self._record.method["name"] == "cmh_test":
            raise InputError(f"The {self._record.title} has no influence values.")
        return self._influence_values()

    def with_hypothesis(
        self, *, alternative: str | None = None, adjust: str | None = None
    ) -> ScoreTest:
        """Return the same tests, whose table, saved file and report use this side and adjustment.

        Parameters
        ----------
        alternative, adjust
            As in `table`. What is left out stays as it is.

        Returns
        -------
        ScoreTest
            A new result. This one stays as it is.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> test = rc.logrank(trial, time="days", event="rescue", treatment="arm")
        >>> one_sided = test.with_hypothesis(alternative="less")
        """
        return self._with_hypothesis(locals())

    def table(self, alternative: str | None = None, adjust: str | None = None) -> pd.DataFrame:
        """Return the columns score, se, statistic and p_value.

        The score is the arm's observed less its expected events, after any adjustment.

        Parameters
        ----------
        alternative
            ``"two-sided"``; ``"less"`` for fewer events than in the reference; or ``"greater"``.
        adjust
            For several comparisons: ``"bonferroni"``, ``"holm"`` or ``"max-t"``.

        Returns
        -------
        pandas.DataFrame
            A row for each comparison.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> test = rc.logrank(trial, time="days", event="rescue", treatment="arm")
        >>> test.table()[["score", "statistic"]].round(2)
                         score  statistic
        contrast
        drug vs placebo  -69.2       -6.4
        """
        score, se, _, _, statistic, p_value = self._tests(self._checked(locals())).T
        columns = {"score": score, "se": se, "statistic": statistic, "p_value": p_value}
        return pd.DataFrame(columns, self._index())

    def joint_test(self) -> JointTest:
        """Return the test that no arm differs from another.

        With three or more arms it is the log-rank or Cochran-Mantel-Haenszel test of them all,
        with any adjustment, and does not depend on the reference.

        Returns
        -------
        JointTest
            Its ``statistic``, ``df`` and ``p_value``.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> test = rc.logrank(trial, time="days", event="rescue", treatment="arm")
        >>> round(test.joint_test().statistic, 1)
        40.9
        """
        return self._joint_test(None)

    def _facts(self) -> dict[str, str]:
        if len(self._labels) == 1:
            return super()._facts()
        statistic, df, p_value = self.joint_test()
        test = f"chi-squared {statistic:.4g} on {df} degrees of freedom, p = {p_value:.4g}"
        return super()._facts() | {"All arms": test}

    def to_r(self) -> Any:
        """Return an rpy2 list like RobinCar's, whose result holds U, se and statistic.

        Returns
        -------
        rpy2.robjects.ListVector
            It needs R and the ``r`` extra.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> test = rc.logrank(trial, time="days", event="rescue", treatment="arm")
        >>> in_r = test.to_r()  # doctest: +SKIP
        """
        return r_lists.as_r(self._r_fields())

    def _r_fields(self) -> dict[str, Any]:
        """RobinCar divides a log-rank score by the patients, and a Cox score not."""
        table, method = self.table(), self._record.method
        patients = method["patients"] if method["name"] == "logrank" else 1
        columns = {"U": table["score"] / patients, "se": table["se"] / patients}
        columns["statistic"] = table["statistic"]
        return {"result": {name: column.squeeze() for name, column in columns.items()}}

    def _inference(self, level: float | None = None, **changes: Any) -> Floats:
        tests = super()._inference(level, **changes)
        tests[:, :4] = np.nan
        return tests

    def _heading(self) -> tuple[str, dict[str, str]]:
        return self._record.title, self._facts()
