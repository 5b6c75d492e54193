"""Rows to predict, encoded as the fit's were. Every row comes out, in order, even one that the fit would drop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.builders import SparseColumns
from adadmm.data.columns.columns import Columns
from adadmm.data.columns.profile import TargetRule
from adadmm.data.columns.roles import Roles
from adadmm.data.columns.values import ChunkValues, check_sparse, outside
from adadmm.data.readers.archive import unpacked
from adadmm.data.readers.base import Chunk, Reader, Share
from adadmm.data.readers.cells import Levels, as_numbers
from adadmm.data.readers.formats import open_reader
from adadmm.data.readers.npz import sparse_cells
from adadmm.data.readers.spelling import MISSING_LEVEL
from adadmm.data.rows import Rows
from adadmm.data.sources.files import DataFile, all_empty
from adadmm.data.terms.encoder import Encoder
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.matching import match_columns
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.spec.keys import KeyKind, KeyUse, role_of
from adadmm.text.names import shown

NAMED_LEVELS = 5  # of a column's new levels, in a warning


@dataclass(frozen=True)
class Batch:
    """A run of rows. What is missing is 0 in `rows`, and the masks tell where."""

    rows: Rows  # its target is None if the data has none
    usable: Mask  # the rows that can be predicted
    scored: Mask  # those of them that have a target which the loss accepts, and a weight
    unseen: dict[str, int] = field(default_factory=dict)  # for each column, how many usable rows hold a new level
    new_levels: dict[str, list[str]] = field(default_factory=dict)  # the first of those levels, and one more
    warnings: tuple[str, ...] = ()  # about the file so far


def file_batches(
    files: Sequence[DataFile],
    encoding: Encoding,
    rule: TargetRule,
    options: FileOptions | None = None,
    *,
    with_exposure: bool = True,
) -> Iterator[Batch]:
    """The files' rows in bounded memory. Without `with_exposure`, that column is neither needed nor used."""
    options = _as_fitted(options, encoding)
    expected = [*(column.name for column in encoding.columns), encoding.target or ""]
    readers = (open_reader(file, options, expected, keep_empty=True) for file in unpacked(files) if file.size)
    found = False
    for reader in (reader for reader in readers if not reader.is_blank):
        found = True
        batcher = _Batcher(reader, match_columns(reader, encoding, {}, with_exposure=with_exposure), encoding, rule)
        yield from map(batcher.batch, reader.chunks(Share(), batcher.wanted))
    if not found:
        raise all_empty(files)


def memory_batch(
    data: Any,
    encoding: Encoding,
    rule: TargetRule,
    options: FileOptions | None = None,
    *,
    with_exposure: bool = True,
    y: Any = None,
    **vectors: Any,
) -> Batch:
    """A table, whose columns are found by name, or a matrix with the model's columns in order."""
    from adadmm.data.readers.memory import MemoryReader

    if hasattr(data, "tocsr") and not encoding.sparse:
        data = data.toarray()  # no wider than the dense rows that the model was fitted to
    reader = MemoryReader(data, {"target": y, **vectors}, _as_fitted(options, encoding))
    roles = match_columns(reader, encoding, reader.options, with_exposure=with_exposure)
    batcher = _Batcher(reader, roles, encoding, rule)
    return batcher.batch(reader.chunk(range(reader.rows), batcher.wanted))


def _as_fitted(options: FileOptions | None, encoding: Encoding) -> FileOptions:
    options = options or FileOptions()
    options.validate()
    missing = (*encoding.missing_values, *options.missing_values)
    return replace(options, missing_values=missing, literal_na=encoding.literal_na or options.literal_na)


