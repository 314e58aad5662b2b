from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from ._types import Array, Floats, Scheme, State

version: str
variances: list[str]
contrasts: list[str]
distributions: list[str]
max_arms: int
absorb_above: int

# A code, a message, and the positions of what it is about.
Warning: TypeAlias = tuple[str, str, list[int]]
# Estimates, their covariance, and warnings.
Findings: TypeAlias = tuple[Floats, Floats, list[Warning]]
_Values: TypeAlias = Sequence[float] | Floats

def assign(plan: Any, factors: list[tuple[Array, int]], count: int, seed: int, /) -> Array: ...
def replayed_statistics(
    analysis: Analysis,
    rows: Rows,
    model: tuple[Any, ...] | None,
    kind: str,
    pairs: list[tuple[int, int]],
    assignment: tuple[Any, list[tuple[Array, int]], list[int]],
    seeds: list[int],
    threads: int,
    /,
) -> Floats: ...

class Summary:
    @property
    def finite(self) -> int: ...
    @property
    def missing(self) -> int: ...
    @property
    def infinite(self) -> int: ...
    @property
    def sum(self) -> float: ...
    @property
    def lowest(self) -> float: ...
    @property
    def highest(self) -> float: ...
    def __add__(self, other: Summary, /) -> Summary: ...

def summarize(columns: Sequence[Array], rows: int, threads: int, /) -> list[Summary]: ...
def majorities(values: Array, arm: Array, arms: int, /) -> list[tuple[float, int, int]]: ...
def encode_integers(values: Array, threads: int, /) -> tuple[Array, list[int] | None]: ...
def encode_strings(content: Array, offsets: Array, /) -> tuple[Array, list[int] | None]: ...
def encode_elements(values: Array, /) -> tuple[Array, list[int] | None]: ...

class Rows:
    def __init__(
        self,
        outcome: Array,
        features: Sequence[Array],
        arm: Array | None,
        stratum: Array | None,
        leverage: Floats | None,
        /,
    ) -> None: ...

class CellTable:
    def __init__(self, strata: int, arms: int, features: int, /) -> None: ...
    @property
    def counts(self) -> Floats: ...
    def state(self) -> tuple[Floats, Floats, Floats]: ...
    def __add__(self, other: CellTable, /) -> CellTable: ...
    def without_strata(self) -> CellTable: ...

class TablePass:
    def __init__(self, strata: int, arms: int, inputs: int, /) -> None: ...
    def answer(self, rows: Rows, threads: int, /) -> CellTable: ...

def cross_fitted_means(by_fold: CellTable, /) -> Floats: ...

_Tables: TypeAlias = Rows | Callable[[TablePass], CellTable]

class Analysis:
    def __init__(self, state: State, scheme: Scheme, variance: str, /) -> None: ...
    @property
    def variance(self) -> str: ...
    def leaving_out(self, source: _Tables, threads: int, /) -> Analysis: ...
    def state(self) -> State: ...
    def describe(self, has_strata: bool, /) -> dict[str, Any]: ...
    def findings(self) -> Findings: ...
    def by_patient(self, rows: Rows, influence: bool, threads: int, /) -> Floats: ...
    def calibrated(
        self, kind: str, added: int, variance: str, source: _Tables, threads: int, /
    ) -> Analysis: ...
    def again(
        self, scheme: Scheme, variance: str, with_model: bool, source: _Tables, threads: int, /
    ) -> Analysis: ...
    def require_unchanged(self, source: _Tables, threads: int, /) -> None: ...

def needs_leverage(table: CellTable, parameters: int, variance: str, /) -> bool: ...
def analyse(
    first: CellTable,
    traits: tuple[int, bool, bool],
    scheme: Scheme,
    variance: str,
    levels: Floats | None,
    cross_fitted: _Values,
    conditional: Floats | None,
    source: _Tables,
    threads: int,
    /,
) -> Analysis: ...

_Regressor: TypeAlias = tuple[Array | None, float]

class ModelRows:
    def __init__(
        self,
        outcome: Array,
        arm: Array | None,
        arms: int,
        offset: Array | None,
        dense: list[_Regressor],
        blocks: list[tuple[Array, int, _Regressor]],
        absorb_last: bool,
        /,
    ) -> None: ...

class ModelSums:
    def __add__(self, other: ModelSums, /) -> ModelSums: ...

