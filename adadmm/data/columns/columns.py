"""Rows as they were read, before any encoding: all that the encoder takes, in fitting and in predicting."""

import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints
from adadmm.data.readers.cells import Levels


@dataclass(frozen=True)
class SparseRows:
    """A CSR matrix whose columns are named `first_index` to `last_index`."""

    starts: Ints
    indices: Ints
    values: Floats
    first_index: int
    last_index: int


@dataclass(frozen=True)
class Columns:
    numeric_names: tuple[str, ...]
    numeric: Floats  # column-major
    gaps: Mapping[str, Ints]  # the rows in which a numeric column has no value
    text: dict[str, Levels]
    sparse: SparseRows | None = None
    target: Floats | None = None  # if it is a number
    labels: Levels | None = None  # the target, if it is a class
    weights: Floats | None = None
    offset: Floats | None = None  # includes the logarithm of the exposure
    folds: Levels | None = None

    def __len__(self) -> int:
        return len(self.numeric)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.numeric_names)}

    def arrays(self) -> Iterator[tuple[object, NDArray[Any]]]:
        """Every array with what it means, in an order that the order of the file's columns has no say in."""
        for name, j in sorted(self.positions.items()):
            yield name, self.numeric[:, j]
        for name, levels in (*sorted(self.text.items()), ("labels", self.labels), ("folds", self.folds)):
            if levels is not None:
                yield (name, levels.values), levels.codes
        for name, vector in (("offset", self.offset), ("target", self.target), ("weights", self.weights)):
            if vector is not None:
                yield name, vector
        if self.sparse is not None:
            for array in (self.sparse.starts, self.sparse.indices, self.sparse.values):
                yield self.sparse.first_index, array

    def digest(self) -> str:
        """A guard against accidents, not forgery. Checkpoints store it and workers compare it, so it cannot change."""
        sums = [(meaning, len(array), zlib.crc32(array.data)) for meaning, array in self.arrays()]
        return hashlib.sha256(ascii(sums).encode()).hexdigest()
