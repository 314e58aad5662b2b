"""How far missing outcomes must differ from their predictions to change a conclusion."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import number_between
from .._errors import InputError
from .._record.record import Record
from .._saving import frame_from, frame_state
from .._types import Floats, State
from . import plots
from .base import INFERENCE_COLUMNS, Result
from .contrast_forms import contrast_form
from .effects import Contrast

_INDEX = ["contrast", "reference_shift", "arm_shift"]
_MOST_SHIFTS = 101


class TippingPoint(Result):
    """A contrast after shifting each arm's missing outcomes, made by `ArmMeans.tipping_point`."""

    _kind = "tipping_point"
    _table: pd.DataFrame
    _facts: dict[str, str]

    def __init__(self, table: pd.DataFrame, facts: Mapping[str, str]) -> None:
        vars(self).update(_table=table, _facts=dict(facts), _notes=())

    def table(self) -> pd.DataFrame:
        """Return the columns of `Contrast.table`, and whether the conclusion has changed.

        There is a row for each contrast, shift in the reference, and shift in the other arm.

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
        return self._table.set_index(_INDEX)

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
        table = self._table.assign(size=self._table["arm_shift"].abs()).sort_values(
            "size", kind="stable"
        )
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
        for ax, (name, own) in zip(
            figure.subplots(len(groups), squeeze=False).flat, groups, strict=True
        ):
            changed = own.pivot(
                index="reference_shift", columns="arm_shift", values="changed"
            ).astype(float)
            ax.pcolormesh(
                changed.columns,
                changed.index,
                changed,
                cmap="Oranges",
                vmin=0,
                vmax=2.5,
                edgecolors="white",
            )
            cells = own[["arm_shift", "reference_shift", "p_value"]].dropna().to_numpy()
            for across, up, p_value in cells if len(own) <= 169 else ():
                text = "<.001" if p_value < 0.001 else f"{p_value:.3f}"
                ax.text(across, up, text, ha="center", va="center", size=8)
            title = f"{name}: p-values, shaded where the conclusion changes"
            ax.set_title(textwrap.fill(title, 70), **plots.PLAIN)
            ax.set(
                xlabel="Shift of the arm's missing outcomes",
                ylabel="Shift of the reference's missing outcomes",
            )
        return figure

    def _heading(self) -> tuple[str, dict[str, str]]:
        return "Tipping points: the arm's least shift that changes the conclusion", self._facts

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        return self.boundary().reset_index(), ["A dash means that no shift on the grid changes it."]

    def _state(self, *, whole: bool) -> State:
        return {"kind": self._kind, "facts": self._facts, "table": frame_state(self._table)}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls(frame_from(state["table"]), state["facts"])


def tipping_point(
    means: Record,
    shifts: Iterable[float] | None,
    kind: str,
    reference: object,
    tests: tuple[float, Any, str],
) -> TippingPoint:
    """`tests` are the level, null and alternative."""
    if (gaps := means.method.get("missing")) is None:
        raise InputError(
            'A tipping point needs missing outcomes, analysed by missing="weight" or by repeated.'
        )
    level, null, alternative = number_between("level", tests[0], 0, 1), *tests[1:]
    grid, arms = _grid(shifts, gaps["spread"]), len(means.labels)
    whole = contrast_form(means, kind, reference, None, None)(means)
    if "pairs" not in whole.method:
        raise InputError('kind must be a name, such as "difference".')
    cross = np.array(gaps["covariance_with_means"])
    joint = np.block([[means.covariance, cross], [cross.T, np.array(gaps["covariance"])]])
    rows = []
    for label, (arm, base) in zip(whole.labels, whole.method["pairs"], strict=True):
        form = contrast_form(means, kind, None, [(means.labels[arm], means.labels[base])], None)

        def tested(
            of_base: float, of_arm: float, form: Any = form, pair: Any = (base, arm)
        ) -> Floats:
            by_arm = np.zeros(arms)
            by_arm[list(pair)] = of_base, of_arm
            covariance = _core.delta_method(joint, np.c_[np.eye(arms), np.diag(by_arm)])
            estimates = means.estimates + by_arm * gaps["share"]
            try:
                shifted = form(
                    means._replace(estimates=estimates, covariance=covariance, means=None)
                )
                return np.asarray(Contrast(shifted)._inference(level, null, alternative)[0])
            except InputError:
                if not by_arm.any():
                    raise
                return np.full(len(INFERENCE_COLUMNS), np.nan)

        def conclusion(row: Floats) -> float:
            return float(np.sign(row[-2]) * (row[-1] < 1 - level))

        first = conclusion(tested(0, 0))
        for of_base in grid:
            found = [(of_arm, tested(of_base, of_arm)) for of_arm in grid]
            rows += [
                (label, of_base, own, *row, abs(conclusion(row) - first) > 0) for own, row in found
            ]
    facts = {"Contrast": whole.title, "Level": f"{100 * level:g}%, {alternative}"}
    facts |= {name: means.facts[name] for name in ("Missing", "Assumption")}
    return TippingPoint(pd.DataFrame(rows, columns=[*_INDEX, *INFERENCE_COLUMNS, "changed"]), facts)


def _grid(shifts: Iterable[float] | None, spread: float) -> list[float]:
    if shifts is None:
        return list(np.round(float(f"{spread / 4:.1g}") * np.arange(-5, 6), 12))
    try:
        grid = np.unique(np.array(list(shifts), np.float64))
    except (TypeError, ValueError):
        grid = np.array([np.nan])
    if not 1 <= len(grid) <= _MOST_SHIFTS or not np.isfinite(grid).all():
        raise InputError(f"shifts must be up to {_MOST_SHIFTS} finite numbers; got {shifts!r}.")
    return list(grid)
