"""Covariates, with their levels, means and fill-in values found over the whole trial."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._data.batch import Batch, gaps_in
from .._data.columns import Numbers
from .._data.factors import lookalike_note, not_numbers
from .._data.trial import Trial
from .._errors import InputError, Note
from .._formula.evaluate import Transforms, evaluate, numeric
from .._formula.syntax import Node, name_node
from .._formula.transforms import fit_transforms
from .._messages import NUMBERS_IN_THE_FILE, advice, first_few
from .._types import Array, Label
from .mistakes import codes_as_slope_notes, twin_notes
from .profiles import Profile, factor_of, profile_columns, profile_expressions

# A number with a currency before it or a unit after it.
_AMOUNT = re.compile(r"-?([$\u00a3\u00a5\u20ac]?) ?-?\d[\d.,]*\s*(\D.{0,11}|)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(?:[a-z]+,? )?(?:\d\d?[-/. ]?{_MONTH}[-/., ]*\d\d|{_MONTH}[- ]\d\d?[a-z]*[-, ]+\d{{4}})"
    r"|\d{4}([-/.])\d\d?\1\d|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d|\d{8}T\d\d"
    r"|\d+:\d\d:\d\d|\d+ days",
    re.IGNORECASE,
)
# A few labels of these forms may be codes or titres.
_PERHAPS_DATE = re.compile(
    rf"\d\d?([-.])\d\d?\1\d\d|\d\d?:\d\d|(?:19|20)\d\d-\d\d$|{_MONTH}[- ]?\d{{2,4}}$|P(?:T|\d+D)",
    re.IGNORECASE,
)


class Numeric(NamedTuple):
    """One column of numbers, or the several of a basis. Gaps are filled with the mean."""

    node: Node
    transforms: Transforms
    means: Sequence[float]
    # The columns of the data whose gaps it inherits.
    incomplete: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return self.node.text

    def names(self) -> list[str]:
        if len(self.means) == 1:
            return [self.text]
        return [f"{self.text}[{i + 1}]" for i in range(len(self.means))]

    def columns(self, batch: Batch) -> list[Array]:
        column = evaluate(self.node, batch, self.transforms)
        if isinstance(column, Numbers):
            values = column.values
        else:
            values = numeric(self.node, batch, self.transforms)
        rows = [values] if values.ndim == 1 else list(values)
        if not self.incomplete:
            return rows
        gaps = gaps_in(self.incomplete, batch)
        return [np.where(gaps, np.float64(m), x) for x, m in zip(rows, self.means, strict=True)]


class Indicator(NamedTuple):
    """1 where a patient misses one of some columns."""

    incomplete: tuple[str, ...]
    means: Sequence[float] = (0.0,)

    @property
    def text(self) -> str:
        return f"is.na({', '.join(self.incomplete)})"

    def names(self) -> list[str]:
        return [self.text]

    def columns(self, batch: Batch) -> list[Array]:
        return [gaps_in(self.incomplete, batch)]


class Categorical(NamedTuple):
    """A factor. Its gaps are a level of their own."""

    node: Node
    transforms: Transforms
    labels: list[Label]
    has_gaps: bool
    # The patients at each level, in any order.
    sizes: Sequence[int] = ()

    @property
    def text(self) -> str:
        return self.node.text

    @property
    def size(self) -> int:
        return len(self.labels) + self.has_gaps

    def names(self) -> list[str]:
        labels = [*self.labels, "missing"] if self.has_gaps else self.labels
        return [f"{self.text}[{label}]" for label in labels]

    def codes(self, batch: Batch) -> Array:
        return factor_of(self.node, batch, self.transforms).coded(self.labels)


Variable = Numeric | Indicator | Categorical


def read_variables(
    trial: Trial,
    nodes: Mapping[str, Node],
    columns: Sequence[str],
    notes: list[Note],
    exact: Sequence[Node] = (),
) -> tuple[dict[str, Variable], Transforms, dict[str, Profile]]:
    """`exact` are expressions that are only checked, and whose gaps cannot be filled."""
    fillable = set(columns)
    for node in exact:
        fillable.difference_update(node.columns())
    profiles = profile_columns(trial, columns, fillable=fillable)
    transforms: Transforms = {}
    if derived := {node.text: node for node in (*exact, *nodes.values()) if node.kind != "name"}:
        transforms = fit_transforms(derived.values(), trial.patients.reading(columns))
        profiles |= profile_expressions(trial, list(derived.values()), transforms)
    made = {text: _variable(trial, nodes[text], transforms, profiles, notes) for text in nodes}
    return made, transforms, profiles


def _variable(
    trial: Trial,
    node: Node,
    transforms: Transforms,
    profiles: dict[str, Profile],
    notes: list[Note],
) -> Variable:
    """`profiles` holds the expression's, and that of each column in it."""
    profile = profiles[node.text]
    if profile.usual:
        notes += twin_notes(trial, node.text, profile.usual)
    if profile.levels is not None:
        labels = profile.levels.ordered()
        notes += (note for note in lookalike_note(node.text, labels) if note not in notes)
        stratifies = node.value in trial.strata_columns
        is_text = str in set(map(type, labels))
        if node.kind == "name" and is_text and not profile.levels.declared and not stratifies:
            _refuse_numbers_as_text(node.value, labels)
        if len(labels) == 1 and not profile.missing:
            text = f"{node.text} is {labels[0]!r} for every patient, so it adjusts nothing."
            notes.append(Note("constant_covariate", text))
        return Categorical(
            node, transforms, labels, profile.missing > 0, list(profile.sizes.values())
        )
    if node.kind == "name" and node.value in trial.strata_columns:
        notes += codes_as_slope_notes(trial, node)
    means = [summary.mean for summary in profile.summaries]
    if not profile.missing:
        return Numeric(node, transforms, means)
    incomplete = sorted(name for name in node.columns() if profiles[name_node(name).text].missing)
    return Numeric(node, transforms, means, tuple(incomplete))


def _refuse_numbers_as_text(name: str, labels: Sequence[Label]) -> None:
    """With more than two values, a factor and a number are different models. Never guess."""
    if len(labels) <= 2:
        return
    forms = (_DATE, _PERHAPS_DATE) if len(labels) > 10 else (_DATE,)
    dates = [label for label in labels if any(form.match(str(label).strip()) for form in forms)]
    if 2 * len(dates) > len(labels):
        raise InputError(
            f"Column {name!r} holds times or dates stored as text ({first_few(dates, 3)}). "
            + advice("Convert it with pandas.to_datetime or to_timedelta, or save", "Save")
            + " them as YYYY-MM-DD or H:MM:SS. If they are categories, write "
            + f"factor({name_node(name).text})."
        )
    matches = (_AMOUNT.fullmatch(str(label)) for label in labels)
    units = {match and match.groups() for match in matches}
    amounts = len(labels) > 10 and len(units) == 1 and units != {None}
    others = [] if amounts else list(not_numbers(labels))
    if not others or (len(labels) > 10 and 2 * len(others) < len(labels)):
        stray = f", apart from {first_few(others, 3)}" if others else ""
        raise InputError(
            f"Column {name!r} holds numbers stored as text ({first_few(labels, 3)}){stray}. "
            + advice("Convert it with pandas.to_numeric.", NUMBERS_IN_THE_FILE)
            + f" If they are categories, write factor({name_node(name).text})."
        )
