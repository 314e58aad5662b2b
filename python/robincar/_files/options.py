"""The options of `read_trial`."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd


class Options(NamedTuple):
    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_row: int | None
    skip_rows: frozenset[int]
    missing_values: frozenset[str]

    @property
    def missing_numbers(self) -> list[float]:
        """A code such as -99 is missing however the file spells or stores it."""
        if not self.missing_values:
            return []
        numbers = pd.to_numeric(pd.Series(sorted(self.missing_values)), errors="coerce")
        return numbers.dropna().tolist()
