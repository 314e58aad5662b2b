"""An analysis of arm means, restated for R's RobinCar."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._arguments import column_names
from .._data.batch import Batch
from .._data.columns import Numbers
from .._designs import Design
from .._errors import InputError
from .._formula.syntax import Node, parse
from .._formula.terms import read_covariates
from .._models.family import Family
from .._rpy2 import r_frame, r_objects
from .._types import Array, Floats
from .session import call_robincar, r_vector

SCHEMES = {
    "simple": "simple",
    "permuted_block": "permuted-block",
    "minimization": "pocock-simon",
    "biased_coin": "biased-coin",
    "urn": "urn",
}
VARIANCE_TYPES = {"decomposed": 1, "residual": 2, "within-arm": 3}
CONTRASTS = {kind: kind for kind in ("ratio", "odds_ratio", "log_ratio", "log_odds_ratio")}
CONTRASTS["difference"] = "diff"
_FUNCTIONS = {"C": "factor", "ns": "splines::ns", "bs": "splines::bs"}
_FAMILIES = {"gamma": "Gamma", "inverse_gaussian": "inverse.gaussian"}


class RTrial:
    """The analysed patients as an R data frame.

    RobinCar edits formulas as text and stumbles over many names and labels, so columns, arms and
    strata get plain new ones.
    """

    def __init__(
        self,
        batch: Batch,
        treatment: str,
        outcome: Array,
        design: Design,
        covariates: Sequence[str],
        column_names: Collection[str],
    ) -> None:
        columns = read_covariates(covariates, column_names).columns
        self.names = {name: f"column{i}_" for i, name in enumerate(columns)} | {treatment: "treat"}
        self.strata = [f"stratum{i}_" for i in range(len(design.strata))]
        self.scheme = SCHEMES[design._scheme]
        vectors = {
            new: r_vector(batch.column(name), numbered=name == treatment)
            for name, new in self.names.items()
        }
        for name, new in zip(design.strata, self.strata, strict=True):
            vectors[new] = r_vector(batch.column(name), numbered=True)
        self.frame = r_frame(vectors | {"response": r_vector(Numbers(outcome))})
        self._of_terms = {
            term: self._evaluated(i, term)
            for i, term in enumerate(covariates)
            if term not in column_names
        }

    def _evaluated(self, position: int, term: str) -> list[str]:
        """RobinCar takes only columns as covariates, so R's model.matrix makes a term's."""
        r = r_objects().r
        formula = r["as.formula"](f"~ {self.spelled(parse(term), ())}")
        model_matrix = r("function(f, d) as.data.frame(model.matrix(f, d)[, -1, drop = FALSE])")
        matrix = model_matrix(formula, self.frame)
        names = [f"term{position}_{i}_" for i in range(len(matrix))]
        self.frame = r["cbind"](self.frame, r["setNames"](matrix, r_objects().StrVector(names)))
        return names

    def shared_arguments(self) -> dict[str, Any]:
        return {
            "df": self.frame,
            "treat_col": "treat",
            "response_col": "response",
            "car_strata_cols": self.strata,
            "car_scheme": self.scheme,
        }

    def renamed(self, columns: Any) -> list[str]:
        return [
            new
            for name in column_names("covariates", columns)
            for new in self._of_terms.get(name) or [self.names[name]]
        ]

    def spelled(self, node: Node, dot: Sequence[str]) -> str:
        """The expression as R code. The parser has already refused all but known functions."""
        parts = [self.spelled(child, dot) for child in node.children]
        if node.kind == "name":
            return self.names[node.value]
        if node.kind == "dot":
            return f"({' + '.join(self.renamed(dot))})"
        if node.kind == "chain":
            return " ".join(
                f"{op} {part}" for op, part in zip(("", *node.value), parts, strict=True)
            )
        if node.kind == "call":
            function, keywords = node.value
            function = _FUNCTIONS.get(function, function)
            named = (
                f"{k} = {part}" if k else part for k, part in zip(keywords, parts, strict=True)
            )
            return f"{function}({', '.join(named)})"
        if node.kind == "literal":
            return node.text
        return f"({parts[0]})" if node.kind == "group" else f"{node.value}{parts[0]}"


def fit_in_r(
    trial: RTrial, function: str, arguments: Mapping[str, Any], dot: Sequence[str], tight: bool
) -> Any:
    variance = arguments.get("variance", "decomposed")
    if variance not in VARIANCE_TYPES:
        raise InputError(f"RobinCar has no {variance!r} variance to compare with.")
    if function == "aipw":
        return _given_predictions(trial, arguments, variance)
    name, link = arguments.get("family", "gaussian"), arguments.get("link")
    family = Family.checked(name, link, arguments.get("theta"))
    if function == "glm":
        right = trial.spelled(parse(arguments["formula"]).children[1], dot)
    else:
        method = arguments.get("method", "anhecova")
        covariates = [] if method == "anova" else trial.renamed(arguments.get("covariates"))
        sign = "*" if method == "anhecova" else "+"
        right = f"treat {sign} ({' + '.join(covariates)})" if covariates else "treat"
    return call_robincar(
        "robincar_glm",
        # Least squares needs no iteration, and a tight tolerance would hide aliased columns from R.
        tight=tight and not family.is_least_squares,
        # RobinCar insists on seeing the treatment as a term, though the model may not have it.
        formula=f"response ~ treat + 1 - treat + {right}",
        g_family=_r_family(family),
        variance_type=VARIANCE_TYPES[variance],
        **trial.shared_arguments(),
    )


def calibrate_in_r(trial: RTrial, result: Any, kind: str, covariates: Any) -> Any:
    if kind == "strata":
        raise InputError("RobinCar has no strata calibration of its own to compare with.")
    joint = kind == "joint" and bool(trial.strata)
    return call_robincar(
        "robincar_calibrate", result=result, joint=joint, add_x=trial.renamed(covariates)
    )


def estimates_of(result: Any) -> tuple[Floats, Floats]:
    values = np.array(result.rx2("result").rx2("estimate"), np.float64)
    return values, np.array(result.rx2("varcov"), np.float64).reshape(len(values), -1)


def _r_family(family: Family) -> Any:
    ro = r_objects()
    link = "1/mu^2" if family.link == "inverse_square" else family.link
    if family.name != "negative_binomial":
        return ro.r[_FAMILIES.get(family.name, family.name)](link)
    if family.theta is not None:
        return ro.r("MASS::negative.binomial")(family.theta, link)
    if link != "log":
        raise InputError("RobinCar estimates theta only with the log link.")
    return "nb"


def _given_predictions(trial: RTrial, arguments: Mapping[str, Any], variance: str) -> Any:
    """RobinCar takes no predictions, but a model that is just an offset hands them through."""
    pieces = [
        f"(treat == {position}) * {trial.names[column]}"
        for position, column in arguments["predictions"].items()
    ]
    return call_robincar(
        "robincar_glm",
        formula=f"response ~ treat + offset({' + '.join(pieces)})",
        variance_type=VARIANCE_TYPES[variance],
        **trial.shared_arguments(),
    )
