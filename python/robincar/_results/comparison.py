"""Several analyses side by side."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import InputError, Note
from .._saving import as_label, from_state
from .._types import State
from . import plots
from .arm_means import ArmMeans
from .base import Result, with_level
from .effects import Contrast


class Comparison(Result):
    """Analyses side by side, as in the paper's table 2. It is made by `compare`."""

    _kind = "comparison"
    _contrasts: dict[str, Contrast]

    def __init__(self, contrasts: dict[str, Contrast]) -> None:
        notes = [
            Note(Note.code_of(note), f"{name}: {note}", f"{name}: {Note.to_share(note)}")
            for name, contrast in contrasts.items()
            for note in contrast._notes
        ]
        vars(self).update(_contrasts=contrasts, _notes=tuple(notes))

    def table(self, level: float | None = None) -> pd.DataFrame:
        """Return a row for each analysis and contrast.

        Beside estimate, se, lower, upper and p_value, the columns are: naive_se and naive_p_value,
        which take the randomization for simple; variance_saved, against the unadjusted analysis
        under the same design; and extra_patients, which that analysis would need to be as precise.

        Parameters
        ----------
        level
            The confidence level. By default that of the first analysis.

        Returns
        -------
        pandas.DataFrame
            The analyses' rows, one under another.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> both = rc.compare({"adjusted": fit, "unadjusted": fit.unadjusted})
        >>> both.table()[["se", "variance_saved"]].round(3)
                                      se  variance_saved
        analysis   contrast
        adjusted   drug - placebo  0.041           0.161
        unadjusted drug - placebo  0.044           0.000
        """
        level = self._chosen_level(level)
        tables = {name: _rows(contrast, level) for name, contrast in self._contrasts.items()}
        return pd.concat(tables, names=["analysis", "contrast"])

    def plot(self, level: float | None = None, ax: Any = None) -> Any:
        """Draw a forest plot, and return the matplotlib figure.

        Parameters
        ----------
        level, ax
            As in `Contrast.plot`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show or save.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> both = rc.compare({"adjusted": fit, "unadjusted": fit.unadjusted})
        >>> figure = both.plot()
        """
        (first, *others), level = self._contrasts.values(), self._chosen_level(level)
        if any(other._record.is_ratio != first._record.is_ratio for other in others):
            raise InputError("Ratios and differences cannot share one axis.")
        table = pd.concat({name: result.table(level) for name, result in self._contrasts.items()})
        shared = all(other._record.title == first._record.title for other in others)
        title = (first._record.title if shared else "Estimate") + self._shared_label()
        return first._forest(ax, table, plots.row_labels(table.index), title, level)

    def _chosen_level(self, given: float | None = None) -> float:
        return next(iter(self._contrasts.values()))._chosen_level(given)

    def _state(self, *, whole: bool) -> State:
        states = [contrast._state(whole=whole) for contrast in self._contrasts.values()]
        return {"kind": self._kind, "names": list(self._contrasts), "contrasts": states}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        names, contrasts = map(as_label, state["names"]), map(from_state, state["contrasts"])
        return cls(dict(zip(names, contrasts, strict=True)))

    def _heading(self) -> tuple[str, dict[str, str]]:
        titles = dict.fromkeys(contrast._record.title for contrast in self._contrasts.values())
        facts = {"Contrast": "; ".join(titles) + self._shared_label()}
        for name, contrast in self._contrasts.items():
            facts |= {f"Tests of {name}": text for text in contrast._hypothesis.facts().values()}
        return with_level("Comparison of analyses", self._chosen_level()), facts

    def _shared_label(self) -> str:
        """The rows leave out a contrast that all of them have."""
        labels = {label for contrast in self._contrasts.values() for label in contrast._labels}
        return f", {labels.pop()}" if len(labels) == 1 else ""

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        table, remarks = super()._shown()
        shown = table.drop(columns="naive_p_value").assign(
            variance_saved=table["variance_saved"].map("{:z.1%}".format, "ignore"),
            extra_patients=table["extra_patients"].map("{:z,.0f}".format, "ignore"),
        )
        return shown.set_axis(plots.row_labels(table.index)), remarks


def _rows(contrast: Contrast, level: float) -> pd.DataFrame:
    table = contrast.table(level).drop(columns="statistic")
    try:
        naive = contrast._relative("naive")
    except InputError:
        naive = None
    for column in ("se", "p_value"):
        table[f"naive_{column}"] = np.nan if naive is None else naive.table()[column]
    # A ratio without events has no variance to compare.
    saved = contrast.variance_saved if table["se"].notna().all() else np.nan
    patients = contrast._record.method["patients"]
    return table.assign(variance_saved=saved, extra_patients=patients * saved / (1 - saved))


def as_contrast(result: object, complaint: str) -> Contrast:
    """Arm means stand for their differences. `complaint` opens the error for anything else."""
    if not isinstance(result, ArmMeans | Contrast):
        raise InputError(f"{complaint} a {type(result).__name__}.")
    return result.contrast() if isinstance(result, ArmMeans) else result


def compare(results: Mapping[str, ArmMeans | Contrast]) -> Comparison:
    """Set analyses side by side, with the variance that each saves and the patients it is worth.

    Parameters
    ----------
    results
        Contrasts by name. Arm means stand for their differences from the first arm.

    Returns
    -------
    Comparison
        The analyses, to tabulate or plot together.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
    >>> both = rc.compare({"adjusted": fit, "unadjusted": fit.unadjusted})
    >>> both.table()[["se", "variance_saved"]].round(3)
                                  se  variance_saved
    analysis   contrast
    adjusted   drug - placebo  0.041           0.161
    unadjusted drug - placebo  0.044           0.000
    """
    if not isinstance(results, Mapping) or not results:
        raise InputError("compare takes a dict of results by name, with at least one.")
    contrasts = {}
    for name, result in results.items():
        # pandas would spread a tuple over several levels of the index.
        key = ", ".join(map(str, name)) if isinstance(name, tuple) else name
        contrasts[key] = as_contrast(result, f"{name!r} must be arm means or a contrast; got")
    return Comparison(contrasts)
