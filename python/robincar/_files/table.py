"""What a reader returns."""

from __future__ import annotations

import pandas as pd


class Table:
    """A file's rows, with each column in its type."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame

    def rows(self, keep: pd.Series[bool]) -> pd.DataFrame:
        """As if the file held only these rows."""
        return self.frame[keep]

    def as_written(self) -> pd.DataFrame:
        """For copying to another file, where 3 must not become 3.0, nor 1.10 become 1.1."""
        return self.frame.convert_dtypes(convert_string=False)
