"""Simulate a trial of four arms as ADaM data sets: python make_data.py FOLDER."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

import robincar as rc

ARMS = [
    "Placebo",
    "Examplitin 5 mg once daily",
    "Examplitin 10 mg once daily",
    "Examplitin 10 mg twice daily",
]
LABELS = {
    "AGE": "Age (years)",
    "SEX": "Sex",
    "REGION": "Region",
    "FASFL": "Full analysis set flag",
    "AVISIT": "Visit",
    "BASE": "Baseline HbA1c (%)",
    "HBA1CBL": "Baseline HbA1c (%)",
    "CHG": "Change in HbA1c (%)",
    "CRIT1FL": "HbA1c below 7%",
    "AVAL": "Time to rescue therapy (days)",
}


def simulate(n: int = 480) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(1)
    adsl = pd.DataFrame(
        {
            "USUBJID": [f"EX-{i:04}" for i in range(n)],
            "AGE": rng.normal(60, 10, n).round(),
            "SEX": rng.choice(["F", "M"], n),
            "REGION": rng.choice(["Americas", "Asia", "Europe"], n),
            "FASFL": np.where(rng.random(n) < 0.97, "Y", "N"),
        }
    )
    arm = rc.PermutedBlock("REGION", allocation=dict.fromkeys(ARMS, 1)).assign(adsl, seed=1)
    dose, base = arm.codes / 3, rng.normal(8.2, 0.8, n).round(1)
    response, stays, visits = 0.5 * rng.normal(size=n) - 0.4 * (base - 8.2), np.ones(n, bool), []
    for week in (4, 12, 24):
        change = (
            response - 0.3 - 0.8 * dose * (week / 24) ** 0.5 + 0.35 * rng.normal(size=n)
        ).round(1)
        values = {
            "AVISIT": f"Week {week}",
            "BASE": base,
            "CHG": change,
            "CRIT1FL": np.where(base + change < 7, "Y", "N"),
        }
        visits.append(adsl[["USUBJID"]].assign(PARAMCD="HBA1C", **values)[stays])
        stays &= rng.random(n) < 0.93 - 0.05 * change
    due, followed = (
        rng.exponential(260 * np.exp(0.8 * dose - response)).round() + 1,
        rng.integers(200, 366, n),
    )
    adtte = adsl[["USUBJID"]].assign(
        PARAMCD="RESCUE", AVAL=np.minimum(due, followed), CNSR=1 * (due > followed)
    )
    return {
        "adsl": adsl.assign(TRT01P=np.asarray(arm), HBA1CBL=base),
        "adlb": pd.concat(visits),
        "adtte": adtte,
    }


def write(folder: Path) -> None:
    for name, frame in simulate().items():
        labels = {column: LABELS.get(column) for column in frame}
        pyreadstat.write_xport(frame, str(folder / f"{name}.xpt"), column_labels=labels)
    if not (folder / "plan.toml").exists():
        shutil.copy(Path(__file__).with_name("plan.toml"), folder)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
