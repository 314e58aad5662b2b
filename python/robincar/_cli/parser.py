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

    _output(analyze := _analysis(command("analyze", "compare the arms of a trial in a file")))
    analyze.add_argument("--save", type=_path, metavar="FILE", help="also save the result, as JSON")
    _run(command("run", "run the analyses of a plan"))
    _size(command("size", "find the patients that a trial needs"))
    _randomize(command("randomize", "write an assignment list"))
    _output(command("demo", "analyse the bundled simulated trial"))
    return parser


def analysis_parser() -> argparse.ArgumentParser:
    """The options that a plan takes as keys."""
    return _analysis(_Parser(prog="robincar analyze"))  # type: ignore[no-any-return]


def _path(text: str) -> Path:
    return Path(text).expanduser()


_REPORT: dict[str, Any] = {
    "type": _path,
    "action": "append",
    "default": [],
    "metavar": "FILE",
    "help": "write a report, as .html or .docx, or its numbers as .csv or .json; may be repeated",
}


def _underscored(text: str) -> str:
    return text.lower().replace("-", "_")


def _analysis(parser: Any) -> Any:
    parser.add_argument(
        "file", type=_path, metavar="FILE", help="text, Excel, SAS, SPSS, Stata, R, Parquet or JSON"
    )
    _endpoint(parser.add_argument_group("endpoint").add_argument)
    _model(parser.add_argument_group("model").add_argument)
    _design(parser)
    _inference(parser.add_argument_group("inference").add_argument)
    add = _reading(parser)
    add(
        "--join",
        type=_path,
        metavar="FILE",
        help="a file with a row for each patient, such as ADSL",
    )
    add(
        "--subject",
        metavar="COLUMN",
        help="what identifies a patient; by default USUBJID or the like",
    )
    add(
        "--fill",
        **_SEVERAL,
        metavar="COLUMN=VALUE",
        help="what a column's blanks stand for, such as N in a flag",
    )
    add = parser.add_argument_group("words for the report").add_argument
    add("--arms", **_SEVERAL, metavar="ARM[=LABEL]", help="every arm, in order, with any new name")
    add(
        "--labels",
        **_SEVERAL,
        metavar="COLUMN=TEXT",
        help="what columns mean, if the file does not say",
    )
    add("--name", help="of the analysis")
    add("--population", help="its name, such as 'Full analysis set'")
    return parser


def _endpoint(add: Any) -> None:
    add("--treatment", required=True, metavar="COLUMN", help="the column of arms")
    add(
        "--method",
        type=lambda text: text.lower().replace("_", "-"),
        help="ancova, mann-whitney, mantel-haenszel, cmh, logrank, cox-score or survival. The "
        "other options imply glm, anhecova, crossfit, aipw, rate, hazard-ratio, restricted-mean "
        "and repeated",
    )
    add(
        "--outcome",
        metavar="COLUMN",
        help="in place of a formula; by default each arm gets its own slopes",
    )
    add("--time", metavar="COLUMN", help="with --event; by default for a hazard ratio")
    add("--event", metavar="COLUMN", help="1 for an event and 0 for censoring")
    add(
        "--event-value",
        metavar="VALUE",
        help="the value that is the event, such as Y, or 0 for CNSR; or several, as 1,2",
    )
    add("--horizon", type=float, metavar="TIME", help="for the restricted mean survival time")
    add(
        "--at",
        **_SEVERAL,
        metavar="WHEN",
        help="a time, for survival; or visits to average (default: the last)",
    )
    add("--events", metavar="COLUMN", help="with --exposure, for rates")
    add("--exposure", metavar="COLUMN", help="each patient's time at risk")
    add("--visit", metavar="COLUMN", help="for an outcome at repeated visits")
    add("--levels", **_SEVERAL, metavar="LEVEL", help="of an ordinal outcome, from the lowest")


def _model(add: Any) -> None:
    add("--formula", help="the working model in R's notation, such as 'y ~ arm * (age + bmi)'")
    add(
        "--covariates",
        **_SEVERAL,
        metavar="TERM",
        help="columns to adjust for, or terms such as 'factor(site)'",
    )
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
    add("--calibrate-on", **_SEVERAL, metavar="TERM", help="further covariates for the calibration")
    add(
        "--learner",
        **_SEVERAL,
        metavar="NAME",
        help="to cross-fit, such as forest; several are stacked",
    )
    add("--folds", type=int, help="of cross-fitting (default: 5)")
    add("--repeats", type=int, help="of cross-fitting (default: 1)")
    add("--predictions", **_SEVERAL, metavar="ARM=COLUMN", help="those of your own model")
    add("--stratified", action="store_true", help="form risk sets within strata")
    add(
        "--analysis-strata",
        **_SEVERAL,
        metavar="COLUMN",
        help="for Mantel-Haenszel; by default the design's",
    )
    add("--estimand", choices=["ate", "mh"], help="of the Mantel-Haenszel difference")
    add(
        "--shared",
        action="store_true",
        help="at repeated visits, the arms share slopes and covariance",
    )
    add(
        "--missing",
        choices=[*MISSING, "weight"],
        default="raise",
        help="what to do about missing values",
    )
    add(
        "--missing-model",
        metavar="TERMS",
        help="for --missing weight, the model of having an outcome",
    )


