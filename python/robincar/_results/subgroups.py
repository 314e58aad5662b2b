"""One analysis in each level of some baseline variables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import number_between
from .._errors import InputError, Note
from .._record.record import notes_from, notes_state
from .._saving import as_label, from_state
from .._types import Floats, Label, State
from . import plots
from .base import INFERENCE_COLUMNS, Inference
from .effects import Contrast


class Level(NamedTuple):
    variable: str
    label: Label
    patients: int
    # Its analysis, or why it has none.
    found: Contrast | str


class Subgroups(Inference):
    """An analysis by subgroups, made by `subgroups`.

    Attributes
    ----------
    overall
        The analysis of all patients.
    """

    overall: Contrast
    _kind = "subgroups"
    _levels: tuple[Level, ...]
    # The variables whose levels the design did not balance.
    _unbalanced: tuple[str, ...]

    def __init__(
        self,
        overall: Contrast,
        levels: Sequence[Level],
        unbalanced: Sequence[str],
        notes: Sequence[Note],
    ) -> None:
        labels = tuple(
            f"{own.variable} = {own.label}: {name}" for own in levels for name in overall._labels
        )
        vars(self).update(
            overall=overall,
            _levels=tuple(levels),
            _unbalanced=tuple(unbalanced),
            _notes=tuple(notes),
            _labels=labels,
        )

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Return patients, events, the columns of `Contrast.table`, and a note.

        There is a row for each variable, level and contrast. The note says why one has no estimate.

        Parameters
        ----------
        level
            The confidence level.

        Returns
        -------
        pandas.DataFrame
            The estimates by level.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> def analysis(rows):
        ...     return rc.linear(rows, outcome="change", covariates="hba1c", treatment="arm")
        >>> found = rc.subgroups(trial, analysis, by="insulin")
        >>> table = found.table()
        """
        contrasts = self.overall._labels
        rows = [(own, name) for own in self._levels for name in contrasts]
        index = pd.MultiIndex.from_tuples(
            [(own.variable, own.label, name) for own, name in rows],
            names=["variable", "level", "contrast"],
        )
        table = pd.DataFrame(
            self._inference(number_between("level", level, 0, 1)), index, list(INFERENCE_COLUMNS)
        )
        table.insert(0, "patients", [own.patients for own, _ in rows])
        table.insert(1, "events", pd.Series([_events(own) for own, _ in rows], index, "Int64"))
        return table.assign(note=[_note(own, name) for own, name in rows])

    def interaction(self) -> pd.DataFrame:
        """Return for each variable the statistic, df and p_value of the test of equal effects.

        Ratios are compared on the log scale. With fewer than two levels to compare, it is NaN.

        Returns
        -------
        pandas.DataFrame
            A row for each variable.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> def analysis(rows):
        ...     return rc.linear(rows, outcome="change", covariates="hba1c", treatment="arm")
        >>> found = rc.subgroups(trial, analysis, by="insulin")
        >>> found.interaction().round(2)
                  statistic  df  p_value
        variable
        insulin        0.07   1      0.8
        """
        variables = list(dict.fromkeys(own.variable for own in self._levels))
        tests = [
            _equal_effects([own.found for own in self._levels if own.variable == name])
            for name in variables
        ]
        return pd.DataFrame(
            tests, pd.Index(variables, name="variable"), ["statistic", "df", "p_value"]
        )

    @property
    def unadjusted(self) -> Subgroups:
        """The same subgroups without adjustment."""
        levels = [own._replace(found=_unadjusted(own.found)) for own in self._levels]
        return Subgroups(self.overall.unadjusted, levels, self._unbalanced, ())

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of each row's unadjusted variance that adjustment removed."""
        own, plain = self.table(), self.unadjusted.table()
        scale = plain["estimate"] / own["estimate"] if self.overall._record.is_ratio else 1
        return (1 - (scale * own["se"] / plain["se"]) ** 2).rename("variance_saved")

    def plot(self, level: float = 0.95, ax: Any = None) -> Any:
        """Draw a forest plot, grouped by variable, and return the matplotlib figure.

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
        >>> def analysis(rows):
        ...     return rc.linear(rows, outcome="change", covariates="hba1c", treatment="arm")
        >>> found = rc.subgroups(trial, analysis, by="insulin")
        >>> figure = found.plot()
        """
        return self._plot(level, ax, str, self.overall._record.title, 1, None)

    def _plot(
        self,
        level: float,
        ax: Any,
        name_of: Callable[[str], str],
        title: str,
        scale: float,
        margin: float | None,
    ) -> Any:
        overall, table, tests = self.overall, self.table(level), self.interaction()["p_value"]
        several = len(overall._labels) > 1
        total = overall._record.method["patients"]
        labels = [
            f"All patients ({total:,})" + (f": {name}" if several else "")
            for name in overall._labels
        ]
        parts, headings = [overall.table(level)], []
        for variable, own in table.groupby(level="variable", sort=False):
            headings.append(len(labels))
            test = "" if np.isnan(p := tests[str(variable)]) else f" (interaction p = {p:.2g})"
            labels.append(f"{name_of(str(variable))}{test}")
            for (_, label, name), patients in zip(own.index, own["patients"], strict=True):
                labels.append(f"{label} ({patients:,})" + (f": {name}" if several else ""))
            parts += [own[:1][["estimate"]] * np.nan, own]
        ax = plots.new_axes(labels) if ax is None else ax
        title += "" if several else f", {overall._labels[0]}"
        limits = scale * pd.concat(parts, ignore_index=True)[["estimate", "lower", "upper"]]
        caption, line = f"{title} ({100 * level:g}% interval)", overall._no_effect
        moved = None if margin is None else scale * margin
        figure = plots.forest(
            ax, limits, labels, caption, line=line, margin=moved, log=overall._record.is_ratio
        )
        for row in headings:
            ax.get_yticklabels()[row].set_fontweight("bold")
        return figure

    def _inference(self, level: float) -> Floats:
        contrasts = self.overall._labels
        values = np.full((len(self._levels), len(contrasts), len(INFERENCE_COLUMNS)), np.nan)
        for rows, own in zip(values, self._levels, strict=True):
            if not isinstance(own.found, str):
                rows[list(map(contrasts.index, own.found._labels))] = own.found._inference(level)
        return values.reshape(-1, len(INFERENCE_COLUMNS))

    def _heading(self) -> tuple[str, dict[str, str]]:
        facts = dict(self.overall._record.facts)
        return f"{self.overall._record.title} by subgroup, with 95% intervals", facts

    def _remarks(self) -> list[str]:
        remarks = [
            f"{own.variable} = {own.label}: {own.found}"
            for own in self._levels
            if isinstance(own.found, str)
        ]
        if self._unbalanced:
            remarks.append(
                f"The design did not balance the arms within {', '.join(self._unbalanced)}, so "
                "standard errors there take no credit for it."
            )
        return remarks

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        table, warnings = super()._shown()
        table = table.drop(columns=["note", "statistic"]).dropna(axis=1, how="all")
        tests = [
            f"Interaction with {name}: chi-squared {row.statistic:.3g} on {row.df:g} df, p = "
            f"{row.p_value:.4g}"
            for name, row in self.interaction().dropna().iterrows()
        ]
        return table, [*tests, *self._remarks(), *warnings]

    def _state(self, *, whole: bool) -> State:
        def light(found: Contrast | str) -> Any:
            if isinstance(found, str):
                return found
            return found._state_with({"unadjusted": {}}, whole=False, most_strata=0)

        return {
            "kind": self._kind,
            "overall": self.overall._state(whole=whole),
            "levels": [own._asdict() | {"found": light(own.found)} for own in self._levels],
            "unbalanced": self._unbalanced,
            "warnings": notes_state(self._notes),
        }

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        levels = [
            Level(
                own["variable"],
                as_label(own["label"]),
                own["patients"],
                own["found"] if isinstance(own["found"], str) else from_state(own["found"]),
            )
            for own in state["levels"]
        ]
        return cls(
            from_state(state["overall"]), levels, state["unbalanced"], notes_from(state["warnings"])
        )


