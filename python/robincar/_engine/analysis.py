"""Predictions under a design. The core analyses them; this answers its passes over the rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._data.parts import InMemory, Parts
from .._data.trial import Trial
from .._designs import Design, Simple
from .._errors import InputError, Note, Refusal
from .._formula.terms import read_covariates
from .._models.covariates import Covariates
from .._models.given import sample_means
from .._models.predictions import Predicted, Predictions
from .._threads import threads_for
from .._types import Array, Floats, State
from .diagnostics import count_notes, one_patient, with_leave_one_out, worded
from .summaries import summarize_outcome

VARIANCES = tuple(_core.variances)
CONDITIONAL = tuple(name for name in VARIANCES if name.startswith("conditional"))


class Repeat(NamedTuple):
    predictions: Predictions
    core: _core.Analysis


class Analysis(NamedTuple):
    trial: Trial
    design: Design
    # As it was asked for. What "auto" led to is `variance_used`.
    variance: str
    # One for each repeat of cross-fitting; otherwise one.
    repeats: tuple[Repeat, ...]
    # Those of each calibration that the user asked for.
    covariates: tuple[tuple[str, ...], ...]
    means: Floats
    covariance: Floats
    # The place of the repeat whose covariance is reported.
    chosen: int
    notes: tuple[Note, ...]

    @property
    def reported(self) -> Repeat:
        return self.repeats[self.chosen]

    @property
    def variance_used(self) -> str:
        return self.reported.core.variance

    @property
    def in_memory(self) -> bool:
        return isinstance(self.trial.patients, InMemory)

    def calibrated(self, kind: str, names: tuple[str, ...], variance: str) -> Analysis:
        trial, notes, added = self.trial, list(self.notes), 0
        repeats = self.repeats
        if names:
            self._require_baseline(read_covariates(names, trial.column_names).columns)
            trial.require_same_rows()
            covariates = Covariates.of(trial, names, notes)
            added = len(covariates.names(first_level=False))
            # A table that is too large is refused here, before any dummy is built.
            _core.CellTable(len(trial.strata), len(trial.arms), len(trial.arms) + added)
            repeats = tuple(
                Repeat(own._replace(parts=with_covariates(own.parts, covariates)), core)
                for own, core in repeats
            )
        repeats = tuple(
            Repeat(own, core.calibrated(kind, added, variance, *source_of(trial, own.parts)))
            for own, core in repeats
        )
        return concluded(trial, self.design, variance, repeats, (*self.covariates, names), notes)

    def naive(self) -> Analysis:
        """The same estimates, with the variance that simple randomization would give them."""
        if self.variance in CONDITIONAL:
            return self
        trial, variance = self.trial, self.variance_used
        repeats = [
            Repeat(own, core.again("simple", variance, True, *source_of(trial, own.parts)))
            for own, core in self.repeats
        ]
        return concluded(trial, Simple(self.design.strata), variance, repeats, self.covariates, [])

    def unadjusted(self) -> Analysis:
        """The sample means of the same patients under the same design."""
        trial, (own, core) = self.trial, self.reported
        plain = sample_means(trial, own.outcome, own.parts)
        variance = "decomposed" if self.variance in CONDITIONAL else self.variance_used
        again = core.again(self.design._scheme, variance, False, *source_of(trial, plain.parts))
        return concluded(trial, self.design, variance, [Repeat(plain, again)], (), [])

    def summary(self, observed: Array | None = None) -> State:
        own = self.reported.predictions
        terms = read_covariates(
            [name for step in self.covariates for name in step], self.trial.column_names
        )
        return summarize_outcome(self.trial, (*own.columns, *terms.columns), own.outcome, observed)

    def part(self, purpose: str) -> Predicted:
        """All the rows. They are borrowed, so their owner may have changed them."""
        self.trial.patients.whole(purpose)
        self.require_unchanged()
        return self.reported.predictions.parts.whole(purpose)

    def require_unchanged(self) -> None:
        own, core = self.reported
        core.require_unchanged(*source_of(self.trial, own.parts))

    def by_patient(self, purpose: str, columns: pd.Index[Any], *, influence: bool) -> pd.DataFrame:
        part = self.part(purpose)
        batch = part.patients.batch
        values = self.reported.core.by_patient(part.rows(), influence, batch.threads)
        return pd.DataFrame(values.T, batch.index(), columns)

    def _require_baseline(self, names: Sequence[str]) -> None:
        own = self.reported.predictions
        earlier = [name for step in self.covariates for name in step]
        known = {*names, *earlier, *own.columns, *self.trial.strata_columns}
        of_outcome = set(own.outcome.node.columns())
        for name in names:
            # One column of a change from baseline is a fair covariate; all of them give it away.
            if name == self.trial.treatment or (name in of_outcome and of_outcome <= known):
                raise InputError(f"{name!r} is the treatment or the outcome, not a covariate.")


def analyse(
    trial: Trial,
    repeats: Sequence[Predictions],
    design: Design,
    variance: str,
    notes: Sequence[Note],
    *,
    conditional: Floats | None = None,
    table: _core.CellTable | None = None,
) -> Analysis:
    """`conditional` is the model's own covariance, and `table` its table if that is at hand."""
    analysed = []
    for own in repeats:
        first = tabulate(trial, own.parts) if table is None else table
        means = [] if own.cross_fitted is None else own.cross_fitted.tolist()
        source = source_of(trial, own.parts)
        try:
            core = _core.analyse(
                first,
                own.traits,
                design._scheme,
                variance,
                trial.strata_levels,
                means,
                conditional,
                *source,
            )
        except Refusal as refusal:
            raise one_patient(trial, refusal.about) from None
        analysed.append(Repeat(own, core))
    notes = [*notes, *count_notes(trial, design, first.counts.sum(axis=0))]
    return concluded(trial, design, variance, analysed, (), notes)


