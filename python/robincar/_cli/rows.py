"""From the user's files to the rows of an analysis: read, filtered, joined, filled and labelled."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import as_values
from .._data.frames import as_frame
from .._data.streams import BlockReader
from .._engine.guards import identifying_columns
from .._errors import InputError
from .._files.read_trial import TrialFile, open_file
from .._files.table import Table
from .._messages import counted, first_few
from .._report.finding import Context
from .inputs import WITHHELD, Condition, column_of, required_value, value_of
from .keys import READING

# With more values than this in the columns that are needed, a file is read in blocks.
MOST_CELLS_IN_MEMORY = 20_000_000
# A column names patients if it has nearly as many values as there are patients.
_DISTINCT_SHARE = 0.9
# These choose or change the rows, so a result's request must have them to be run again.
_OF_ROWS = ("join", "subject", "fill", "arms", "missing_values")


class _GivenFrame(Table):
    """A frame of any kind, in the place of a file."""

    def __init__(self, data: Any, missing_values: list[str]) -> None:
        self._data, self._frame = data, as_frame(data)
        self.names = [name for name in self._frame.names if isinstance(name, str)]
        self._missing = [*missing_values, *pd.to_numeric(missing_values, errors="coerce")]

    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        names = list(names or self.names)
        if isinstance(self._data, pd.DataFrame):
            rows = self._data[names]
        else:
            rows = pd.DataFrame({name: as_values(self._frame.column(name)) for name in names})
        return rows.mask(rows.isin(self._missing)) if self._missing else rows


def file_of(given: Mapping[str, Any]) -> TrialFile:
    options: dict[str, Any] = {option.name: given.get(option.name) for option in READING}
    options |= {name: given.get(name, []) for name in ("skip_rows", "missing_values")}
    if not isinstance(given["data"], str | os.PathLike):
        return TrialFile("the data", _GivenFrame(given["data"], options["missing_values"]), [])
    if options["separator"] in ("tab", r"\t"):
        options["separator"] = "\t"
    return open_file(given["data"], **options)


def selected(data: pd.DataFrame, file: TrialFile, conditions: Sequence[Condition]) -> pd.DataFrame:
    keep = _all_hold(conditions, data, data)
    if conditions and not keep.any():
        raise InputError(f"No row meets all of {first_few(map(str, conditions))}.")
    return data if keep.all() else file.table.retyped(data[keep])


def _all_hold(conditions: Sequence[Condition], data: pd.DataFrame, whole: pd.DataFrame) -> Any:
    keep = np.ones(len(data), bool)
    for condition in conditions:
        keep &= condition.holds(data, whole)
    return keep


class Population:
    """The files of an analysis. After `load`, `data` is what the analysis takes."""

    data: Any
    # The same frame; or for blocks, the distinct rows of the columns whose values options name.
    examples: pd.DataFrame

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given, self._file, self._other = given, file_of(given), None
        names = list(self._file.table.names)
        if "join" in given:
            # These describe the layout of one file.
            plain: dict[str, Any] = {"sheet": None, "header_row": None, "skip_rows": []}
            self._other = file_of({**given, **plain, "data": given["join"]})
            names += self._other.table.names
        self.names = names = list(dict.fromkeys(names))
        self._conditions = [Condition.of(text, names) for text in given.get("where", ())]
        self._fills = dict(_read_fill(names, fill) for fill in given.get("fill", ()))
        self._identifying = [column_of(names, given["subject"])] if "subject" in given else []
        self._identifying += identifying_columns(names)
        self.subject = next(iter(self._identifying), None)
        labels = (item.partition("=") for item in given.get("labels", ()))
        self._labels = {column_of(names, name): text or name for name, _, text in labels}
        # The arms' names for the report, by their names in the file, and in order.
        self.arms = _read_arms(given.get("arms", ()))
        self._left_out: list[tuple[Condition, dict[Any, int]]] = []

    def renamed(self, arm: Any) -> Any:
        return self.arms.get(str(arm), self.arms.get(str(arm).removesuffix(".0"), arm))

    def load(
        self, treatment: str, used: Sequence[str], named: Sequence[str], *, can_stream: bool
    ) -> None:
        """Reads the columns that are `used`. Options name values of the `named` ones."""
        self._treatment = treatment
        edited = [*(condition.column for condition in self._conditions), *self._fills]
        columns = list(dict.fromkeys([treatment, *used, *edited, *self._identifying]))
        can_stream = can_stream and self._other is None
        if can_stream and self._file.table.cells(columns) > MOST_CELLS_IN_MEMORY:
            self._stream(columns, named, edited)
        else:
            rows = self._filled(self._read(columns))
            self.data = self.examples = self._labelled(rows, rows)

    def context(self, notes: Iterable[str]) -> Context:
        """What was done to the rows, and these warnings, in words that name no patient."""
        given, labels = self._given, self.examples.attrs.get("labels", {}) | self._labels
        conditions = list(map(self._anonymous, self._conditions))
        left_out = []
        for condition, lost in self._left_out:
            by_arm = [(self.renamed(arm), count) for arm, count in lost.items()]
            left_out.append((self._anonymous(condition).clause(labels, holds=False), by_arm))
        fills = [(labels.get(name, name), text) for name, text in self._fills.items()]
        keys = {"where": list(map(str, conditions))} if conditions else {}
        return Context(
            name=given.get("name"),
            population=given.get("population"),
            labels=labels,
            conditions=[condition.clause(labels) for condition in conditions],
            sentences=[f"A blank {label} was taken as {text}." for label, text in fills],
            left_out=left_out,
            notes=list(map(self._anonymous_note, notes)),
            keys=keys | {key: given[key] for key in _OF_ROWS if key in given},
        )

    def _anonymous_note(self, note: str) -> str:
        """A warning about a column may quote its cells."""
        for name in filter(self._names_patients, self.names):
            if repr(name) in note:
                return f"There was a warning about {name!r}. It is not kept: it may name patients."
        return note

    def _names_patients(self, column: str) -> bool:
        return column == self.subject or bool(identifying_columns([column]))

    def _anonymous(self, condition: Condition) -> Condition:
        """A saved result holds its conditions, so those that pick patients lose their values."""
        rows, column = self.examples, condition.column
        patients = (self.subject and rows[self.subject].nunique()) or len(rows)
        is_distinct = rows[column].nunique() > _DISTINCT_SHARE * patients
        lists_patients = condition.names_values and is_distinct and column != self._treatment
        if condition.values.strip() and (self._names_patients(column) or lists_patients):
            return condition._replace(values=WITHHELD)
        return condition

    def _read(self, columns: list[str]) -> pd.DataFrame:
        data = self._file.read([name for name in columns if name in self._file.table.names] or None)
        if self._other is None:
            return self._counted(data, self._file, self._conditions)
        files, subject = [self._file, self._other], self.subject
        if subject is None or any(subject not in file.table.names for file in files):
            raise InputError(
                "To join two files, name the column that identifies a patient in both, with "
                "--subject."
            )
        other = self._other.read([name for name in columns if name in self._other.table.names])
        records, patients = data, other
        lacks_arms = self._treatment in data and self._treatment not in other
        if other[subject].duplicated().any() or (lacks_arms and data[subject].is_unique):
            records, patients, files = other, data, files[::-1]
        of_patients = [each for each in self._conditions if each.column in patients]
        of_records = [each for each in self._conditions if each.column not in patients]
        kept = self._counted(patients, files[1], of_patients)
        return _joined(patients, kept, selected(records, files[0], of_records), subject)

    def _counted(
        self, data: pd.DataFrame, file: TrialFile, conditions: Sequence[Condition]
    ) -> pd.DataFrame:
        """The rows that meet the conditions, with a note of the patients whom each one loses."""
        keep, person = np.ones(len(data), bool), np.arange(len(data))
        if conditions and self.subject:
            person = pd.factorize(data[self.subject], use_na_sentinel=False)[0]
        for condition in conditions if self._treatment in data else ():
            later = keep & condition.holds(data, data)
            gone = np.flatnonzero(keep & ~np.isin(person, person[later]))
            arms = data[self._treatment].iloc[gone[np.unique(person[gone], return_index=True)[1]]]
            self._left_out.append((condition, arms.value_counts(dropna=False).to_dict()))
            keep = later
        return selected(data, file, conditions)

    def _stream(self, columns: list[str], named: Sequence[str], edited: Sequence[str]) -> None:
        blocks = self._file.blocks(columns)
        listing = [condition for condition in self._conditions if condition.names_values]
        listed = [self._treatment, *named, *(condition.column for condition in listing)]
        distinct = (block.drop_duplicates() for block in blocks(list(dict.fromkeys(listed))))
        values = pd.concat(distinct, ignore_index=True).drop_duplicates()
        examples = self._filled(selected(values, self._file, listing))

        def kept(wanted: list[str]) -> Iterator[pd.DataFrame]:
            for block in blocks(list(dict.fromkeys([*wanted, *edited]))):
                if self._conditions:
                    block = block[_all_hold(self._conditions, block, values)]
                yield self._labelled(self._filled(block), examples)

        self.data = BlockReader(columns, kept)
        self.examples = self._labelled(examples, examples).reindex(columns=columns)

    def _filled(self, data: pd.DataFrame) -> pd.DataFrame:
        data = data.copy(deep=False)
        for name in self._fills.keys() & set(data):
            data[name] = _filled_column(data[name], self._fills[name])
        return data

    def _labelled(self, data: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
        if not self.arms or self._treatment not in data:
            return data
        column = whole[self._treatment]
        values = [required_value(column, text) for text in self.arms]
        if others := [arm for arm in column.dropna().unique() if arm not in values]:
            raise InputError(
                f"--arms lacks {first_few(others)}. List every arm, or leave some out with --where."
            )
        codes = pd.Index(values).get_indexer(pd.Index(data[self._treatment]))
        arms = pd.Categorical.from_codes(codes, pd.Index(list(self.arms.values())))
        return data.assign(**{self._treatment: arms})


def _joined(
    everyone: pd.DataFrame, kept: pd.DataFrame, records: pd.DataFrame, subject: str
) -> pd.DataFrame:
    """An endpoint's records, beside the file that has a row for each patient.

    A `kept` patient without a record stays, with blanks, so that they are counted as missing.
    """
    known = everyone[subject]
    if known.hasnans or known.duplicated().any():
        raise InputError(
            f"One of the joined files must have a row for each patient, but {subject} is blank or "
            f"repeated for {first_few(known[known.duplicated() | known.isna()].tolist(), 3)}."
        )
    if strangers := records[subject][~records[subject].isin(known)].unique().tolist():
        raise InputError(
            f"{counted(len(strangers), 'patient has', 'patients have')} records, but no row in the "
            f"file of patients: {first_few(strangers, 3)}."
        )
    matched = everyone.set_index(subject).reindex(records[subject])
    for name in records.columns.intersection(matched.columns):
        ours, theirs = (frame[name].to_numpy(object) for frame in (matched, records))
        both = records[name].notna().to_numpy() & matched[name].notna().to_numpy()
        if (differs := ours[both] != theirs[both]).any():
            who = records[subject][both][differs].tolist()[0]
            raise InputError(f"The joined files disagree about {name} for patient {who!r}.")
    data = kept.merge(records.drop(columns=matched.columns, errors="ignore"), "left", subject)
    for key in ("labels", "value_labels"):
        data.attrs[key] = records.attrs.get(key, {}) | kept.attrs.get(key, {})
    return data


def _filled_column(column: pd.Series, text: str) -> pd.Series:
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


def _read_fill(names: Sequence[str], fill: str) -> tuple[str, str]:
    name, _, text = (part.strip() for part in fill.partition("="))
    if not name or not text:
        raise InputError(f"--fill takes COLUMN=VALUE; got {fill!r}.")
    return column_of(names, name), text


def _read_arms(items: Sequence[str]) -> dict[str, str]:
    arms = {name: label or name for name, _, label in (item.partition("=") for item in items)}
    if len(set(arms.values())) < len(items):
        raise InputError(
            f"--arms must name each arm once, with labels that differ; got {first_few(items)}."
        )
    return arms
