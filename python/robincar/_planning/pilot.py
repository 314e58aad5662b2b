"""What an earlier trial's result says about the variance of the next.

An adjusted mean has the variance (residual / share + predicted) / n, where the outcome's variance
is residual + predicted, and the share is of patients who are in the arm and give an outcome. The
pilot gives both parts, and the next trial the shares. Where the pilot fitted p parameters to its
own n patients, the residual part grows by (n + p) / (n - p).

Where the variance follows the mean, each part moves from the pilot's mean to the planned one. A
count's Poisson part, mean / exposure, follows the mean; all the rest follows the mean's square.
"""

from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._results.arm_means import ArmMeans
from .._results.effects import Contrast, HazardRatio
from .._results.visits import RepeatedMeans
from .._types import Floats
from .assumptions import Variance, planned_means, planned_risks, slopes

# The kinds of outcome that a GLM's family implies.
_KINDS = {
    "poisson": "count",
    "negative_binomial": "count",
    "gamma": "amount",
    "inverse_gaussian": "amount",
}


class _Components(NamedTuple):
    """The variances of one patient's outcome in the control and treated arms, with no dropout."""

    total: Floats
    residual: Floats
    # The covariance matrix of the predictions for the two arms.
    predicted: Floats

    def scaled(self, factors: Floats) -> "_Components":
        """As if each arm's outcomes were multiplied by its factor."""
        squares = factors**2
        predicted = self.predicted * np.outer(factors, factors)
        return _Components(self.total * squares, self.residual * squares, predicted)

    def plus_noise(self, variances: Floats) -> "_Components":
        """No covariate explains it."""
        return self._replace(total=self.total + variances, residual=self.residual + variances)


class HazardPilot:
    scale = "hazard_ratio"

    def __init__(self, result: Any) -> None:
        record = result._record
        parameters = 2 * len(record.method["covariates"])
        optimism = _optimism(record, sum(record.counts.events), parameters)
        self.explained = 1 - (1 - float(result.variance_saved.iloc[0])) * optimism


