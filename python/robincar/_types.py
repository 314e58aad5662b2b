"""Type aliases."""

from collections.abc import Hashable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Label: TypeAlias = Hashable
Scheme: TypeAlias = Literal["simple", "permuted_block", "minimization", "biased_coin", "urn"]
# Plain data that describe a result: what saved files and pickles hold.
State: TypeAlias = dict[str, Any]
