"""Encode one chunk of rows to predict, and keep account of what it lacks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.builders import SparseColumns
from adadmm.data.columns.columns import Columns
from adadmm.data.columns.extract import chunk_table
from adadmm.data.columns.profile import TargetRule
from adadmm.data.columns.proportions import per_trial
from adadmm.data.columns.roles import Roles
from adadmm.data.columns.values import ChunkValues, check_sparse, no_finite_value, outside
from adadmm.data.derived.derivation import derive, source_forms
from adadmm.data.derived.filtering import RowFilter, chunk_of_rows
from adadmm.data.readers import arrow
from adadmm.data.readers.base import Chunk, Reader
from adadmm.data.readers.cells import Levels, as_texts
from adadmm.data.readers.npz import sparse_cells
from adadmm.data.readers.spelling import MISSING_LEVEL
from adadmm.data.rows import Rows
from adadmm.data.terms.account import NAMED_LEVELS, Account, NewLevels
from adadmm.data.terms.encoder import Encoder
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.spec.keys import STRATA, TRIALS, KeyKind, KeyUse, role_of
from adadmm.text.names import shown


@dataclass(frozen=True)
class Batch:
    """A run of rows. What is missing is 0 in `rows`, and the masks tell where."""

    rows: Rows  # its target is None if the data has none
    usable: Mask  # the rows that can be predicted
    scored: Mask  # those of them that have a target which the loss accepts, and a weight
    kept: dict[str, Any]  # Arrow arrays of the columns that pass through unchanged
    account: Account  # with all that is known of the file so far

    def between(self, start: int, stop: int) -> "Batch":
        """The account stays that of all the rows."""
        run, rows = slice(start, stop), self.rows.between(start, stop)
        kept = {name: column[run] for name, column in self.kept.items()}
        return replace(self, rows=rows, usable=self.usable[run], scored=self.scored[run], kept=kept)


class Batcher:
    def __init__(
        self,
        reader: Reader,
        roles: Roles,
        encoding: Encoding,
        rule: TargetRule,
        kept: dict[str, str],
        where: RowFilter | None,
    ) -> None:
        self._reader, self._roles, self._encoding, self._rule = reader, roles, encoding.inputs, rule
        self._own = dict(zip((column.name for column in encoding.columns), roles.features, strict=False))
        self._encoder = Encoder(encoding)
        text = roles.categorical | {name for key, name in roles.keys.items() if role_of(key).kind is not KeyKind.NUMBER}
        self.wanted = {name: name in text or (name == roles.target and rule.has_classes) for name in roles.used}
        self.wanted = {name: as_text for name, as_text in self.wanted.items() if name not in roles.derived}
        for name, how in (*source_forms(roles), *(where.forms if where else ())):
            self.wanted[name] = self.wanted.get(name, False) or bool(how)
        self._kept, self._where = kept, where
        self.wanted |= reader.keep([*dict.fromkeys(kept.values())])

    def batch(self, chunk: Chunk) -> Batch:
        if self._where is None:
            return self._batch(chunk)
        choice = self._where.choose(chunk_table(self._reader, chunk))
        batch = self._batch(chunk_of_rows(chunk, choice.kept))
        account = replace(batch.account, rows_unwanted=choice.unwanted, rows_undecided=choice.undecided)
        return replace(batch, account=account)

    def _batch(self, chunk: Chunk) -> Batch:
        roles, encoding = self._roles, self._encoding
        made = derive(chunk_table(self._reader, chunk), roles, [roles.target] if self._rule.has_classes else [])
        made.undefined.pop(roles.target or "", None)
        values = ChunkValues(chunk, self._reader.spelling, made.values)
        features = self._sparse(values) if encoding.sparse else self._table(values)
        offset = values.offset(roles, zero_too=True)
        keys = self._keys(values, KeyUse.PREDICTING)
        usable = self._usable(values, made.undefined)
        keys |= self._keys(values, KeyUse.SCORING)
        weights = None if roles.weights is None else values.weights(roles.weights)
        columns = self._with_target(replace(features, offset=offset, weights=weights, keys=keys), values)
        rows, strange, infinite, beyond = self._encoder.encode(columns)
        undefined = made.undefined | {term: where & usable for term, where in infinite.items()}
        is_undefined = reduce(np.logical_or, undefined.values(), np.zeros(len(rows), bool))
        usable &= ~is_undefined

        unseen = {name: usable & where for name, where in strange.items()}
        if columns.labels is not None and rows.target is not None:
            unseen[encoding.target or roles.target or ""] = np.isnan(rows.target) & ~columns.labels.missing
        strata = {each.column: keys[STRATA] for each in encoding.key_columns if each.key == STRATA}
        for name in strata:
            unseen[name] = usable & (rows.keys[STRATA] < 0)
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
        rows = replace(rows, target=_zeroed(rows.target), weights=_zeroed(rows.weights), offset=_zeroed(offset))
        counts = _counts(unseen)
        text = {**columns.text, **strata, encoding.target or "": columns.labels}
        new = {
            name: _first_levels(levels, unseen[name]) for name in counts if isinstance(levels := text.get(name), Levels)
        }
        said = tuple(self._reader.notes), tuple(self._reader.warnings)
        account = replace(
            Account(len(rows), int(np.count_nonzero(~usable)), counts, new, *said),
            rows_undefined=int(np.count_nonzero(is_undefined)),
            undefined=_counts(undefined),
            beyond=_counts({name: usable & where for name, where in beyond.items()}),
        )
        return Batch(rows, usable, scored, {name: _unchanged(chunk, own) for name, own in self._kept.items()}, account)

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

    def _usable(self, values: ChunkValues, undefined: Mapping[str, Mask]) -> Mask:
        for label, rows in undefined.items() if self._encoding.missing == "error" else ():
            raise no_finite_value(values.chunk.place(int(rows.argmax())), label)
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
        target = values.unchecked(name).values
        if isinstance(trials := columns.keys.get(TRIALS), np.ndarray):
            target, weights = per_trial(np.where(target > trials, np.nan, target), trials, columns.weights)
            columns = replace(columns, weights=weights)
        return replace(columns, target=np.where(np.isinf(target) | outside(target, rule), np.nan, target))


def _matrix(values: ChunkValues, names: Sequence[str]) -> Floats:
    matrix = np.empty((values.chunk.rows, len(names)), order="F")
    for j, name in enumerate(names):
        matrix[:, j] = values.numbers(name)
    return matrix


def _unchanged(chunk: Chunk, name: str) -> Any:
    if name in chunk.kept:
        return arrow.plain(chunk.kept[name])
    texts = as_texts(chunk.cells[name])
    return arrow.of_texts(texts.values).take(arrow.of_numbers(texts.codes))


def _counts(masks: Mapping[str, Mask]) -> dict[str, int]:
    return {name: int(where.sum()) for name, where in masks.items() if where.any()}


def _first_levels(levels: Levels, rows: Mask) -> NewLevels:
    return NewLevels(tuple(level or MISSING_LEVEL for level in levels.of_rows(rows).values[: NAMED_LEVELS + 1]))


def _zeroed(vector: Floats | None) -> Floats | None:
    return None if vector is None else np.where(np.isnan(vector), 0.0, vector)
