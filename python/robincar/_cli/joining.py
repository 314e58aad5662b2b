"""An endpoint's records, joined to the file that has a row for each patient."""

from __future__ import annotations

import pandas as pd

from .._errors import InputError
from .._messages import counted, first_few


def joined(
    everyone: pd.DataFrame, kept: pd.DataFrame, records: pd.DataFrame, subject: str
) -> pd.DataFrame:
    """A `kept` patient without a record stays, with blanks, so that they are counted as missing."""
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