class ModelPass:
    @property
    def needs_one_part(self) -> bool: ...
    def answer(self, rows: ModelRows, threads: int, /) -> ModelSums: ...

_Sums: TypeAlias = ModelRows | Callable[[ModelPass], ModelSums]

class FittedGlm:
    def describe(self, has_offset: bool, /) -> dict[str, Any]: ...
    def weighed(self, source: _Sums, threads: int, /) -> FittedGlm: ...
    def predict(self, rows: ModelRows, threads: int, /) -> Floats: ...
    def leverage(self, rows: ModelRows, threads: int, /) -> Floats: ...
    def influence(
        self, rows: ModelRows, weights: Floats, everyone: ModelRows | None, threads: int, /
    ) -> Floats: ...
    def conditional_covariance(self, form: str, source: _Sums, threads: int, /) -> Floats: ...

def links_of(distribution: str, /) -> list[str]: ...
def fit_glm(
    layout: Any,
    distribution: str,
    link: str,
    theta: float | None,
    outcome: Summary,
    source: _Sums,
    threads: int,
    /,
) -> FittedGlm: ...
def restore_glm(
    layout: Any,
    distribution: str,
    link: str,
    theta: float,
    coefficients: Floats,
    drifting: bool,
    weigh: bool,
    source: _Sums,
    threads: int,
    /,
) -> FittedGlm: ...
def delta_method(covariance: Floats, jacobian: Floats, /) -> Floats: ...
def compare_means(
    means: _Values,
    covariance: Floats,
    constants: _Values,
    kind: str,
    pairs: list[tuple[int, int]],
    /,
) -> tuple[Floats, Floats, bool]: ...
def standard_errors(covariance: Floats, /) -> Floats: ...
def intervals(values: _Values, covariance: Floats, level: float, df: float, /) -> Floats: ...
def tested_covariance(values: _Values, covariance: Floats, is_ratio: bool, /) -> Floats: ...
def wald_table(
    values: _Values,
    covariance: Floats,
    is_ratio: bool,
    level: float,
    null: _Values,
    alternative: str,
    multiplicity: str,
    df: float,
    critical: float | None,
    /,
) -> Floats: ...
def score_table(
    means: _Values,
    covariance: Floats,
    sizes: _Values,
    kind: str,
    pairs: list[tuple[int, int]],
    level: float,
    null: _Values,
    alternative: str,
    multiplicity: str,
    /,
) -> Floats: ...
def joint_test(
    values: _Values, covariance: Floats, is_ratio: bool, null: _Values, /
) -> tuple[float, int, float]: ...
def compare_survival(
    method: str,
    times: Rows,
    event: Array,
    arms: int,
    strata: int,
    scheme: Scheme,
    stratified: bool,
    reference: int,
    variance: str,
    levels: Floats,
    share: float | None,
    threads: int,
    /,
) -> tuple[Findings, Floats, bool, bool]: ...
def automatic_risk_variance(table: CellTable, published: str, /) -> str: ...
def risk_differences(table: CellTable, reference: int, form: str, /) -> Findings: ...
def excess_events(table: CellTable, reference: int, /) -> Findings: ...
def common_ratios(table: CellTable, reference: int, of_odds: bool, /) -> Findings: ...
def adjusted_means(
    table: CellTable,
    calibration: str | None,
    scheme: Scheme,
    variance: str,
    levels: Floats,
    with_variance: bool,
    source: _Tables,
    threads: int,
    /,
) -> Analysis: ...
def with_combined_outcome(table: CellTable, weights: Floats, /) -> CellTable: ...
def covariance_from(errors: _Values, influence: Floats, /) -> Floats: ...
def placements(rows: Rows, arms: int, reference: int, /) -> Floats: ...
def logrank_of_all_arms(
    times: Rows, event: Array, arms: int, strata: int, /
) -> tuple[float, int, float]: ...

class KaplanMeier:
    def __init__(self, times: Rows, event: Array, arms: int, /) -> None: ...
    def curve(self, arm: int, /) -> tuple[Floats, Floats, Floats, Floats]: ...
    def values(self, time: float, restricted_mean: bool, /) -> Floats: ...
    def survival_tables(
        self, times: _Values, rows: Rows, strata: int, threads: int, /
    ) -> list[CellTable]: ...
