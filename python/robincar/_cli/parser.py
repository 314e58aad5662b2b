"""The command line's grammar."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NoReturn

from .. import _core
from .._data.trial import MISSING
from .._designs import BY_SCHEME
from .._engine.analysis import VARIANCES
from .._errors import InputError
from .._results.base import ADJUSTMENTS, ALTERNATIVES, TESTS

DESIGNS: dict[str, Any] = {name.replace("_", "-"): kind for name, kind in BY_SCHEME.items()}
READING = ("sheet", "encoding", "separator", "decimal", "header_row", "skip_rows", "missing_values")
# An option that takes several values, and may be repeated.
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="robincar", description="Covariate adjustment in randomized trials.")
    parser.add_argument("--version", action="version", version=f"robincar {_core.version}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Any:
        return commands.add_parser(name, help=purpose, description=purpose.capitalize() + ".")

    _analyze(command("analyze", "compare the arms of a trial in a file"))
    _randomize(command("randomize", "write an assignment list"))
    _output(command("demo", "analyse the bundled simulated trial"))
    return parser


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _underscored(text: str) -> str:
    return text.lower().replace("-", "_")


def _analyze(parser: Any) -> None:
    parser.add_argument(
        "file", type=_path, metavar="FILE", help="text, Excel, SAS, SPSS, Stata, R, Parquet or JSON"
    )
    add = parser.add_argument_group("model").add_argument
    add("--treatment", required=True, metavar="COLUMN", help="the column of arms")
    add("--formula", help="the working model in R's notation, such as 'y ~ arm * (age + bmi)'")
    add("--outcome", metavar="COLUMN", help="in place of a formula; each arm gets its own slopes")
    add(
        "--covariates",
        **_SEVERAL,
        metavar="TERM",
        help="columns to adjust for, or terms such as 'factor(site)'",
    )
    add("--time", metavar="COLUMN", help="with --event, for a hazard ratio")
    add("--event", metavar="COLUMN", help="1 for an event and 0 for censoring")
    add(
        "--event-value",
        metavar="VALUE",
        help="the value that is the event, such as Y, or 0 for CNSR; or several, as 1,2",
    )
    add("--stratified", action="store_true", help="form a hazard ratio's risk sets within strata")
    add(
        "--family",
        type=_underscored,
        help="gaussian (default), binomial, poisson, negative-binomial, gamma or inverse-gaussian",
    )
    add("--link", help="by default the family's usual one")
    add("--theta", type=float, help="the negative binomial's known size")
    add(
        "--calibrate",
        nargs="?",
        const="joint",
        choices=["joint", "linear", "strata"],
        help="calibrate the predictions; joint if no kind is given",
    )
    _design(parser)
    add = parser.add_argument_group("inference").add_argument
    add(
        "--contrast",
        type=_underscored,
        help="difference (default), ratio, odds-ratio, log-ratio, log-odds-ratio or "
        "geometric-ratio; "
        "for times, hazard-ratio (default) or log-hazard-ratio",
    )
    add("--reference", metavar="ARM", help="by default the first arm")
    add(
        "--variance",
        choices=[*VARIANCES, "published"],
        default="auto",
        metavar="FORM",
        help=f"one of {', '.join(VARIANCES)}; for times, auto, published or leave-one-out. "
        "The default, auto, is leave-one-out where strata are small",
    )
    add("--missing", choices=MISSING, default="raise", help="what to do about missing values")
    add(
        "--fill",
        **_SEVERAL,
        metavar="COLUMN=VALUE",
        help="what a column's blanks stand for, such as N in a flag that is Y or blank",
    )
    add("--level", type=float, default=0.95, help="the confidence level (default: 0.95)")
    add("--null", type=float, help="the null value, such as a non-inferiority margin")
    add("--alternative", choices=ALTERNATIVES, default="two-sided", help="of the test and interval")
    add("--test", choices=TESTS, default="wald", help="t for a linear model, score for proportions")
    add("--adjust", choices=ADJUSTMENTS, help="for several comparisons")
    _output(parser)
    _reading(parser)


def _randomize(parser: Any) -> None:
    add = parser.add_argument
    add("file", type=_path, nargs="?", metavar="FILE", help="the patients, in order of arrival")
    add("--n", type=int, help="the number of patients, where there is no file")
    add(
        "--treatment",
        default="arm",
        metavar="COLUMN",
        help="the name of the new column (default: arm)",
    )
    add("--seed", type=int, help="fixes the list; by default one is drawn and reported")
    add("--output", type=_path, metavar="FILE", help="write the list here, as CSV")
    add = _design(parser)
    add(
        "--block-size",
        type=int,
        nargs="+",
        action="extend",
        metavar="SIZE",
        help="one size, or several to draw from",
    )
    add("--probability", type=float, help="of the arm that balances best")
    add("--imbalance", choices=["range", "sd"], help="minimization's measure")
    add(
        "--weights",
        type=float,
        nargs="+",
        action="extend",
        metavar="WEIGHT",
        help="of minimization's factors",
    )
    _reading(parser)


def _design(parser: Any) -> Any:
    add = parser.add_argument_group("design").add_argument
    add("--design", choices=DESIGNS, default="simple", help="how patients are assigned")
    add(
        "--strata",
        **_SEVERAL,
        metavar="COLUMN",
        help="the design's strata or factors",
    )
    add(
        "--allocation",
        **_SEVERAL,
        metavar="ARM=RATIO",
        help="such as placebo=1 drug=2",
    )
    return add


def _output(parser: Any) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--format",
        choices=["text", "csv", "json"],
        help="of the contrast table; by default as the output's suffix says, or text",
    )
    add(
        "--output",
        type=_path,
        metavar="FILE",
        help="write the table here, and not to standard output",
    )
    add("--report", type=_path, metavar="FILE", help="also write a self-contained HTML report")


def _reading(parser: Any) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--where",
        **_SEVERAL,
        metavar="FILTER",
        help="keep rows with COLUMN=VALUE, COLUMN=A,B or COLUMN!=VALUE; all filters must hold",
    )
    add("--sheet", help="the Excel sheet, or the data frame in an R workspace")
    add("--encoding", help="the code page of a file that is not Unicode")
    add(
        "--separator",
        type=lambda text: "\t" if text in ("tab", r"\t") else text,
        help="the character between cells, or 'tab'",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--header-row", type=int, metavar="ROW", help="the row of column names, from 1")
    add("--skip-rows", type=int, **_SEVERAL, metavar="ROW", help="rows to leave out")
    add(
        "--missing-values",
        **_SEVERAL,
        metavar="CELL",
        help="further cells that mean missing",
    )
