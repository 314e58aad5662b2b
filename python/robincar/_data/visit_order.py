"""The order of visits: from the data where they give one, and from labels that leave no doubt."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from .._errors import InputError
from .._messages import argument, first_few
from .._types import Label
from .batch import Batch
from .columns import Labels, Numbers

_DAYS = {
    r"s|secs?|seconds?": 1 / 86400,
    r"mins?|minutes?": 1 / 1440,
    r"h|hrs?|hours?": 1 / 24,
    r"d|days?": 1.0,
    r"w|wks?|weeks?": 7.0,
    r"mos?|months?": 30.4375,
    r"y|yrs?|years?": 365.25,
}
_NUMBER = re.compile(r"(?:(?<![^\s])-)?\d+(?:\.\d+)?")
# These do not change which time a label names.
_ASIDE = re.compile(r"\([^()]*\)|post[- ]?(?:baseline|dose|randomi[sz]ation)|\bvisit\b")
_BEFORE = (r"screen(?:ing)?", r"base(?:line)?|pre(?:[- ]?(?:dose|treatment|test))?")
_AFTER = (r"post(?:[- ]?(?:treatment|test))?", r"follow[- ]?up", r"end of (?:study|trial)|final")


def numbering_columns(visit: str, names: Collection[str]) -> list[str]:
    """Those that may number the visits, as CDISC names them. The likeliest comes first."""
    spelled = {name.upper(): name for name in names if isinstance(name, str) and name != visit}
    wanted = dict.fromkeys((f"{visit.upper()}N", f"{visit.upper()}NUM", "AVISITN", "VISITNUM"))
    return [spelled[name] for name in wanted if name in spelled]


def in_order(labels: Sequence[Label], batch: Batch, visit: str) -> list[Label]:
    """`labels` are some of the column's, in its own order."""
    column = batch.column(visit)
    if len(labels) < 2 or not all(isinstance(label, str) for label in labels):
        return list(labels)
    assert isinstance(column, Labels)
    # A categorical that is merely alphabetical declares nothing.
    is_alphabetical = column.levels == sorted(map(str, column.levels))
    if column.declared and (column.ordered or column.numbers or not is_alphabetical):
        return list(labels)
    for name in numbering_columns(visit, batch.frame.names):
        if ordered := _by_numbers(labels, batch, visit, name):
            return ordered
    if ordered := _by_text(labels):
        return ordered
    raise InputError(
        f"The order of the visits in {visit!r} is not clear from their names: "
        f"{first_few(labels, 30)}. List those to analyse, in order, with {argument('visits')}."
    )


def _by_numbers(labels: Sequence[Label], batch: Batch, visit: str, name: str) -> list[Label] | None:
    """Only if the column gives each visit one number of its own."""
    if not isinstance(column := batch.column(name), Numbers):
        return None
    codes, values, numbers = batch.factor(visit).coded(list(labels)), column.floats(), []
    for code in range(len(labels)):
        held = values[(codes == code) & ~np.isnan(values)]
        if not len(held) or held.min() != held.max():
            return None
        numbers.append(held[0])
    if len(set(numbers)) < len(labels):
        return None
    return [labels[place] for place in np.argsort(numbers)]


def _by_text(labels: Sequence[Label]) -> list[Label] | None:
    texts = {label: " ".join(str(label).casefold().replace("_", " ").split()) for label in labels}
    stages = {label: _stage(text) for label, text in texts.items()}
    numbered = [label for label in labels if stages[label] == len(_BEFORE)]
    places = _places([texts[label] for label in numbered])
    # A test after treatment, or a follow-up, may come before a visit that is named by its time.
    if places is None or (numbered and len(_BEFORE) + 1 in stages.values()):
        return None
    within = dict(zip(numbered, places, strict=True))
    keys = {label: (stages[label], within.get(label, ())) for label in labels}
    return sorted(labels, key=keys.__getitem__) if len(set(keys.values())) == len(keys) else None


def _stage(text: str) -> int:
    """Its place among the words for before, then any other label, and then the words for after."""
    plain = _ASIDE.sub("", text).strip()
    stages = enumerate((*_BEFORE, None, *_AFTER))
    return next((k for k, words in stages if words and re.fullmatch(words, plain)), len(_BEFORE))


def _places(texts: Sequence[str]) -> list[tuple[float, ...]] | None:
    """By their numbers if only those differ, or else by the times that they name."""
    forms = {_NUMBER.sub("#", text) for text in texts}
    numbers = [tuple(map(float, _NUMBER.findall(text))) for text in texts]
    if len(forms) == 1 and all(numbers):
        steps = pairwise(sorted(numbers))
        all_rise = all(
            a <= b for earlier, later in steps for a, b in zip(earlier, later, strict=True)
        )
        return numbers if all_rise or re.match(r"c(?:ycle)? ?#", forms.pop()) else None
    # Among other visits, the weeks of a follow-up may count from the end of treatment.
    if all("follow" in text for text in texts):
        texts = [re.sub(r"follow[- ]?up", "", text) for text in texts]
    days = [_days(_ASIDE.sub("", text)) for text in texts]
    return None if None in days else [(day,) for day in days if day is not None]


def _days(text: str) -> float | None:
    numbers, unit = _NUMBER.findall(text), _NUMBER.sub("", text).strip(" -.:")
    sizes = [days for words, days in _DAYS.items() if re.fullmatch(words, unit)]
    return float(numbers[0]) * sizes[0] if len(numbers) == 1 and sizes else None
