"""Rows as they were read, before any encoding: all that the encoder takes, in fitting and in predicting."""

import hashlib
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.readers.cells import Levels
from adadmm.spec.keys import FOLD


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
    keys: Mapping[str, Floats | Levels] = field(default_factory=dict)  # hashes are numbers

    def __len__(self) -> int:
        return len(self.numeric)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.numeric_names)}

    @property
    def key_levels(self) -> dict[str, Levels]:
        return {key: each for key, each in self.keys.items() if isinstance(each, Levels)}

    def plain(self) -> Self:
        """With the levels of the profile and the digest, which are the same however a tool writes numbers."""
        text, keys = ({name: each.plain() for name, each in some.items()} for some in (self.text, self.key_levels))
        return replace(self, text=text, labels=self.labels and self.labels.plain(), keys={**self.keys, **keys})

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
        keys = {"folds" if key == FOLD else key: each for key, each in sorted(self.keys.items())}
        others = {"labels": self.labels, **keys, "offset": self.offset, "target": self.target, "weights": self.weights}
        for name, each in others.items():
            if isinstance(each, Levels):
                sums.append(((name, each.values), rows, checksum(each.codes)))
            elif each is not None:
                sums.append((name, rows, checksum(each)))
        if (sparse := self.sparse) is not None:
            sums += ((sparse.first_index, len(a), crc) for a, crc in zip(sparse.arrays, sparse.checksums, strict=True))
        return digest_of(sums)


def checksum(array: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


def digest_of(facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()
