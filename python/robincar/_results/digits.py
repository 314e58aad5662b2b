"""Numbers as a study report prints them."""

import numpy as np
import pandas as pd


def decimals(table: pd.DataFrame, null: float | None = None) -> int:
    """Two digits of the narrowest interval, and enough to show each number's side of the null."""
    values = table[["estimate", "lower", "upper"]].to_numpy(np.float64)
    with np.errstate(invalid="ignore"):
        halves = np.abs(values[:, 1:] - values[:, :1])
    halves = halves[np.isfinite(halves) & (halves > 0)]
    digits = int(np.clip(1 - np.floor(np.log10(halves.min())), 0, 12)) if len(halves) else 2
    finite = values[np.isfinite(values)]
    for point in {0.0, null or 0.0}:
        apart = finite[np.abs(finite - point) > 1e-9 * (halves.min() if len(halves) else 1)]
        while digits < 12 and (np.round(apart, digits) == np.round(point, digits)).any():
            digits += 1
    return digits


def fixed(value: float, digits: int) -> str:
    if np.isnan(value):
        return "not reached"
    return f"{value:z.{digits}f}".replace("inf", "\u221e")


def with_intervals(
    table: pd.DataFrame, null: float | None = None, digits: int | None = None
) -> list[str]:
    """Each row as "estimate (lower, upper)"; empty if it has no numbers."""
    digits = decimals(table, null) if digits is None else digits
    rows = table[["estimate", "lower", "upper"]].to_numpy(np.float64)
    texts = ("{} ({}, {})".format(*(fixed(value, digits) for value in row)) for row in rows)
    return ["" if np.isnan(row).all() else text for row, text in zip(rows, texts, strict=True)]


def p_text(p_value: float) -> str:
    if np.isnan(p_value):
        return ""
    return "<0.0001" if p_value < 1e-4 else f"{p_value:.4f}"
