"""From chunks of cells to a part's arrays: which columns are numbers, and which rows are kept."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Mask
from adadmm.data.columns import checks
from adadmm.data.columns.builders import Coded, LevelColumn, SparseColumns, SparseRows, Tally
from adadmm.data.columns.growing import GrowingColumns
from adadmm.data.columns.profile import TargetRule
from adadmm.data.columns.roles import Roles
from adadmm.data.limits import MAX_CLASSES
from adadmm.data.readers.base import Chunk, Reader
from adadmm.data.readers.cells import Levels, as_levels, as_numbers
from adadmm.errors import InputError
from adadmm.spec.data_options import DataOptions
from adadmm.text.names import shown


@dataclass(frozen=True)
class Gathered:
    """The rows that are kept, before the levels of other parts are known."""

    numeric_names: tuple[str, ...]
    numeric: Floats  # column-major; NaN where a mean is to stand in
    text: dict[str, Coded]
    sparse: SparseRows | None
    vectors: dict[str, Floats]  # those of "target", "weights" and "offset" that there are
    labels: Coded | None
    folds: Coded | None

    def arrays(self) -> Iterator[tuple[object, NDArray[Any]]]:
        """Every array with what it means, in an order that the order of the file's columns has no say in."""
        for name, j in sorted((name, j) for j, name in enumerate(self.numeric_names)):
            yield name, self.numeric[:, j]
        for name, coded in (*sorted(self.text.items()), ("labels", self.labels), ("folds", self.folds)):
            if coded is not None:
                yield (name, coded.levels), coded.codes
        yield from sorted(self.vectors.items())
        if self.sparse is not None:
            for array in (self.sparse.starts, self.sparse.indices, self.sparse.values):
                yield self.sparse.first_index, array

    def digest(self) -> str:
        """It guards against accidents, not forgery, so each array gets a quick checksum."""
        sums = [(meaning, len(array), zlib.crc32(array.data)) for meaning, array in self.arrays()]
        return hashlib.sha256(ascii(sums).encode()).hexdigest()


