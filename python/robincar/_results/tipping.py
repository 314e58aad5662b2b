"""How far missing outcomes must differ from their predictions to change a conclusion."""

import textwrap
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from .._arguments import floats_or_nan
from .._errors import InputError
from .._saving import frame_from, frame_state
from .._types import Floats, State
from . import plots
from .base import INFERENCE_COLUMNS, Result
from .contrast_forms import named_contrast
from .shifting import Shifting

_INDEX = ["contrast", "reference_shift", "arm_shift"]
_MOST_SHIFTS = 101
_SHADING = {"cmap": "Oranges", "vmin": 0, "vmax": 2.5, "edgecolors": "white"}


class TippingPoint(Result):
    """A contrast after shifting each arm's missing outcomes, made by `ArmMeans.tipping_point`."""

    _kind = "tipping_point"
    _table: pd.DataFrame
    _facts: dict[str, str]

    def __init__(self, table: pd.DataFrame, facts: Mapping[str, str]) -> None:
        vars(self).update(_table=table, _facts=dict(facts), _notes=())

    def table(self) -> pd.DataFrame:
        """Return the columns of `Contrast.table`, and whether the conclusion has changed.

        There is a row for each contrast, shift in the reference, and shift in the other arm. Where
        a shift leaves the contrast undefined, ``changed`` is missing.

        Returns
        -------
        pandas.DataFrame
            The whole grid.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> trial.loc[::5, "change"] = None
        >>> fit = rc.unadjusted(trial, outcome="change", treatment="arm", missing="weight")
        >>> len(fit.tipping_point([0, 2, 4]).table())
        9
        """
        table = self._table.set_index(_INDEX)
        if not (is_undefined := table["p_value"].isna()).any():
            return table
        return table.assign(changed=table["changed"].astype("boolean").mask(is_undefined))

    def boundary(self) -> pd.DataFrame:
        """Return the arm's least shift that changes the conclusion, by the reference's shift.

        It is the one nearest to 0 on the grid, or NaN if there is none.

        Returns
        -------
        pandas.DataFrame
            The edge of the region where the conclusion has changed.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> trial.loc[::5, "change"] = None
        >>> fit = rc.unadjusted(trial, outcome="change", treatment="arm", missing="weight")
        >>> fit.tipping_point([0, 2, 4]).boundary()
                                        arm_shift
        contrast       reference_shift
        drug - placebo 0.0                    2.0
                       2.0                    4.0
                       4.0                    NaN
        """
        table = self._table.sort_values("arm_shift", key=abs, kind="stable")
        least = table[table["changed"]].groupby(_INDEX[:2])[["arm_shift"]].first()
        return least.reindex(pd.MultiIndex.from_frame(self._table[_INDEX[:2]].drop_duplicates()))

    def plot(self) -> Any:
        """Draw each contrast's p-values over the grid, shaded where the conclusion has changed.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show or save.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> trial.loc[::5, "change"] = None
        >>> fit = rc.unadjusted(trial, outcome="change", treatment="arm", missing="weight")
        >>> figure = fit.tipping_point().plot()
        """
        groups = list(self._table.groupby("contrast", sort=False))
        figure = plots.new_figure((7.5, 5.5 * len(groups)))
        for place, (name, grid) in enumerate(groups, 1):
            _draw(figure.add_subplot(len(groups), 1, place), str(name), grid)
        return figure

    def _following(self, main: Any) -> Any:
        return main.tipping_point(self._table["arm_shift"].unique())

    def _heading(self) -> tuple[str, dict[str, str]]:
        return "Tipping points: the arm's least shift that changes the conclusion", self._facts

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        table, remark = self._table, "A dash means that no shift on the grid changes it"
        if undefined := int(table["p_value"].isna().sum()):
            remark += f", among those that give a test: {undefined} of the {len(table)} give none"
        return self.boundary().reset_index(), [f"{remark}."]

    def _state(self, *, whole: bool) -> State:
        changed = self._table["changed"].astype(object).where(self._table["p_value"].notna(), None)
        table = frame_state(self._table.assign(changed=changed))
        return {"kind": self._kind, "facts": self._facts, "table": table}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        table = frame_from(state["table"])
        return cls(table.assign(changed=table["changed"].eq(True)), state["facts"])