def concluded(
    trial: Trial,
    design: Design,
    variance: str,
    repeats: Sequence[Repeat],
    covariates: tuple[tuple[str, ...], ...],
    notes: Sequence[Note],
) -> Analysis:
    findings = [repeat.core.findings() for repeat in repeats]
    means, covariance, chosen = median_rule([own[:2] for own in findings])
    found = [worded(trial, *warning) for warning in findings[chosen][2]]
    found = [_with_remedy(trial, repeats[chosen], note) for note in found]
    # What was said of an earlier calibration's standard errors no longer holds.
    distinct = tuple(
        dict.fromkeys([*(own for own in notes if Note.code_of(own) != "small_sample"), *found])
    )
    return Analysis(
        trial, design, variance, tuple(repeats), covariates, means, covariance, chosen, distinct
    )


def _with_remedy(trial: Trial, repeat: Repeat, note: Note) -> Note:
    if note.code != "small_sample":
        return note
    own, core = repeat
    errors = [np.nan, np.nan]
    needs_leverage = own.traits.parameters > 0 and not own.traits.only_means
    if not (
        needs_leverage and isinstance(own.parts, InMemory) and own.parts.whole("").leverage is None
    ):
        both = (one.findings()[1] for one in (core, core.leaving_out(*source_of(trial, own.parts))))
        errors = [max(v[0, 0] + v[1, 1] - 2 * v[0, 1], 0) ** 0.5 for v in both]
    return with_leave_one_out(note, repr(f"{trial.arms[1]} - {trial.arms[0]}"), *errors)


def median_rule(estimates: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats, int]:
    """The median means; and, with its spread about them added, the median covariance and its place.

    Of an even number of covariances, the larger of the middle two is taken.
    """
    if len(estimates) == 1:
        return *estimates[0], 0
    means = np.median([own for own, _ in estimates], axis=0)
    widened = [covariance + np.outer(own - means, own - means) for own, covariance in estimates]
    order = np.argsort([np.linalg.norm(covariance, 2) for covariance in widened], kind="stable")
    chosen = int(order[len(order) // 2])
    return means, widened[chosen], chosen


def tabulate(
    trial: Trial, parts: Parts[Predicted], request: _core.TablePass | None = None
) -> _core.CellTable:
    """By default the table of the working model's predictions."""
    request = request or _core.TablePass(len(trial.strata), len(trial.arms), len(trial.arms))
    table = parts.reduce(lambda part: request.answer(part.rows(), part.patients.batch.threads))
    if not isinstance(parts, InMemory) and table.counts.sum() != trial.size:
        raise InputError("The data changed between two passes over them: their rows differ.")
    return table


def with_covariates(parts: Parts[Predicted], covariates: Covariates) -> Parts[Predicted]:
    return parts.reading(covariates.source_columns).map(partial(_with_covariates, covariates))


def _with_covariates(covariates: Covariates, part: Predicted) -> Predicted:
    added = covariates.columns(part.patients.batch, first_level=False)
    return part._replace(features=part.features + added)


def source_of(trial: Trial, parts: Parts[Predicted]) -> tuple[Any, int]:
    """What answers the core's passes: its own rows if they are in memory, or else a callback."""
    source = (
        parts.whole("").rows() if isinstance(parts, InMemory) else partial(tabulate, trial, parts)
    )
    return source, threads_for(trial.size)
