"""What all results share: immutability, printing and saving."""

import os
import textwrap
from abc import ABCMeta, abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd

from .._arguments import number_between
from .._errors import InputError
from .._request import Hypothesis, Request
from .._saving import as_json, from_state, json_text, pickled, versioned
from .._types import Floats, Label, State
from .._writing import check_targets, require_suffix, write_whole

T = TypeVar("T")

ALTERNATIVES = ("two-sided", "greater", "less")
TESTS = ("wald", "t", "score")
ADJUSTMENTS = ("bonferroni", "holm", "max-t")


class Result(metaclass=ABCMeta):
    _notes: tuple[str, ...]
    # Its name in saved files and pickles.
    _kind: ClassVar[str]
    # It has no method if the result is no analysis, or was stored without one.
    _request = Request()
    # By role, what else its request asked for.
    _further: Mapping[str, Any] = MappingProxyType({})
    # What a command or a plan knew besides, for a report.
    _context: Mapping[str, Any] = MappingProxyType({})

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable.")

    __delattr__ = __setattr__

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that were raised while this result was made."""
        return tuple(map(str, self._notes))

    @property
    def request(self) -> dict[str, Any] | None:
        """All that was asked for, under the keys of a plan's analysis; None if that is unknown."""
        # A plan adds the keys that chose its rows.
        of_rows = as_json(self._context.get("keys", {}))
        return self._request.with_rows(of_rows) if "method" in self._request else None

    @property
    def further(self) -> dict[str, Any]:
        """What else a plan's analysis gave, by name, such as "subgroups" and "tipping_point"."""
        return {role: self._sharing_rows(other) for role, other in self._further.items()}

    @property
    def _hypothesis(self) -> Hypothesis:
        return self._request.hypothesis

    def _chosen_level(self, given: float | None = None) -> float:
        return self._hypothesis.level if given is None else number_between("level", given, 0, 1)

    def _with(self, **attributes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), **attributes)
        return other

    def _with_context(self, context: Mapping[str, Any]) -> Self:
        return self._with(_context=as_json(context))

    def _sharing_rows(self, other: T) -> T:
        """Another result of the same patients must say how a plan chose them."""
        if not self._context or not isinstance(other, Result):
            return other
        return other._with_context({**self._context, "name": None})

    def _following(self, main: Any) -> Any:
        """As a further result of this one, whose hypothesis is new."""
        return self._at_level(main._hypothesis.level)

    def _at_level(self, level: float) -> Self:
        return self._with(_request=self._request.edited(level=level))

    def to_dict(self) -> dict[str, Any]:
        """Return what `save` writes, in JSON's own types. It holds no patient's row.

        Returns
        -------
        dict
            The fields of the saved format.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> fit.to_dict()["labels"]
        ['placebo', 'drug']
        """
        return dict(as_json(versioned(self._saved(whole=False))))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as versioned JSON, which holds no patient's row. `load` reads it.

        Parameters
        ----------
        path
            The file. It is written whole or not at all.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> fit = rc.linear(trial, outcome="change", covariates="hba1c", treatment="arm")
        >>> fit.save("fit.json")
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must be the name of a file; got {path!r}.")
        check_targets([target := Path(path).expanduser()], None)
        require_suffix(target, "JSON", ".json")
        write_whole(target, json_text(self.to_dict()) + "\n")

    def __reduce__(self) -> Any:
        return pickled(self._saved(whole=True))

    def _saved(self, *, whole: bool) -> State:
        further = {role: other._saved(whole=False) for role, other in self._further.items()}
        extras = {"context": dict(self._context), "further": further}
        return self._state(whole=whole) | {name: held for name, held in extras.items() if held}

    def _request_state(self) -> State:
        return {"request": self._request.without_code().plain()} if self._request else {}

    def _restored(self, state: Mapping[str, Any], arms: Sequence[Label]) -> Self:
        """With what `_saved` and `_request_state` added to its state."""
        further = {role: from_state(other) for role, other in state.get("further", {}).items()}
        vars(self).update(
            _request=Request.from_saved(state.get("request", {}), arms),
            _further=further,
            _context=as_json(state.get("context", {})),
        )
        return self

    @abstractmethod
    def _state(self, *, whole: bool) -> State:
        """For a pickle it is `whole`: it also has what this result needs of the patients' rows."""

    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    @abstractmethod
    def _heading(self) -> tuple[str, dict[str, str]]:
        """A title, and the facts that say what was done."""

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        return self.table(), [f"Warning: {note}" for note in self._notes]

    def __repr__(self) -> str:
        return as_text(*self._heading(), *self._shown())

    def _repr_html_(self) -> str:
        import html

        title, facts = self._heading()
        table, remarks = self._shown()
        lines = [f"<strong>{html.escape(title)}</strong>"]
        lines += [html.escape(f"{name}: {value}") for name, value in facts.items()]
        body = table.to_html(float_format=format_number, index_names=False, na_rep="-", border=0)
        notes = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks)
        # These classes keep notebooks from reading a label such as '$5 or $10' as mathematics.
        classes = "tex2jax_ignore mathjax_ignore"
        return f'<div class="{classes}"><p>{"<br>".join(lines)}</p>{body}{notes}</div>'


INFERENCE_COLUMNS = ("estimate", "se", "lower", "upper", "statistic", "p_value")


class Inference(Result):
    """A result that a simulation can summarize."""

    _labels: tuple[Label, ...]

    @abstractmethod
    def _inference(self, level: float) -> Floats:
        """A row for each label, with the INFERENCE_COLUMNS. What does not apply is NaN."""

    def _statistics(self) -> Floats:
        """Those of no effect, for re-randomization."""
        return self._inference(0.95)[:, INFERENCE_COLUMNS.index("statistic")]

    def _at(self, column: str, means: Mapping[Label, float]) -> Floats:
        """What it would estimate if a column had these arm means; NaN if they do not say."""
        return np.full(len(self._labels), np.nan)


def with_level(title: str, level: float) -> str:
    return f"{title}, with {100 * level:g}% intervals"


def labelled(name: str | None, *labels: Label) -> pd.Index:
    return _index(name, *labels).view()


@lru_cache(maxsize=256, typed=True)
def _index(name: str | None, *labels: Label) -> pd.Index:
    """Building an index takes as long as a small analysis, and simulations repeat the same."""
    return pd.Index(labels, name=name, tupleize_cols=False)


def as_text(title: str, facts: Mapping[str, str], table: pd.DataFrame, remarks: list[str]) -> str:
    width = max(map(len, facts), default=0) + 1
    lines = [title, *(f"  {name + ':':<{width}} {value}" for name, value in facts.items()), ""]
    lines.append(table.to_string(float_format=format_number, index_names=False, na_rep="-"))
    if remarks:
        lines.append("")
    lines += [textwrap.fill(remark, 100, subsequent_indent="  ") for remark in remarks]
    return "\n".join(lines)


def format_number(value: float) -> str:
    """Four decimals, or four significant digits where those would hide the value."""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e11 else f"{value:.3e}"
