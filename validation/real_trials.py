"""Trials that ship with R, read from it at run time."""

import pandas as pd

from robincar._rpy2 import r_objects


def from_r(expression: str) -> pd.DataFrame:
    from rpy2.robjects import pandas2ri

    ro = r_objects()
    # As doubles, missing integers arrive as NaN.
    frame = ro.r(f"rapply({expression}, as.numeric, 'integer', how = 'replace')")
    with (ro.default_converter + pandas2ri.converter).context():
        return ro.conversion.get_conversion().rpy2py(frame)


def colon() -> pd.DataFrame:
    """Deaths in a trial of adjuvant chemotherapy with three arms."""
    return from_r("subset(survival::colon, etype == 2)")


def epilepsy() -> pd.DataFrame:
    """Seizures in the last period of a trial of progabide."""
    return from_r("subset(MASS::epil, period == 4)")


def anorexia() -> pd.DataFrame:
    return from_r("MASS::anorexia")


def veteran() -> pd.DataFrame:
    return from_r("survival::veteran")
