"""What each command does. Each checks its outputs before any work, and writes them last."""

from __future__ import annotations

import io
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib.resources import as_file, files
from pathlib import Path

from .._planning.size import power, sample_size
from .._random import resolve_seed
from .._report.blocks import Block
from .._report.document import SUFFIXES, contents
from .._report.finding import Finding
from .._saving import json_text, load
from .._writing import as_csv, check_targets, require_suffix, write_whole
from .analyze import Analysis
from .inputs import allocation_of
from .parser import make_parser
from .plan import collecting, read_plan, refuse
from .randomize import assignment_list
from .reporting import formatted, provenance

_DEMO = (
    "--treatment arm --reference placebo --formula 'response ~ arm * (age + bmi + hba1c)' "
    "--family binomial --design permuted-block --strata region insulin --calibrate joint"
)


def analyze(options: Namespace, arguments: Sequence[str], notes: list[str]) -> None:
    inputs = [own for own in (options.file, options.join) if own]
    _check_outputs(options, inputs, options.save)
    form = _form_of(options)
    if options.save:
        require_suffix(options.save, "JSON", ".json")
    finding = Analysis(options).run()
    finding.notes = _not_held_by(finding, notes)
    table = formatted(finding, form)
    _write_reports(
        options.report, None, [finding], provenance(inputs, arguments) if options.report else []
    )
    if options.save:
        (finding.subgroups or finding.result or finding.course).save(options.save)
    _deliver(table, options.output, for_people=form == "text")


def run(options: Namespace, arguments: Sequence[str], notes: list[str]) -> None:
    plan, problems = read_plan(options.plan), list[str]()
    inputs = [
        options.plan,
        *(file for own in plan.analyses for file in (own.file, own.join) if file),
    ]
    if options.output:
        require_suffix(options.output, "the table of results", ".csv", ".json")
        options.report, options.output = (
            ([*options.report, options.output], None)
            if options.output.suffix.lower() in SUFFIXES
            else (options.report, options.output)
        )
    _check_outputs(options, inputs)
    seed = resolve_seed(options.seed) if options.blind else None
    analyses, of_reading = [], []
    for own in plan.analyses:
        notes.clear()
        with collecting(own.name, problems):
            analyses.append(Analysis(own, seed))
        of_reading.append(list(notes))
    refuse(problems)
    if options.check:
        return _deliver(f"The plan's {len(analyses)} analyses agree with the data.\n", None)
    blinded = (
        f"The arms were drawn afresh by the design, with seed {seed}. These results say nothing "
        "of the treatments."
    )
    findings = []
    for own, analysis, earlier in zip(plan.analyses, analyses, of_reading, strict=True):
        notes[:] = earlier
        with collecting(own.name, problems):
            findings.append(finding := analysis.run())
            finding.notes = [*([blinded] if options.blind else []), *_not_held_by(finding, notes)]
    refuse(problems)
    title = f"BLINDED TEST RUN: {plan.title}" if options.blind else plan.title
    _write_reports(
        options.report, title, findings, provenance(inputs, arguments) if options.report else []
    )
    parts = [
        title,
        *([blinded] if options.blind else []),
        *(f"{own.name}\n{formatted(own, 'text')}" for own in findings),
    ]
    return _deliver("\n\n".join(parts), options.output)


def demo(options: Namespace, arguments: Sequence[str], notes: list[str]) -> None:
    """It prints the README's analysis. A report has the whole of the bundled plan."""
    with as_file(files("robincar")) as folder:
        path, plan = folder / "example_trial.csv", folder / "example_plan.toml"
        print(f"robincar analyze {shlex.quote(str(path))} {_DEMO}\n", file=sys.stderr)
        given = make_parser().parse_args(["analyze", str(path), *shlex.split(_DEMO)])
        given.format, given.output = options.format, options.output
        _check_outputs(options, [path, plan])
        analyze(given, arguments, notes)
        if options.report:
            print(
                f"\nThe report is that of: robincar run {shlex.quote(str(plan))}", file=sys.stderr
            )
            title, analyses = read_plan(plan)
            findings = [Analysis(own).run() for own in analyses]
            _write_reports(options.report, title, findings, provenance([plan, path], arguments))


def randomize(options: Namespace, arguments: Sequence[str], notes: list[str]) -> None:
    check_targets([options.output], options.file)
    if options.output:
        require_suffix(options.output, "CSV", ".csv")
    _deliver(as_csv(assignment_list(options)), options.output, for_people=False)


def size(options: Namespace, arguments: Sequence[str], notes: list[str]) -> None:
    _check_outputs(options, [options.pilot])
    form, names = (
        _form_of(options),
        "effect sd r_squared alpha control scale margin sides dropout event_probability",
    )
    given = {name: value for name in names.split() if (value := getattr(options, name)) is not None}
    given |= {
        "pilot": options.pilot and load(options.pilot),
        "allocation": allocation_of(options.allocation) or None,
    }
    if options.n is not None:
        found = power(n=options.n, **given)
        texts = {
            "text": f"Power: {found:.1%}\n",
            "csv": f"power\n{found}\n",
            "json": json_text({"power": found}) + "\n",
        }
        return _deliver(texts[form], options.output)
    planned = sample_size(power=options.power, **given)
    _write_reports(options.report, None, [Finding.of(None, planned)], provenance([], arguments))
    table = planned.table().rename_axis("group").reset_index()
    texts = {
        "text": f"{planned}\n",
        "csv": as_csv(table),
        "json": table.to_json(orient="records", indent=2) + "\n",
    }
    return _deliver(texts[form], options.output, for_people=form == "text")


def _not_held_by(finding: Finding, notes: Sequence[str]) -> list[str]:
    return [note for note in notes if note not in finding.warnings]


def _check_outputs(options: Namespace, inputs: Sequence[Path | None], *others: Path | None) -> None:
    for source in inputs:
        check_targets([options.output, *options.report, *others], source)
    for target in options.report:
        require_suffix(target, "a report", *SUFFIXES)


def _form_of(options: Namespace) -> str:
    suffix = options.output.suffix.lower() if options.output else ""
    form = options.format or (suffix[1:] if suffix in (".csv", ".json") else "text")
    if options.output:
        require_suffix(
            options.output,
            "a table",
            *(
                (f".{form.replace('text', 'txt')}",)
                if options.format
                else (".txt", ".csv", ".json")
            ),
        )
    return str(form)


def _write_reports(
    targets: Sequence[Path],
    title: str | None,
    findings: Sequence[Finding],
    closing: Sequence[Block],
) -> None:
    made = [contents(target, title, findings, closing) for target in targets]
    for target, content in zip(targets, made, strict=True):
        write_whole(target, content)


def _deliver(text: str, target: Path | None, *, for_people: bool = True) -> None:
    if target:
        return write_whole(target, text)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if for_people else "utf-8", errors="backslashreplace")
    print(text, end="", flush=True)
    return None
