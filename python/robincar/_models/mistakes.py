"""Covariates that are unlikely to be what the user meant."""

from collections.abc import Iterable, Sequence

from .._data.trial import Trial
from .._errors import InputError, Note
from .._formula.syntax import Node
from .profiles import Usual

# By chance, a covariate follows arms of this size so closely in under one trial in 4,000.
_LEAST_PATIENTS = 10
_LEAST_AGREEMENT = 0.9


def twin_notes(trial: Trial, text: str, usual: Sequence[Usual]) -> list[Note]:
    """Such as the arm's number beside its name, or the treatment that was actually given."""
    judged = [arm for arm in usual if arm.patients >= _LEAST_PATIENTS]
    if any(arm.agreeing < _LEAST_AGREEMENT * arm.patients for arm in judged):
        return []
    if len({arm.value for arm in judged}) < 2:
        return []
    exact = all(arm.agreeing == arm.patients for arm in usual)
    return [
        Note(
            "arm_as_covariate" if exact else "follows_the_arm",
            f"{text} is {'' if exact else 'nearly '}the treatment {trial.treatment!r} under "
            "another name, and not a baseline covariate. Adjusting for it can erase the effect. "
            "Leave it out.",
        )
    ]


def refuse_twins(notes: Iterable[Note]) -> None:
    """For a model with no term for the arm, whose effect the twin would take for its own."""
    for note in notes:
        if note.code == "arm_as_covariate":
            raise InputError(str(note))


def codes_as_slope_notes(trial: Trial, numeric: Node) -> list[Note]:
    """For a column of the strata."""
    levels = int(trial.strata_levels[:, trial.strata_columns.index(numeric.value)].max()) + 1
    if levels <= 2:
        return []
    return [
        Note(
            "codes_as_slope",
            f"{numeric.text} has {levels:,} levels as strata, but as a covariate it is a number "
            f"with one slope. If its values are codes, write factor({numeric.text}).",
        )
    ]
