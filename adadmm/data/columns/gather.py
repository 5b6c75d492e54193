"""From chunks of cells to a part's columns: which of them are numbers, and which rows are kept."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.builders import LevelColumn, SparseColumns, Tally
from adadmm.data.columns.columns import Columns
from adadmm.data.columns.growing import GrowingColumns
from adadmm.data.columns.profile import TargetRule
from adadmm.data.columns.roles import Roles
from adadmm.data.columns.values import ChunkValues
from adadmm.data.limits import MAX_CLASSES
from adadmm.data.readers.base import Chunk, Reader, Wanted
from adadmm.data.readers.cells import Levels, as_numbers
from adadmm.errors import InputError
from adadmm.spec.data_options import DataOptions
from adadmm.text.names import shown


class Gatherer:
    """A feature is held as levels if its first chunk is mostly words. The master overrules a wrong guess."""

    def __init__(
        self, roles: Roles, options: DataOptions, rule: TargetRule, *, text: Collection[str], sparse: bool
    ) -> None:
        self._roles, self._rule, self._missing = roles, rule, options.missing
        self._text = {name: LevelColumn(name) for name in roles.features if name in text}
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
        self.tallies = {name: Tally(name) for name in roles.features}
        self.gaps: Counter[str] = Counter()
        self.first_gap = ""
        self.rows_dropped = 0
        self.weightless = 0

    def wanted(self) -> Wanted:
        return self._roles.wanted(self._text, self._rule)

    def add(self, reader: Reader, chunk: Chunk) -> None:
        values = ChunkValues(chunk, reader.spelling)
        numeric, text = self._features(reader.name, values)
        if self._missing == "mean":
            self._count_gaps(values)
            values.missing.clear()
        vectors = self._number_vectors(values)
        text |= {column: values.levels(column.name) for column in (self._labels, self._folds) if column is not None}
        sparse = values.sparse()

        kept, to_come = self._kept(values, vectors.get("weights")), chunk.rows_to_come
        rows = chunk.rows if isinstance(kept, slice) else int(np.count_nonzero(kept))
        self.rows_dropped += chunk.rows - rows
        self._numeric = self._numeric or GrowingColumns(len(numeric))
        self._numeric.append((column[kept] for column in numeric), rows, to_come)
        for role, vector in vectors.items():
            self._vectors[role].append([vector[kept]], rows, to_come)
        if self._labels is not None:
            self._check_classes(self._labels, text[self._labels])
        for column, levels in text.items():
            column.append(levels, kept, to_come)
        if self._sparse is not None and sparse is not None:
            self._sparse.append(sparse, kept, to_come)

    def finish(self) -> Columns:
        names = tuple(name for name in self._roles.features if name not in self._text)
        numeric = (self._numeric or GrowingColumns(len(names))).finish()
        return Columns(
            names,
            numeric,
            gaps={name: np.flatnonzero(np.isnan(numeric[:, j])) for j, name in enumerate(names) if name in self.gaps},
            text={name: column.finish() for name, column in self._text.items()},
            sparse=None if self._sparse is None else self._sparse.finish(),
            labels=None if self._labels is None else self._labels.finish(),
            folds=None if self._folds is None else self._folds.finish(),
            **{role: vector.finish()[:, 0] for role, vector in self._vectors.items()},
        )

    def _features(self, file: str, values: ChunkValues) -> tuple[list[Floats], dict[LevelColumn, Levels]]:
        numeric, text = [], {}
        for name, tally in self.tallies.items():
            numbers = as_numbers(values.chunk.cells[name], values.spelling)
            absent = np.isnan(numbers.values)
            tally.add(file, values.chunk, numbers, absent)
            if self._numeric is None and name not in self._text and tally.words > tally.numbers:
                self._text[name] = LevelColumn(name)
            if name in self._text:
                text[self._text[name]] = values.levels(name)
            else:
                numeric.append(numbers.values)
                values.missing[name] = absent if numbers.words is None else absent & ~numbers.words
        return numeric, text

    def _number_vectors(self, values: ChunkValues) -> dict[str, Floats]:
        roles, vectors = self._roles, {}
        if roles.target is not None and not self._rule.has_classes:
            vectors["target"] = values.numbers(roles.target, is_target=True)
        if roles.weights is not None:
            vectors["weights"] = values.weights(roles.weights)
        # A row of weight zero is as good as absent, so it may hold an exposure of zero or any target.
        counted = vectors["weights"] > 0 if "weights" in vectors else True
        if roles.target is not None and "target" in vectors:
            values.check_target(roles.target, vectors["target"], self._rule, counted)
        if (offset := values.offset(roles, counted)) is not None:
            vectors["offset"] = offset
        return vectors

    def _kept(self, values: ChunkValues, weights: Floats | None) -> Mask | slice:
        self._count_gaps(values)
        dropped = values.incomplete()
        if self._missing == "error" and not self.first_gap and dropped.any():
            row = int(dropped.argmax())
            name = next(name for name, gaps in values.missing.items() if gaps[row])
            self.first_gap = f"{values.chunk.place(row)}: column {shown(name)}"
        if weights is not None:
            self.weightless += int(np.count_nonzero((weights == 0) & ~dropped))
            dropped |= weights == 0
        return ~dropped if dropped.any() else slice(None)

    def _count_gaps(self, values: ChunkValues) -> None:
        self.gaps.update({name: int(np.count_nonzero(gaps)) for name, gaps in values.missing.items() if gaps.any()})

    def _check_classes(self, column: LevelColumn, labels: Levels) -> None:
        if max(len(column), len(set(labels.values) - {""})) > MAX_CLASSES:
            raise InputError(
                f"the target {shown(column.name)} holds over {MAX_CLASSES:,} different values, too many "
                f"to be classes for {self._rule.loss} loss; for a number, use a loss such as squared"
            )