def _inference(add: Any) -> None:
    add(
        "--contrast",
        type=_underscored,
        help="difference (default), ratio (default for rates), odds-ratio, log-ratio, "
        "log-odds-ratio or geometric-ratio; hazard-ratio or log-hazard-ratio; for ranks, "
        "probability, win-odds or net-benefit",
    )
    add("--reference", metavar="ARM", help="by default the first arm")
    add("--pairs", **_SEVERAL, metavar="ARM:REFERENCE", help="the comparisons to make, or all")
    add("--contrast-weights", **_SEVERAL, metavar="ARM=WEIGHT", help="one weighted sum of the arms")
    add(
        "--variance",
        choices=[*VARIANCES, "published", "mgr", "gr", "sato"],
        default="auto",
        metavar="FORM",
        help=f"one of {', '.join(VARIANCES)}; for times also published, and for Mantel-Haenszel "
        "mgr, gr or sato. The default, auto, is leave-one-out where strata are small",
    )
    add("--level", type=float, default=0.95, help="the confidence level (default: 0.95)")
    add("--null", type=float, help="the null value, such as a non-inferiority margin")
    add("--alternative", choices=ALTERNATIVES, default="two-sided", help="of the test and interval")
    add("--test", choices=TESTS, default="wald", help="t for a linear model, score for proportions")
    add("--adjust", choices=ADJUSTMENTS, help="for several comparisons")
    add("--subgroups", **_SEVERAL, metavar="COLUMN", help="also analyse each level of these")
    add(
        "--tipping-point",
        type=float,
        nargs="*",
        action="extend",
        metavar="SHIFT",
        help="also shift the missing outcomes",
    )
    add("--rerandomize", type=int, metavar="REPLICATES", help="also run a re-randomization test")
    add("--seed", type=int, help="for cross-fitting and re-randomization")
    add("--jobs", type=int, help="the workers for those, or -1 for all cores")


def _run(parser: Any) -> None:
    add = parser.add_argument
    add(
        "plan", type=_path, metavar="PLAN", help="a TOML file whose keys are the options of analyze"
    )
    add("--report", **_REPORT)
    add(
        "--output",
        type=_path,
        metavar="FILE",
        help="write every number here, as a long table in .csv or .json",
    )
    add("--blind", action="store_true", help="draw the arms afresh by the design, to test the plan")
    add("--seed", type=int, help="for --blind")
    add("--check", action="store_true", help="only check the plan against the data")


def _size(parser: Any) -> None:
    add = parser.add_argument
    add("--effect", type=float, required=True, help="the true difference or ratio")
    add(
        "--scale", type=_underscored, help="difference (default), ratio, odds-ratio or hazard-ratio"
    )
    add("--sd", type=float, help="the outcome's standard deviation; leave it out for proportions")
    add("--control", type=float, help="the control arm's risk, or its mean for a ratio")
    add("--r-squared", type=float, help="the share of the variance that covariates explain")
    add(
        "--pilot",
        type=_path,
        metavar="FILE",
        help="a saved result, in place of --sd and --r-squared",
    )
    add("--power", type=float, default=0.9, help="the power wanted (default: 0.9)")
    add("--n", type=int, help="give the power of this many patients instead")
    add("--alpha", type=float, help="the level of the test (default: 0.05)")
    add("--sides", type=int, choices=[1, 2], help="of the test (default: 2)")
    add("--margin", type=float, help="the null value, for non-inferiority")
    add("--allocation", **_SEVERAL, metavar="ARM=RATIO", help="with the control first")
    add("--dropout", type=float, help="the share of patients who will give no outcome")
    add("--event-probability", type=float, help="in the control arm, for a hazard ratio")
    _output(parser)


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
    _design(parser)
    _reading(parser)


def _design(parser: Any) -> None:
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
    add("--report", **_REPORT)


def _reading(parser: Any) -> Any:
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--where",
        **_SEVERAL,
        metavar="FILTER",
        help="keep rows with COLUMN=VALUE, COLUMN=A,B, COLUMN!=VALUE or COLUMN>=NUMBER; all "
        "filters must hold",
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
    return add
