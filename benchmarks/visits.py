"""Repeated visits, beside a linear analysis of as many rows, and beside R's gls, mmrm and rbmi."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc
from robincar._rpy2 import r_objects
from validation import mixed_models

from .endpoints import baseline, timer
from .measure import Row, Run, alternating, faster, measure, require_agreement, within
from .peers import r_data
from .trials import BLOCKS, COVARIATES

_SHARED: dict[str, Any] = {"treatment": "arm", "design": BLOCKS}
_NAMES: dict[str, Any] = {"visit": "visit", "subject": "id"}
_GLS = """
function(d) {
  d$week <- factor(d$visit)
  sapply(split(d, d$arm), function(rows) coef(nlme::gls(
    y ~ 0 + week + week:(x1 + x2 + x3 + x4 + x5), rows, method = "ML",
    correlation = nlme::corSymm(form = ~ visit | id), weights = nlme::varIdent(form = ~ 1 | week)
  ))[["week6"]])
}
"""


def _visits(n: int) -> pd.DataFrame:
    """Six visits, with a fifth of the later ones missed at random."""
    rng = np.random.default_rng(0)
    trial = baseline(rng, n, COVARIATES[:5]).assign(id=np.arange(n), level=rng.normal(size=n))
    rows = trial.loc[trial.index.repeat(6)].reset_index(drop=True)
    visit = np.tile(np.arange(1, 7), n)
    whole = rows.risk + rows.level + 0.1 * visit * rows.arm + rng.normal(size=6 * n)
    return rows.assign(
        visit=visit, whole=whole, y=whole.mask((visit > 1) & (rng.random(6 * n) < 0.2))
    )


def _repeated(rows: pd.DataFrame) -> tuple[Any, Any]:
    last = rc.repeated(rows, outcome="y", covariates=COVARIATES[:5], **_NAMES, **_SHARED).at(6)
    return last.estimate, last.vcov


def _mmrm(rows: pd.DataFrame, formula: str, **options: Any) -> tuple[Any, Any]:
    fit = rc.mmrm(rows, formula, treatment="arm", **_NAMES, **options)
    last = fit.at(fit.visits[-1]).contrast()
    return last.table().estimate, last.vcov


def beside_linear(with_r: bool) -> Iterator[Row]:
    rows, formula = _visits(100_000), f"y ~ (arm + {' + '.join(COVARIATES[:5])}) * visit"
    linear = timer(partial(rc.linear, rows, outcome="whole", covariates=COVARIATES[:5], **_SHARED))
    jobs = {
        "`repeated`, 100,000 patients, 6 visits, 5 covariates": partial(_repeated, rows),
        "`mmrm`, likewise": partial(_mmrm, rows, formula),
        "Jump to reference, likewise": partial(
            _mmrm, rows, formula, after_dropout="jump-to-reference", reference=0
        ),
    }
    for name, job in jobs.items():
        yield within(name, *alternating(7, timer(job), linear), "`linear` on those rows", 10)
    if with_r:
        rows = _visits(1000)
        ours = measure(partial(_repeated, rows))
        data = r_data({name: column.to_numpy() for name, column in rows.dropna().items()})
        theirs = measure(partial(r_objects().r(_GLS), data), 1)
        require_agreement(ours.answer, (theirs.answer, ours.answer[1]), 1e-3)
        yield faster("`repeated`'s model of 1,000 patients in `nlme::gls`", ours, theirs)


def beside_mmrm_and_rbmi(with_r: bool) -> Iterator[Row]:
    """R times its own analysis, without starting, loading its packages or reading the data."""
    formula = mixed_models.USUAL
    jumping = {"after_dropout": "jump-to-reference", "reference": "A"}
    jobs: list[tuple[Any, ...]] = [
        ("Kenward-Roger", 1000, 10, {}, ("mmrm", formula, "us", "kenward-roger"), 20, 1e-2),
        ("Jump to reference", 200, 4, jumping, ("rbmi", formula, "JR"), 100, 5e-2),
    ]
    for name, n, visits, options, words, at_least, tolerance in jobs:
        rows = mixed_models.simulated_trial(n, 2, visits)
        ours = measure(partial(_mmrm, rows, formula, **options))
        yield Row(f"{name}, {n:,} patients, {visits} visits", ours)
        if with_r and mixed_models.version_of(words[0]):
            answer = mixed_models.in_r(rows, *words, is_timed=True)
            estimate, error, *_ = answer["last"]
            require_agreement(ours.answer, ([estimate], [[error**2]]), tolerance)
            theirs = Run(answer["seconds"][0], 0, None)
            yield faster(f"The same in R's {words[0]}", ours, theirs, at_least)
