"""A paragraph that describes an analysis for a study report."""

from __future__ import annotations

from argparse import Namespace

from .. import _core
from .._models.conditional import CONDITIONAL
from .._results.means import ArmMeans
from .analyze import Outcome

_PAPER = 'Bannick et al., "A General Form of Covariate Adjustment in Randomized Clinical Trials"'
_CALIBRATIONS = {
    "joint": "jointly calibrated, by regressing the outcome in each arm on the strata and on "
    "the predictions for all arms",
    "linear": "linearly calibrated, by regressing the outcome in each arm on the predictions "
    "for all arms",
    "strata": "calibrated to the mean outcome of each arm in each stratum",
}


def methods_paragraph(outcome: Outcome, options: Namespace) -> str:
    trial, contrast = outcome.trial, outcome.contrast
    facts = contrast._facts()
    design = outcome.design._describe().replace(" by ", ", stratified by ", 1)
    sentences = [f"Patients were assigned by {design}."]
    selected = f" with {' and '.join(options.where)}" if options.where else ""
    sentences.append(f"The analysis included {trial.size:,} patients{selected}.")
    if trial.dropped:
        sentences.append(f"A further {trial.dropped.total():,} were excluded for missing values.")
    if trial.missing == "indicator":
        sentences.append(
            "Missing baseline covariates were handled by the missing-indicator method."
        )
    sentences += _of_means(outcome.means) if outcome.means else _of_times(facts, options.stratified)
    sides = "two-sided" if options.alternative == "two-sided" else "one-sided"
    sentences.append(
        f"Each arm was compared with {facts['Reference']} by the {contrast._title.lower()}, with "
        f"{sides} {100 * options.level:g}% Wald intervals and tests"
        + " on the log scale" * contrast._is_ratio
        + (f" against a null value of {options.null:g}" if options.null is not None else "")
        + (f", adjusted for multiplicity by the {options.adjust} method" if options.adjust else "")
        + f". Computations used robincar {_core.version}."
    )
    return " ".join(sentences)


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


def _of_times(facts: dict[str, str], stratified: bool) -> list[str]:
    adjusted = "" if facts["Covariates"] == "none" else f", adjusted for {facts['Covariates']},"
    return [
        f"The {'stratified' if stratified else 'marginal'} hazard ratio{adjusted} was estimated "
        "from the covariate-adjusted log-rank score (Ye, Shao and Yi, Biometrika 2024), with "
        "Breslow's handling of ties and a variance that accounts for the randomization scheme."
    ]
