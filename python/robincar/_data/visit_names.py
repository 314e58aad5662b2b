"""The order that visits' names give them, where that leaves no doubt."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .._types import Label

# From the longest, with each one's length in days. A cycle has none.
_UNITS = {
    r"c|cycles?|periods?": None,
    r"y|yrs?|years?": 365.25,
    r"mos?|months?": 30.4375,
    r"w|wks?|weeks?": 7.0,
    r"d|days?": 1.0,
    r"h|hrs?|hours?": 1 / 24,
    r"mins?|minutes?": 1 / 1440,
    r"secs?|seconds?": 1 / 86400,
}
_NUMBER = re.compile(r"(?:(?<![^\s(])-)?(?:\d+(?:\.\d+)?|(?<![^\s(])\.\d+)")
_UNIT = "|".join([*_UNITS, "visit|v"])
_END = r"eot|et|eos|end of \w+|final|primary"
# These do not change which time a name stands for.
_ASIDE = re.compile(
    rf"\((?:(?:{_UNIT}) ?[-\d. ]+|[\d. ]+(?:{_UNIT})|{_END})\)|(?<=\d) ?/ ?(?:{_END})$"
    r"|post[- ]?(?:baseline|randomi[sz]ation)"
)
# Nor do these, if every name has the same one. Otherwise their times may count from another start.
_SHARED_WORDS = (r"follow[- ]?up", r"post[- ]?(?:dose|op\w*|treatment)", r"\bafter\b")
# Times that count down, and decimal commas.
_DOUBTFUL = re.compile(r"before|prior|\bpre|minus|\d,\d")
_BEFORE = (r"screen(?:ing)?", r"base(?:line)?|pre(?:[- ]?(?:dose|treatment|test))?")
# These two can come anywhere among visits that have numbers.
_AMONG = (r"mid(?:[- ]?(?:treatment|test|point))?", r"post(?:[- ]?(?:treatment|test))?")
_LAST = r"follow[- ]?up|end of (?:study|trial)|final"
_STAGES = (*_BEFORE, None, *_AMONG, _LAST)
_NUMBERED = _STAGES.index(None)


def by_names(labels: Sequence[Label]) -> list[Label] | None:
    texts = {label: _plain(label) for label in labels}
    stages = {label: _stage(text) for label, text in texts.items()}
    numbered = [label for label in labels if stages[label] == _NUMBERED]
    places = _places([texts[label] for label in numbered])
    others = {_STAGES[stage] for stage in stages.values()}
    if places is None or (numbered and others.intersection(_AMONG)):
        return None
    if others.intersection(_BEFORE) and any(place[0] < 0 for place in places):
        return None
    within = dict(zip(numbered, places, strict=True))
    keys = {label: (stages[label], within.get(label, ())) for label in labels}
    return sorted(labels, key=keys.__getitem__) if len(set(keys.values())) == len(keys) else None


def _plain(label: Label) -> str:
    name = label.decode("latin-1") if isinstance(label, bytes) else str(label)
    text = name.casefold().replace("_", " ").replace("\N{MINUS SIGN}", " -")
    return " ".join(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text).split())


def _stage(text: str) -> int:
    plain = _ASIDE.sub("", text).replace("visit", "").strip()
    fitting = (k for k, words in enumerate(_STAGES) if words and re.fullmatch(words, plain))
    return next(fitting, _NUMBERED)


def _places(texts: Sequence[str]) -> list[tuple[float, ...]] | None:
    """By their numbers if only those differ, or else by the times that they name."""
    # In "D-7" beside "D0", the hyphen is a minus sign; in "Week-4" beside "Week-12" it is none.
    hyphens = {bool(re.search(r"[a-z]-\d", text)) for text in texts}
    if len(hyphens) > 1 or any(map(_DOUBTFUL.search, texts)):
        return None
    texts = [" ".join(_ASIDE.sub("", text).split()) for text in texts]
    forms = {_NUMBER.sub("#", text) for text in texts}
    numbers = [tuple(map(float, _NUMBER.findall(text))) for text in texts]
    if len(forms) == 1 and all(numbers):
        steps = pairwise(sorted(numbers))
        all_rise = all(
            a <= b for first, second in steps for a, b in zip(first, second, strict=True)
        )
        return numbers if all_rise or _counts_like_a_clock(forms.pop(), numbers[0]) else None
    for words in _SHARED_WORDS:
        if all(re.search(words, text) for text in texts):
            texts = [re.sub(words, "", text) for text in texts]
    days = list(map(_days, texts))
    return None if None in days else [(day,) for day in days if day is not None]


def _counts_like_a_clock(form: str, numbers: Sequence[float]) -> bool:
    """Whether each number counts within the one before, as in "Cycle 2 Day 8"."""
    if form == "#:#" or (form == "#-#-#" and numbers[0] > 1000):
        return True
    units = [_unit_of(word) for word in re.findall("[a-z]+", form)]
    places = [list(_UNITS).index(unit) for unit in units if unit]
    return len(places) == len(units) == len(numbers) and places == sorted(set(places))


def _unit_of(word: str) -> str | None:
    return next((words for words in _UNITS if re.fullmatch(words, word)), None)


def _days(text: str) -> float | None:
    numbers = _NUMBER.findall(text)
    unit = _unit_of(_NUMBER.sub("", text).replace("visit", "").strip(" -.:"))
    length = unit and _UNITS[unit]
    return float(numbers[0]) * length if len(numbers) == 1 and length else None
