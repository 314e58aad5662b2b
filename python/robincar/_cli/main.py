"""The entry point: runs a command, and turns a user's mistake into one line."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from .._errors import RobinCarError, RobinCarWarning
from .._messages import on_command_line
from . import commands
from .parser import make_parser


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
    getattr(commands, options.command)(options, arguments, notes)