def _draw(ax: Any, name: str, grid: pd.DataFrame) -> None:
    changed = grid.pivot(index="reference_shift", columns="arm_shift", values="changed")
    ax.pcolormesh(changed.columns, changed.index, changed.astype(float), **_SHADING)
    for across, up in grid.loc[grid["p_value"].isna(), _INDEX[:0:-1]].to_numpy():
        ax.text(across, up, "none" if len(grid) <= 169 else "x", ha="center", va="center", size=8)
    cells = grid[["arm_shift", "reference_shift", "p_value"]].dropna().to_numpy()
    for across, up, p_value in cells if len(grid) <= 169 else ():
        text = "<.001" if p_value < 0.001 else f"{p_value:.3f}"
        ax.text(across, up, text, ha="center", va="center", size=8)
    title = f"{name}: p-values, shaded where the conclusion changes"
    ax.set_title(textwrap.fill(title, 70), **plots.PLAIN)
    ax.set_xlabel("Shift of the arm's missing outcomes")
    ax.set_ylabel("Shift of the reference's missing outcomes")


def tipping_point(result: Any, shifts: Iterable[float] | None) -> TippingPoint:
    """Of a `Contrast`, under its hypothesis."""
    means, contrast = result._required("means")._record, result._record
    hypothesis = result._hypothesis
    if "pairs" not in contrast.method:
        raise InputError('A tipping point needs a named contrast, such as "difference".')
    gaps, kind, pairs = (contrast.method[name] for name in ("missing", "contrast", "pairs"))
    grid, arms = _grid(shifts, gaps["spread"]), len(means.labels)
    shifting, undefined = Shifting(means), np.full((len(pairs), len(INFERENCE_COLUMNS)), np.nan)
    is_ratio_of_means = kind not in ("difference", "geometric_ratio")

    def tests_at(by_arm: Floats) -> Any:
        shifted = shifting.by(by_arm)
        # Two means that both change sign have a ratio again, but it means nothing.
        if is_ratio_of_means and (shifted.estimates * means.estimates < 0).any():
            return undefined
        try:
            return result._with(_record=named_contrast(kind, pairs, shifted))._inference()
        except InputError:
            return undefined

    def conclusion(row: Floats) -> float:
        *_, statistic, p_value = row
        return float(np.sign(statistic) * (p_value < 1 - hypothesis.level))

    rows, unshifted = [], result._inference()
    for place, (arm, base) in enumerate(pairs):
        for of_base, of_arm in product(grid, grid):
            by_arm = np.zeros(arms)
            by_arm[[base, arm]] = of_base, of_arm
            row = tests_at(by_arm)[place]
            has_changed = abs(conclusion(row) - conclusion(unshifted[place])) > 0
            rows.append((contrast.labels[place], of_base, of_arm, *row, has_changed))
    level = f"{100 * hypothesis.level:g}%, {hypothesis.alternative}"
    facts = {"Contrast": contrast.title, "Level": level}
    facts |= hypothesis._replace(alternative="two-sided").facts()
    facts |= {name: means.facts[name] for name in ("Missing", "Assumption")}
    stops = [
        f"{arm}: {lowest:.3g} to {highest:.3g}"
        for arm, lowest, highest in zip(
            means.labels, shifting.lowest, shifting.highest, strict=True
        )
        if lowest > grid[0] or highest < grid[-1]
    ]
    if stops:
        facts["Shifts"] = f"stop at the ends of the outcome's range ({'; '.join(stops)})"
    return TippingPoint(pd.DataFrame(rows, columns=[*_INDEX, *INFERENCE_COLUMNS, "changed"]), facts)


def _grid(shifts: Iterable[float] | None, spread: float) -> list[float]:
    if shifts is None:
        return list(np.round(float(f"{spread / 4:.1g}") * np.arange(-5, 6), 12))
    grid = np.unique(floats_or_nan(shifts))
    if not 1 <= len(grid) <= _MOST_SHIFTS or not np.isfinite(grid).all():
        raise InputError(f"shifts must be up to {_MOST_SHIFTS} finite numbers; got {shifts!r}.")
    return list(grid)
