"""What each command does. Each checks its outputs before any work, and writes them last."""

import hashlib
import io
import json
import math
import platform
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import whole_number
from .._data.parquet_listing import data_files
from .._errors import InputError
from .._loading import load
from .._messages import argument
from .._planning.size import power, sample_size
from .._random import resolve_seed
from .._report.blocks import Block, Facts, Heading
from .._report.document import SUFFIXES, contents
from .._report.finding import Finding
from .._report.tables import without_warnings
from .._results.base import as_text
from .._saving import json_text
from .._writing import as_csv, check_targets, require_suffix, write_whole
from .inputs import Condition, design_of
from .keys import READING, WHERE
from .parser import ASSUMPTIONS, parsed
from .plan import files_of, read_plan
from .rows import file_of, selected
from .running import blind_notice, check, result_of, results_of

_FORMATS = {".txt": "text", ".csv": "csv", ".json": "json"}
_DEMO = (
    "--treatment arm --reference placebo --formula 'response ~ arm * (age + bmi + hba1c)' "
    "--family binomial --design permuted-block --strata region insulin --calibrate joint"
)


def analyze(given: Mapping[str, Any]) -> None:
    form = _check_outputs(given, inputs := files_of(given))
    if "save" in given:
        require_suffix(given["save"], "JSON", ".json")
    result = result_of(given)
    table = _formatted(result, form)
    _write_reports(given, [result], inputs)
    if "save" in given:
        _to_save(result).save(given["save"])
    _deliver(table, given, form)


def run(given: dict[str, Any]) -> None:
    if "seed" in given and "blind" not in given:
        raise InputError("--seed is for --blind. An analysis takes its seed from the plan.")
    plan = read_plan(given["plan"])
    if "output" in given:
        require_suffix(given["output"], "the table of results", ".csv", ".json")
        if given["output"].suffix.lower() in SUFFIXES:
            given["report"] = [*given.get("report", ()), given.pop("output")]
    _check_outputs(given, inputs := [given["plan"], *files_of(*plan.analyses.values())])
    seed = resolve_seed(given.get("seed")) if "blind" in given else None
    if "check" in given:
        check(plan, seed)
        return _deliver(f"The plan's {len(plan.analyses)} analyses agree with the data.\n", {})
    results = results_of(plan, seed)
    title = plan.title if seed is None else f"BLINDED TEST RUN: {plan.title}"
    _write_reports(given, results.values(), inputs, title)
    parts = [title] if seed is None else [title, blind_notice(seed)]
    parts += [f"{name}\n{_formatted(result, 'text')}" for name, result in results.items()]
    return _deliver("\n\n".join(parts), given)


def demo(given: Mapping[str, Any]) -> None:
    """It prints the README's analysis. A report has the whole of the bundled plan."""
    with as_file(files("robincar")) as folder:
        data, path = folder / "example_trial.csv", folder / "example_plan.toml"
        print(f"robincar analyze {shlex.quote(str(data))} {_DEMO}\n", file=sys.stderr)
        _check_outputs(given, [data, path])
        _, keys = parsed(["analyze", str(data), *shlex.split(_DEMO)])
        analyze(keys | {key: value for key, value in given.items() if key != "report"})
        if "report" in given:
            command = f"robincar run {shlex.quote(str(path))}"
            print(f"\nThe report is that of: {command}", file=sys.stderr)
            plan = read_plan(path)
            _write_reports(given, results_of(plan).values(), [path, data], plan.title)


def randomize(given: Mapping[str, Any]) -> None:
    output, treatment = given.get("output"), given.get("treatment", "arm")
    check_targets([output], given.get("data"))
    if output:
        require_suffix(output, "CSV", ".csv")
    if ("data" in given) == ("n" in given):
        raise InputError("Give either a FILE of patients or --n.")
    if "strata" in given and given.get("design", "simple") == "simple":
        raise InputError("Simple randomization does not use --strata. Choose a --design.")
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
    _deliver(as_csv(written.assign(**{treatment: arms})), given, "csv")


