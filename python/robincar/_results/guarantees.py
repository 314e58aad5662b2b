"""What an adjustment is known to achieve."""

from typing import NamedTuple


class Guarantees(NamedTuple):
    """What the paper proves, for large trials, about an estimator.

    Attributes
    ----------
    valid_under_every_design
        The variance holds under any randomization by the named strata (condition U).
    no_worse_than_unadjusted
        The variance is no larger than that of the unadjusted estimate under the same design.
    """

    valid_under_every_design: bool
    no_worse_than_unadjusted: bool

    def _text(self) -> str:
        """Those that hold, in words."""
        return "; ".join(name.replace("_", " ") for name, holds in self._asdict().items() if holds)
