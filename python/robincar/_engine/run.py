"""A request, run on a trial's patients. Everything derived from a result is an edit of one."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, Self, TypeVar

from .. import _core
from .._arguments import choice, column_names
from .._data.source import Source
from .._data.stored import trial_from, trial_state
from .._data.trial import Trial
from .._designs import BY_SCHEME
from .._errors import NonFiniteError, Note, Refusal, announce
from .._formula.terms import read_covariates
from .._lazy import lazy
from .._models.covariates import Covariates
from .._record.record import notes_from, notes_state
from .._request import Request
from .._threads import threads_for
from .._types import State
from .diagnostics import add_count_notes
from .endpoint import ENDPOINTS, Endpoint, with_steps
from .inputs import Inputs

T = TypeVar("T")

_CALIBRATIONS = ("strata", "linear", "joint")


@dataclass
class Cohort:
    """A request's patients. All its edits share them, and what has been made of them."""

    trial: Trial
    # About the rows themselves.
    notes: list[Note]
    # What cannot be made again at little cost, as plain data for a pickle.
    kept: State
    # The rest, each with the notes that its making gave.
    made: dict[Hashable, tuple[Any, list[Note]]] = field(default_factory=dict)


class Run:
    def __init__(
        self,
        endpoint: Endpoint,
        request: Request,
        cohort: Cohort,
        notes: Iterable[Note],
        earlier: _core.Findings | None = None,
    ) -> None:
        """The core goes on from what it found `earlier`, and reads rows only if it must."""
        self.endpoint, self.request, self.cohort = endpoint, request, cohort
        self.notes, self._earlier = list(notes), earlier
        self.trial, strata = cohort.trial, endpoint.strata(request)
        if strata != self.trial.strata_columns:
            self.trial = self.once(("strata", strata), lambda _: cohort.trial.restratified(strata))

    @classmethod
    def of(cls, endpoint: Endpoint, request: Request, source: Source) -> Self:
        notes: list[Note] = []
        kept: State = {}
        trial = endpoint.open(source, request, notes, kept)
        return cls(endpoint, endpoint.settled(request, trial), Cohort(trial, notes, kept), notes)

    def edited(self, **changes: Any) -> Run:
        request = self.request.edited(**changes)
        if "method" in changes:
            return Run(ENDPOINTS[changes["method"]], request, self.cohort, self.cohort.notes)
        goes_on = changes.keys().isdisjoint(self.endpoint.restarts_at)
        notes = self.cohort.notes if "unadjusted" in changes else self.notes
        return Run(self.endpoint, request, self.cohort, notes, self._latest if goes_on else None)

    def calibrated(self, kind: str, covariates: str | Iterable[str], **changes: Any) -> Run:
        step = choice("kind", kind, _CALIBRATIONS), column_names("covariates", covariates)
        request = self.request.derived(step, partial(_with_step, self.request, *step))
        request = request.edited(**changes) if changes else request
        return Run(self.endpoint, request, self.cohort, self.notes, self._latest)

    def without_adjustment(self, **changes: Any) -> Run:
        """It keeps the covariates' names, which decide who was dropped and any weights."""
        flag = "unadjusted" in self.endpoint.options or None
        return self.edited(unadjusted=flag, calibrate=None, calibrate_on=None, **changes)

    def alternatives(self, *, adjusts: bool) -> dict[str, Callable[[], Any]]:
        """What makes the analyses that a result is set beside."""
        naive = {"naive": lambda: self.edited(naive=True).result()}
        plain = {"unadjusted": lambda: self.without_adjustment().result()}
        return naive | plain if adjusts else naive

    def result(self) -> Any:
        return self.endpoint.result(self)

    @property
    def can_replay(self) -> bool:
        """A pickle holds only the name of a learner that was an object."""
        learner = self.request.get("learner")
        names = learner if isinstance(learner, tuple) else (learner,)
        lacks_learner = any(isinstance(name, str) and name.startswith("<") for name in names)
        return "rerandomize" in self.endpoint.options and not lacks_learner

    # ---- What endpoints make their inputs from ----

    def once(self, key: Hashable, make: Callable[[list[Note]], T]) -> T:
        """`make` takes a list for its notes. Later edits get the same thing."""
        made = self.cohort.made
        if key not in made:
            notes: list[Note] = []
            made[key] = make(notes), notes
        self.notes += made[key][1]
        return made[key][0]  # type: ignore[no-any-return]

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """All that a linear adjustment uses."""
        first = () if "unadjusted" in self.request else self.request.get("covariates", ())
        return tuple(dict.fromkeys((*first, *self.request.added_covariates)))

    def covariates(self, names: tuple[str, ...]) -> Covariates:
        if not names:
            return Covariates()
        covariates = self.once(("covariates", names), partial(Covariates.of, self.trial, names))
        # A table that is too large is refused here, before any dummy is built.
        _core.CellTable(len(self.trial.strata), len(self.trial.arms), covariates.width)
        return covariates

    @property
    def columns(self) -> tuple[str, ...]:
        """All that it reads."""
        if not (added := self.request.added_covariates):
            return self.trial.columns
        columns = read_covariates(added, self.trial.column_names).columns
        self.endpoint.require_baseline(self, columns)
        return tuple(dict.fromkeys((*self.trial.columns, *columns)))

    # ---- The core ----

    @lazy
    def findings(self) -> _core.Findings:
        fields = self.request.derived("fields", lambda: _core.Fields(self.endpoint.fields(self)))
        threads = threads_for(self.trial.size)
        try:
            return _core.estimate(fields, self.shape, self.open, self._earlier, threads)
        except Refusal as refusal:
            raise self.endpoint.refusal(self, refusal) from None
        except NonFiniteError:
            pass
        raise self.endpoint.not_finite(self)

    @lazy
    def details(self) -> State:
        return self.findings.details()

    @lazy
    def warnings(self) -> tuple[Note, ...]:
        from_core = self.endpoint.notes(self)
        self.once("counts", partial(add_count_notes, self))
        return tuple(dict.fromkeys((*self.notes, *from_core)))

    @property
    def shape(self) -> tuple[Any, ...]:
        trial = self.trial
        scheme = self.request["design"]._scheme
        return len(trial.arms), len(trial.strata), scheme, trial.strata_levels

    @property
    def _latest(self) -> _core.Findings | None:
        return vars(self).get("findings", self._earlier)

    def require_unchanged(self) -> None:
        """Re-randomization reads the design's strata, even where the analysis has others."""
        trial, of_design = self.trial, self.request["design"].strata
        if of_design == trial.strata_columns:
            return trial.require_unchanged(self.columns)
        trial.require_unchanged([*self.columns, *set(of_design).intersection(trial.column_names)])

    def open(self) -> tuple[Any, Any]:
        """The core calls this when it needs the rows: it gets them, or what answers its passes."""
        trial = self.trial
        if not trial.is_in_memory:
            inputs = self.endpoint.inputs(self)
            return inputs.contents(), partial(self._answer, inputs, self.columns)
        self.require_unchanged()
        inputs = self.endpoint.inputs(self)
        return inputs.contents(), inputs.part(trial.patients.in_memory)

    def _answer(self, inputs: Inputs, columns: tuple[str, ...], asked: Any) -> Any:
        answer = partial(inputs.answer, asked)
        if isinstance(asked, _core.FeaturePass):
            return self.trial.checked_pass(columns, answer)
        # A model's sums lead to no estimate without a table, which is checked.
        patients = self.trial.patients.reading(columns)
        return (patients.first() if asked.needs_one_part else patients).reduce(answer)

    # ---- In a pickle ----

    def state(self) -> State:
        latest = self._latest
        notes = self.warnings if "findings" in vars(self) else self.notes
        return {
            "endpoint": self.endpoint.name,
            "request": dict(self.request.without_code()),
            "trial": trial_state(self.cohort.trial),
            "kept": self.cohort.kept,
            "about_rows": notes_state(self.cohort.notes),
            # What was said of its standard errors does not hold after a calibration.
            "notes": notes_state([note for note in notes if note.code != "small_sample"]),
            "tables": latest and latest.state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        """It reads no file."""
        request = Request(state["request"])
        about_rows = list(notes_from(state["about_rows"]))
        cohort = Cohort(trial_from(state["trial"]), about_rows, dict(state["kept"]))
        tables = state["tables"] and _core.Findings(state["tables"], request["design"]._scheme)
        endpoint = ENDPOINTS[state["endpoint"]]
        return cls(endpoint, request, cohort, notes_from(state["notes"]), tables)


def _with_step(request: Request, kind: str, covariates: tuple[str, ...]) -> Request:
    kinds, added = request.get("calibrate", ()), request.get("calibrate_on", ())
    return with_steps(request.edited(calibrate=(*kinds, kind), calibrate_on=(*added, covariates)))


def analyse(endpoint: Endpoint, data: Any, **fields: Any) -> Any:
    """What a public function does with its arguments."""
    kinds = tuple(map(type, fields.values()))
    make_request = _request_again if _IMMUTABLE.issuperset(kinds) else _request
    request = make_request(endpoint, tuple(fields), tuple(fields.values()), kinds)
    result = Source.of(data).analysed_by(lambda source: Run.of(endpoint, request, source).result())
    announce(result._notes)
    return result


def _request(endpoint: Endpoint, names: tuple[str, ...], values: Any, _kinds: Any) -> Request:
    """The values' kinds keep 1 and True apart in the cache."""
    fields = dict(zip(names, values, strict=True))
    for name in ("design", "variance", "missing"):
        # In a request, None would ask for the default.
        if fields.get(name, "") is None:
            endpoint.options[name].checked(None)
    return endpoint.checked(fields)


_IMMUTABLE = {str, int, float, bool, type(None), *BY_SCHEME.values()}
_request_again = lru_cache(maxsize=64)(_request)
