"""The entry point: runs a command, and turns a user's mistake into one line."""

import os
import sys
import warnings
from collections.abc import Sequence

from .._errors import RobinCarError, RobinCarWarning
from .._messages import on_command_line
from . import commands
from .parser import parsed


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    token = on_command_line.set(True)
    try:
        with warnings.catch_warnings(action="always", category=RobinCarWarning):
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            command, given = parsed(arguments)
            getattr(commands, command)(given | {"command": arguments})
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
