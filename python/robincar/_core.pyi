from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from ._types import Array, Floats, Scheme, State

version: str
contrasts: list[str]
distributions: list[str]
max_arms: int
absorb_above: int
most_curve_times: int
# By method: what it gives, whether it streams, its number of columns, and its options' fields.
endpoints: dict[str, tuple[str, bool, int, list[tuple[Any, ...]]]]

# A code, a message, and the positions of what it is about.
Warning: TypeAlias = tuple[str, str, list[int]]
_Values: TypeAlias = Sequence[float] | Floats
_Pairs: TypeAlias = Sequence[tuple[int, ...]]
_Freedom: TypeAlias = tuple[list[float], Floats]

# ---- Columns ----

class Fingerprint:
    value: int
    def __add__(self, later: Fingerprint, /) -> Fingerprint: ...

class Summary:
    missing: int
    infinite: int
    mean: float
    lowest: float
    highest: float
    fingerprint: Fingerprint
    def __add__(self, other: Summary, /) -> Summary: ...

def fingerprints_of_rows(columns: list[Array], rows: int, threads: int, /) -> list[Fingerprint]: ...
def summarize(columns: Sequence[Array], rows: int, threads: int, /) -> list[Summary]: ...
def majorities(values: Array, arm: Array, arms: int, /) -> list[tuple[float, int, int]]: ...
def encode_integers(values: Array, threads: int, /) -> tuple[Array, list[int] | None]: ...
def encode_strings(content: Array, offsets: Array, /) -> tuple[Array, list[int] | None]: ...
def encode_elements(values: Array, /) -> tuple[Array, list[int] | None]: ...
def fingerprint(codes: Array, keys: _Values, threads: int, /) -> Fingerprint: ...

class CellTable:
    def __init__(self, strata: int, arms: int, features: int, /) -> None: ...
    def state(self) -> tuple[Floats, Floats, Floats]: ...
    def __add__(self, other: CellTable, /) -> CellTable: ...

def tabulate(
    outcome: Array,
    features: Sequence[Array],
    arm: Array,
    arms: int,
    stratum: Array | None,
    strata: int,
    threads: int,
    /,
) -> CellTable: ...

# ---- Requests. _engine/inputs.py names the arguments of these three. ----

class Layout:
    def __init__(self, *fields: Any) -> None: ...

class Part:
    def __init__(self, *fields: Any) -> None: ...

class FeaturePass:
    def answer(self, part: Part, threads: int, /) -> CellTable: ...

class ModelPass:
    needs_one_part: bool
    def answer(self, part: Part, threads: int, /) -> Any: ...

class Fields:
    def __init__(self, fields: State, /) -> None: ...

class Findings:
    sizes: list[float]
    estimates: Floats
    covariance: Floats
    is_ratio: bool
    warnings: list[Warning]
    constants: list[float] | None
    bounds: tuple[float, float] | None
    joint_test: tuple[float, int, float] | None
    freedom: _Freedom | None
    errors_under_null: list[float]
    by_patient: Floats
    def __init__(self, state: State, scheme: Scheme, /) -> None: ...
    def details(self) -> State: ...
    def state(self) -> State | None: ...

_Open: TypeAlias = Callable[[], tuple[Any, Any]]

def estimate(
    fields: Fields, shape: tuple[Any, ...], open: _Open, earlier: Findings | None, threads: int, /
) -> Findings: ...
def links_of(distribution: str, /) -> list[str]: ...
def has_patients_for_each_level(smallest_arm: float, levels: Floats, /) -> bool: ...
def evenly_spread(times: _Values, most: int, /) -> list[float]: ...
def tied_to(times: _Values, time: float, tolerance: float, /) -> float | None: ...
def require_followed(ends: _Values, time: float, /) -> None: ...
def warnings_at(time: float, events: _Values, at_risk: _Values, /) -> list[Warning]: ...
def bands(estimates: Floats, variances: Floats, level: float, /) -> tuple[Floats, ...]: ...

# ---- Assignment ----

class Enrolment:
    def __init__(
        self,
        rule: Any,
        factors: list[tuple[Array, int]],
        count: int,
        arms: list[int],
        analysed: Array | None,
        /,
    ) -> None: ...
    def assign(self, seed: int, /) -> Array: ...

def are_implausible(sizes: _Values, ratios: _Values, /) -> bool: ...
def replicate_statistics(
    fields: Fields,
    shape: tuple[Any, ...],
    open: _Open,
    enrolment: Enrolment,
    statistics: int,
    seed: int,
    first: int,
    count: int,
    threads: int,
    /,
) -> Floats: ...
def randomization_p_values(
    observed: _Values, replicates: Floats, alternative: str, /
) -> list[float]: ...

# ---- Inference ----

def delta_method(covariance: Floats, jacobian: Floats, /) -> Floats: ...
def standard_errors(covariance: Floats, /) -> Floats: ...
def intervals(values: _Values, covariance: Floats, level: float, df: _Values, /) -> Floats: ...
def means_under_null(
    observed: _Values, sizes: _Values, are_rates: bool, ratio: float, difference: float, /
) -> list[float]: ...

# The statistic, its degrees of freedom, the p-value, and the denominator's degrees of freedom.
FTest: TypeAlias = tuple[float, int, float, float]
# Estimates, their covariance, which effects they are, and their degrees of freedom.
Group: TypeAlias = tuple[list[float], Floats, list[int], float]
# Estimates, their covariance, whether they are ratios, and the df of each and of their joint test.
Effects: TypeAlias = tuple[Floats, Floats, bool, tuple[list[float], float] | None]

def equal_effects(groups: Sequence[Group], /) -> FTest: ...

class ComparedMeans:
    def __init__(
        self,
        means: _Values,
        covariance: Floats,
        constants: _Values,
        freedom: _Freedom | None,
        count_events: bool,
        /,
    ) -> None: ...
    def compared(self, kind: str, pairs: _Pairs, /) -> Effects: ...
    def by_delta_method(self, values: _Values, jacobian: Floats, /) -> Effects: ...

class EventCounts:
    def __init__(
        self,
        events: _Values,
        sizes: _Values,
        are_rates: bool,
        kind: str,
        pairs: _Pairs,
        means: tuple[_Values, Floats] | None,
        /,
    ) -> None: ...

class Tested:
    def __init__(
        self,
        values: _Values,
        covariance: Floats,
        is_ratio: bool,
        method: Mapping[str, Any],
        counts: EventCounts | None,
        /,
    ) -> None: ...
    def table(
        self, level: float, null: _Values, alternative: str, multiplicity: str, test: str, /
    ) -> Floats: ...
    def joint_test(self, null: _Values, test: str, /) -> FTest: ...
    def degrees_of_freedom(self, test: str, /) -> list[float]: ...
    def on_test_scale(self) -> tuple[Floats, Floats]: ...
