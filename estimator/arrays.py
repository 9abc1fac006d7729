"""Names for the array types in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]  # always doubles, but NumPy's stubs often cannot tell
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
