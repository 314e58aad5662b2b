"""From the user's files to the rows of an analysis: read, filtered, joined, filled and labelled."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.streams import BlockReader
from .._engine.guards import identifying_columns
from .._errors import InputError
from .._files.read_trial import TrialFile, open_file
from .._messages import first_few
from .._report.finding import Selection
from .conditions import Condition
from .inputs import column_of, required_value, value_of
from .joining import joined
from .parser import READING

# With more values than this in the columns that are needed, a file is read in blocks.
MOST_CELLS_IN_MEMORY = 20_000_000


def file_of(options: Namespace) -> TrialFile:
    return open_file(options.file, **{name: getattr(options, name) for name in READING})


def selected(data: pd.DataFrame, file: TrialFile, conditions: Sequence[Condition]) -> pd.DataFrame:
    keep = _all_hold(conditions, data, data)
    if conditions and not keep.any():
        raise InputError(f"No row meets all of {first_few(map(str, conditions))}.")
    return data if keep.all() else file.table.retyped(data[keep])


def _all_hold(conditions: Sequence[Condition], data: pd.DataFrame, whole: pd.DataFrame) -> Any:
    return np.logical_and.reduce(
        [np.ones(len(data), bool), *(own.holds(data, whole) for own in conditions)]
    )


class Rows:
    """The files of an analysis. After `load`, `data` is what the analysis takes."""

    data: Any
    # The same frame; or for blocks, the distinct rows of the columns whose values options name.
    examples: pd.DataFrame

    def __init__(self, options: Namespace) -> None:
        self._options, self._file = options, file_of(options)
        self._other = None
        if options.join is not None:
            self._other = file_of(
                Namespace(
                    **vars(options)
                    | {"file": options.join, "sheet": None, "header_row": None, "skip_rows": []}
                )
            )
        names = [*self._file.table.names, *(self._other.table.names if self._other else ())]
        self.header = header = pd.DataFrame(columns=pd.Index(names).unique())
        self._conditions = [Condition.of(text, header) for text in options.where]
        self._fills = [
            (column_of(header, name), text) for name, text in map(_read_fill, options.fill)
        ]
        self._identifying = [column_of(header, options.subject)] if options.subject else []
        self._identifying += identifying_columns(names)
        self.subject = next(iter(self._identifying), None)
        given = (item.partition("=") for item in options.labels)
        self._labels = {column_of(header, name): text or name for name, _, text in given}
        # The arms' names for the report, by their names in the file, and in order.
        self.arms = _read_arms(options.arms)
        self._left_out: list[tuple[Condition, dict[Any, int]]] = []

    def load(self, used: Sequence[str], named: Sequence[str], *, can_stream: bool) -> None:
        """The first of `used` is the treatment. Options name values of the `named` columns."""
        edited = [*(own.column for own in self._conditions), *(name for name, _ in self._fills)]
        columns, self._treatment = (
            list(dict.fromkeys([*used, *edited, *self._identifying])),
            used[0],
        )
        if (
            can_stream
            and not self._other
            and self._file.table.cells(columns) > MOST_CELLS_IN_MEMORY
        ):
            return self._stream(columns, named, edited)
        rows = self._filled(self._read(columns))
        self.data = self.examples = self._labelled(rows, rows)
        return None

    @property
    def labels(self) -> dict[str, str]:
        """What the columns mean, by the files and the options."""
        return dict(self.examples.attrs.get("labels", {})) | self._labels

    def selection(self) -> Selection:
        labels = self.labels

        def clause(own: Condition, holds: bool = True) -> str:
            return own.clause(labels.get(own.column, own.column), holds=holds)

        left_out = [
            (
                clause(why, False),
                {self._label(arm): n for arm, n in lost.items()},
            )
            for why, lost in self._left_out
        ]
        fills = [
            f"A blank {labels.get(name, name)} was taken as {text}." for name, text in self._fills
        ]
        return Selection(list(map(clause, self._conditions)), fills, left_out)

    def _label(self, arm: Any) -> Any:
        return self.arms.get(str(arm).removesuffix(".0"), arm)

    def _read(self, columns: list[str]) -> pd.DataFrame:
        data = self._file.read([name for name in columns if name in self._file.table.names] or None)
        if self._other is None:
            return self._counted(data, self._file, self._conditions)
        if self.subject is None or any(
            self.subject not in own.table.names for own in (self._file, self._other)
        ):
            raise InputError(
                "To join two files, name the column that identifies a patient in both, with "
                "--subject."
            )
        files = [self._file, self._other]
        frames = [
            data,
            self._other.read([name for name in columns if name in self._other.table.names]),
        ]
        if frames[1][self.subject].duplicated().any() or self._treatment in data.columns.difference(
            frames[1].columns
        ):
            files, frames = files[::-1], frames[::-1]
        records, patients = frames
        of_records = [own for own in self._conditions if own.column not in patients]
        kept = self._counted(
            patients, files[1], [own for own in self._conditions if own not in of_records]
        )
        return joined(patients, kept, selected(records, files[0], of_records), self.subject)

    def _counted(
        self, data: pd.DataFrame, file: TrialFile, conditions: Sequence[Condition]
    ) -> pd.DataFrame:
        """The rows that meet the conditions, with a note of the patients whom each one loses."""
        keep = np.ones(len(data), bool)
        person = (
            pd.factorize(data[self.subject], use_na_sentinel=False)[0]
            if conditions and self.subject
            else np.arange(len(data))
        )
        for condition in conditions if self._treatment in data else ():
            later = keep & condition.holds(data, data)
            gone = np.flatnonzero(keep & ~np.isin(person, person[later]))
            arms = data[self._treatment].iloc[gone[np.unique(person[gone], return_index=True)[1]]]
            self._left_out.append((condition, arms.value_counts(dropna=False).to_dict()))
            keep = later
        return selected(data, file, conditions)

    def _stream(self, columns: list[str], named: Sequence[str], edited: Sequence[str]) -> None:
        blocks, listing = (
            self._file.blocks(columns),
            [own for own in self._conditions if own.names_values],
        )
        listed = [self._treatment, *named, *(own.column for own in listing)]
        distinct = (block.drop_duplicates() for block in blocks(list(dict.fromkeys(listed))))
        values = pd.concat(distinct, ignore_index=True).drop_duplicates()
        examples = self._filled(selected(values, self._file, listing))

        def kept(wanted: list[str]) -> Iterator[pd.DataFrame]:
            for block in blocks(list(dict.fromkeys([*wanted, *edited]))):
                rows = (
                    block[_all_hold(self._conditions, block, values)] if self._conditions else block
                )
                yield self._labelled(self._filled(rows), examples)

        self.data = BlockReader(columns, kept)
        self.examples = self._labelled(examples, examples).reindex(columns=columns)

    def _filled(self, data: pd.DataFrame) -> pd.DataFrame:
        data = data.copy(deep=False)
        for name, text in self._fills:
            if name in data:
                data[name] = _filled(data[name], text)
        return data

    def _labelled(self, data: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
        if not self.arms or self._treatment not in data:
            return data
        column = whole[self._treatment]
        values = [required_value(column, text) for text in self.arms]
        if others := [own for own in column.dropna().unique() if own not in values]:
            raise InputError(
                f"--arms lacks {first_few(others)}. List every arm, or leave some out with --where."
            )
        codes = pd.Index(values).get_indexer(pd.Index(data[self._treatment]))
        return data.assign(
            **{
                self._treatment: pd.Categorical.from_codes(
                    codes, pd.Index(list(self.arms.values()))
                )
            }
        )


def _filled(column: pd.Series[Any], text: str) -> pd.Series[Any]:
    if not column.notna().any():
        number = pd.to_numeric(text, errors="coerce")
        return pd.Series(text if pd.isna(number) else number, column.index)
    value = value_of(column, text)
    if value is None:
        value = text if column.dtype.kind == "O" else pd.to_numeric(text, errors="coerce")
    if pd.isna(value):
        raise InputError(f"Column {column.name!r} holds no text, so {text!r} cannot fill it.")
    if isinstance(column.dtype, pd.CategoricalDtype) and value not in column.cat.categories:
        column = column.cat.add_categories([value])
    return column.fillna(value)


def _read_fill(fill: str) -> tuple[str, str]:
    name, _, text = (part.strip() for part in fill.partition("="))
    if not name or not text:
        raise InputError(f"--fill takes COLUMN=VALUE; got {fill!r}.")
    return name, text


def _read_arms(items: Sequence[str]) -> dict[str, str]:
    arms = {name: label or name for name, _, label in (item.partition("=") for item in items)}
    if len(set(arms.values())) < len(items):
        raise InputError(
            f"--arms must name each arm once, with labels that differ; got {first_few(items)}."
        )
    return arms
