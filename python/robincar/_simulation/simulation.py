"""The summary of a simulation.

Over R replicates, the Monte Carlo error of the bias is sd / sqrt(R), that of a share p is
sqrt(p (1 - p) / R), and that of the sd is sd((estimate - mean)^2) / (2 sd sqrt(R)).
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import Note
from .._record.record import notes_state
from .._results import plots
from .._results.base import Result
from .._saving import as_label, frame_from, frame_state
from .._types import Label, State

_MEASURES = ["bias", "sd", "mean_se", "coverage", "power"]
_COLUMNS = ["truth", *(f"{m}{end}" for m in _MEASURES for end in ("", "_mcse")), "failed", "warned"]


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """The operating characteristics of analyses, made by `simulate`.

    Attributes
    ----------
    seed
        The seed that repeats this simulation.
    """

    _estimates: pd.DataFrame
    _failures: pd.DataFrame
    _truths: Mapping[tuple[str, Label], float]
    _facts: dict[str, str]
    _count: int
    _level: float
    seed: int

    _kind = "simulation"

    def __post_init__(self) -> None:
        vars(self)["_notes"] = tuple(_failure_notes(self._failures, self._count))

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each replicate, analysis and contrast."""
        return self._estimates.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each replicate and analysis that raised an error, with its message."""
        return self._failures.copy()

    def table(self) -> pd.DataFrame:
        """Return the truth, bias, sd, mean_se, coverage and power, and counts failed and warned.

        Each measure has its Monte Carlo standard error in a column that ends in ``_mcse``. A failed
        replicate counts as neither covering nor rejecting. What does not apply, such as the bias
        of a test, is NaN.

        Returns
        -------
        pandas.DataFrame
            A row for each analysis and estimate.

        Examples
        --------
        >>> def enrol(rng, n):
        ...     return {"y0": rng.normal(0, 1, n), "y1": rng.normal(0.3, 1, n)}
        >>> analyses = {"means": lambda trial: rc.unadjusted(trial, outcome="y", treatment="arm")}
        >>> options = {"n": 200, "outcomes": {0: "y0", 1: "y1"}, "replicates": 20, "seed": 1}
        >>> study = rc.simulate(enrol, rc.Simple(), analyses, **options)
        >>> table = study.table()
        """
        rows = {
            key: self._measures(group, self._truths.get(key, math.nan))  # type: ignore[arg-type]
            for key, group in self._estimates.groupby(["analysis", "contrast"], sort=False)
        }
        for name, failed in Counter(self._failures["analysis"]).items():
            if failed == self._count:
                never = self._share("coverage", 0) | self._share("power", 0)
                rows[name, ""] = never | {"failed": failed, "warned": 0}
        index = pd.MultiIndex.from_tuples(list(rows), names=["analysis", "contrast"])
        return pd.DataFrame(list(rows.values()), index, _COLUMNS)

    def plot(self) -> Any:
        """Draw bias, SD, coverage and power with 95% Monte Carlo intervals; return the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show or save.

        Examples
        --------
        >>> def enrol(rng, n):
        ...     return {"y0": rng.normal(0, 1, n), "y1": rng.normal(0.3, 1, n)}
        >>> analyses = {"means": lambda trial: rc.unadjusted(trial, outcome="y", treatment="arm")}
        >>> options = {"n": 200, "outcomes": {0: "y0", 1: "y1"}, "replicates": 20, "seed": 1}
        >>> study = rc.simulate(enrol, rc.Simple(), analyses, **options)
        >>> figure = study.plot()
        """
        table = self.table()
        lines = {"bias": 0.0, "sd": None, "coverage": self._level, "power": None}
        shown = [name for name in lines if table[name].notna().any()]
        labels = plots.row_labels(table.index)
        panels = np.atleast_1d(plots.new_axes(labels, len(shown)))
        for ax, name in zip(panels, shown, strict=True):
            value, margin = table[name], 1.96 * table[f"{name}_mcse"]
            bounds = value.to_frame("estimate").assign(lower=value - margin, upper=value + margin)
            caption = "SD (circles: mean SE)" if name == "sd" else name.capitalize()
            figure = plots.forest(ax, bounds, labels, caption, line=lines[name], numbers=False)
            ax.locator_params(axis="x", nbins=4)
            if name == "sd":
                mean_se = table["mean_se"].to_numpy()
                ax.plot(mean_se, range(len(table)), "o", color="C1", fillstyle="none")
        return figure

    def _measures(self, group: pd.DataFrame, truth: float) -> dict[str, float]:
        estimate, se, done = group["estimate"], group["se"], len(group)
        sd = estimate.std()
        # The error of a standard deviation, without assuming normal estimates.
        sd_error = ((estimate - estimate.mean()) ** 2).std() / (2 * sd * done**0.5) if sd else 0.0
        covered = ((group["lower"] <= truth) & (truth <= group["upper"])).sum()
        rejected = (group["p_value"] < 1 - self._level).sum()
        return {
            "truth": truth,
            "bias": estimate.mean() - truth,
            "bias_mcse": sd / done**0.5,
            "sd": sd,
            "sd_mcse": sd_error,
            "mean_se": se.mean(),
            "mean_se_mcse": se.std() / done**0.5,
            **self._share("coverage", math.nan if np.isnan(truth + estimate.iloc[0]) else covered),
            **self._share("power", rejected if group["p_value"].notna().any() else math.nan),
            "failed": self._count - done,
            "warned": int(group["warned"].sum()),
        }

    def _share(self, name: str, count: float) -> dict[str, float]:
        share = count / self._count
        return {name: share, f"{name}_mcse": math.sqrt(share * (1 - share) / self._count)}

    def _state(self, *, whole: bool) -> State:
        return {
            "kind": self._kind,
            "seed": self.seed,
            "replicates": self._count,
            "level": self._level,
            "facts": self._facts,
            "truths": [(*key, truth) for key, truth in self._truths.items()],
            "estimates": frame_state(self._estimates),
            "failures": frame_state(self._failures),
            "warnings": notes_state(self._notes),
        }

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        truths = {
            (as_label(name), as_label(label)): math.nan if truth is None else float(truth)
            for name, label, truth in state["truths"]
        }
        estimates, failures = frame_from(state["estimates"]), frame_from(state["failures"])
        facts, count = dict(state["facts"]), state["replicates"]
        return cls(estimates, failures, truths, facts, count, state["level"], state["seed"])

    def _heading(self) -> tuple[str, dict[str, str]]:
        return f"Simulation, with {100 * self._level:g}% intervals", self._facts

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        table, remarks = super()._shown()
        largest = {name: table[f"{name}_mcse"].max() for name in _MEASURES}
        errors = (f"{name} {error:.2g}" for name, error in largest.items() if not np.isnan(error))
        remark = f"Largest Monte Carlo errors: {', '.join(errors)}."
        return table[["truth", *_MEASURES, "failed"]], [remark, *remarks]


def _failure_notes(failures: pd.DataFrame, count: int) -> Iterator[Note]:
    for name, rows in failures.groupby("analysis", sort=False):
        yield Note(
            "failed_replicates",
            f"{name!r} failed in {len(rows):,} of {count:,} replicates, which count as misses; "
            f"see .failures. Most often: {Counter(rows.error).most_common(1)[0][0]}",
        )
