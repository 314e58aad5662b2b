"""The README and the manual: their examples run, and they cover the public surface."""

import doctest
import importlib
import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import robincar as rc
from robincar import compat
from robincar._cli.main import main
from robincar._cli.parser import make_parser

from .support import quiet

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(<!-- needs R -->\n)?```(\w+)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


def run_examples(page, capsys, *, with_r):
    """A text block straight after a Python block is its output."""
    names = {}
    for needs_r, language, code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python" and (with_r or not needs_r):
            capsys.readouterr()
            exec(code, names)
            assert not shown or capsys.readouterr().out.split() == shown.split()
        for line in code.replace("\\\n", " ").splitlines() * (language == "sh"):
            if line.startswith("robincar "):
                assert main(shlex.split(line, comments=True)[1:]) == 0


@quiet
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    rc.example_trial().to_csv("trial.csv", index=False)
    run_examples(page, capsys, with_r=False)
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]+)(?:#([^)]+))?\)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text(
                encoding="utf-8"
            ).lower().replace("-", " ")


def test_the_readme_shows_the_quickstart():
    code = (ROOT / "examples" / "quickstart.py").read_text().split("\n\n", 1)[1]
    assert code in PAGES[0].read_text(encoding="utf-8")


def public_objects():
    """Every public name, and each result's class and members, as the reference lists them."""
    listed = re.findall(r"::: (\S+)\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"))
    named = [getattr(importlib.import_module(module), name) for module, name in listed]
    assert {name for _, name in listed} >= set(rc.__all__) - {"__version__"}
    found = {}
    for value in [*named, *(getattr(compat, name) for name in compat.__all__)]:
        if callable(value):
            found[value] = None
        if inspect.isclass(value) and not issubclass(value, Exception):
            members = inspect.getmembers(
                value, lambda m: inspect.isfunction(m) or isinstance(m, property)
            )
            found |= dict.fromkeys(m for name, m in members if not name.startswith("_"))
    return list(found)


def is_called(value):
    return inspect.isfunction(value) or value in rc.Design.__subclasses__()


def test_every_public_name_is_documented():
    for value in public_objects():
        text = inspect.getdoc(value)
        assert text, value
        if is_called(value):
            signature = inspect.signature(value)
            for name in signature.parameters.keys() - {"self"}:
                assert re.search(rf"\b{name}\b", text), (value, name)
            assert "\nReturns\n" in text or str(signature.return_annotation) == "None", value


@pytest.mark.parametrize(
    "value", list(filter(is_called, public_objects())), ids=lambda value: value.__qualname__
)
def test_docstring_examples(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(value), {"rc": rc}, "", None, 0)
    assert examples.examples
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0
    plt.close("all")


def test_the_plans_in_the_manual_run(tmp_path):
    adam, plans = ((ROOT / f"docs/{name}.md").read_text("utf-8") for name in ("adam", "plans"))
    assert (ROOT / "examples/adam/plan.toml").read_text("utf-8") in adam
    rc.example_trial().to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "plan.toml").write_text(plans.split("```toml")[1].split("```")[0])
    assert main(["run", str(tmp_path / "plan.toml")]) == 0


def test_the_reference_pages_are_complete():
    api, commands, from_r = (
        (ROOT / "docs" / f"{n}.md").read_text(encoding="utf-8")
        for n in ("api", "command-line", "from-r")
    )
    assert [name for name in rc.__all__ if f"rc.{name}" not in api] == ["__version__"]
    assert [name for name in compat.__all__ if f"`{name}`" not in from_r] == []
    for command in make_parser()._subparsers._group_actions[0].choices.values():
        assert [
            flag
            for flag in re.findall(r"--[a-z-]+", command.format_usage())
            if flag not in commands
        ] == []
