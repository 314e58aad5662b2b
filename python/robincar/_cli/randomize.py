"""The assignment list that the options describe."""

from __future__ import annotations

import sys
from argparse import Namespace

import pandas as pd

from .._arguments import whole_number
from .._errors import InputError
from .._random import resolve_seed
from .conditions import Condition
from .inputs import design_of
from .rows import file_of, selected


def assignment_list(options: Namespace) -> pd.DataFrame:
    if (options.file is None) == (options.n is None):
        raise InputError("Give either a FILE of patients or --n.")
    if options.strata and options.design == "simple":
        raise InputError("Simple randomization does not use --strata. Choose a --design.")
    if options.where and options.file is None:
        raise InputError("--where does not go with --n.")
    output = options.output
    if options.seed is None and output and output.is_file() and output.stat().st_size:
        raise InputError(
            f"{output} exists, and a list from a new seed would replace it. Choose another name, "
            "or give --seed."
        )
    if options.file is None:
        count = whole_number("--n", options.n, 1, 10**8)
        patients = written = pd.DataFrame({"patient": range(1, count + 1)})
    else:
        file = file_of(options)
        patients = file.read()
        patients = selected(patients, file, [Condition.of(own, patients) for own in options.where])
        written = file.table.as_written().loc[patients.index]
    if options.treatment in patients:
        raise InputError(
            f"There is already a column {options.treatment!r}. Name a new one with --treatment."
        )
    seed = resolve_seed(options.seed)
    arms = design_of(options, patients).assign(patients, seed)
    if options.seed is None:
        print(f"robincar: to repeat this list, add --seed {seed}", file=sys.stderr)
    return written.assign(**{options.treatment: arms})
