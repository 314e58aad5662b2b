"""Which labels could be the names of patients, and so stay out of saved files and reports."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._types import Array, Label

# Only the first is sure to be unique: the others may repeat between sites or studies.
SUBJECT_COLUMNS = ("USUBJID", "SUBJID", "SUBJECT_ID", "PATIENT_ID", "PARTICIPANT_ID")
# An identifier may stand in two rows, by mistake or in a crossover.
_RARE = 2
# One or two rare levels are usual in a category such as race.
_MOST_RARE_LEVELS = 2


def are_private(columns: Iterable[str], sizes: Any, *, in_warning: bool = False) -> Array:
    """For each level of these columns, given its number of patients.

    A warning may be a subgroup's, which has too few of the rare levels to tell.
    """
    sizes = np.asarray(sizes)
    if any(name.upper() in SUBJECT_COLUMNS for name in columns):
        return np.ones(len(sizes), bool)
    is_rare = (sizes > 0) & (sizes <= _RARE)
    return np.asarray(is_rare & (in_warning or is_rare.sum() > _MOST_RARE_LEVELS))


def anonymous(
    columns: Iterable[str], labels: Sequence[Label], sizes: Any, *, in_warning: bool = False
) -> list[Label]:
    """The labels, with a number for each private one."""
    shown, is_private = list(labels), are_private(columns, sizes, in_warning=in_warning)
    for number, place in enumerate(np.flatnonzero(is_private), 1):
        shown[place] = f"(withheld {number})"
    return shown
