"""A simulated trial to try the package on."""

from importlib.resources import files

import pandas as pd


def example_trial() -> pd.DataFrame:
    """Return a simulated diabetes trial of 1,200 patients.

    They were assigned 1:2 to ``placebo`` and ``drug`` in permuted blocks of 6 within ``region``
    and ``insulin``. The baseline covariates are ``age``, ``bmi`` and ``hba1c``. The outcomes are
    ``change`` in HbA1c, a binary ``response``, a count of ``episodes``, and ``days`` to a
    ``rescue`` therapy.

    Returns
    -------
    pandas.DataFrame
        A row for each patient, in their order of enrolment.

    Examples
    --------
    >>> rc.example_trial().shape
    (1200, 11)
    """
    with files("robincar").joinpath("example_trial.csv").open("rb") as file:
        trial = pd.read_csv(file)
    trial["arm"] = pd.Categorical(trial["arm"], ["placebo", "drug"])
    return trial
