"""What the names of an ADaM data set's columns say about it."""

from __future__ import annotations

import pandas as pd

from .._errors import InputError, announce
from .._messages import first_few

# The columns that commonly tell one patient's rows apart.
_KEYS = ("PARAMCD", "AVISIT", "AVISITN", "VISIT", "ATPT", "APERIOD", "DTYPE", "ANL01FL")


def require_one_row_each(data: pd.DataFrame) -> None:
    """Visits counted as patients would make every standard error too small."""
    names = {name.upper(): name for name in data.columns}
    subject = names.get("USUBJID") or names.get("SUBJID")
    if subject is None:
        return
    repeated = data[data[subject].duplicated(keep=False) & data[subject].notna()]
    if repeated.empty:
        return
    keys = [names[key] for key in _KEYS if key in names]
    distinct = repeated.groupby(subject, observed=True)[keys].nunique(dropna=False).max()
    varying = [key for key in keys if distinct[key] > 1]
    message = (
        f"{subject} {repeated[subject].tolist()[0]!r} has several rows, but each row counts as a "
        "patient. Keep one row each with --where"
        + (f"; they differ in {first_few(varying, quote=False)}." if varying else ".")
    )
    # SUBJID may repeat between sites or studies; USUBJID never does.
    if "USUBJID" in names or varying:
        raise InputError(message)
    announce([message])


def with_binary_censoring(data: pd.DataFrame, event: str, event_value: str | None) -> pd.DataFrame:
    if event.upper() != "CNSR":
        return data
    if event_value is None:
        raise InputError(
            "In ADaM, CNSR is 0 for an event and positive for censoring. Add --event-value 0."
        )
    several_reasons = event_value == "0" and data[event].dtype.kind in "fiu"
    return data.assign(**{event: data[event].clip(upper=1)}) if several_reasons else data
