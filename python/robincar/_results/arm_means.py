"""Covariate-adjusted arm means."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import choice, number_between
from .._designs import Design
from .._engine.endpoint import COMPARISON
from .._engine.run import Run
from .._errors import announce
from .._lazy import lazy
from .._record.models import WorkingModel
from .._record.record import Counts, OfMeans, Record, with_reference
from .._types import Floats, Label, State
from . import plots, r_lists
from .base import INFERENCE_COLUMNS, labelled
from .contrast_forms import KINDS, checked_comparison, contrast_record
from .effects import Contrast, with_default_test
from .guarantees import Guarantees
from .recorded import Estimates, Related
from .tipping import TippingPoint


class ArmMeans(Estimates):
    """Each arm's mean outcome, or its rate, restricted mean or survival.

    It refers to the data that it was made from, and a pickle of it holds them. To share it without
    them, use `save`.
    """

    @classmethod
    def _of(cls, run: Run) -> Self:
        means = cls.__new__(cls)
        vars(means).update(
            _run=run, _request=run.request, _labels=tuple(run.trial.arms), _notes=run.warnings
        )
        return means

    # A release showed the constructor under this name. It has only ever taken private types.
    of = _of

    @lazy
    def _record(self) -> Record:
        """Made when it is first read, which means that are only calibrated never need."""
        run = self._with_rows("This")
        return run.endpoint.record(run)

    @lazy
    def _related(self) -> dict[str, Related]:
        run = self._with_rows("This")
        return run.endpoint.related(run)

    @property
    def _kind(self) -> str:  # type: ignore[override]
        if "missing" in self._record.method:
            return "incomplete_means"
        return "endpoint_means" if "noun" in self._record.method else "arm_means"

    @lazy
    def _numbers(self) -> tuple[Floats, Floats]:
        source = (
            self._record if self._run is None or "_record" in vars(self) else self._run.findings
        )
        return source.estimates, source.covariance

    @property
    def n(self) -> pd.Series[int]:
        """The patients analysed in each arm."""
        return self._series(self._counts.analysed, "n")

    @property
    def dropped(self) -> pd.Series[int]:
        """The patients that ``missing="drop"`` left out of each arm."""
        return self._series(self._counts.dropped, "dropped")

    @property
    def design(self) -> Design:
        """The design that the analysis was given."""
        assert self._record.design is not None
        return self._record.design

    @property
    def model(self) -> WorkingModel:
        """The working model, before any calibration."""
        return self._details.model

    def table(self, level: float = 0.95, test: str = "wald") -> pd.DataFrame:
        """Return the columns estimate, se, lower and upper.

        Survival has the limits of `SurvivalCurves.table`.

        Parameters
        ----------
        level
            The confidence level.
        test
            ``"wald"`` or ``"t"``, as in `Contrast.table`.

        Returns
        -------
        pandas.DataFrame
            A row for each arm.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> fit.table(level=0.9).round(3)
                 estimate     se  lower  upper
        arm
        placebo    -0.343  0.035 -0.401 -0.286
        drug       -0.647  0.024 -0.687 -0.607
        """
        choice("test", test, ("wald", "t"))
        values = self._inference(number_between("level", level, 0, 1), test)[:, :4]
        return pd.DataFrame(values, self._index(), labelled(None, *INFERENCE_COLUMNS[:4]))

    def _inference(self, level: float, test: str = "wald") -> Floats:
        record, errors = self._record, self._errors()
        df = self._in_core().degrees_of_freedom(test)
        table = _core.intervals(record.estimates.tolist(), record.covariance, level, df)
        if record.method["name"] == "survival":
            *_, lower, upper = _core.bands(record.estimates[None], errors[None] ** 2, level)
            table[:, 2], table[:, 3] = lower[0], upper[0]
        return table

    def _at(self, column: str, means: Mapping[Label, float]) -> Floats:
        if self._record.method.get("outcome_column") != column:
            return super()._at(column, means)
        return np.array([means.get(arm, np.nan) for arm in self._labels])

    def calibrate(self, kind: str = "joint", covariates: str | Iterable[str] = ()) -> ArmMeans:
        """Return the means after calibrating the predictions.

        Parameters
        ----------
        kind
            ``"linear"`` regresses the outcome, in each arm, on all arms' predictions. ``"joint"``
            does so with an intercept for each of the design's strata. ``"strata"`` only adds each
            stratum's mean residual. For rates and times to an event, whose adjustment is linear
            already, ``"linear"`` only adds `covariates` to it.
        covariates
            Further columns or terms for a linear or joint calibration to regress on.

        Returns
        -------
        ArmMeans
            New means. These stay as they are.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> design = rc.PermutedBlock(["region", "insulin"])
        >>> fit = rc.glm(trial, "change ~ arm + hba1c", treatment="arm", design=design)
        >>> fit.calibrate("joint").table().round(3)
                 estimate     se  lower  upper
        arm
        placebo    -0.342  0.033 -0.407 -0.277
        drug       -0.648  0.024 -0.695 -0.601
        """
        return self._calibrated(kind, covariates)

    def _calibrated(self, kind: str, covariates: str | Iterable[str], **changes: Any) -> ArmMeans:
        means = ArmMeans._of(self._with_rows("calibrate").calibrated(kind, covariates, **changes))
        announce(note for note in means._notes if note not in self._notes)
        return means

    def contrast(
        self,
        kind: Any = "difference",
        reference: Label | None = None,
        pairs: str | Sequence[tuple[Any, Any]] | None = None,
        *,
        jacobian: Callable[[Floats], Any] | None = None,
    ) -> Contrast:
        """Return comparisons of the arms.

        Parameters
        ----------
        kind
            ``"difference"``, ``"ratio"``, ``"odds_ratio"``, ``"log_ratio"`` or
            ``"log_odds_ratio"``; ``"geometric_ratio"``, the ratio of geometric means, where the
            formula's outcome is a logarithm;
            or a matrix with a column for each arm (or a dict of weights by
            arm); or a function that takes the means as an array, in the arms' order.
        reference
            The arm that each other is compared with. By default the first, or the one that
            `mmrm` was given.
        pairs
            Instead of a reference: ``"all"``, or a list of ``(arm, reference)``.
        jacobian
            A function that gives the derivatives of `kind`, with a column for each arm. By default
            they are found numerically.

        Returns
        -------
        Contrast
            A row for each comparison.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> fit.contrast("difference", reference="drug").table()[["estimate", "se"]].round(3)
                        estimate     se
        contrast
        placebo - drug     0.304  0.041
        """
        name = "contrast" if isinstance(kind, str) or callable(kind) else "contrast_weights"
        contrast = self._compared(
            {name: kind, "reference": reference, "pairs": pairs, "jacobian": jacobian}
        )
        announce(contrast._notes[len(self._notes) :])
        return contrast

    def _compared(self, asked: Mapping[str, Any]) -> Contrast:
        if isinstance(asked.get("contrast"), str) and asked.get("pairs") is None:
            asked = {**asked, "reference": self._reference(asked.get("reference"))}
        comparison = dict.fromkeys(COMPARISON) | checked_comparison(self._record, asked)
        request = self._request.edited(**comparison)
        related: dict[str, Related] = {"means": self}
        for role in self._related.keys() & {"unadjusted", "naive"}:
            related[role] = partial(self._related_contrast, role, comparison)
        record = contrast_record(self._record, request)
        request = with_default_test(request, record)
        return self._sharing_rows(Contrast(record, request, related, run=self._run))

    def _reference(self, given: Label | None = None) -> Label:
        """A mixed model may have been told its reference."""
        named = (given, *map(self._request.get, ("reference", "dropout_reference")))
        return next((arm for arm in named if arm is not None), self._labels[0])

    def _related_contrast(self, role: str, comparison: Mapping[str, Any]) -> Contrast:
        other: ArmMeans = self._relative(role)
        return other._compared(comparison)

    def tipping_point(
        self,
        shifts: Iterable[float] | None = None,
        kind: str = "difference",
        reference: Label | None = None,
        *,
        level: float = 0.95,
        null: float | None = None,
        alternative: str = "two-sided",
    ) -> TippingPoint:
        """Shift each arm's missing outcomes over a grid, and find where the conclusion changes.

        It is for the results of ``missing="weight"``, `repeated` and `mmrm`. A shift stops where
        it would take the missing patients' mean out of the outcome's range, as for a risk.

        Parameters
        ----------
        shifts
            What is added to the mean of an arm's missing outcomes, in the outcome's units. By
            default 11 values, out to about 1.25 standard deviations.
        kind, reference
            As in `contrast`.
        level, null, alternative
            As in `Contrast.table`.

        Returns
        -------
        TippingPoint
            The contrast at each pair of shifts.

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
        contrast = self._compared({"contrast": choice("kind", kind, KINDS), "reference": reference})
        hypothesis = {"level": level, "null": null, "alternative": alternative}
        return contrast._under(hypothesis).tipping_point(shifts)

    @property
    def predictions(self) -> pd.DataFrame:
        """Each patient's prediction under each arm, shifted to leave no mean residual."""
        return self._by_patient("predictions")

    @property
    def influence(self) -> pd.DataFrame:
        """Each patient's influence on each AIPW mean, as in the paper's theorem 1."""
        return self._by_patient("influence")

    def _by_patient(self, what: str) -> pd.DataFrame:
        run = self._with_rows(f".{what}")
        index = run.trial.patients.whole(f".{what}").batch.index()
        values = run.edited(by_patient=what).findings.by_patient
        return pd.DataFrame(values.T, index, self._index())

    @property
    def g_computation(self) -> pd.Series[float]:
        """The mean of each arm's predictions over all patients, without AIPW's correction."""
        return self._series(self._details.g_computation, "g_computation")

    @property
    def guarantees(self) -> Guarantees:
        """Whether the variance holds under every design, and whether adjusting cannot do harm."""
        details = self._details
        return Guarantees(details.valid_under_every_design, details.no_worse_than_unadjusted)

    @property
    def unadjusted(self) -> ArmMeans:
        """The unadjusted analysis of the same patients under the same design."""
        return self._relative("unadjusted") or self

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of each mean's unadjusted variance that adjustment removed."""
        adjusted, plain = self.se.to_numpy(), self.unadjusted.se.to_numpy()
        ratio = np.divide(adjusted, plain, out=np.ones(len(plain)), where=plain > 0)
        return self._series(1 - ratio**2, "variance_saved")

    def plot(self, level: float = 0.95, ax: Any = None) -> Any:
        """Draw each arm's mean and interval, and return the matplotlib figure.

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
        >>> figure = fit.plot()
        """
        of = "" if "noun" in self._record.method else "Mean of "
        caption = f"{of}{self.model.outcome} ({100 * level:g}% interval)"
        return plots.forest(ax, self.table(level), self._labels, caption)

    def to_r(self) -> Any:
        """Return an rpy2 list like RobinCar's, with result, varcov, mu_a and g.estimate.

        Returns
        -------
        rpy2.robjects.ListVector
            It needs R and the ``r`` extra.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> in_r = fit.to_r()  # doctest: +SKIP
        """
        return r_lists.as_r(self._r_fields())

    def _r_fields(self) -> dict[str, Any]:
        estimate, se = self._record.estimates, self._errors()
        # RobinCar tests each mean against 0, and gives a p-value even where it has no variance.
        variances = np.diag(np.maximum(se**2, 1e-300))
        against_zero = self._record._replace(covariance=variances)
        tests = Contrast(against_zero, self._request)._inference()
        result = r_lists.result_table("treat", self._labels, estimate, se, tests[:, -1])
        fields = {"result": result, "varcov": self.vcov}
        if self._run is not None and self._run.trial.is_in_memory:
            fields["mu_a"] = self.predictions
        return fields | {"g_estimate": self.g_computation}

    @property
    def _counts(self) -> Counts:
        assert self._record.counts is not None
        return self._record.counts

    @property
    def _details(self) -> OfMeans:
        assert self._record.means is not None
        return self._record.means

    def _index(self) -> pd.Index:
        about = self._counts if self._run is None else self._run.trial
        return labelled(about.treatment, *self._labels)

    def _heading(self) -> tuple[str, dict[str, str]]:
        facts = with_reference(self._record.facts, self._reference()) | self._freedom_facts()
        if held := self.guarantees._text():
            facts["Guarantees"] = held
        return f"{self._record.title}, with 95% intervals", facts

    def _state(self, *, whole: bool) -> State:
        if not whole or self._run is None:
            return super()._state(whole=whole)
        return self._state_with({}, whole=True, most_strata=0) | {"run": self._run.state()}
