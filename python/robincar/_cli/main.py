"""The entry point: runs a command, and turns a user's mistake into one line."""

from __future__ import annotations

import io
import json
import math
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib.resources import as_file, files

from .._errors import RobinCarError, RobinCarWarning
from .._messages import on_command_line
from .._results.base import as_text
from .._results.effects import Contrast
from .._writing import as_csv, check_targets, write_whole
from .analyze import analyze
from .parser import make_parser
from .randomize import assignment_list
from .reporting import command_report, tests_of

_DEMO = (
    "--treatment arm --reference placebo --formula 'response ~ arm * (age + bmi + hba1c)' "
    "--family binomial --design permuted-block --strata region insulin --calibrate joint"
)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    notes: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        notes.append(str(message))
        _tell("warning", message)

    token = on_command_line.set(True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", RobinCarWarning)
            warnings.showwarning = show
            _run(arguments, notes)
    except BrokenPipeError:
        # The reader has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except (RobinCarError, OSError, MemoryError) as error:
        _tell("error", str(error) or "Out of memory.")
        return 2
    finally:
        on_command_line.reset(token)
    return 0


def _tell(kind: str, message: object) -> None:
    text = " ".join(str(message).splitlines())
    print(f"robincar: {kind}: {text}", file=sys.stderr)


def _run(arguments: list[str], notes: list[str]) -> None:
    options = make_parser().parse_args(arguments)
    if str(options.output) == "-":
        options.output = None
    if options.command == "demo":
        with as_file(files("robincar") / "example_trial.csv") as path:
            print(f"robincar analyze {shlex.quote(str(path))} {_DEMO}\n", file=sys.stderr)
            return _run(["analyze", str(path), *shlex.split(_DEMO), *arguments[1:]], notes)
    check_targets([options.output, getattr(options, "report", None)], options.file)
    if options.command == "randomize":
        return _deliver(as_csv(assignment_list(options)), options)
    contrast = analyze(options)
    table = _formatted(contrast, options)
    if options.report:
        write_whole(options.report, command_report(contrast, options, list(notes), arguments))
    return _deliver(table, options)


def _formatted(contrast: Contrast, options: Namespace) -> str:
    table = contrast.table(*tests_of(options))
    wanted = options.format or (options.output and options.output.suffix.lower()[1:])
    if wanted == "csv":
        return as_csv(table.reset_index())
    if wanted == "json":
        # JSON has no infinity, which a one-sided interval has.
        records = table.reset_index().astype(object).to_dict("records")
        finite = [
            {k: None if v in (math.inf, -math.inf) else v for k, v in r.items()} for r in records
        ]
        return json.dumps(finite, indent=2) + "\n"
    asked = {"Null": options.null, "Multiplicity": options.adjust}
    asked["Alternative"] = None if options.alternative == "two-sided" else options.alternative
    asked["Test"] = None if options.test == "wald" else options.test
    facts = contrast._facts() | {name: str(v) for name, v in asked.items() if v is not None}
    title = f"{contrast._record.title}, with {100 * options.level:g}% intervals"
    return as_text(title, facts, table, []) + "\n"


def _deliver(text: str, options: Namespace) -> None:
    if options.output:
        return write_whole(options.output, text)
    if isinstance(sys.stdout, io.TextIOWrapper):
        for_people = getattr(options, "format", "csv") in (None, "text")
        sys.stdout.reconfigure(encoding=None if for_people else "utf-8", errors="backslashreplace")
    print(text, end="", flush=True)
    return None
