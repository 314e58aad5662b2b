"""An endpoint: the core's declaration of it, and what Python adds for data that have labels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from .. import _core
from .._arguments import column_names
from .._data.source import Source
from .._data.trial import Trial, open_trial
from .._errors import InputError, Note, Refusal
from .._formula.terms import read_covariates
from .._messages import argument, first_few
from .._record.record import Record
from .._request import Hypothesis, Request
from .._types import State
from . import options as shared
from .columns import READERS
from .diagnostics import note_of, worded
from .guards import repeated_subject_notes
from .inputs import Inputs
from .options import Option

if TYPE_CHECKING:
    from .run import Run

# By method. An endpoint enters itself.
ENDPOINTS: dict[str, Endpoint] = {}

# The core's options by which a C program gives what Python has labels or objects for.
_NOT_FOR_PYTHON = {
    *("by_arm", "fold", "observed", "missing_by_arm", "calibrate_counts", "medians"),
    *("by_patient", "naive"),
    *("allocation", "block_size", "probability", "imbalance", "weights"),
}
# The fields that say how arm means are compared, and those that ask for further results.
COMPARISON = ("contrast", "reference", "pairs", "contrast_weights", "contrast_labels", "jacobian")
FURTHER = ("subgroups", "tipping_point", "rerandomize")
# Commands and plans may give these to an analysis that has no such option.
_IDLE = {"variance": "auto", **Hypothesis()._asdict()}
_NOT_TOGETHER = [
    ("reference", "pairs"),
    *((name, "contrast_weights") for name in ("contrast", "reference", "pairs", "tipping_point")),
]


class Endpoint(ABC):
    # The fields that decide its rows' numbers. The core keeps nothing across a change in one.
    restarts_at: tuple[str, ...] = ()
    # Whether the core can run it again in other arms, as it cannot a model that Python fits.
    replays_in_core = True

    def __init__(
        self,
        name: str,
        *,
        core: str | None = None,
        streams: bool = True,
        adds: Iterable[Option] = (),
        drops: Collection[str] = (),
    ) -> None:
        """`core` is the method that the core runs for it, if that has another name."""
        self.name, self._core_method = name, core or name
        self.gives, core_streams, count, _ = _core.endpoints[self._core_method]
        # Whether it can work on one part of the patients at a time.
        self.streams = streams and core_streams
        options = shared.declared_options(self._core_method)
        self._for_core = [option for option in options if option.takes in _AS_THEY_ARE]
        columns = [option._replace(is_required=True) for option in options[:count]]
        kinds = {option.takes for option in columns}
        options = [shared.TREATMENT, shared.DESIGN, shared.MISSING, *options, *columns]
        options += [shared.ADJUST, shared.SEED, shared.JOBS]
        options += [shared.EVENT_VALUE] if kinds & {"outcome", "events"} else []
        options += [shared.LEVELS] if "ranks" in kinds else []
        options += [shared.SUBGROUPS] if self.gives != "tests" else []
        options += shared.CONTRAST_EXTRAS if self.gives == "arm_means" else []
        left_out = {*_NOT_FOR_PYTHON, *drops}
        self.options = {option.name: option for option in options if option.name not in left_out}
        self.options |= {option.name: option for option in adds}
        self.columns = tuple(option.name for option in columns if option.name in self.options)
        self._defaults = {
            name: option.default
            for name, option in self.options.items()
            if option.default is not None and name not in Hypothesis._fields
        }
        if self.gives == "arm_means":
            self._defaults.pop("contrast")
        ENDPOINTS[name] = self

    # ---- Before the data are read ----

    def checked(self, fields: Mapping[str, Any]) -> Request:
        """It refuses an option that would not be used."""
        given: State = {}
        foreign = []
        for name, value in fields.items():
            if value is None or name == "method":
                continue
            if name == "calibrate_on" and name in self.options:
                given[name] = value or None
            elif name == "contrast" and callable(value) and self.gives == "arm_means":
                given[name] = value
            elif name in self.options:
                given[name] = self.options[name].checked(value)
            elif value is not False and value not in ([], _IDLE.get(name)):
                foreign.append(name)
        request = Request({"method": self.name, **self._defaults, **Request(given)})
        for name, option in sorted(self.options.items()):
            if option.is_required and name not in request:
                raise InputError(f"{argument('method', self.name)} needs {option.label}.")
        if foreign:
            raise self.unused(foreign[0])
        self.check_combinations(request)
        return with_steps(request)

    def unused(self, name: str, beside: str | None = None) -> InputError:
        beside = beside or argument("method", self.name)
        return InputError(f"{Option(name, '').label} does not go with {beside}.")

    def check_combinations(self, request: Request) -> None:
        for one, other in _NOT_TOGETHER:
            if one in request and other in request:
                raise self.unused(one, self.options[other].label)
        if "calibrate_on" in request and "calibrate" not in request:
            raise InputError(f"{argument('calibrate_on')} needs {argument('calibrate')}.")
        if "rerandomize" not in request and "learner" not in request:
            for name in request.only(("seed", "jobs")):
                raise InputError(f"{argument(name)} is for a learner or {argument('rerandomize')}.")

    def columns_beside(self, fields: Mapping[str, Any], names: Collection[str]) -> list[str]:
        """Those that it reads if the data have them, though no option names them."""
        return []

    # ---- Its patients ----

    def strata(self, request: Request) -> tuple[str, ...]:
        return tuple(request["design"].strata)

    def outcome_columns(self, request: Request, names: Collection[str]) -> Sequence[str]:
        """`names` are all the columns of the data."""
        return [request[role] for role in self.columns]

    def columns_read(self, request: Request, names: Collection[str]) -> list[str]:
        """Besides the arms and strata. A patient who misses one of these may be dropped."""
        outcomes, strata = self.outcome_columns(request, names), self.strata(request)
        if len(set(outcomes)) < len(outcomes):
            raise InputError(f"The {' and the '.join(self.columns)} must be different columns.")
        covariates = read_covariates(request.get("covariates", ()), names).columns
        for role, others in (("among the covariates", covariates), ("one of the strata", strata)):
            for name in set(outcomes).intersection(others):
                raise InputError(
                    f"The outcome {name!r} cannot also be {role}: they must be different columns."
                )
        return [*outcomes, *covariates]

    def open(self, source: Source, request: Request, notes: list[Note], kept: State) -> Trial:
        """`kept` takes what a pickle must hold besides the trial."""
        if not self.streams:
            source.frames.whole(self.name.replace("-", "_"))
        names = tuple(source.names)
        trial = open_trial(
            source,
            treatment=request["treatment"],
            strata=request.derived("strata", lambda: self.strata(request.edited(unadjusted=None))),
            columns=request.derived(names, lambda: self.columns_read(request, names)),
            missing=request["missing"],
            notes=notes,
        )
        notes += repeated_subject_notes(trial)
        return trial

    def settled(self, request: Request, trial: Trial) -> Request:
        """With the defaults that depend on the data, so that a subgroup cannot have others."""
        if self.gives == "arm_means":
            return request
        position = trial.arm_position("reference", request.get("reference", trial.arms[0]))
        return request.edited(reference=trial.arms[position])

    def require_baseline(self, run: Run, columns: Sequence[str]) -> None:
        """Of the columns that a calibration adds."""
        others = (run.trial.treatment, *self.outcome_columns(run.request, run.trial.column_names))
        for name in columns:
            if name in others:
                raise InputError(f"{name!r} is the treatment or the outcome, not a covariate.")

    # ---- For the core ----

    def inputs(self, run: Run) -> Inputs:
        """Its columns, and covariates for a linear adjustment. All calibrations add to those."""
        outcomes = [
            run.once(("column", role, run.request[role]), partial(self._read, run, role))
            for role in self.columns
        ]
        return Inputs(outcomes, run.covariates(run.covariate_names))

    def _read(self, run: Run, role: str, notes: list[Note]) -> Any:
        return READERS[self.options[role].takes](run.trial, run.request[role], run.request, notes)

    def fields(self, run: Run) -> State:
        """The request as the core reads it. Columns reach it through the inputs."""
        request = run.request
        fields: State = {"method": self._core_method}
        for option in self._for_core:
            if option.name in request and option.name not in ("seed", "calibrate"):
                fields[option.name] = request[option.name]
        if "calibrate" in request:
            fields["calibrate"] = " ".join(request["calibrate"])
        if "reference" in request:
            fields["reference"] = run.trial.arms.index(request["reference"])
        return fields

    def notes(self, run: Run) -> list[Note]:
        """The core's warnings, in the data's labels."""
        return [note_of(code, text, run) for code, text, _ in run.findings.warnings]

    def visit_name(self, run: Run, place: int) -> str:
        """For the core's messages."""
        raise NotImplementedError

    def refusal(self, run: Run, refusal: Refusal) -> InputError:
        return InputError(worded(refusal.pattern, run))

    def not_finite(self, run: Run) -> InputError:
        return InputError("The outcome or a covariate is too large to square. Rescale it.")

    # ---- Its result ----

    @abstractmethod
    def record(self, run: Run) -> Record: ...

    def related(self, run: Run) -> dict[str, Any]:
        """The analyses that a result is set beside, or functions that make them."""
        return {}

    @abstractmethod
    def result(self, run: Run) -> Any: ...

    def to_compare(self, run: Run) -> Run:
        """The run whose arms a plan compares."""
        return run

    def course(self, run: Run) -> State:
        """The whole curves, or all the visits, of which a run is one point."""
        return {}


_AS_THEY_ARE = ("choice", "choices", "flag", "number", "positive_number", "numbers", "whole_number")


def with_steps(request: Request) -> Request:
    """A plain list of covariates belongs to the last calibration."""
    if "calibrate" not in request:
        return request
    kinds, given = request["calibrate"], request.get("calibrate_on", ())
    given = [given] if isinstance(given, str) else list(given)
    if not any(isinstance(step, list | tuple) for step in given):
        given = [*[()] * (len(kinds) - 1), given]
    if len(given) != len(kinds):
        raise InputError(f"calibrate_on needs a list for each of {first_few(kinds)}.")
    steps = tuple(column_names("covariates", step) for step in given)
    if any(step and kind == "strata" for kind, step in zip(kinds, steps, strict=True)):
        raise InputError('Strata calibration takes no covariates; use kind="joint".')
    return request.edited(calibrate_on=steps)