class Gatherer:
    """A feature is held as levels if its first chunk is mostly words. The master overrules a wrong guess."""

    def __init__(
        self, roles: Roles, options: DataOptions, rule: TargetRule, *, text: Collection[str], sparse: bool
    ) -> None:
        self._roles, self._rule, self._fills = roles, rule, options.missing == "mean"
        self._locates_gap = options.missing == "error"
        self._text = {name: LevelColumn(name) for name in roles.features if name in text}
        self._numeric_names = [name for name in roles.features if name not in text]
        self._numeric: GrowingColumns | None = None
        self._sparse = SparseColumns(options.index_base) if sparse else None
        self._labels = LevelColumn(roles.target) if roles.target is not None and rule.has_classes else None
        self._folds = None if roles.fold is None else LevelColumn(roles.fold)
        given = {
            "target": roles.target is not None and not rule.has_classes,
            "weights": roles.weights is not None,
            "offset": roles.offset is not None or roles.exposure is not None,
        }
        self._vectors = {role: GrowingColumns() for role, is_given in given.items() if is_given}
        self.tallies = {name: Tally() for name in roles.features}
        self.gaps: Counter[str] = Counter()
        self.first_gap = ""
        self.rows_dropped = 0
        self.weightless = 0

    def wanted(self) -> dict[str, bool]:
        """The columns to read, each with whether it is needed as text."""
        roles = self._roles
        names = (*roles.features, roles.target, roles.weights, roles.offset, roles.exposure, roles.fold)
        text = {*self._text, roles.fold, roles.target if self._rule.has_classes else None}
        return {name: name in text for name in names if name is not None}

    def add(self, reader: Reader, chunk: Chunk) -> None:
        missing: dict[str, Mask] = {}
        numeric, text = self._features(reader, chunk, missing)
        if self._fills:
            self._count_gaps(missing)
            missing = {}
        vectors = self._number_vectors(reader, chunk, missing)
        for column, name in ((self._labels, self._roles.target), (self._folds, self._roles.fold)):
            if column is not None and name is not None:
                text[column] = as_levels(chunk.cells[name], reader.spelling)
                missing[name] = text[column].missing
        checks.check_sparse(chunk)

        kept, to_come = self._kept(chunk, missing, vectors.get("weights")), chunk.rows_to_come
        rows = chunk.rows if isinstance(kept, slice) else int(np.count_nonzero(kept))
        self.rows_dropped += chunk.rows - rows
        self._numeric = self._numeric or GrowingColumns(len(numeric))
        self._numeric.append((values[kept] for values in numeric), rows, to_come)
        for role, values in vectors.items():
            self._vectors[role].append([values[kept]], rows, to_come)
        if self._labels is not None:
            self._check_classes(text[self._labels])
        for column, levels in text.items():
            column.append(levels, kept, to_come)
        if self._sparse is not None and chunk.sparse is not None:
            self._sparse.append(chunk.sparse, kept, to_come)

    def finish(self) -> Gathered:
        return Gathered(
            tuple(self._numeric_names),
            (self._numeric or GrowingColumns(len(self._numeric_names))).finish(),
            {name: column.finish() for name, column in self._text.items()},
            None if self._sparse is None else self._sparse.finish(),
            {role: vector.finish()[:, 0] for role, vector in self._vectors.items()},
            None if self._labels is None else self._labels.finish(),
            None if self._folds is None else self._folds.finish(),
        )

    def _features(
        self, reader: Reader, chunk: Chunk, missing: dict[str, Mask]
    ) -> tuple[list[Floats], dict[LevelColumn, Levels]]:
        numeric, text = {}, {}
        for name, tally in self.tallies.items():
            numbers = as_numbers(chunk.cells[name], reader.spelling)
            absent = np.isnan(numbers.values)
            tally.add(reader.name, chunk, name, numbers, absent)
            if self._numeric is None and name not in self._text and tally.words > tally.numbers:
                self._text[name] = LevelColumn(name)
            if name in self._text:
                levels = text[self._text[name]] = as_levels(chunk.cells[name], reader.spelling)
                missing[name] = levels.missing
            else:
                numeric[name] = numbers.values
                missing[name] = absent if numbers.words is None else absent & ~numbers.words
        self._numeric_names = list(numeric)
        return list(numeric.values()), text

    def _number_vectors(self, reader: Reader, chunk: Chunk, missing: dict[str, Mask]) -> dict[str, Floats]:
        def numbers(name: str) -> Floats:
            values = checks.numbers_only(chunk, name, reader.spelling, is_target=name == self._roles.target)
            missing[name] = np.isnan(values)
            return values

        roles, vectors = self._roles, {}
        if roles.target is not None and not self._rule.has_classes:
            vectors["target"] = numbers(roles.target)
        if roles.weights is not None:
            vectors["weights"] = numbers(roles.weights)
            checks.check_weights(chunk, roles.weights, vectors["weights"])
        # A row of weight zero is as good as absent, so it may hold an exposure of zero or any target.
        counts = vectors["weights"] > 0 if "weights" in vectors else True
        if roles.target is not None and "target" in vectors:
            checks.check_target(chunk, roles.target, np.where(counts, vectors["target"], np.nan), self._rule)
        if roles.offset is not None:
            vectors["offset"] = numbers(roles.offset)
        if roles.exposure is not None:
            exposure = np.where(counts, numbers(roles.exposure), 1.0)
            vectors["offset"] = vectors.get("offset", 0.0) + checks.log_exposure(chunk, roles.exposure, exposure)
        return vectors

    def _kept(self, chunk: Chunk, missing: dict[str, Mask], weights: Floats | None) -> Mask | slice:
        missing = self._count_gaps(missing)
        dropped = np.zeros(chunk.rows, dtype=bool)
        for gaps in missing.values():
            dropped |= gaps
        if missing and self._locates_gap and not self.first_gap:
            row = int(dropped.argmax())
            name = next(name for name, gaps in missing.items() if gaps[row])
            self.first_gap = f"{chunk.place(row)}: column {shown(name)}"
        if weights is not None:
            self.weightless += int(np.count_nonzero((weights == 0) & ~dropped))
            dropped |= weights == 0
        return ~dropped if dropped.any() else slice(None)

    def _count_gaps(self, missing: dict[str, Mask]) -> dict[str, Mask]:
        """Gives the columns that have any."""
        counts = {name: count for name, gaps in missing.items() if (count := int(np.count_nonzero(gaps)))}
        self.gaps.update(counts)
        return {name: missing[name] for name in counts}

    def _check_classes(self, labels: Levels) -> None:
        if self._labels is not None and max(len(self._labels), len(set(labels.values) - {None})) > MAX_CLASSES:
            raise InputError(
                f"the target {shown(self._roles.target or '')} holds over {MAX_CLASSES:,} different values, too many "
                f"to be classes for {self._rule.loss} loss; for a number, use a loss such as squared"
            )
