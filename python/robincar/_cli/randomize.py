"""The assignment list that the options describe."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._arguments import whole_number
from .._errors import InputError
from .._messages import argument
from .._random import resolve_seed
from .conditions import Condition
from .inputs import design_of
from .keys import READING, WHERE
from .rows import file_of, selected


def assignment_list(given: Mapping[str, Any]) -> pd.DataFrame:
    if ("data" in given) == ("n" in given):
        raise InputError("Give either a FILE of patients or --n.")
    if "strata" in given and given.get("design", "simple") == "simple":
        raise InputError("Simple randomization does not use --strata. Choose a --design.")
    output, treatment = given.get("output"), given.get("treatment", "arm")
    if "seed" not in given and output and output.is_file() and output.stat().st_size:
        raise InputError(
            f"{output} exists, and a list from a new seed would replace it. Choose another name, "
            "or give --seed."
        )
    if "n" in given:
        for name in given.keys() & {option.name for option in (WHERE, *READING)}:
            raise InputError(f"{argument(name)} does not go with --n.")
        count = whole_number("--n", given["n"], 1, 10**8)
        patients = written = pd.DataFrame({"patient": range(1, count + 1)})
    else:
        file = file_of(given)
        conditions = [Condition.of(text, file.table.names) for text in given.get("where", ())]
        patients = selected(file.read(), file, conditions)
        written = file.table.as_written().loc[patients.index]
    if treatment in patients:
        raise InputError(
            f"There is already a column {treatment!r}. Name a new one with --treatment."
        )
    seed = resolve_seed(given.get("seed"))
    arms = design_of(given, patients.columns).assign(patients, seed)
    if "seed" not in given:
        print(f"robincar: to repeat this list, add --seed {seed}", file=sys.stderr)
    return written.assign(**{treatment: arms})
