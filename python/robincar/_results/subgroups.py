"""One analysis in each level of some baseline variables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .. import _core
from .._errors import InputError, Note
from .._messages import first_few
from .._privacy import anonymous
from .._record.record import notes_from, notes_state
from .._saving import as_label, from_state
from .._types import Floats, Label, State
from . import plots
from .base import INFERENCE_COLUMNS, Inference, with_level
from .effects import Contrast
from .interaction import as_group

OF_NO_LEVEL = "These patients belong to no subgroup."
_OMITS = "interaction_omits_levels"


class Subgroup(NamedTuple):
    variable: str
    label: Label
    patients: int
    # Its analysis, or why it has none.
    result: Contrast | str

    def __str__(self) -> str:
        return f"{self.variable} = {self.label}"

    def changed(self, change: Callable[[Contrast], Contrast]) -> Subgroup:
        if isinstance(self.result, str):
            return self
        try:
            return self._replace(result=change(self.result))
        except InputError as error:
            return self._replace(result=str(error))

    def state(self) -> State:
        result: Any = self.result
        if not isinstance(result, str):
            result = result._state_with({"unadjusted": {}}, whole=False, most_strata=0)
        about = {"variable": self.variable, "label": self.label, "patients": self.patients}
        return about | {"found": result}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        result = state["found"] if isinstance(state["found"], str) else from_state(state["found"])
        return cls(state["variable"], as_label(state["label"]), state["patients"], result)


class Subgroups(Inference):
    """An analysis by subgroups, made by `subgroups`.

    Attributes
    ----------
    overall
        The analysis of all patients.
    """

    overall: Contrast
    _kind = "subgroups"
    _levels: tuple[Subgroup, ...]
    # The variables whose levels the design did not balance.
    _unbalanced: tuple[str, ...]

    def __init__(
        self,
        overall: Contrast,
        levels: Sequence[Subgroup],
        unbalanced: Sequence[str],
        notes: Sequence[str],
    ) -> None:
        variables = dict.fromkeys(group.variable for group in levels)
        others = [note for note in notes if Note.code_of(note) != _OMITS]
        vars(self).update(
            overall=overall,
            _context=overall._context,
            _request=overall._request.edited(subgroups=tuple(variables)),
            _levels=tuple(levels),
            _unbalanced=tuple(unbalanced),
            _notes=(*others, *_omission_notes(levels, overall._labels)),
            _labels=tuple(f"{group}: {name}" for group in levels for name in overall._labels),
        )

    def table(self, level: float | None = None) -> pd.DataFrame:
        """Return patients, events, the columns of `Contrast.table`, and a note.

        There is a row for each variable, level and contrast. The note says why one has no estimate.

        Parameters
        ----------
        level
            The confidence level. By default that of the analysis.

        Returns
        -------
        pandas.DataFrame
            The estimates by level.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> def analysis(rows):
        ...     return rc.linear(rows, outcome="change", covariates="hba1c", treatment="arm")
        >>> groups = rc.subgroups(trial, analysis, by="insulin")
        >>> table = groups.table()
        """
        rows = [(group, name) for group in self._levels for name in self.overall._labels]
        keys = [(group.variable, group.label, name) for group, name in rows]
        index = pd.MultiIndex.from_tuples(keys, names=["variable", "level", "contrast"])
        table = pd.DataFrame(self._inference(level), index, list(INFERENCE_COLUMNS))
        table.insert(0, "patients", [group.patients for group, _ in rows])
        table.insert(1, "events", pd.Series([_events(group) for group, _ in rows], index, "Int64"))
        return table.assign(note=[_note(group, name) for group, name in rows])

    def interaction(self) -> pd.DataFrame:
        """Return for each variable the statistic, df and p_value of the test of equal effects.

        Ratios are compared on the log scale. With fewer than two levels to compare, it is NaN. The
        statistic is Wald's. Where levels are small, it allows for their noisy variances, and the
        p-value is that of Welch's F test. A warning names any level that is left out.

        Returns
        -------
        pandas.DataFrame
            A row for each variable.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> def analysis(rows):
        ...     return rc.linear(rows, outcome="change", covariates="hba1c", treatment="arm")
        >>> groups = rc.subgroups(trial, analysis, by="insulin")
        >>> groups.interaction().round(2)
                  statistic  df  p_value
        variable
        insulin        0.07   1      0.8
        """
        index = pd.Index(self._request["subgroups"], name="variable")
        tests = [self._equal_effects(variable)[:3] for variable in index]
        return pd.DataFrame(tests, index, ["statistic", "df", "p_value"])

    def _equal_effects(self, variable: str) -> _core.FTest:
        levels = (level for level in self._levels if level.variable == variable)
        groups = (_as_tested(level, self.overall._labels) for level in levels)
        return _core.equal_effects([group for group in groups if group is not None])

    @property
    def unadjusted(self) -> Subgroups:
        """The same subgroups without adjustment."""
        levels = [group.changed(attrgetter("unadjusted")) for group in self._levels]
        return Subgroups(self.overall.unadjusted, levels, self._unbalanced, ())

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of each row's unadjusted variance that adjustment removed."""
        adjusted, plain = self.table(), self.unadjusted.table()
        scale = plain["estimate"] / adjusted["estimate"] if self.overall._record.is_ratio else 1
        return (1 - (scale * adjusted["se"] / plain["se"]) ** 2).rename("variance_saved")

    def plot(self, level: float | None = None, ax: Any = None) -> Any:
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
        >>> groups = rc.subgroups(trial, analysis, by="insulin")
        >>> figure = groups.plot()
        """
        overall = self.overall
        level = overall._chosen_level(level)
        return self._plot(level, ax, str, overall._record.title, 1, overall._margin)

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

        def row_label(label: Label, patients: int, contrast: Label) -> str:
            return f"{label} ({patients:,})" + (f": {contrast}" if several else "")

        total = overall._record.method["patients"]
        labels = [row_label("All patients", total, name) for name in overall._labels]
        parts, headings = [overall.table(level)], []
        for variable, rows in table.groupby(level="variable", sort=False):
            headings.append(len(labels))
            test = "" if np.isnan(p := tests[str(variable)]) else f" (interaction p = {p:.2g})"
            labels.append(f"{name_of(str(variable))}{test}")
            for (_, label, name), patients in zip(rows.index, rows["patients"], strict=True):
                labels.append(row_label(label, patients, name))
            parts += [rows[:1][["estimate"]] * np.nan, rows]
        ax = plots.new_axes(labels) if ax is None else ax
        title += "" if several else f", {overall._labels[0]}"
        limits = scale * pd.concat(parts, ignore_index=True)[["estimate", "lower", "upper"]]
        caption, line = f"{title} ({100 * level:g}% interval)", overall._no_effect
        margin, log = margin and scale * margin, overall._record.is_ratio
        figure = plots.forest(ax, limits, labels, caption, line=line, margin=margin, log=log)
        for row in headings:
            ax.get_yticklabels()[row].set_fontweight("bold")
        return figure

    def _inference(self, level: float | None) -> Floats:
        contrasts = self.overall._labels
        values = np.full((len(self._levels), len(contrasts), len(INFERENCE_COLUMNS)), np.nan)
        for rows, group in zip(values, self._levels, strict=True):
            if not isinstance(group.result, str):
                places = list(map(contrasts.index, group.result._labels))
                rows[places] = group.result._inference(level)
        return values.reshape(-1, len(INFERENCE_COLUMNS))

    def _heading(self) -> tuple[str, dict[str, str]]:
        record, hypothesis = self.overall._record, self._hypothesis
        title = with_level(f"{record.title} by subgroup", hypothesis.level)
        return title, record.facts | hypothesis.facts()

    def _with_context(self, context: Mapping[str, Any]) -> Self:
        return super()._with_context(context)._with(overall=self.overall._with_context(context))

    def _following(self, main: Contrast) -> Subgroups:
        changes = main._hypothesis._asdict() | {"adjust": main._hypothesis.adjust or "none"}
        tested = methodcaller("_with_hypothesis", changes)
        levels = [group.changed(tested) for group in self._levels]
        return Subgroups(self.overall._under(changes), levels, self._unbalanced, self._notes)

    def _remarks(self) -> list[str]:
        failed = [group for group in self._levels if isinstance(group.result, str)]
        remarks = [f"{group}: {group.result}" for group in failed]
        remarks += self._other_methods()
        if self._unbalanced:
            remarks.append(
                f"The design did not balance the arms within {', '.join(self._unbalanced)}, so "
                "standard errors there take no credit for it."
            )
        return remarks

    def _other_methods(self) -> list[str]:
        """A small level's default can differ from the whole trial's."""
        levels_by_method: dict[str, list[str]] = {}
        for group in self._levels:
            methods = [] if isinstance(group.result, str) else _methods(group.result)
            for method in (each for each in methods if each not in _methods(self.overall)):
                levels_by_method.setdefault(method, []).append(str(group))
        return [
            f"With {method}, by the default's rule: {first_few(names, 12, quote=False)}."
            for method, names in levels_by_method.items()
        ]

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        table, warnings = super()._shown()
        table = table.drop(columns=["note", "statistic"]).dropna(axis=1, how="all")
        tests = []
        for variable in self._request["subgroups"]:
            statistic, df, p_value, below = self._equal_effects(variable)
            line = f"Interaction with {variable}: chi-squared {statistic:.3g} on {df} df"
            welch = f" by Welch's F test on {df} and {below:.1f} df" if np.isfinite(below) else ""
            tests += [f"{line}, p = {p_value:.4g}{welch}"] if df else []
        return table, [*tests, *self._remarks(), *warnings]

    def _anonymous(self) -> Subgroups:
        levels = anonymous_levels(self._levels)
        return Subgroups(self.overall, levels, self._unbalanced, self._notes)

    def _state(self, *, whole: bool) -> State:
        levels = self._levels if whole else anonymous_levels(self._levels)
        return {
            "kind": self._kind,
            "overall": self.overall._saved(whole=whole),
            "levels": [group.state() for group in levels],
            "unbalanced": self._unbalanced,
            "warnings": notes_state(self._notes),
        }

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        levels, notes = map(Subgroup.from_state, state["levels"]), notes_from(state["warnings"])
        return cls(from_state(state["overall"]), list(levels), state["unbalanced"], notes)


def anonymous_levels(levels: Sequence[Subgroup]) -> list[Subgroup]:
    """Without any label that could be a patient's name."""
    shown = []
    for variable, members in groupby(levels, attrgetter("variable")):
        groups = list(members)
        sizes = [group.patients for group in groups]
        labels = anonymous([variable], [group.label for group in groups], sizes)
        shown += [group._replace(label=label) for group, label in zip(groups, labels, strict=True)]
    return shown


