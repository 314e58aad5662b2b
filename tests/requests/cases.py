"""The requests to try, made from the endpoints' declarations.

An option gets its example from its name, its choices or what it takes, in that order. So an
endpoint that is made of known kinds of option needs no edit here.
"""

import re
import zlib
from itertools import combinations
from typing import NamedTuple

import numpy as np

import robincar as rc
from robincar._endpoints.catalog import ENDPOINTS

from .trial import ALLOCATION, WEEKS, Form, rows_of

# Re-randomization needs the allocation, even of a simple design.
SIMPLE = rc.Simple(allocation=ALLOCATION)
BLOCKS = rc.PermutedBlock("site", block_size=9, allocation=ALLOCATION)
MINIMIZATION = rc.Minimization("site", allocation=ALLOCATION, probability=0.9)


def b_less_a(means):
    return means[1] - means[0]


def twice_the_slope(means):
    return np.array([[-2.0, 2.0, 0.0]])


_ONE_SUM = {"A": -1, "B": 0.5, "C": 0.5}
_TWO_SUMS = [_ONE_SUM, {"B": -1, "C": 1}]
# By name, or by name and what it takes.
EXAMPLES_BY_NAME = {
    "treatment": ["arm"],
    "visit": ["week"],
    "subject": ["id"],
    "visits": [list(reversed(WEEKS))],
    "outcomes": [list(map(str, WEEKS))],
    "shared": [True, False],
    "intercurrent": ["stopped"],
    "baseline": ["start"],
    "covariance": ["ar1", ["heterogeneous-toeplitz", "compound-symmetry"]],
    "events": ["episodes"],
    ("outcome", "events"): ["y"],
    "formula": ["y ~ arm * (x + z)"],
    "missing_model": ["~ arm * w"],
    "calibrate_on": [["w"]],
    "learner": ["linear"],
    "horizon": [8.0],
    ("at", "number"): [5.0],
    ("at", "values"): [WEEKS[0], list(WEEKS)],
    "event_value": [0],
    "levels": [[1, 0, 2]],
    "theta": [1.5],
    "share": [0.3],
    "level": [0.8],
    # It is within the range of a difference, a ratio and a probability.
    "null": [0.4],
    "folds": [3],
    "repeats": [2],
    "rerandomize": [3],
    "seed": [7],
    "jobs": [1],
    "progress": [0],
    "contrast_labels": [["first", "second"]],
    "jacobian": [twice_the_slope],
}
NUMBER_KINDS = ("number", "positive_number", "numbers", "whole_number")
EXAMPLES_BY_KIND = {
    "outcome": ["y"],
    "ranks": ["grade"],
    "amounts": ["time"],
    "events": ["event"],
    "design": [BLOCKS, MINIMIZATION],
    "terms": [["x", "z"]],
    "columns": [["sex"]],
    "columns_by_arm": [{arm: f"guess_{arm}" for arm in ALLOCATION}],
    "flag": [True],
    # They lie within the trial's times and measures.
    **dict.fromkeys(NUMBER_KINDS, (4,)),
    "arm": ["B"],
    "pairs_of_arms": [[("C", "B"), ("A", "C")]],
    "weights_by_arm": [_ONE_SUM, _TWO_SUMS],
    "shifts": [[0.0, 0.25]],
}

_ADJUSTED, _WEIGHTED = {"covariates": ["x", "z"]}, {"missing": "weight"}
# What an option, or one of its values, needs beside it to have any use. An endpoint takes those
# that it has.
NEEDS = {
    "calibrate": {"design": BLOCKS} | _ADJUSTED,
    "calibrate_on": {"calibrate": "linear"},
    "unadjusted": _ADJUSTED,
    "family": _ADJUSTED,
    "link": _ADJUSTED,
    "shared": _ADJUSTED,
    "variance": _ADJUSTED,
    ("link", "logit"): {"family": "binomial"},
    ("link", "probit"): {"family": "binomial"},
    ("link", "cloglog"): {"family": "binomial"},
    ("link", "sqrt"): {"family": "poisson"},
    ("link", "inverse_square"): {"family": "inverse_gaussian"},
    ("link", "1/mu^2"): {"family": "inverse_gaussian"},
    ("contrast", "geometric_ratio"): {"formula": "log(y) ~ arm * (x + z)"},
    "estimand": {"variance": "mgr"},
    ("variance", "gr"): {"estimand": "mh"},
    ("variance", "sato"): {"estimand": "mh"},
    ("missing", "drop"): _ADJUSTED,
    ("missing", "indicator"): _ADJUSTED,
    "theta": {"family": "negative_binomial"},
    "missing_model": _WEIGHTED,
    "tipping_point": _WEIGHTED,
    ("after_dropout", "jump-to-reference"): {"dropout_reference": "A"},
    ("after_dropout", "copy-reference"): {"dropout_reference": "A"},
    ("after_dropout", "copy-increments"): {"dropout_reference": "A"},
    "dropout_reference": {"after_dropout": "jump-to-reference"},
    "intercurrent": {"after_dropout": "copy-increments"},
    "baseline": {"after_dropout": "return-to-baseline"},
    "stratified": {"design": BLOCKS},
    "share": {"variance": "published"} | _ADJUSTED,
    "rerandomize": {"seed": 1},
    "learner": {"seed": 1, "folds": 2} | _ADJUSTED,
    "seed": {"rerandomize": 3},
    "jobs": {"rerandomize": 3},
    "jacobian": {"contrast": b_less_a},
    "contrast_labels": {"contrast_weights": _TWO_SUMS},
}
# Values that are for a certain kind of outcome.
_FOR_BINARY = ("binomial", "quasibinomial", "score", "odds_ratio", "log_odds_ratio")
_FOR_COUNTS = ("poisson", "quasipoisson", "negative_binomial")