def _events(level: Level) -> int | None:
    counts = None if isinstance(level.found, str) else level.found._record.counts
    return None if counts is None or counts.events is None else sum(counts.events)


def _note(level: Level, contrast: Label) -> str:
    if isinstance(level.found, str):
        return level.found
    return "" if contrast in level.found._labels else "An arm of this contrast has no patients."


def _unadjusted(found: Contrast | str) -> Contrast | str:
    try:
        return found if isinstance(found, str) else found.unadjusted
    except InputError as error:
        return str(error)


def _equal_effects(levels: Sequence[Contrast | str]) -> tuple[float, int, float]:
    """Wald's test of each later level's contrasts against their first, for independent levels."""
    from scipy.linalg import block_diag

    records = [own._tested() for own in levels if not isinstance(own, str)]
    labels = [label for own in records for label in own.labels]
    pairs = [(i, labels.index(label)) for i, label in enumerate(labels) if labels.index(label) < i]
    if not pairs:
        return np.nan, 0, np.nan
    values = np.concatenate(
        [np.log(own.estimates) if own.is_ratio else own.estimates for own in records]
    )
    covariance = block_diag(
        *(_core.tested_covariance(own.estimates, own.covariance, own.is_ratio) for own in records)
    )
    later, first = np.eye(len(labels))[np.array(pairs).T]
    return _core.joint_test(
        (later - first) @ values, _core.delta_method(covariance, later - first), False, []
    )
