"""Names for the array types that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
# Travel-time matrices are the largest arrays, so they take half the width.
Seconds = NDArray[np.int32]

# In an array of indices: no rider, or no vehicle.
NOBODY = -1
# A time or cost that stands for "cannot be done". It fits an int32, also when doubled.
NEVER = 1_000_000_000
# In a column of a user's table: the cell was empty.
NOT_GIVEN = -(2**62)
# Stands for no time limit.
FOREVER_S = 2**40
