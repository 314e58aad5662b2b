"""What a trial is sized to show: that the effect lies on one side of a null value."""

import math
from statistics import NormalDist
from typing import NamedTuple, Self

from .._arguments import choice, number_between
from .._errors import InputError, Note
from .._messages import argument
from .._results.base import ALTERNATIVES

SCALES = ("difference", "ratio", "odds_ratio", "hazard_ratio")
TESTS = ("wald", "score")


class Aim(NamedTuple):
    scale: str
    effect: float
    null: float
    # None where the user did not say.
    alternative: str | None
    sides: int
    alpha: float
    test: str

    @classmethod
    def checked(
        cls,
        *,
        scale: str,
        effect: float,
        margin: float | None,
        alternative: str | None,
        sides: int | None,
        alpha: float,
        test: str,
    ) -> Self:
        is_ratio = choice("scale", scale, SCALES) != "difference"
        lowest = 0 if is_ratio else -math.inf
        effect = number_between("effect", effect, lowest, math.inf)
        null = float(is_ratio)
        if margin is not None:
            null = number_between("margin", margin, lowest, math.inf)
        if alternative is not None:
            choice("alternative", alternative, ALTERNATIVES)
        has_direction = alternative in ("greater", "less")
        if sides is None:
            sides = 1 if has_direction else 2
        if sides not in (1, 2):
            raise InputError(f"sides must be 1 or 2; got {sides!r}.")
        if alternative == "two-sided" and sides == 1:
            raise InputError(
                f"{argument('alternative', 'two-sided')} contradicts {argument('sides', 1)}. For "
                "a one-sided test, the alternative is 'greater' or 'less'."
            )
        alpha = number_between("alpha", alpha, 0, 0.5)
        aim = cls(scale, effect, null, alternative, sides, alpha, choice("test", test, TESTS))
        if not has_direction:
            aim.require_reachable()
        return aim

    @property
    def sign(self) -> int:
        """1 to show an effect above the null, and -1 for one below it."""
        if self.alternative in ("greater", "less"):
            return 1 if self.alternative == "greater" else -1
        return 1 if self.effect > self.null else -1

    @property
    def distance(self) -> float:
        """From the null to the effect, as Wald's test sees it. It is negative on the wrong side."""
        if self.scale == "difference":
            return self.sign * (self.effect - self.null)
        return self.sign * math.log(self.effect / self.null)

    @property
    def critical(self) -> float:
        return NormalDist().inv_cdf(1 - self.alpha / self.sides)

    def require_reachable(self) -> None:
        if self.effect == self.null:
            raise InputError(f"effect equals the null value {self.null:g}, so no size gives power.")
        if self.distance < 0:
            raise InputError(
                f"{argument('alternative', self.alternative)} asks to show {self._claim}, but the "
                f"effect is {self.effect:g}, so no size gives power. Check the direction, the "
                "effect and the margin."
            )

    def facts(self) -> dict[str, str]:
        test = f"{'two' if self.sides == 2 else 'one'}-sided, at {100 * self.alpha:g}%"
        return {
            "Effect": f"{self._noun} of {self.effect:g}, against a null of {self.null:g}",
            "To show": self._claim,
            "Test": f"score, {test}" if self.test == "score" else test,
        }

    def notes(self) -> list[Note]:
        """An effect beyond the margin is either superiority by a margin, or a hopeless trial."""
        no_effect = 0 if self.scale == "difference" else 1
        if self.alternative in ("greater", "less") or self.sign * (self.null - no_effect) <= 0:
            return []
        direction = argument("alternative", "greater" if self.sign > 0 else "less")
        message = (
            f"The effect {self.effect:g} lies beyond the margin {self.null:g}, so this plan is to "
            f"show {self._claim}. If that is the aim, give {direction}. If the margin is one of "
            "non-inferiority, the treatment is assumed to be inferior, and no size gives power."
        )
        return [Note("effect_beyond_margin", message)]

    @property
    def _noun(self) -> str:
        return self.scale.replace("_", " ")

    @property
    def _claim(self) -> str:
        return f"that the {self._noun} is {'above' if self.sign > 0 else 'below'} {self.null:g}"