class Case(NamedTuple):
    method: str
    # The options on trial.
    tried: tuple[str, ...]
    # The whole request, with them.
    fields: dict
    form: Form

    @property
    def endpoint(self):
        return ENDPOINTS[self.method]

    @property
    def is_compared(self):
        """Whole curves are not."""
        return "at" not in self.endpoint.options or "at" in self.fields or self.form.has_visits

    def edited(self, **changes):
        """None takes a field away."""
        fields = {"design": SIMPLE} | _given(self.fields | changes)
        return self._replace(fields=fields)

    def __str__(self):
        settings = (f"{name}={word_for(self.fields[name])}" for name in self.tried)
        return ",".join([self.method, *settings])


def word_for(value):
    return str(value) if isinstance(value, str | int | float) else type(value).__name__


def examples_of(option):
    for key in ((option.name, option.takes), option.name):
        if key in EXAMPLES_BY_NAME:
            return EXAMPLES_BY_NAME[key]
    if option.choices:
        return [choice for choice in option.choices if choice != option.default]
    if option.takes not in EXAMPLES_BY_KIND:
        raise LookupError(
            f"The option {option.name!r}, which takes {option.takes!r}, has no example. Add one to "
            "EXAMPLES_BY_NAME or EXAMPLES_BY_KIND in tests/requests/cases.py."
        )
    return EXAMPLES_BY_KIND[option.takes]


def case_of(method, tried):
    """`tried` has values by name. The request has them, and all that they need."""
    options = ENDPOINTS[method].options
    required = {name: examples_of(it)[0] for name, it in options.items() if it.is_required}
    fields = {"method": method, **tried}
    if "analysis_strata" in options:
        fields.setdefault("design", BLOCKS)
    if "visits" in options:
        required |= _of_visits(options, is_wide="outcomes" in tried)
    # Curves are compared at a time.
    if "at" in options and "visit" not in options and tried.keys() - _OF_WHOLE_CURVES:
        fields.setdefault("at", examples_of(options["at"])[0])
    # What an option needs may take the place of a required example, such as the formula.
    fields = required | fields | _needed_by(fields, options)
    while lacking := _needed_by(fields, options):
        fields |= lacking
    return Case(method, tuple(tried), {"design": SIMPLE} | fields, _form_for(fields, options))


def _of_visits(options, *, is_wide):
    """A mixed model's formula names the visit, even where no column does."""
    columns = {"visit": "week", "subject": "id"}
    if "formula" in options:
        return columns | {"formula": "y ~ arm * week + x * week + z"}
    return {} if is_wide else columns | {"outcome": "y"}


_OF_WHOLE_CURVES = {
    *("design", "missing", "covariates", "calibrate", "calibrate_on", "unadjusted"),
    *("variance", "level", "event_value"),
}


def _needed_by(fields, options):
    needed = {}
    for name, value in fields.items():
        # A learner has its own use for a seed and for workers.
        if name in ("seed", "jobs") and "learner" in options:
            continue
        needed |= NEEDS.get(name, {}) | NEEDS.get((name, word_for(value)), {})
    return {
        name: value
        for name, value in needed.items()
        if name in options and name not in fields and _offers(options[name], value)
        if name != "formula" or "visits" not in options
    }


def _offers(option, value):
    return not isinstance(value, str) or not option.choices or value in option.choices


def _form_for(fields, options):
    words = {word_for(value) for value in fields.values()}
    takes_events = "outcome" in options and options["outcome"].takes == "events"
    outcome = "count" if words.intersection(_FOR_COUNTS) else "measure"
    if takes_events or "event_value" in fields or words.intersection(_FOR_BINARY):
        outcome = "binary"
    outcomes = ("y", "grade", "time")
    gaps = {"drop": (*outcomes, "x"), "weight": outcomes, "indicator": ("x", "w")}
    return Form(
        outcome, gaps.get(fields.get("missing"), ()), "visits" in options, "outcomes" in fields
    )


def _given(fields):
    return {name: value for name, value in fields.items() if value is not None}


def numbers_read(case):
    """The columns of numbers that its request names."""
    words, rows = set(re.findall(r"\w+", str(list(case.fields.values())))), rows_of(case.form)
    return [name for name in rows if name in words and rows[name].dtype == float]


def in_turn(values, *names):
    """One of the values. The same names always get the same one, whatever else is declared."""
    return values[zlib.crc32(" ".join(names).encode()) % len(values)]


def cases_of(method):
    """No option; each value of each option; and each pair, in which the values take turns.

    Options that the command lacks are for programs, and are only tried alone.
    """
    always = case_of(method, {}).fields.keys() - {"design"}
    optional = [option for name, option in ENDPOINTS[method].options.items() if name not in always]
    settings = [{}]
    settings += [{option.name: value} for option in optional for value in examples_of(option)]
    for one, other in combinations([option for option in optional if option.help], 2):
        first = in_turn(examples_of(one), method, one.name, other.name)
        second = in_turn(examples_of(other), method, other.name, one.name)
        settings.append({one.name: first, other.name: second})
    return [case_of(method, tried) for tried in settings]
