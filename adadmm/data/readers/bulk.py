"""Read a stretch of a file that may be of any length. It goes into an array, since a worker can spill only those."""

from typing import IO

import numpy as np
from numpy.typing import NDArray

_FETCH_BYTES = 8 << 20  # a read from the master holds its bytes twice more on the way


def read_array(source: IO[bytes], size: int) -> NDArray[np.uint8]:
    """As `source.read(size)`, so it is shorter if the file ends first."""
    data, filled = np.empty(size, np.uint8), 0
    while filled < size and (piece := source.read(min(size - filled, _FETCH_BYTES))):
        data[filled : filled + len(piece)] = np.frombuffer(piece, np.uint8)
        filled += len(piece)
    return data[:filled]
