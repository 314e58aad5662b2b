"""An analysis's statistics when the patients are assigned afresh by the design."""

from collections.abc import Callable, Mapping
from contextvars import copy_context
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .. import _core, _random
from .._arguments import column_name, floats_or_nan, whole_number
from .._assignment import Enrolment
from .._data.columns import as_values
from .._data.source import Source
from .._data.trial import open_trial
from .._designs import Design
from .._errors import InputError, quietly
from .._messages import first_few
from .._progress import progress_bar
from .._request import Request
from .._threads import get_threads
from .._types import Array, Floats, Label, State
from .endpoint import Endpoint
from .replicates import Failure, run_batch, run_replicates
from .run import Run

# Patients times replicates in one call to the core.
_BATCH = 1_000_000


class Statistics(NamedTuple):
    labels: tuple[Label, ...]
    values: Floats

    @classmethod
    def of(cls, result: Any) -> Self:
        result = result.contrast() if hasattr(result, "contrast") else result
        if hasattr(result, "_statistics"):
            return cls(result._labels, result._statistics())
        values = np.atleast_1d(floats_or_nan(result))
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError(
                f"analysis must return a robincar result or a finite number; got {result!r}."
            )
        return cls(tuple(f"statistic {i + 1}" for i in range(len(values))), values)


class Replicates(NamedTuple):
    observed: Statistics
    # A row for each replicate; NaN where the analysis failed.
    values: Floats
    first_failure: str | None
    design: Design
    seed: int


class Replay:
    """`analysis` takes the data, with other arms in them."""

    def __init__(
        self,
        data: Any,
        analysis: Callable[[Any], Any],
        treatment: str,
        design: Design,
        replicates: int,
        seed: _random.Seed,
    ) -> None:
        self._data, self._analysis, self._design = data, analysis, design
        self._treatment = column_name("treatment", treatment)
        self._count = whole_number("replicates", replicates, 1)
        self._seed = _random.resolve_seed(seed)
        source = Source.of(data)
        source.frames.whole("randomization_test")
        trial = open_trial(
            source, treatment=treatment, strata=(), columns=(), missing="raise", notes=[]
        )
        codes = trial.patients.in_memory.arm
        _, first_rows, sizes = np.unique(codes, return_index=True, return_counts=True)
        arms = list(design.allocation or trial.arms)
        # The place of each of the design's arms in the data's order.
        self._places = [trial.arm_position("The allocation", arm) for arm in arms]
        if len(set(self._places)) != len(trial.arms):
            raise InputError(f"The allocation must name every arm: {first_few(trial.arms)}.")
        ratios = list(design.allocation.values()) if design.allocation else [1.0] * len(arms)
        if _core.are_implausible(sizes[self._places].tolist(), ratios):
            raise InputError(
                f"The arm sizes {dict(zip(trial.arms, sizes.tolist(), strict=True))} are "
                f"implausible under {design.allocation or 'equal allocation'}. Give the design its "
                "allocation."
            )
        self._rule = design._rule(arms)
        self._enrolment = Enrolment(data, design.strata, design._scheme)
        # A row in each arm. Copying its value keeps the column's type, and so the arms' order.
        self._examples = first_rows[self._places]

    @classmethod
    def of(cls, run: Run, comparison: Request, replicates: int, seed: _random.Seed) -> Self:
        """Of a run's request. If that gives arm means, `comparison` says how to compare them."""
        source = Source(run.trial.patients.whole("randomization_test").batch.frame)
        run.require_unchanged()
        analysis = partial(_analysed, run.endpoint, run.request, comparison)
        return cls(source, analysis, run.trial.treatment, run.request["design"], replicates, seed)

    def require_same(self, observed: Statistics) -> None:
        """A learner or a function is the user's own object, which no fingerprint covers."""
        if not np.allclose(quietly(self.observed).values, observed.values, 1e-9, 0):
            raise InputError(
                "An argument was changed in place after this result was made. Analyse the data "
                "again."
            )

    def observed(self) -> Statistics:
        context = copy_context()
        context.run(_random.ambient.set, _random.stream(self._seed, self._count))
        return Statistics.of(context.run(self._analysis, self._data))

    def in_python(
        self, observed: Statistics, n_jobs: int | None, progress: bool | None
    ) -> Replicates:
        replicate = partial(self._replicate, observed.labels)
        rows = run_replicates(replicate, self._count, self._seed, n_jobs, progress)
        reason = next((row.error for row in rows if isinstance(row, Failure)), None)
        values = [observed.values * np.nan if isinstance(row, Failure) else row for row in rows]
        return Replicates(observed, np.array(values), reason, self._design, self._seed)

    def in_core(
        self, observed: Statistics, run: Run, comparison: State, progress: bool | None
    ) -> Replicates:
        fields, opened = _core.Fields(run.endpoint.fields(run) | comparison), run.open()
        analysed = run.trial.patients.in_memory.batch.keep
        enrolment = self._enrolment.under(self._rule, self._places, analysed)
        statistics = partial(_core.replicate_statistics, fields, run.shape, lambda: opened)
        width, size, batches = len(observed.labels), max(_BATCH // run.trial.size, 1), []
        with progress_bar(self._count, "Replicates", "trials", progress) as bar:
            for first in range(0, self._count, size):
                count = min(size, self._count - first)
                batches.append(
                    statistics(enrolment, width, self._seed, first, count, get_threads())
                )
                bar.update(count)
        values, reason = np.concatenate(batches), None
        if failed := np.flatnonzero(np.isnan(values[:, 0])).tolist():
            # Python words the reason with the data's labels.
            replicate = partial(self._replicate, observed.labels)
            (row,) = copy_context().run(run_batch, replicate, self._seed, failed[:1])
            reason = row.error if isinstance(row, Failure) else "It could not be tested."
        return Replicates(observed, values, reason, self._design, self._seed)

    def _replicate(self, labels: tuple[Label, ...], rng: np.random.Generator) -> Floats | Failure:
        codes = self._enrolment.assign(self._rule, _random.resolve_seed(rng))
        data = _with_rows_of(self._data, self._treatment, self._examples[codes])
        try:
            statistics = Statistics.of(self._analysis(data))
        except Exception as error:
            return Failure.of(error)
        return statistics.values if statistics.labels == labels else Failure("An arm was empty.")


def _analysed(endpoint: Endpoint, request: Request, comparison: Request, source: Source) -> Any:
    result = Run.of(endpoint, request, source).result()
    return result._compared(comparison) if endpoint.gives == "arm_means" else result


def _with_rows_of(data: Any, name: str, rows: Array) -> Any:
    if isinstance(data, Source):
        frame = data.frames.in_memory
        return Source(frame.with_column(name, as_values(frame.column(name).take(rows))))
    if isinstance(data, pd.DataFrame):
        return data.assign(**{name: data[name].array.take(rows)})
    if isinstance(data, Mapping):
        column = data[name] if isinstance(data[name], np.ndarray) else pd.Series(data[name]).array
        return {**data, name: column.take(rows)}
    import narwhals

    frame = narwhals.from_native(data, eager_only=True)
    return frame.with_columns(frame.get_column(name)[rows]).to_native()