class _Batcher:
    def __init__(self, reader: Reader, roles: Roles, encoding: Encoding, rule: TargetRule) -> None:
        self._reader, self._roles, self._encoding, self._rule = reader, roles, encoding, rule
        self._own = dict(zip((column.name for column in encoding.columns), roles.features, strict=False))
        self._encoder = Encoder(encoding)
        text = roles.categorical | {name for key, name in roles.keys.items() if role_of(key).kind is not KeyKind.NUMBER}
        self.wanted = {name: name in text or (name == roles.target and rule.has_classes) for name in roles.used}

    def batch(self, chunk: Chunk) -> Batch:
        values, roles, encoding = ChunkValues(chunk, self._reader.spelling), self._roles, self._encoding
        features = self._sparse(values) if encoding.sparse else self._table(values)
        offset = values.offset(roles, zero_too=True)
        keys = self._keys(values, KeyUse.PREDICTING)
        usable = self._usable(values)
        keys |= self._keys(values, KeyUse.SCORING)
        weights = None if roles.weights is None else values.weights(roles.weights)
        columns = self._with_target(replace(features, offset=offset, weights=weights, keys=keys), values)
        rows, strange = self._encoder.encode(columns)

        unseen = {name: usable & where for name, where in strange.items()}
        if columns.labels is not None and rows.target is not None:
            unseen[encoding.target or roles.target or ""] = np.isnan(rows.target) & ~columns.labels.missing
        lacks_key = any(
            each.key not in keys and role_of(each.key).use is KeyUse.SCORING for each in encoding.key_columns
        )
        scored = usable & (rows.target is not None and not lacks_key)
        for name in roles.keys.values():
            scored &= ~values.missing[name]
        if offset is not None:
            scored &= ~np.isneginf(offset)  # no exposure, so nothing is expected and nothing can be learnt
        for vector in (rows.target, rows.weights):
            if vector is not None:
                scored &= ~np.isnan(vector)
        rows = replace(rows, target=_zeroed(rows.target), weights=_zeroed(weights), offset=_zeroed(offset))
        counts = {name: int(where.sum()) for name, where in unseen.items() if where.any()}
        new = {name: _first_levels(columns.text[name], unseen[name]) for name in counts if name in columns.text}
        return Batch(rows, usable, scored, counts, new, tuple(self._reader.warnings))

    def _keys(self, values: ChunkValues, use: KeyUse) -> dict[str, Floats | Levels]:
        return {
            key: values.levels(name, self._encoding.levels_of(key))
            if role.kind is KeyKind.LEVELS
            else values.key(name, role)
            for key, name in self._roles.keys.items()
            if (role := role_of(key)).use is use
        }

    def _table(self, values: ChunkValues) -> Columns:
        names = tuple(column.name for column in self._encoding.numeric_columns)
        numeric = _matrix(values, [self._own[name] for name in names])
        gaps = {name: np.flatnonzero(values.missing[self._own[name]]) for name in names}
        text = {
            column.name: values.levels(self._own[column.name], (column.reference, *column.levels))
            for column in self._encoding.text_columns
        }
        if self._encoding.missing == "mean":
            values.missing.clear()
        return Columns(names, numeric, gaps, text)

    def _sparse(self, values: ChunkValues) -> Columns:
        from scipy.sparse import csr_array

        name, first, width = self._reader.name, self._encoding.first_index, self._encoding.sparse_width
        cells = values.chunk.sparse or sparse_cells(csr_array(np.nan_to_num(_matrix(values, self._roles.features))))
        if cells.width not in (None, width):
            raise InputError(f"{name} has {cells.width:,} columns, but the model has {width:,} features")
        check_sparse(cells, values.chunk.place)
        gathered = SparseColumns(first)
        gathered.append(cells)
        if (rows := gathered.finish()).first_index < first:
            raise InputError(f"{name} counts its features from 0, but the model's data counted from 1")
        return Columns((), np.empty((values.chunk.rows, 0)), {}, {}, rows)

    def _usable(self, values: ChunkValues) -> Mask:
        for name, gaps in values.missing.items():
            if self._encoding.missing == "error" and gaps.any():
                raise InputError(
                    f"{values.chunk.place(int(gaps.argmax()))}: column {shown(name)} has no value, "
                    "and the model was fitted with --missing error"
                )
        return ~values.incomplete()

    def _with_target(self, columns: Columns, values: ChunkValues) -> Columns:
        """Rows to predict often hold a placeholder, so a target that cannot be scored is NaN, and no error."""
        name, rule = self._roles.target, self._rule
        if name is None or rule.kind == "none":
            return columns
        if rule.has_classes:
            return replace(columns, labels=values.levels(name, self._encoding.labels))
        target = as_numbers(values.chunk.cells[name], values.spelling).values
        return replace(columns, target=np.where(np.isinf(target) | outside(target, rule), np.nan, target))


def _matrix(values: ChunkValues, names: Sequence[str]) -> Floats:
    matrix = np.empty((values.chunk.rows, len(names)), order="F")
    for j, name in enumerate(names):
        matrix[:, j] = values.numbers(name)
    return matrix


def _first_levels(levels: Levels, rows: Mask) -> list[str]:
    return [level or MISSING_LEVEL for level in levels.of_rows(rows).values[: NAMED_LEVELS + 1]]


def _zeroed(vector: Floats | None) -> Floats | None:
    return None if vector is None else np.where(np.isnan(vector), 0.0, vector)
