"""What all results share: immutability, printing and saving."""

from __future__ import annotations

import os
import textwrap
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np
import pandas as pd

from .._errors import InputError
from .._saving import as_json, json_text, load, versioned
from .._types import Floats, Label, State
from .._writing import check_targets, require_suffix, write_whole

ALTERNATIVES = ("two-sided", "greater", "less")
TESTS = ("wald", "t", "score")
ADJUSTMENTS = ("bonferroni", "holm", "max-t")

T = TypeVar("T")


class Result(metaclass=ABCMeta):
    _notes: tuple[str, ...]
    # Its name in saved files and pickles.
    _kind: ClassVar[str]
    # How to make it again from its data, which a stored result does not know.
    _origin: Any = None

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable.")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that were raised while this result was made."""
        return tuple(map(str, self._notes))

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
        return dict(as_json(versioned(self._state(whole=False))))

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

    def _leads_to(self, result: T, step: Callable[[Any], T]) -> T:
        """Notes that `step` makes the result from this one."""
        if self._origin is not None and result is not self:
            vars(result)["_origin"] = self._origin.then(step)
        return result

    def __reduce__(self) -> Any:
        return load, (versioned(self._state(whole=True)),)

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

    def _at(self, column: str, means: Mapping[Label, float]) -> Floats:
        """What it would estimate if a column had these arm means; NaN if they do not say."""
        return np.full(len(self._labels), np.nan)


def labelled(name: str | None, *labels: Label) -> pd.Index[Any]:
    return _index(name, *labels).view()


@lru_cache(maxsize=256, typed=True)
def _index(name: str | None, *labels: Label) -> pd.Index[Any]:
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
