import numpy as np
import pytest

from robincar._data.parts import InMemory
from robincar._formula.quantiles import quantiles
from robincar._formula.terms import read_formula

from ..support import assert_same, fit, refuses


def terms(text):
    formula = read_formula(text, "arm", ["y", "a", "b", "c.d"])
    return {":".join(sorted(term)) or "1" for term in formula.terms}


# The expected terms are those of R's terms().
@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("a * b", "1 a b a:b"),
        ("a * b - a:b - 1", "a b"),
        ("0 + a", "a"),
        ("-1 + a + 1", "1 a"),
        ("a - 0", "1 a"),
        ("a / b / c", "1 a a:b a:b:c"),
        ("(a + b) / c", "1 a b a:b:c"),
        ("(a + b + c)^2", "1 a b c a:b a:c b:c"),
        ("(a + b)**9", "1 a b a:b"),
        ("a^2 + a:a", "1 a"),
        ("a + b:c * d", "1 a d b:c b:c:d"),
        ("a - (a + b) + b", "1 b"),
        (". - b", "1 a c.d"),
        (".^2 - a:b", "1 a b c.d a:c.d b:c.d"),
        ("a * (b + offset(c))", "1 a b a:b"),
        ("`a` + a + I(a^2) + I( a ^ 2 )", "1 a I(a^2)"),
    ],
)
def test_expansion(right, expected):
    assert terms(f"y ~ {right}") == set(expected.split())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ arm + __import__('os')", "cannot call '__import__'"),
        ("y ~ arm + I(x1.sum())", "cannot call 'x1.sum'"),
        ("y ~ arm + lg(x1)", "Did you mean 'log'"),
        ("y ~ arm + x1[0]", "character 13"),
        ("y ~ arm + (x1", "expected '\\)', found its end"),
        ("y ~ arm x1", "backticks"),
        ("~ arm", "needs an outcome"),
        ("arm + x1", "outcome ~ terms"),
        ("y ~ arm ~ x1", "outcome ~ terms"),
        ("y ~ arm + 2 * x1", "inside I"),
        ("y ~ arm + (1 | site)", "not a term"),
        ("y ~ arm + x1^0.5", "For a power"),
        ("y ~ arm + I(arm * x1)", "always a factor"),
        ("y ~ arm + log(y)", "outcome y cannot also be"),
        ("y ~ . - x11", "no column 'x11'. Did you mean 'x1'"),
        ("y ~ 0", "no terms"),
        ("y ~ arm + log(x1)", r"log\(x1\) is undefined or infinite for \d+ patients"),
        ("y ~ arm + sqrt(group)", "group holds labels"),
        ("y ~ arm + ns(x1, dof = 3)", "ns does not know"),
        ("y ~ arm + ns(x1, df = x2)", "must be a finite constant"),
        ("y ~ arm + poly(site, 4)", "less than the distinct values"),
        ("y ~ arm + log(poly(x1, 2))", "term of its own"),
        ("y ~ arm + bs(x1, knots = 99)", "strictly between"),
        ("y ~ arm + scale(0 * x1)", "two distinct"),
    ],
)
def test_refusals(trial, formula, message):
    with refuses(message):
        fit(trial, formula)


def test_outcome_may_be_an_expression_of_a_covariate(trial):
    expected = fit(trial.assign(y=trial.y - trial.x1))
    assert_same(fit(trial, "I(y - x1) ~ arm * (x1 + x2)"), expected)


def test_arithmetic_follows_r(trial):
    made = trial.assign(z=-(trial.x1**2) + 2 ** (trial.x2**2) / 4 * 2 - 1)
    assert_same(fit(trial, "y ~ arm + I(-x1^2 + 2^x2^2 / 4 * 2 - 1)"), fit(made, "y ~ arm + z"))


def test_small_integers_do_not_overflow(trial):
    trial["dose"] = (trial.site * 40).astype(np.int8)
    made = trial.assign(z=trial.dose.astype(float) ** 2)
    assert_same(fit(trial, "y ~ arm + I(dose * dose)"), fit(made, "y ~ arm + z"))


@pytest.mark.parametrize("formula", ["y ~ factor(arm) * x1", "y ~ C(arm) + arm:x1"])
def test_treatment_is_always_a_factor(trial, formula):
    assert_same(fit(trial, formula), fit(trial.astype({"arm": str}), "y ~ arm * x1"))


@pytest.mark.parametrize("digits", [0, 12])
def test_quantiles_are_exact(digits):
    values = np.random.default_rng(0).normal(size=1001).round(digits) * 1e5
    probabilities = [0, 0.0123, 1 / 3, 0.5, 1]
    expected = np.quantile(values, probabilities)
    np.testing.assert_allclose(quantiles(InMemory(values), probabilities), expected, rtol=1e-14)
