"""Each patient's outcome at each visit: from a row for each visit, or a column for each."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from .._arguments import find_label
from .._errors import InputError, Note
from .._messages import argument, counted, first_few
from .._types import Array, Floats, Label
from .batch import Batch
from .visit_order import contrary_order_notes, in_order
from .visits import PatientFrame

MOST_VISITS = 30
_BLANK = {"", ".", "NA", "NAN", "NONE", "OBSERVED"}
_SUMMARIES = {"AVERAGE", "MEAN", "MEDIAN", "MINIMUM", "MAXIMUM", "MIN", "MAX", "SUM", "TOTAL"}
_ASSAY_LIMITS = {"HALFLLOQ", "LLOD", "LLOQ", "ULOD", "ULOQ"}
# ADaM's kinds of derived row that come from the visit's own measurements. Any other is imputed.
_MEASURED = _BLANK | _SUMMARIES | _ASSAY_LIMITS | {"CALCULATION"}


class VisitTable(NamedTuple):
    visits: list[Label]
    # A row for each patient and a column for each visit, with NaN for a gap.
    outcomes: Floats


def derivation_columns(names: Collection[str]) -> list[str]:
    return [name for name in names if isinstance(name, str) and name.upper() == "DTYPE"][:1]


def require_few_visits(visits: Sequence[Label], source: str) -> None:
    if len(visits) > MOST_VISITS:
        raise InputError(
            f"{source} has {len(visits):,} visits, more than the limit of {MOST_VISITS}. They must "
            "be the scheduled ones."
        )


def from_rows(
    batch: Batch,
    patients: PatientFrame,
    visit: str,
    outcome: Floats,
    listed: Sequence[Label] | None,
    notes: list[Note],
) -> VisitTable:
    """Without `listed` visits, it has all those at which anyone has an outcome."""
    factor, person, subjects = batch.factor(visit), patients.person, patients.subjects
    labels = factor.levels.ordered()
    codes = factor.coded(labels)
    imputed = _imputed_rows(batch)
    counts = ~np.isnan(outcome) if imputed is None else ~np.isnan(outcome) & ~imputed
    if listed is None:
        if (stray := counts & (codes == len(labels))).any():
            raise InputError(
                f"Patient {subjects[person[stray.argmax()]]!r} has an outcome without a visit: "
                f"{visit!r} is blank there. To leave such rows out, list the visits with "
                f"{argument('visits')}."
            )
        sizes = np.bincount(codes, counts)[: len(labels)]
        visits = _with_outcomes(labels, sizes, batch, visit, notes)
    else:
        visits = _as_listed(listed, labels, visit)
        notes += contrary_order_notes(visits, batch, visit)
    require_few_visits(visits, f"Column {visit!r}")

    place_of = {label: place for place, label in enumerate(visits)}
    place = np.array([*(place_of.get(label, -1) for label in labels), -1]).take(codes)
    if imputed is not None:
        notes += _imputed_notes(batch, imputed & (place >= 0) & ~np.isnan(outcome))
    used = np.flatnonzero(counts & (place >= 0))
    cell = (person * len(visits) + place).take(used)
    table = np.full((len(subjects), len(visits)), np.nan)
    rows = np.bincount(cell, minlength=table.size)
    if rows.max() > 1:
        who, when = divmod(rows.argmax(), len(visits))
        raise InputError(
            f"Patient {subjects[who]!r} has {rows.max()} rows for {visit} "
            f"{visits[when]!r}. Keep one row for each visit: those of one parameter, flagged for "
            "analysis."
        )
    table.ravel()[cell] = outcome.take(used)
    return VisitTable(visits, table)


def _with_outcomes(
    labels: list[Label], sizes: Array, batch: Batch, visit: str, notes: list[Note]
) -> list[Label]:
    attended = [label for label, size in zip(labels, sizes, strict=True) if size]
    if not attended:
        kinds = first_few(batch.factor(*derivation_columns(batch.frame.names)).levels.present)
        raise InputError(f"No outcome was observed: DTYPE marks all as imputed, by {kinds}.")
    require_few_visits(attended, f"Column {visit!r}")
    # A baseline visit has no change from baseline, and nobody expects it to be analysed.
    expected = ("screen", "base")
    empty = [x for x in labels if x not in attended and not str(x).lower().startswith(expected)]
    if empty:
        text = f"Nobody has an observed outcome at {visit} {first_few(empty)}, which is left out."
        notes.append(Note("empty_visit", text))
    return in_order(attended, batch, visit, notes)


def _as_listed(listed: Sequence[Label], labels: list[Label], visit: str) -> list[Label]:
    places = [find_label(label, labels) for label in listed]
    if absent := [label for label, place in zip(listed, places, strict=True) if place is None]:
        raise InputError(
            f"Column {visit!r} never holds {first_few(absent)}; it holds {first_few(labels, 30)}."
        )
    if len(set(places)) < len(places):
        raise InputError(f"{argument('visits')} must name each visit once; got {list(listed)!r}.")
    return [labels[place] for place in places if place is not None]


def _imputed_rows(batch: Batch) -> Array | None:
    for name in derivation_columns(batch.frame.names):
        codes, levels = batch.factor(name)
        kinds = (x.decode("latin-1") if isinstance(x, bytes) else str(x) for x in levels.present)
        is_imputed = [kind.strip().upper() not in _MEASURED for kind in kinds]
        return np.array([*is_imputed, False])[codes]
    return None


def _imputed_notes(batch: Batch, left_out: Array) -> list[Note]:
    if not left_out.any():
        return []
    (name,) = derivation_columns(batch.frame.names)
    codes, levels = batch.factor(name)
    kinds = first_few(levels.present[code] for code in np.unique(codes[left_out]))
    rows = counted(int(left_out.sum()), "row is", "rows are")
    return [Note("imputed_rows", f"{rows} taken as missing, since {name} is {kinds}: imputed.")]
