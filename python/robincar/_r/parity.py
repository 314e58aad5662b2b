"""One analysis, run here and in R's RobinCar."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import choice
from .._data.columns import as_values
from .._endpoints.hazards import cox_score, hazard_ratio, logrank
from .._endpoints.mantel_haenszel import mantel_haenszel
from .._endpoints.means import aipw, glm, linear, unadjusted
from .._errors import InputError, Note
from .._results.arm_means import ArmMeans
from .._results.base import Result
from .._results.scores import ScoreTest
from .._rpy2 import plain_conversion
from .._saving import frame_from, frame_state, from_state
from .._types import Floats, State
from .endpoints import endpoint_in_r
from .means import CONTRASTS, estimates_of, means_in_r
from .session import call_robincar, versions

_OF_MEANS = {f.__name__: f for f in (unadjusted, linear, glm, aipw)}
_ANALYSES = _OF_MEANS | {f.__name__: f for f in (mantel_haenszel, logrank, hazard_ratio, cox_score)}

_NOT_IN_R = [
    *(("variance", "leave-one-out"), ("variance", "small-sample")),
    *(("method", "ridge"), ("ties", "efron")),
]


@dataclass(frozen=True, repr=False, eq=False)
class ParityCheck(Result):
    """An analysis by robincar beside the same by R's RobinCar, made by `check_against_r`.

    Attributes
    ----------
    ours
        robincar's result.
    r
        RobinCar's result, as an rpy2 object. A saved comparison has None.
    versions
        Those of R, RobinCar and robincar.
    known_differences
        The deliberate differences from R that bear on this analysis.
    """

    ours: Any
    r: Any
    versions: dict[str, str]
    known_differences: tuple[str, ...]
    _table: pd.DataFrame
    _largest: float

    _kind = "parity_check"

    def __post_init__(self) -> None:
        vars(self)["_notes"] = self.ours._notes

    @property
    def largest_difference(self) -> float:
        """In standard errors for an estimate, and in their products for a covariance."""
        return self._largest

    def agrees(self, tolerance: float = 1e-5) -> bool:
        """Return whether `largest_difference` is at most `tolerance`.

        Parameters
        ----------
        tolerance
            The largest difference to accept.

        Returns
        -------
        bool
            True if the two agree.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> names = {"outcome": "change", "treatment": "arm"}
        >>> check = rc.check_against_r("unadjusted", trial, **names)  # doctest: +SKIP
        >>> check.agrees(1e-6)  # doctest: +SKIP
        True
        """
        return self._largest <= tolerance

    def table(self) -> pd.DataFrame:
        """Return each quantity from robincar and from R, and their difference.

        Returns
        -------
        pandas.DataFrame
            A row for each quantity.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> names = {"outcome": "change", "treatment": "arm"}
        >>> check = rc.check_against_r("unadjusted", trial, **names)  # doctest: +SKIP
        >>> table = check.table()  # doctest: +SKIP
        """
        return self._table.copy()

    def _state(self, *, whole: bool) -> State:
        state = {
            "kind": self._kind,
            "ours": self.ours._state(whole=whole),
            "table": frame_state(self._table),
            "largest_difference": self._largest,
            "known_differences": self.known_differences,
            "versions": self.versions,
        }
        return state | {"r": self.r} if whole else state

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        ours, table = from_state(state["ours"]), frame_from(state["table"])
        largest, known = float(state["largest_difference"]), tuple(state["known_differences"])
        return cls(ours, state.get("r"), dict(state["versions"]), known, table, largest)

    def _heading(self) -> tuple[str, dict[str, str]]:
        used = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        largest = f"{self._largest:.1e} SE"
        return "Comparison with R", {"Versions": used, "Largest difference": largest}

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        table, remarks = super()._shown()
        return table, [f"Known difference: {note}" for note in self.known_differences] + remarks


def check_against_r(
    analysis: str | Callable[..., Any],
    data: Any,
    *positional: Any,
    calibrate: str | Mapping[str, Any] | None = None,
    contrast: str | None = None,
    tight: bool = True,
    **keywords: Any,
) -> ParityCheck:
    """Run one analysis here and in R's RobinCar, and return both with their differences.

    It needs R, the R package RobinCar and robincar's ``r`` extra.

    Parameters
    ----------
    analysis
        `unadjusted`, `linear`, `glm`, `aipw`, `mantel_haenszel`, `logrank`, `hazard_ratio` or
        `cox_score`, or its name.
    data, *positional, **keywords
        The arguments of that analysis. By default its variance is RobinCar's, in small trials too.
    calibrate
        The kind of calibration to apply, or the arguments of `ArmMeans.calibrate` as a dict.
    contrast
        The kind of contrast to compare, in place of the arm means.
    tight
        Whether R iterates to convergence. With False it stops at its usual tolerances, as it does
        in your own R session.

    Returns
    -------
    ParityCheck
        Both results, and how far they differ.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"outcome": "change", "treatment": "arm"}
    >>> check = rc.check_against_r("unadjusted", trial, **names)  # doctest: +SKIP
    >>> check.agrees()  # doctest: +SKIP
    True
    """
    name = choice("analysis", getattr(analysis, "__name__", analysis), _ANALYSES)
    if keywords.get("variance", "auto") == "auto":
        of_others = "mgr" if name == "mantel_haenszel" else "published"
        keywords["variance"] = "decomposed" if name in _OF_MEANS else of_others
    for option, lacking in _NOT_IN_R:
        if keywords.get(option) == lacking:
            raise InputError(f"RobinCar has no {lacking!r} {option} to compare with.")
    ours: Any = _ANALYSES[name](data, *positional, **keywords)
    if keywords.get("missing") == "indicator":
        raise InputError('RobinCar has nothing like missing="indicator" to compare with.')
    if name not in _OF_MEANS and (calibrate is not None or contrast is not None):
        raise InputError(f"calibrate and contrast do not apply to {name}.")
    if calibrate is not None:
        step = calibrate if isinstance(calibrate, Mapping) else {"kind": calibrate}
        ours = ours.calibrate(**step)
    used = versions() | {"robincar": _core.version}
    with plain_conversion():
        if name in _OF_MEANS:
            theirs, known = means_in_r(ours._run, tight), _known_of_means(ours, contrast)
            if contrast is not None:
                kind = CONTRASTS[choice("contrast", contrast, CONTRASTS)]
                ours = ours.contrast(contrast)
                theirs = call_robincar("robincar_contrast", result=theirs, contrast_h=kind)
            values, covariance = estimates_of(theirs)
        else:
            theirs, value, se = endpoint_in_r(ours._run, tight)
            known = {} if name == "mantel_haenszel" else _known_of_times(ours, name, tight)
            values, covariance = np.array([value]), np.array([[se**2]])
    notes = tuple(note for note, applies in known.items() if applies)
    return ParityCheck(ours, theirs, used, notes, *_compare(ours, values, covariance))


def _compare(ours: Any, values: Floats, covariance: Floats) -> tuple[pd.DataFrame, float]:
    """The table, and the largest difference."""
    if isinstance(ours, ScoreTest):
        table = ours.table()[["statistic"]].assign(r_statistic=values)
        table["statistic_difference"] = difference = ours.statistic - values[0]
        return table, float(np.nan_to_num(abs(difference), nan=np.inf))
    se = ours.se.to_numpy()
    with np.errstate(invalid="ignore"):
        r_se = np.sqrt(covariance.diagonal())
    table = pd.DataFrame({"estimate": ours.estimate, "r_estimate": values})
    table["estimate_difference"] = ours.estimate - values
    table = table.assign(se=se, r_se=r_se, se_difference=se - r_se)
    unit = np.where(se > 0, se, se.max() or 1.0)
    shifts = table["estimate_difference"].to_numpy() / unit
    spreads = (ours.vcov.to_numpy() - covariance) / np.outer(unit, unit)
    differences = np.abs(np.concatenate([shifts, spreads.ravel()]))
    return table, float(np.nan_to_num(differences, nan=np.inf, posinf=np.inf).max())


def _known_of_means(fit: ArmMeans, contrast: str | None) -> dict[str, Any]:
    """Each known difference, and whether it bears on this analysis."""
    steps, scheme = fit._record.method["calibrations"], fit.design._scheme
    uses_strata = scheme != "simple" or any(step["kind"] != "linear" for step in steps)
    codes = set(map(Note.code_of, fit._notes))
    return {
        "RobinCar's Jacobian of the odds ratio is wrong, and so is its standard error.": (
            contrast == "odds_ratio"
        ),
        "RobinCar tests a ratio against 0; robincar against 1, on the log scale.": (
            contrast in ("ratio", "odds_ratio")
        ),
        "RobinCar treats an urn as permuted blocks, so its standard error is too small.": (
            scheme == "urn"
        ),
        "Where a stratum lacks an arm, RobinCar gives NaN or misaligns the arms.": (
            uses_strata and not fit._counts.by_stratum.all()
        ),
        "Where one arm cannot estimate a term, R's result depends on the order of levels.": (
            "aliased_in_some_arms" in codes
        ),
        "RobinCar's calibration always uses the decomposed variance.": (
            fit._record.variance != "decomposed" and any(not step["implied"] for step in steps)
        ),
    }


def _known_of_times(ours: Any, name: str, tight: bool) -> dict[str, Any]:
    request, counts = ours._request, ours._record.counts
    is_cox, is_simple = name == "cox_score", request["design"]._scheme == "simple"
    uses_strata = counts.strata_columns and ("stratified" in request or not is_simple)
    times = as_values(ours._run.trial.patients.in_memory.batch.column(request["time"]))
    return {
        "RobinCar mishandles a stratum that lacks an arm or has one patient in it.": (
            uses_strata and counts.by_stratum.min() < (2 if is_cox else 1)
        ),
        "RobinCar finds the root only to about 1e-4.": name == "hazard_ratio" and not tight,
        "With tied times, RobinCar's Cox score test depends on the rows' order.": (
            is_cox and len(np.unique(times)) < len(times)
        ),
        "Under simple randomization, a term of RobinCar's variance assumes equal arms.": (
            is_cox and is_simple and len(set(counts.analysed)) > 1
        ),
    }
