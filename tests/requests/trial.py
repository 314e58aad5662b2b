"""One small trial, with three unequal arms, strata, ties and dropout, in the forms it takes."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import robincar as rc

ALLOCATION = {"A": 4, "B": 3, "C": 2}
SIZE = 144
WEEKS = (4, 8)


class Form(NamedTuple):
    """What an analysis needs of the data. The columns have the same names in every form."""

    # What y holds: "measure", "count" or "binary".
    outcome: str = "measure"
    # The columns that some patients lack.
    gaps: tuple[str, ...] = ()
    has_visits: bool = False
    # With a column for each visit, named by its week.
    is_wide: bool = False


@cache
def rows_of(form):
    """Arrays by name. They are shared, so copy one to change it."""
    rng = np.random.default_rng(3)
    site = rng.choice(["north", "south"], SIZE, p=[0.6, 0.4])
    arm = np.asarray(rc.PermutedBlock("site", allocation=ALLOCATION).assign({"site": site}, 1))
    x, z, w = rng.uniform(-1, 1, (3, SIZE)).round(2)
    effect = np.select([arm == "B", arm == "C"], [0.15, 0.3])
    signal = effect + (0.4 + effect) * x + 0.3 * z + 0.2 * w + 0.3 * (site == "south")
    failure, dropout = np.ceil(rng.exponential(6 * np.exp(signal))), rng.integers(4, 13, SIZE)
    outcomes = {
        "measure": (4 + signal + rng.normal(0, 0.5, SIZE)).round(1),
        "count": rng.poisson(3 * np.exp(signal / 2) * rng.gamma(3, 1 / 3, SIZE)),
        "binary": rng.random(SIZE) < 0.35 + signal / 5,
    }
    rows = {
        "id": np.arange(SIZE),
        "arm": arm,
        "site": site,
        "sex": rng.choice(["F", "M"], SIZE),
        "everyone": np.full(SIZE, "yes"),
        "x": x,
        "z": z,
        "w": w,
        "y": outcomes[form.outcome].astype(float),
        "grade": np.digitize(outcomes["measure"], [3.9, 4.6]).astype(float),
        "time": np.minimum(failure, dropout),
        "event": (failure <= dropout).astype(float),
        "episodes": outcomes["count"].astype(float),
    }
    for place, name in enumerate(ALLOCATION):
        guess = outcomes[form.outcome].mean() + (0.1 + place / 20) * x + z * w / 10
        rows[f"guess_{name}"] = guess.round(4)
    for name in form.gaps:
        rows[name] = np.where(rng.random(SIZE) < 0.15 + z / 10, np.nan, rows[name])
    return _at_visits(rows, form, rng) if form.has_visits else rows


def _at_visits(rows, form, rng):
    """Those who dropped out have no row for the last visit."""
    earlier = rows["y"] + rng.normal(-0.2, 0.5, SIZE).round(1)
    if form.outcome == "binary":
        earlier = np.where(rng.random(SIZE) < 0.3, 1 - rows["y"], rows["y"])
    stayed = rng.random(SIZE) > 0.2
    # A few stop treatment before the last visit, and are measured all the same.
    rows = rows | {"stopped": np.where(~stayed | (rng.random(SIZE) < 0.1), WEEKS[1], np.nan)}
    rows["start"] = 4 + rows["w"]
    if form.is_wide:
        outcomes = earlier, np.where(stayed, rows.pop("y"), np.nan)
        return rows | dict(zip(map(str, WEEKS), outcomes, strict=True))
    first = rows | {"week": np.full(SIZE, WEEKS[0]), "y": earlier}
    last = rows | {"week": np.full(SIZE, WEEKS[1])}
    return {name: np.concatenate([first[name], last[name][stayed]]) for name in first}


@cache
def frame_of(form):
    return pd.DataFrame(rows_of(form))
