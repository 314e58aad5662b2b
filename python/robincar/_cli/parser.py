"""The command line's grammar. It collects words, and `keys` gives them their types."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from .. import _core
from .._engine.options import Option
from .._errors import InputError
from .._planning.aim import SCALES, TESTS
from .._results.base import ALTERNATIVES
from . import keys

_REPORT = Option("report", "paths", "a report: .html, .docx, .csv or .json; may be repeated")
_OUTPUT = [
    Option("format", "choice", "by default as the output's suffix says", ("text", "csv", "json")),
    Option("output", "path", "write the table here, and not to standard output"),
    _REPORT,
]
_SAVE = Option("save", "path", "also save the result, as JSON")
_RUN = [
    _REPORT,
    Option("output", "path", "write every number here, as a long table in .csv or .json"),
    Option("blind", "flag", "draw the arms afresh by the design, to test the plan"),
    Option("seed", "whole_number", "for --blind"),
    Option("check", "flag", "only check the plan against the data"),
]
ASSUMPTIONS = [
    Option("effect", "number", "the true difference or ratio", is_required=True),
    Option("scale", "choice", "of the effect", SCALES),
    Option("sd", "number", "the outcome's standard deviation; not for proportions or rates"),
    Option("control", "number", "the control arm's risk or rate, or its mean for a ratio"),
    Option("r_squared", "number", "the share of the variance that covariates explain"),
    Option("pilot", "path", "a saved result, in place of --sd, --r-squared and --dispersion"),
    Option("power", "number", "the power wanted (default: 0.9)"),
    Option("n", "whole_number", "give the power of this many patients instead"),
    Option("alpha", "number", "the level of the test (default: 0.05)"),
    Option("margin", "number", "the null value, as for non-inferiority"),
    Option("alternative", "choice", "the side of the null to be shown", ALTERNATIVES),
    Option("sides", "whole_number", "of the test (default: 1 for greater or less, otherwise 2)"),
    Option("test", "choice", "score is for proportions (default: wald)", TESTS),
    keys.ALLOCATION,
    Option(
        "dropout",
        "number",
        "the share with no outcome (default: 0, or a weighted or repeated pilot's)",
    ),
    Option("event_probability", "number", "in the control arm, for a hazard ratio"),
    Option("exposure", "number", "for rates, the mean time at risk (default: 1, or the pilot's)"),
    Option("dispersion", "number", "for rates, k in a count's variance mu + k mu^2 (default: 0)"),
]
_LIST = [
    Option("n", "whole_number", "the number of patients, where there is no file"),
    Option("treatment", "column", "the name of the new column (default: arm)"),
    Option("seed", "whole_number", "fixes the list; by default one is drawn and reported"),
    Option("output", "path", "write the list here, as CSV"),
]
# A file's name may follow these, so each takes one word. Commas separate several values.
_ONE_WORD = ("null", "event_value", "report")


class Command(NamedTuple):
    purpose: str
    # The options, under the headings of --help.
    groups: dict[str, Sequence[Option]]
    # The file that it reads.
    file: Option | None = None


COMMANDS = {
    "analyze": Command(
        "compare the arms of a trial in a file",
        {
            "analysis": list(keys.DECLARED.values()),
            "design": keys.DESIGN,
            "reading the file": [*keys.SELECTION, *keys.READING],
            "words for the report": keys.WORDS,
            "output": [*_OUTPUT, _SAVE],
        },
        Option("data", "path", "text, Excel, SAS, SPSS, Stata, R, Parquet or JSON", (), True),
    ),
    "run": Command(
        "run the analyses of a plan",
        {"running": _RUN},
        Option("plan", "path", "a TOML file whose keys are the options of analyze", (), True),
    ),
    "size": Command(
        "find the patients that a trial needs", {"assumptions": ASSUMPTIONS, "output": _OUTPUT}
    ),
    "randomize": Command(
        "write an assignment list",
        {"list": _LIST, "design": keys.DESIGN, "reading the file": [keys.WHERE, *keys.READING]},
        Option("data", "path", "the patients, in order of arrival"),
    ),
    "demo": Command("analyse the bundled simulated trial", {"output": _OUTPUT}),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="robincar", description="Covariate adjustment in randomized trials.")
    parser.add_argument("--version", action="version", version=f"robincar {_core.version}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, groups, file) in COMMANDS.items():
        command = subparsers.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        if file is not None:
            words = None if file.is_required else "?"
            command.add_argument(file.name, nargs=words, metavar="FILE", help=file.help)
        for heading, options in groups.items():
            group = command.add_argument_group(heading)
            for option in options:
                if option.help is not None:
                    group.add_argument(f"--{option.name.replace('_', '-')}", **_flag(option))
    return parser


def _flag(option: Option) -> dict[str, Any]:
    form = keys.FORMS[option.takes]
    choices = ", ".join(known.replace("_", "-") for known in option.choices)
    text = f"{option.help}: {choices}" if choices else option.help
    settings: dict[str, Any] = {"help": text, "default": None}
    if option.takes == "flag":
        return settings | {"action": "store_true"}
    if option.takes == "yes_or_no":
        return settings | {"action": argparse.BooleanOptionalAction}
    settings |= {"metavar": form.metavar, "required": option.is_required}
    if option.name in _ONE_WORD:
        return settings | {"action": "append" if option is _REPORT else "store"}
    if form.words == "?":
        return settings | {"nargs": "?", "const": True}
    return settings | {"nargs": form.words, "action": "extend" if form.words else "store"}


def parsed(arguments: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command's name, and its options. Those of a method are read when that is known."""
    words = vars(make_parser().parse_args(arguments))
    command = COMMANDS[name := words.pop("command")]
    offered = (option for group in command.groups.values() for option in group)
    options = {option.name: option for option in offered if option not in keys.DECLARED.values()}
    if command.file is not None:
        options[command.file.name] = command.file
    if words.get("output") == "-":
        del words["output"]
    if words.get("null"):
        words["null"] = words["null"].split(",")
    # A flag that needs no value is turned on by its name alone.
    given = {key: True if value == [] else value for key, value in words.items()}
    return name, keys.read_values(given, options)
