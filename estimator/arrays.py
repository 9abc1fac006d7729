"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]  # always doubles, but NumPy's stubs often cannot tell
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]  # a set of tags is one flag for each tag
Codes = NDArray[np.int8]

Structs = NDArray[np.void]  # with named fields
Struct = Any  # one entry of Structs, whose fields compiled code reads as attributes
Arrays = Any  # a NamedTuple of arrays, as the state of each part of the step is
