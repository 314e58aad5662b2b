"""The assignment list that the options describe."""

from __future__ import annotations

import inspect
import sys
from argparse import Namespace

import pandas as pd

from .._arguments import whole_number
from .._errors import InputError
from .._random import resolve_seed
from .inputs import design_of, file_of, selected
from .parser import DESIGNS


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
        patients = selected(file.read(), file.table, options.where)
        written = file.table.as_written().loc[patients.index]
    if options.treatment in patients:
        raise InputError(
            f"There is already a column {options.treatment!r}. Name a new one with --treatment."
        )
    names = ("block_size", "probability", "imbalance", "weights")
    settings = {name: value for name in names if (value := getattr(options, name)) is not None}
    for name in settings.keys() - inspect.signature(DESIGNS[options.design]).parameters.keys():
        raise InputError(f"--{name.replace('_', '-')} does not go with --design {options.design}.")
    seed = resolve_seed(options.seed)
    arms = design_of(options, patients, **settings).assign(patients, seed)
    if options.seed is None:
        print(f"robincar: to repeat this list, add --seed {seed}", file=sys.stderr)
    return written.assign(**{options.treatment: arms})
