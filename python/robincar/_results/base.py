"""What all results share: immutability, printing, and labelled estimates."""

from __future__ import annotations

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._errors import InputError, RobinCarError
from .._messages import some
from .._types import Floats, Label


class Result(ABC):
    _notes: tuple[str, ...]

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable.")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that were raised while this result was made."""
        return self._notes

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


class Estimates(Inference):
    """A labelled vector of estimates with its covariance."""

    _values: Floats
    _covariance: Floats
    _index_name: str
    _variance: str

    @property
    def estimate(self) -> pd.Series[float]:
        """The estimates."""
        return self._series(self._values, "estimate")

    @property
    def se(self) -> pd.Series[float]:
        """Their standard errors."""
        return self._series(self._errors(self._covariance), "se")

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        self._errors(self._covariance)
        return pd.DataFrame(self._covariance.copy(), self._index(), self._index(), copy=False)

    def _index(self) -> pd.Index[Any]:
        return labelled(self._index_name, *self._labels)

    def _series(self, values: Any, name: str) -> pd.Series[Any]:
        return pd.Series(np.array(values), self._index(), name=name, copy=False)

    def _errors(self, covariance: Floats) -> Floats:
        variances = covariance.diagonal()
        if min(variances.tolist()) < 0:
            negative = [label for label, v in zip(self._labels, variances, strict=True) if v < 0]
            raise InputError(
                f"The {self._variance} variance is negative for {some(negative)}, as it can be in "
                'a small trial. Analyse with variance="leave-one-out" or variance="influence", '
                "which cannot be negative."
            )
        return np.sqrt(variances)

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        try:
            return super()._shown()
        except RobinCarError as error:
            remarks = [f"No interval: {error}", *(f"Warning: {note}" for note in self._notes)]
            return self.estimate.to_frame(), remarks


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
    lines += [""] * bool(remarks)
    lines += [textwrap.fill(remark, 100, subsequent_indent="  ") for remark in remarks]
    return "\n".join(lines)


def format_number(value: float) -> str:
    """Four decimals, or four significant digits where those would hide the value."""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e11 else f"{value:.3e}"
