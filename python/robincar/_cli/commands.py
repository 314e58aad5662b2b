"""What each command does. Each checks its outputs before any work, and writes them last."""

from __future__ import annotations

import io
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._loading import load
from .._messages import argument
from .._planning.size import power, sample_size
from .._random import resolve_seed
from .._report.document import SUFFIXES, contents
from .._report.finding import Finding
from .._saving import json_text
from .._writing import as_csv, check_targets, require_suffix, write_whole
from .parser import ASSUMPTIONS, parsed
from .plan import files_of, read_plan
from .randomize import assignment_list
from .reporting import formatted, provenance
from .running import blind_notice, check, result_of, results_of

_DEMO = (
    "--treatment arm --reference placebo --formula 'response ~ arm * (age + bmi + hba1c)' "
    "--family binomial --design permuted-block --strata region insulin --calibrate joint"
)


def analyze(given: Mapping[str, Any], arguments: Sequence[str]) -> None:
    _check_outputs(given, inputs := files_of(given))
    form = _form_of(given)
    if "save" in given:
        require_suffix(given["save"], "JSON", ".json")
    result = result_of(given)
    table = formatted(result, form)
    _write_reports(given, [result], inputs, arguments)
    if "save" in given:
        _to_save(result).save(given["save"])
    _deliver(table, given.get("output"), for_people=form == "text")


def run(given: dict[str, Any], arguments: Sequence[str]) -> None:
    if "seed" in given and "blind" not in given:
        raise InputError("--seed is for --blind. An analysis takes its seed from the plan.")
    plan = read_plan(given["plan"])
    if "output" in given:
        require_suffix(given["output"], "the table of results", ".csv", ".json")
        if given["output"].suffix.lower() in SUFFIXES:
            given["report"] = [*given.get("report", ()), given.pop("output")]
    _check_outputs(given, inputs := [given["plan"], *plan.files])
    seed = resolve_seed(given.get("seed")) if "blind" in given else None
    if "check" in given:
        check(plan, seed)
        return _deliver(f"The plan's {len(plan.analyses)} analyses agree with the data.\n", None)
    results = results_of(plan, seed)
    title = plan.title if seed is None else f"BLINDED TEST RUN: {plan.title}"
    _write_reports(given, results.values(), inputs, arguments, title)
    parts = [title] if seed is None else [title, blind_notice(seed)]
    parts += [f"{name}\n{formatted(result, 'text')}" for name, result in results.items()]
    return _deliver("\n\n".join(parts), given.get("output"))


def demo(given: Mapping[str, Any], arguments: Sequence[str]) -> None:
    """It prints the README's analysis. A report has the whole of the bundled plan."""
    with as_file(files("robincar")) as folder:
        data, path = folder / "example_trial.csv", folder / "example_plan.toml"
        print(f"robincar analyze {shlex.quote(str(data))} {_DEMO}\n", file=sys.stderr)
        _check_outputs(given, [data, path])
        _, keys = parsed(["analyze", str(data), *shlex.split(_DEMO)])
        analyze(keys | {key: value for key, value in given.items() if key != "report"}, arguments)
        if "report" in given:
            command = f"robincar run {shlex.quote(str(path))}"
            print(f"\nThe report is that of: {command}", file=sys.stderr)
            plan = read_plan(path)
            _write_reports(given, results_of(plan).values(), [path, data], arguments, plan.title)


def randomize(given: Mapping[str, Any], arguments: Sequence[str]) -> None:
    check_targets([given.get("output")], given.get("data"))
    if "output" in given:
        require_suffix(given["output"], "CSV", ".csv")
    _deliver(as_csv(assignment_list(given)), given.get("output"), for_people=False)


def size(given: Mapping[str, Any], arguments: Sequence[str]) -> None:
    _check_outputs(given, [given.get("pilot")])
    form = _form_of(given)
    assumed = {option.name: given[option.name] for option in ASSUMPTIONS if option.name in given}
    if "pilot" in assumed:
        assumed["pilot"] = load(assumed["pilot"])
    if "n" in given:
        for name in given.keys() & {"power", "report"}:
            raise InputError(f"{argument(name)} does not go with --n.")
        chance = power(**assumed)
        texts = {"text": f"Power: {chance:.1%}", "csv": f"power\n{chance}"}
        texts["json"] = json_text({"power": chance})
        return _deliver(texts[form] + "\n", given.get("output"))
    planned = sample_size(**assumed)
    _write_reports(given, [planned], [], arguments)
    table = planned.table().rename_axis("group").reset_index()
    texts = {"text": f"{planned}\n", "csv": as_csv(table)}
    texts["json"] = table.to_json(orient="records", indent=2) + "\n"
    return _deliver(texts[form], given.get("output"), for_people=form == "text")


def _to_save(result: Any) -> Any:
    """An analysis with subgroups is saved as `subgroups` would give it."""
    further = result.further
    if (subgroups := further.pop("subgroups", None)) is None:
        return result
    return subgroups._with(overall=result._with(_further=further))


def _check_outputs(given: Mapping[str, Any], inputs: Sequence[Path | None]) -> None:
    for source in inputs:
        check_targets([given.get("output"), *given.get("report", ()), given.get("save")], source)
    for target in given.get("report", ()):
        require_suffix(target, "a report", *SUFFIXES)


def _form_of(given: Mapping[str, Any]) -> str:
    suffixes = {"text": ".txt", "csv": ".csv", "json": ".json"}
    form: str | None = given.get("format")
    if "output" not in given:
        return form or "text"
    require_suffix(given["output"], "a table", *([suffixes[form]] if form else suffixes.values()))
    return form or {".csv": "csv", ".json": "json"}.get(given["output"].suffix.lower(), "text")


def _write_reports(
    given: Mapping[str, Any],
    results: Iterable[Any],
    inputs: Sequence[Path],
    arguments: Sequence[str],
    title: str | None = None,
) -> None:
    if "report" not in given:
        return
    findings, closing = list(map(Finding, results)), provenance(inputs, arguments)
    documents = {target: contents(target, title, findings, closing) for target in given["report"]}
    for target, document in documents.items():
        write_whole(target, document)


def _deliver(text: str, target: Path | None, *, for_people: bool = True) -> None:
    if target:
        return write_whole(target, text)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if for_people else "utf-8", errors="backslashreplace")
    print(text, end="", flush=True)
    return None
