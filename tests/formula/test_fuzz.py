"""Any text is a model or an InputError. Set FUZZ_EXAMPLES for a longer run."""

import contextlib
import os

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import robincar as rc

from ..support import fit, make_trial, quiet

TRIAL = make_trial(n=120).assign(x2=lambda d: d.x2.mask(d.index < 9), flag=lambda d: d.x1 > 0)
ATOMS = [
    "arm",
    "x1",
    "x2",
    "site",
    "group",
    "flag",
    "count",
    "y",
    "`x1`",
    ".",
    "0",
    "1",
    "2",
    "2.5",
    "1e308",
    "1e999",
    "'p'",
    "TRUE",
    "c(1, 2)",
    "c()",
]
OPERATORS = ["+", "-", "*", ":", "/", "^", "%in%", "%%", "%/%", "==", "<", "&", "|"]
FUNCTIONS = [
    "",
    "-",
    "!",
    "I",
    "log",
    "exp",
    "sqrt",
    "factor",
    "scale",
    "poly",
    "ns",
    "bs",
    "offset",
    "c",
]
KEYWORDS = [
    "",
    "df =",
    "knots =",
    "degree =",
    "raw =",
    "scale =",
    "center =",
    "Boundary.knots =",
    "intercept =",
    "base =",
]
pick = st.sampled_from

expressions = st.recursive(
    pick(ATOMS),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, pick(OPERATORS), inner),
        st.builds("{}({})".format, pick(FUNCTIONS), inner),
        st.builds("{}({}, {} {})".format, pick(FUNCTIONS), inner, pick(KEYWORDS), pick(ATOMS)),
    ),
    max_leaves=5,
)
soup = st.lists(pick([*ATOMS, *OPERATORS, *FUNCTIONS, *KEYWORDS, *'(),~`"\n']), max_size=12).map(
    "".join
)
formulas = st.one_of(
    st.builds("y ~ arm + {}".format, expressions),
    st.builds("y ~ arm * I({})".format, expressions),
    st.builds("{} ~ arm".format, expressions),
    st.builds("y ~ {}".format, soup | st.text(max_size=20)),
    st.text(max_size=20),
)


@quiet
@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "1500")))
@given(formulas, pick(["drop", "indicator"]))
def test_no_formula_crashes(formula, missing):
    with contextlib.suppress(rc.InputError):
        result = fit(TRIAL, formula, missing=missing, variance="influence")
        assert np.isfinite(result.table().to_numpy()).all()
        assert np.isfinite(result.model.coefficients.to_numpy()).all()
