"""The outcome and the baseline variables by arm, as a report describes them. It is plain data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core
from .._data.batch import Batch, Patients
from .._data.columns import Column, Numbers
from .._data.factors import Levels, as_factor
from .._formula.terms import read_covariates
from .._privacy import anonymous
from .._types import Array, Label, State
from .run import Run

# A variable with more is not listed by level: some levels might stand for one patient.
_MOST_LEVELS = 12
Read = Callable[[Batch], Column]


class _Tally(NamedTuple):
    """Of one variable. Those of several parts merge."""

    moments: _core.CellTable | None
    quartiles: list[list[float]] | None
    levels: Levels | None
    counts: dict[Label, Array]

    @classmethod
    def of(cls, column: Column, arm: Array, arms: int, as_levels: bool) -> Self:
        if isinstance(column, Numbers) and not as_levels and column.meaning is not bool:
            known = np.isfinite(column.values)
            values, arm = column.floats()[known], arm[known]
            moments = _core.tabulate(values, [], arm, arms, None, 1, 1)
            by_arm = (values[arm == a] for a in range(arms))
            quartiles = [
                np.quantile(sample if len(sample) else [np.nan], [0.25, 0.5, 0.75]).tolist()
                for sample in by_arm
            ]
            return cls(moments, quartiles, None, {})
        codes, levels = as_factor(column)
        if len(levels.present) > _MOST_LEVELS:
            return cls(None, None, levels._replace(present=levels.present[: _MOST_LEVELS + 1]), {})
        counts = {
            label: np.bincount(arm[codes == i], minlength=arms)
            for i, label in enumerate(levels.present)
        }
        return cls(None, None, levels, counts)

    def merge(self, other: _Tally) -> _Tally:
        """Quartiles do not merge."""
        moments = (
            self.moments + other.moments
            if self.moments and other.moments
            else self.moments or other.moments
        )
        levels = (
            self.levels.merge(other.levels)
            if self.levels and other.levels
            else self.levels or other.levels
        )
        counts = {
            x: self.counts.get(x, 0) + other.counts.get(x, 0) for x in {*self.counts, *other.counts}
        }
        return _Tally(moments, None, levels, counts)  # type: ignore[arg-type]

    def state(self, columns: Sequence[str]) -> State:
        if self.levels is not None:
            labels = self.levels.ordered() if len(self.levels.present) <= _MOST_LEVELS else []
            counts = [self.counts[label].tolist() for label in labels]
            shown = anonymous(columns, labels, list(map(sum, counts)))
            return {"levels": list(map(str, shown)), "counts": counts}
        assert self.moments is not None
        (count,), (mean,), (squares,) = self.moments.state()
        spread = np.sqrt(squares.ravel() / np.maximum(count - 1, 1))
        return {
            "n": count.astype(int).tolist(),
            "mean": mean.ravel().tolist(),
            "sd": spread.tolist(),
            "quartiles": self.quartiles,
        }


def summarize(
    run: Run,
    outcome_columns: Sequence[str],
    outcome: Read | None = None,
    model_columns: Iterable[str] = (),
) -> State:
    trial = run.trial
    covariates = read_covariates(run.covariate_names, trial.column_names).columns
    names = list(dict.fromkeys((*model_columns, *covariates, *trial.strata_columns)))
    named = [trial.treatment, *outcome_columns, *names]
    of_part = partial(_of_part, names, trial.strata_columns, outcome, len(trial.arms), named)
    tallies, labels = trial.checked_pass(run.columns, of_part, _merge)
    return {
        "baseline": [
            {"name": name} | tally.state([name])
            for name, tally in zip(names, tallies, strict=False)
        ],
        "outcome": tallies[-1].state(outcome_columns) if outcome else None,
        "outcome_columns": list(outcome_columns),
        "labels": labels,
    }


def _of_part(
    names: Sequence[str],
    strata: Sequence[str],
    outcome: Read | None,
    arms: int,
    named: Sequence[str],
    patients: Patients,
) -> tuple[list[_Tally], dict[str, str]]:
    batch, arm, labels = patients.batch, patients.arm, patients.batch.frame.labels()
    tallies = [_Tally.of(batch.column(name), arm, arms, name in strata) for name in names]
    tallies += [_Tally.of(outcome(batch), arm, arms, False)] if outcome else []
    return tallies, {name: str(labels[name]) for name in named if name in labels}


def _merge(left: Any, right: Any) -> Any:
    return list(map(_Tally.merge, left[0], right[0])), left[1]