def size(given: Mapping[str, Any]) -> None:
    form = _check_outputs(given, [given.get("pilot")])
    assumed = {option.name: given[option.name] for option in ASSUMPTIONS if option.name in given}
    if "pilot" in assumed:
        assumed["pilot"] = load(assumed["pilot"])
    if "n" in given:
        for name in given.keys() & {"power", "report"}:
            raise InputError(f"{argument(name)} does not go with --n.")
        chance = power(**assumed)
        texts = {"text": f"Power: {chance:.1%}", "csv": f"power\n{chance}"}
        texts["json"] = json_text({"power": chance})
        return _deliver(texts[form] + "\n", given)
    planned = sample_size(**assumed)
    _write_reports(given, [planned], [])
    return _deliver(_formatted(planned, form), given, form)


def _to_save(result: Any) -> Any:
    """An analysis with subgroups is saved as `subgroups` would give it."""
    further = result.further
    if (subgroups := further.pop("subgroups", None)) is None:
        return result
    return subgroups._with(overall=result._with(_further=further))


def _check_outputs(given: Mapping[str, Any], inputs: Sequence[Path | None]) -> str:
    """Returns the format of the table."""
    output, reports, asked = given.get("output"), given.get("report", ()), given.get("format")
    for source in inputs:
        check_targets([output, *reports, given.get("save")], source)
    for target in reports:
        require_suffix(target, "a report", *SUFFIXES)
    if output:
        suffixes = [suffix for suffix, form in _FORMATS.items() if asked in (None, form)]
        require_suffix(output, "a table", *suffixes)
    return asked or _FORMATS.get(output.suffix.lower() if output else "", "text")


def _formatted(result: Any, form: str) -> str:
    """The main table, as "csv" or "json"; or everything, as "text"."""
    if form != "text":
        # Only a sample size leaves its rows unnamed.
        table = result.table().reset_index().rename(columns={"index": "group"})
        if form == "csv":
            return as_csv(table)
        # JSON has no infinity, which a one-sided interval has, and no NaN.
        finite = table.astype(object).mask(table.isin([math.inf, -math.inf]) | table.isna(), None)
        return json.dumps(finite.to_dict("records"), indent=2) + "\n"
    parts = []
    for role, part in {"main": result, **result.further}.items():
        (title, facts), (shown, remarks) = part._heading(), part._shown()
        # These have the facts of the main result.
        facts = {} if role in ("curves", "visits", "subgroups") else facts
        parts.append(as_text(title, facts, shown, without_warnings(part, remarks)))
    return "\n\n".join(parts) + "\n"


def _provenance(inputs: Sequence[Path], arguments: Sequence[str]) -> list[Block]:
    facts = {"Command": shlex.join(["robincar", *arguments])}
    for number, file in enumerate(dict.fromkeys(inputs), 1):
        parts, digest = list(map(Path, data_files(str(file)))), hashlib.sha256()
        for part in parts:
            with part.open("rb") as content:
                digest = hashlib.file_digest(content, digest.copy)
        size = sum(part.stat().st_size for part in parts)
        facts[f"Input {number}"] = f"{file.name}, {size:,} bytes, SHA-256 {digest.hexdigest()}"
    facts["Software"] = (
        f"robincar {_core.version}, Python {platform.python_version()}, "
        f"pandas {pd.__version__}, NumPy {np.__version__}"
    )
    return [Heading(3, "To repeat this report"), Facts(facts)]


def _write_reports(
    given: Mapping[str, Any], results: Iterable[Any], inputs: list[Path], title: str | None = None
) -> None:
    if "report" not in given:
        return
    findings, closing = list(map(Finding, results)), _provenance(inputs, given["command"])
    documents = {target: contents(target, title, findings, closing) for target in given["report"]}
    for target, document in documents.items():
        write_whole(target, document)


def _deliver(text: str, given: Mapping[str, Any], form: str = "text") -> None:
    if "output" in given:
        write_whole(given["output"], text)
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if form == "text" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(text, end="", flush=True)
