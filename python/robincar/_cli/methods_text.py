"""A paragraph that describes an analysis for a study report."""

from __future__ import annotations

import re
from argparse import Namespace

from .. import _core
from .._models.conditional import CONDITIONAL
from .._results.contrast import Contrast
from .._results.means import ArmMeans
from .analyze import Outcome
from .inputs import read_condition

_PAPER = 'Bannick et al., "A General Form of Covariate Adjustment in Randomized Clinical Trials"'
_CALIBRATIONS = {
    "joint": "jointly calibrated, by regressing the outcome in each arm on the strata and on "
    "the predictions for all arms",
    "linear": "linearly calibrated, by regressing the outcome in each arm on the predictions "
    "for all arms",
    "strata": "calibrated to the mean outcome of each arm in each stratum",
}
_MULTIPLICITY = {
    "bonferroni": "Tests and intervals were adjusted for multiplicity by Bonferroni's method.",
    "holm": "For multiplicity, tests were adjusted by Holm's method and intervals by Bonferroni's.",
    "max-t": "Tests and intervals were adjusted for multiplicity by the max-t method.",
}


def methods_paragraph(outcome: Outcome, options: Namespace) -> str:
    sentences = _of_patients(outcome, options)
    facts = outcome.contrast._facts()
    sentences += _of_means(outcome.means) if outcome.means else _of_times(facts, options)
    sentences += _of_inference(outcome.contrast, facts["Reference"], options)
    return " ".join([*sentences, f"Computations used robincar {_core.version}."])


def _of_patients(outcome: Outcome, options: Namespace) -> list[str]:
    trial = outcome.trial
    design = outcome.design._describe().replace(" by ", ", stratified by ", 1)
    article = "a " * design.startswith("biased") + "an " * design.startswith("urn")
    selected = f" for whom {' and '.join(map(_condition, options.where))}" if options.where else ""
    sentences = [
        f"Patients were assigned by {article}{design}.",
        f"The analysis included {trial.size:,} patients{selected}.",
    ]
    if trial.dropped:
        sentences.append(f"A further {trial.dropped.total():,} were excluded for missing values.")
    sentences += (f"A blank {fill.replace('=', ' was taken as ', 1)}." for fill in options.fill)
    if trial.missing == "indicator":
        sentences.append(
            "Missing baseline covariates were handled by the missing-indicator method."
        )
    return sentences


def _condition(text: str) -> str:
    name, negated, listed = read_condition(text)
    values = [value.strip() or "blank" for value in re.split(r",(?! )", listed)]
    return f"{name} was {'not ' * negated}{' or '.join(values)}"


def _of_inference(contrast: Contrast, reference: str, options: Namespace) -> list[str]:
    null = float(contrast._is_ratio) if options.null is None else options.null
    two_sided = options.alternative == "two-sided"
    direction = "differs from" if two_sided else f"is {options.alternative} than"
    return [
        f"Each arm was compared with the {reference} arm by the {contrast._title.lower()}, with "
        f"{'two' if two_sided else 'one'}-sided {100 * options.level:g}% Wald intervals and tests"
        f"{' on the log scale' * contrast._is_ratio}, for the alternative that it {direction} "
        f"{null:g}.",
        *([_MULTIPLICITY[options.adjust]] if options.adjust else []),
    ]


def _of_means(means: ArmMeans) -> list[str]:
    analysis, model = means._analysis, means.model.description
    if analysis.variance in CONDITIONAL:
        return [
            f"Arm means were estimated by g-computation from the model {model}.",
            f"Standard errors ({analysis.variance}) came from the delta method with the covariates "
            "held fixed (Ge et al. 2011), and do not account for the randomization scheme.",
        ]
    steps = [_CALIBRATIONS[step.kind] for step in analysis.adjustment.steps]
    return [
        "The mean outcome under each arm was estimated by augmented inverse propensity weighting "
        f"({_PAPER}) with the working model {model}.",
        *[f"The predictions were {', and then '.join(steps)}."] * bool(steps),
        f"Standard errors used the {analysis.variance} form of the robust variance, which accounts "
        "for the randomization scheme and in large samples is valid even if the model is wrong.",
    ]


def _of_times(facts: dict[str, str], options: Namespace) -> list[str]:
    adjusted = "" if facts["Covariates"] == "none" else f", adjusted for {facts['Covariates']},"
    score = "log-rank score"
    if adjusted or (options.design != "simple" and not options.stratified):
        score = f"covariate-adjusted {score} (Ye, Shao and Yi, Biometrika 2024)"
    return [
        f"The outcome was the time in {options.time} to the event in {options.event}.",
        f"The {'stratified' if options.stratified else 'marginal'} hazard ratio{adjusted} was "
        f"estimated from the {score}, with Breslow's handling of ties and a variance that accounts "
        "for the randomization scheme.",
    ]