class MeansPilot:
    """Of its first comparison. Its design counts as part of the adjustment."""

    def __init__(self, means: Any, method: Any) -> None:
        self._means, self._record = means, means._record
        self._pair = list(method["pairs"][0])[::-1]
        self._estimates = self._record.estimates[self._pair]
        self._patients = means.n.to_numpy()[self._pair]
        self.scale: str = method["contrast"].removeprefix("log_")
        self.control = float(self._estimates[0])
        self.kind = _kind_of(means)
        self.has_exposure = self.kind == "count" and "exposure" in self._record.method

        self._is_weighted = "smallest_probability" in self._record.method
        observed = np.array(self._record.method.get("observed", means.n))
        self._observed = observed[self._pair] / self._patients
        plain = means.unadjusted
        covariance = (plain._relative("naive") or plain)._record.covariance
        with_dropout = covariance.diagonal()[self._pair] * plain.n.to_numpy()[self._pair]
        self._total = self._without_dropout(with_dropout)
        # The share of the information that dropout left. Other visits make up for some of the loss.
        self._information = self._observed
        if not self._is_weighted and with_dropout.min() > 0:
            self._information = self._total / with_dropout

    def dropout(self, shares: Floats) -> float:
        """What its variance held, as one share for both arms that costs as much as theirs."""
        return 1 - self._pooled(self._observed, shares)

    def information_kept(self, dropout: float, shares: Floats) -> float:
        """That is 1 - dropout, unless other visits make up for some, as they did in the pilot."""
        in_pilot = self._pooled(self._information, shares)
        return float(np.interp(dropout, [0, self.dropout(shares), 1], [1, in_pilot, 0]))

    def variance(
        self, shares: Floats, scale: str, control: float, effect: float, exposure: float | None
    ) -> Variance:
        """Of the next trial's estimate, with these shares in the two arms and no dropout."""
        parts, planned_slopes = self._components(), slopes(scale, control, effect)
        if self.kind in ("risk", "measurement"):
            # The share that adjustment saves is taken at the pilot's own means.
            if scale != "difference" and not self._estimates.all():
                raise InputError(
                    "An arm of the pilot has no events or a mean of 0, so it cannot show the "
                    "variance of a ratio. Plan without the pilot."
                )
            at_pilot = np.ones(2) if scale == "difference" else 1 / self._estimates
            explained = self._explained(parts, shares, at_pilot)
        else:
            parts = self._moved(parts, scale, control, effect, exposure)
            explained = self._explained(parts, shares, planned_slopes)
        total = parts.total
        if self.kind == "risk":
            risks = planned_risks(scale, control, effect)
            total = risks * (1 - risks)
        return Variance(float(planned_slopes**2 @ (total / shares)), explained)

    def _components(self) -> _Components:
        covariance = self._record.covariance[np.ix_(self._pair, self._pair)]
        covariance = self._record.method["patients"] * covariance
        shares = self._information * self._patients / self._means.n.sum()
        residual = ((covariance.diagonal() - self._total) / (1 / shares - 1)).clip(0)
        return _Components(self._total, residual, covariance - np.diag(residual / shares))

    def _explained(self, parts: _Components, shares: Floats, by_mean: Floats) -> float:
        method = self._record.method
        parameters = method.get("parameters", 0) - len(self._record.labels)
        optimism = _optimism(self._record, method["patients"], parameters)
        covariance = parts.predicted + np.diag(parts.residual * optimism / shares)
        gradient = by_mean * [-1, 1]
        return float(1 - gradient @ covariance @ gradient / (gradient**2 @ (parts.total / shares)))

    def _moved(
        self, parts: _Components, scale: str, control: float, effect: float, exposure: float | None
    ) -> _Components:
        before = self._estimates
        if before.min() <= 0 or (self.kind == "survival" and before.max() >= 1):
            raise InputError(
                f"The pilot's estimates are {before[0]:g} and {before[1]:g}, which cannot show how "
                "the variance follows the mean. Plan without the pilot."
            )
        if self.kind == "survival":
            after = planned_risks(scale, control, effect)
            return parts.scaled(np.sqrt(after * (1 - after) / (before * (1 - before))))
        growth = planned_means(scale, control, effect, positive=True) / before
        if self.kind == "amount":
            return parts.scaled(growth)
        times = np.ones(2)
        if self.has_exposure:
            times = np.array(self._record.method["exposure"])[self._pair] / self._patients
        # Counts can vary less than Poisson's, by nature or by chance.
        poisson = np.min([before / times, parts.residual, parts.total], axis=0)
        planned_poisson = poisson * growth * (1 if exposure is None else times / exposure)
        return parts.plus_noise(-poisson).scaled(growth).plus_noise(planned_poisson)

    def _without_dropout(self, variances: Floats) -> Floats:
        """The outcome's variances, from those of the unadjusted means times the patients.

        Dropout raises those by up to 1 / the share observed: by less where the weights use the
        covariates, or other visits stand in. The observed outcomes say by how much.
        """
        least: Floats = variances * self._observed
        if self._observed.min() == 1:
            return least
        if self.kind == "risk":
            return np.asarray(np.clip(self._estimates * (1 - self._estimates), least, variances))
        summary = self._means._relative("summary")
        if summary is None or "sd" not in (summary.outcome or {}):
            # Saved visits summarize only the last. For the others, err towards a larger trial.
            return least if self._is_weighted else variances
        observed = np.array(summary.outcome["sd"], np.float64)[self._pair] ** 2
        return np.asarray(np.clip(observed, least, variances))

    def _pooled(self, kept: Floats, shares: Floats) -> float:
        """The harmonic mean over the arms, weighted by their parts of a difference's variance."""
        if kept.min() == 1:
            return 1.0
        return float(1 / np.average(1 / kept, weights=self._total / shares))


def read_pilot(result: Any) -> HazardPilot | MeansPilot:
    if isinstance(result, RepeatedMeans):
        result = result.at(result.visits[-1])
    contrast = result.contrast() if isinstance(result, ArmMeans) else result
    if isinstance(contrast, HazardRatio):
        return HazardPilot(contrast)
    means = contrast._relative("means") if isinstance(contrast, Contrast) else None
    if means is None or "pairs" not in contrast._record.method:
        raise InputError("pilot must be arm means, a named contrast of them, or a hazard ratio.")
    if "after_dropout" in contrast._record.method:
        raise InputError(
            "After imputation, both the effect and its variance depend on who drops out, so that "
            "cannot be a pilot. Use the same analysis without after_dropout, or rc.simulate."
        )
    if contrast._record.method["contrast"] == "geometric_ratio":
        raise InputError("Plan a ratio of geometric means as a difference of mean logarithms.")
    return MeansPilot(means, contrast._record.method)


def _kind_of(means: Any) -> str:
    """One of risk, survival, count and amount, whose variances follow the mean; or measurement."""
    record = means._record
    if record.is_of_risks:
        return "risk"
    if record.method.get("name") == "survival":
        return "survival"
    if record.method.get("name") == "rate":
        return "amount" if record.counts.events is None else "count"
    # The unadjusted analysis beside a GLM has the family only in its request.
    family = getattr(record.means and record.means.model, "family", means._request.get("family"))
    return _KINDS.get(str(family).removeprefix("quasi"), "measurement")


def _optimism(record: Any, patients: float, parameters: float) -> float:
    """How much larger a fit's errors are on new patients than on its own."""
    if record.variance in ("leave-one-out", "small-sample"):
        return 1.0
    return (patients + parameters) / max(patients - parameters, 1)
