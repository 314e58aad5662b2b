"""An analysis of arm means, restated for R's RobinCar."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.columns import Numbers
from .._engine.run import Run
from .._errors import InputError
from .._formula.syntax import Node, parse
from .._formula.terms import read_covariates
from .._models.family import Family
from .._rpy2 import r_frame, r_objects
from .._types import Floats, State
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
_TERM = "function(f, d) as.data.frame(model.matrix(as.formula(f), d)[, -1, drop = FALSE])"


class RTrial:
    """The analysed patients as an R data frame.

    RobinCar edits formulas as text and stumbles over many names and labels, so columns, arms and
    strata get plain new ones.
    """

    def __init__(self, run: Run, terms: Sequence[str]) -> None:
        trial, batch = run.trial, run.trial.patients.whole("check_against_r").batch
        columns = read_covariates(terms, trial.column_names).columns
        self.names = {name: f"column{i}_" for i, name in enumerate(columns)}
        self.names[trial.treatment] = "treat"
        strata = {f"stratum{i}_": name for i, name in enumerate(trial.strata_columns)}
        vectors = {self.names[name]: r_vector(batch.column(name)) for name in columns}
        for new, name in (strata | {"treat": trial.treatment}).items():
            vectors[new] = r_vector(batch.column(name), numbered=True)
        outcomes = run.endpoint.inputs(run).outcomes
        for new, read in zip(("response", "event"), outcomes, strict=False):
            vectors[new] = r_vector(Numbers(read(batch)))
        # RobinCar takes only columns as covariates, so R's model.matrix makes a term's.
        self._of_terms = {name: [new] for name, new in self.names.items()}
        for i, term in enumerate(term for term in terms if term not in self.names):
            matrix = r_objects().r(_TERM)(f"~ {self.spelled(parse(term), ())}", r_frame(vectors))
            self._of_terms[term] = [f"term{i}_{j}_" for j in range(len(matrix))]
            vectors.update(zip(self._of_terms[term], matrix, strict=True))
        # The arguments that all of RobinCar's analyses take, and those of the design.
        self.data: State = {
            "df": r_frame(vectors),
            "treat_col": "treat",
            "response_col": "response",
        }
        self.strata, scheme = list(strata), SCHEMES[run.request["design"]._scheme]
        self.design: State = {"car_strata_cols": self.strata, "car_scheme": scheme}

    def renamed(self, terms: Sequence[str]) -> list[str]:
        return [new for term in terms for new in self._of_terms[term]]

    def spelled(self, node: Node, dot: Sequence[str]) -> str:
        """The expression as R code. The parser has already refused all but known functions."""
        parts = [self.spelled(child, dot) for child in node.children]
        if node.kind == "name":
            return self.names[node.value]
        if node.kind == "dot":
            return f"({' + '.join(self.renamed(dot))})"
        if node.kind == "chain":
            return " ".join(map(" ".join, zip(("", *node.value), parts, strict=True)))
        if node.kind == "call":
            function, keywords = node.value
            named = zip(keywords, parts, strict=True)
            inside = ", ".join(f"{name} = {part}" if name else part for name, part in named)
            return f"{_FUNCTIONS.get(function, function)}({inside})"
        if node.kind == "literal":
            return node.text
        return f"({parts[0]})" if node.kind == "group" else f"{node.value}{parts[0]}"


def means_in_r(run: Run, tight: bool) -> Any:
    """RobinCar's result for a request that has at most one calibration."""
    request, added = run.request, run.request.added_covariates
    if request["variance"] not in VARIANCE_TYPES:
        raise InputError(f"RobinCar has no {request['variance']!r} variance to compare with.")
    if request.get("calibrate") == ("strata",):
        raise InputError("RobinCar has no strata calibration of its own to compare with.")
    trial, model = _model(run)
    family = Family(request.get("family", "gaussian"), request.get("link", "identity"))
    result = call_robincar(
        "robincar_glm",
        # Least squares needs no iteration, and a tight tolerance would hide aliased columns from R.
        tight=tight and not family.is_least_squares,
        formula=f"response ~ {model}",
        g_family=_r_family(family, request.get("theta")),
        variance_type=VARIANCE_TYPES[request["variance"]],
        **trial.data | trial.design,
    )
    if "calibrate" not in request:
        return result
    joint, add_x = "joint" in request["calibrate"] and bool(trial.strata), trial.renamed(added)
    return call_robincar("robincar_calibrate", result=result, joint=joint, add_x=add_x)


def _model(run: Run) -> tuple[RTrial, str]:
    """The trial in R, and the right side of its formula."""
    request, added = run.request, run.request.added_covariates
    if "predictions" in request:
        # RobinCar takes no predictions, but a model that is just an offset hands them through.
        columns = run.endpoint.model_columns(run)  # type: ignore[attr-defined]
        trial = RTrial(run, [*columns, *added])
        pieces = (f"(treat == {arm}) * {name}" for arm, name in enumerate(trial.renamed(columns)))
        return trial, f"treat + offset({' + '.join(pieces)})"
    if "formula" in request:
        outcome, right = parse(request["formula"]).children
        others = [name for name in run.trial.column_names if name not in outcome.columns()]
        dot = others if any(node.kind == "dot" for node in right.walk()) else []
        trial = RTrial(run, [*right.columns(), *dot, *added])
        # RobinCar insists on seeing the treatment as a term, though the model may not have it.
        return trial, f"treat + 1 - treat + {trial.spelled(right, dot)}"
    trial = RTrial(run, run.covariate_names)
    terms = " + ".join(trial.renamed(request.get("covariates", ())))
    sign = "*" if request["method"] == "anhecova" else "+"
    return trial, f"treat {sign} ({terms})" if terms else "treat"


def estimates_of(result: Any) -> tuple[Floats, Floats]:
    values = np.array(result.rx2("result").rx2("estimate"), np.float64)
    return values, np.array(result.rx2("varcov"), np.float64).reshape(len(values), -1)


def _r_family(family: Family, theta: float | None) -> Any:
    ro = r_objects()
    link = "1/mu^2" if family.link == "inverse_square" else family.link
    if family.name != "negative_binomial":
        return ro.r[_FAMILIES.get(family.name, family.name)](link)
    if theta is not None:
        return ro.r("MASS::negative.binomial")(theta, link)
    if link != "log":
        raise InputError("RobinCar estimates theta only with the log link.")
    return "nb"