def _methods(contrast: Contrast) -> list[str]:
    record = contrast._record
    ties = [f"{record.method['ties'].title()}'s ties"] if "ties" in record.method else []
    return [f"the {record.variance} variance", *ties]


def _events(level: Subgroup) -> int | None:
    counts = None if isinstance(level.result, str) else level.result._record.counts
    return None if counts is None or counts.events is None else sum(counts.events)


def _note(level: Subgroup, contrast: Label) -> str:
    if isinstance(level.result, str):
        return level.result
    return "" if contrast in level.result._labels else "An arm of this contrast has no patients."


def _as_tested(level: Subgroup, labels: Sequence[Label]) -> _core.Group | None:
    return None if isinstance(level.result, str) else as_group(level.result, labels)


def _omission_notes(levels: Sequence[Subgroup], labels: Sequence[Label]) -> list[Note]:
    """For each variable whose test of interaction is not of all its levels."""
    left_out: dict[str, list[tuple[Label, Label]]] = {}
    for level, shown in zip(levels, anonymous_levels(levels), strict=True):
        group = _as_tested(level, labels)
        if level.result != OF_NO_LEVEL and (group is None or len(group[0]) < len(labels)):
            left_out.setdefault(level.variable, []).append((level.label, shown.label))
    text = (
        "The test of interaction with {!r} leaves out {}, wherever a comparison has no estimate "
        "with a standard error. The effect may differ most there."
    )
    return [
        Note(_OMITS, *(text.format(name, first_few(each)) for each in zip(*pairs, strict=True)))
        for name, pairs in left_out.items()
    ]
