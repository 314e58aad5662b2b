"""One analysis, run here and in R's RobinCar."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import choice, column_names
from .._endpoints.hazards import cox_score, hazard_ratio, logrank
from .._endpoints.mantel_haenszel import mantel_haenszel
from .._endpoints.means import aipw, glm, linear, unadjusted
from .._errors import InputError, Note
from .._formula.syntax import parse
from .._results.arm_means import ArmMeans
from .._results.base import Result
from .._results.scores import ScoreTest
from .._rpy2 import plain_conversion
from .._saving import frame_from, frame_state, from_state
from .._types import Floats, State
from . import means
from .endpoints import Answer, endpoint_in_r
from .session import call_robincar, versions

_OF_MEANS = {f.__name__: f for f in (unadjusted, linear, glm, aipw)}
_ANALYSES = _OF_MEANS | {f.__name__: f for f in (mantel_haenszel, logrank, hazard_ratio, cox_score)}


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
    _kind = "parity_check"
    _table: pd.DataFrame
    _largest: float

    def __init__(
        self,
        ours: Any,
        r: Any,
        table: pd.DataFrame,
        largest: float,
        known: Sequence[str],
        used: Mapping[str, str] | None = None,
    ) -> None:
        vars(self).update(
            ours=ours,
            r=r,
            versions=dict(used or versions() | {"robincar": _core.version}),
            known_differences=tuple(known),
            _table=table,
            _largest=largest,
            _notes=ours._notes,
        )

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
        largest, known = float(state["largest_difference"]), state["known_differences"]
        return cls(ours, state.get("r"), table, largest, known, state["versions"])

    def _heading(self) -> tuple[str, dict[str, str]]:
        used = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        return "Comparison with R", {
            "Versions": used,
            "Largest difference": f"{self._largest:.1e} SE",
        }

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
        The arguments of that analysis. By default its variance is RobinCar's, in small strata too.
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
    function = _ANALYSES[name]
    if keywords.get("variance", "auto") == "auto":
        of_others = "mgr" if name == "mantel_haenszel" else "published"
        keywords["variance"] = "decomposed" if name in _OF_MEANS else of_others
    elif keywords["variance"] == "leave-one-out":
        raise InputError("RobinCar has no 'leave-one-out' variance to compare with.")
    ours: Any = function(data, *positional, **keywords)
    bound = inspect.signature(function).bind(data, *positional, **keywords)
    bound.apply_defaults()
    arguments = bound.arguments
    if arguments.get("missing") == "indicator":
        raise InputError('RobinCar has nothing like missing="indicator" to compare with.')
    versions()
    with plain_conversion():
        if name not in _OF_MEANS:
            if calibrate is not None or contrast is not None:
                raise InputError(f"calibrate and contrast do not apply to {name}.")
            named = arguments | {"event_value": ours._request.get("event_value")}
            return _check_endpoint(ours, endpoint_in_r(name, named, tight))
        steps = calibrate if isinstance(calibrate, Mapping | None) else {"kind": calibrate}
        return _check_means(name, ours, arguments, steps, contrast, tight)


def _check_endpoint(ours: Any, theirs: Answer) -> ParityCheck:
    if isinstance(ours, ScoreTest):
        table = ours.table()[["statistic"]].assign(r_statistic=theirs.value)
        table["statistic_difference"] = difference = ours.statistic - theirs.value
        largest = float(np.nan_to_num(abs(difference), nan=np.inf))
    else:
        table, largest = _compare(ours, np.array([theirs.value]), np.array([[theirs.se**2]]))
    return ParityCheck(ours, theirs.result, table, largest, theirs.known_differences)


def _check_means(
    name: str,
    fit: ArmMeans,
    arguments: Mapping[str, Any],
    calibrate: Mapping[str, Any] | None,
    contrast: str | None,
    tight: bool,
) -> ParityCheck:
    run = fit._with_rows("check_against_r")
    trial, batch = run.trial, run.trial.patients.whole("check_against_r").batch
    (read_outcome,) = run.endpoint.inputs(run).outcomes
    extra = column_names("covariates", (calibrate or {}).get("covariates"))
    columns = [*column_names("covariates", arguments.get("covariates")), *extra]
    given = arguments.get("predictions", {})
    by_position = {trial.arm_position("predictions", arm): given[arm] for arm in given}
    arguments = {**arguments, "predictions": by_position}
    columns += given.values()
    dot: list[str] = []
    if name == "glm":
        outcome, right = parse(arguments["formula"]).children
        if any(node.kind == "dot" for node in right.walk()):
            dot = [column for column in trial.column_names if column not in outcome.columns()]
        columns += [*right.columns(), *dot]
    in_r = means.RTrial(
        batch, trial.treatment, read_outcome(batch), fit.design, columns, trial.column_names
    )
    theirs = means.fit_in_r(in_r, name, arguments, dot, tight)
    if calibrate is not None:
        fit = fit.calibrate(**calibrate)
        theirs = means.calibrate_in_r(in_r, theirs, calibrate.get("kind", "joint"), extra)
    ours: Any = fit
    if contrast is not None:
        kind = means.CONTRASTS[choice("contrast", contrast, means.CONTRASTS)]
        ours = fit.contrast(contrast)
        theirs = call_robincar("robincar_contrast", result=theirs, contrast_h=kind)
    known = _known_differences(fit, contrast)
    return ParityCheck(ours, theirs, *_compare(ours, *means.estimates_of(theirs)), known)


def _compare(ours: Any, values: Floats, covariance: Floats) -> tuple[pd.DataFrame, float]:
    se = ours.se.to_numpy()
    with np.errstate(invalid="ignore"):
        r_se = np.sqrt(covariance.diagonal())
    table = pd.DataFrame(
        {
            "estimate": ours.estimate,
            "r_estimate": values,
            "estimate_difference": ours.estimate - values,
            "se": se,
            "r_se": r_se,
            "se_difference": se - r_se,
        }
    )
    unit = np.where(se > 0, se, se.max() or 1.0)
    shifts = table["estimate_difference"].to_numpy() / unit
    spreads = (ours.vcov.to_numpy() - covariance) / np.outer(unit, unit)
    differences = np.abs(np.concatenate([shifts, spreads.ravel()]))
    return table, float(np.nan_to_num(differences, nan=np.inf, posinf=np.inf).max())


def _known_differences(fit: ArmMeans, contrast: str | None) -> list[str]:
    steps, scheme = fit._record.method["calibrations"], fit.design._scheme
    uses_strata = scheme != "simple" or any(step["kind"] != "linear" for step in steps)
    codes = set(map(Note.code_of, fit._notes))
    applies = {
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
    return [note for note, bears in applies.items() if bears]
