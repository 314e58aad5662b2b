"""What an earlier trial's result says about the variance of the next.

An adjusted mean has the variance (residual / share + predicted) / n, where the outcome's variance
is residual + predicted. The pilot gives both parts, and the next trial the shares. Where the pilot
fitted p parameters to its own n patients, the residual part grows by (n + p) / (n - p).
"""

from typing import Any

import numpy as np

from .._errors import InputError
from .._results.arm_means import ArmMeans
from .._results.effects import Contrast, HazardRatio
from .._types import Floats


class Pilot:
    """Of its first comparison. Its design counts as part of the adjustment."""

    def __init__(self, result: Any) -> None:
        contrast = result.contrast() if isinstance(result, ArmMeans) else result
        means = contrast._relative("means") if isinstance(contrast, Contrast) else None
        self._contrast: Any = contrast
        self._means: Any = means
        self.control: float | None = None
        self.scale, self.is_binary = "hazard_ratio", False
        if isinstance(contrast, HazardRatio):
            return
        if means is None or "pairs" not in contrast._record.method:
            raise InputError(
                "pilot must be arm means, a named contrast of them, or a hazard ratio."
            )
        method = contrast._record.method
        if method["contrast"] == "geometric_ratio":
            raise InputError("Plan a ratio of geometric means as a difference of mean logarithms.")
        self._pair = list(method["pairs"][0])[::-1]
        self.scale = method["contrast"].removeprefix("log_")
        self.is_binary = means._record.is_of_risks
        self.control = float(means._record.estimates[self._pair[0]])

    def explained(self, shares: Floats, scale: str) -> float:
        """The share of the variance that adjustment saves, with these shares in the two arms."""
        if (scale == "hazard_ratio") != (self._means is None):
            raise InputError("A hazard ratio is planned from a hazard ratio, and means from means.")
        if self._means is None:
            record = self._contrast._record
            parameters = 2 * len(record.method["covariates"])
            optimism = _optimism(record, sum(record.counts.events), parameters)
            return 1 - (1 - float(self._contrast.variance_saved.iloc[0])) * optimism
        record, pair = self._means._record, np.ix_(self._pair, self._pair)
        total, spread = record.method["patients"], self._outcome_variances()
        pilot_shares = self._means.n.to_numpy()[self._pair] / self._means.n.sum()
        covariance = total * record.covariance[pair]
        # A mean's variance is that of the residuals over the arm's share, plus the predictions'.
        residual = ((covariance.diagonal() - spread) / (1 / pilot_shares - 1)).clip(0)
        optimism = _optimism(record, total, record.method.get("parameters", 0) - len(record.labels))
        covariance += np.diag(residual * (optimism / shares - 1 / pilot_shares))
        slopes = np.array([-1, 1]) / (1 if scale == "difference" else record.estimates[self._pair])
        return float(1 - slopes @ covariance @ slopes / (slopes**2 @ (spread / shares)))

    def unadjusted_variance(self, shares: Floats, slopes: Floats) -> float:
        return float(slopes**2 @ (self._outcome_variances() / shares))

    def _outcome_variances(self) -> Floats:
        plain = self._means.unadjusted
        record = (plain._relative("naive") or plain)._record
        return np.asarray(record.covariance.diagonal()[self._pair] * plain.n.to_numpy()[self._pair])


def _optimism(record: Any, patients: float, parameters: float) -> float:
    """How much larger a fit's errors are on new patients than on its own."""
    if record.variance == "leave-one-out":
        return 1.0
    return (patients + parameters) / max(patients - parameters, 1)
