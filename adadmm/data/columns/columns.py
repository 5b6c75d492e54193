"""Rows as they were read, before any encoding: all that the encoder takes, in fitting and in predicting."""

import hashlib
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.readers.cells import Levels


@dataclass(frozen=True)
class SparseRows:
    """A CSR matrix whose columns are named `first_index` to `last_index`."""

    starts: Ints
    indices: Ints
    values: Floats
    first_index: int
    last_index: int

    @classmethod
    def of(cls, counts: Ints, indices: Ints, values: Floats, first_index: int, last_index: int) -> Self:
        starts: Ints = np.zeros(len(counts) + 1, np.int32 if len(values) < 2**31 else np.int64)
        np.cumsum(counts, out=starts[1:])
        return cls(starts, indices, values, first_index, last_index)

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats]:
        return self.starts, self.indices, self.values

    @cached_property
    def checksums(self) -> list[int]:
        return [checksum(array) for array in self.arrays]

    def of_rows(self, kept: Mask) -> Self:
        counts = np.diff(self.starts)
        entries = np.repeat(kept, counts)
        return self.of(counts[kept], self.indices[entries], self.values[entries], self.first_index, self.last_index)


@dataclass(frozen=True)
class Columns:
    numeric_names: tuple[str, ...]
    numeric: Floats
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

    def plain(self) -> Self:
        """With the levels of the profile and the digest, which are the same however a tool writes numbers."""
        labels, folds = (None if levels is None else levels.plain() for levels in (self.labels, self.folds))
        return replace(self, text={name: each.plain() for name, each in self.text.items()}, labels=labels, folds=folds)

    def digest(self, known: Callable[[str], int | None]) -> str:
        """A guard against accidents, not forgery. Checkpoints store it and workers compare it, so it cannot change.

        `known` gives a feature's checksum, if it has one already. The order of the file's columns has no say.
        """
        rows = len(self)
        sums: list[tuple[object, int, int]] = []
        for name, j in sorted(self.positions.items()):
            sums.append((name, rows, known(name) or checksum(self.numeric[:, j])))
        for name, text in sorted(self.text.items()):
            sums.append(((name, text.values), rows, known(name) or checksum(text.codes)))
        for name, levels in (("labels", self.labels), ("folds", self.folds)):
            if levels is not None:
                sums.append(((name, levels.values), rows, checksum(levels.codes)))
        for name, vector in (("offset", self.offset), ("target", self.target), ("weights", self.weights)):
            if vector is not None:
                sums.append((name, rows, checksum(vector)))
        if (sparse := self.sparse) is not None:
            sums += ((sparse.first_index, len(a), crc) for a, crc in zip(sparse.arrays, sparse.checksums, strict=True))
        return digest_of(sums)


def checksum(array: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


def digest_of(facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()
