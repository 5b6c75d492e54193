"""Rows to predict, encoded as the fit's were. Every row comes out, in order, even one that the fit would drop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.columns import checks
from adadmm.data.columns.profile import TargetRule
from adadmm.data.readers.base import Chunk, Reader, Share
from adadmm.data.readers.cells import Levels, as_levels, as_numbers
from adadmm.data.readers.formats import open_reader
from adadmm.data.readers.spelling import MISSING_LEVEL, likeness
from adadmm.data.rows import Rows
from adadmm.data.sources.files import DataFile
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.matching import Matched, match_columns
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import shown

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_UNSEEN = -2


@dataclass(frozen=True)
class Batch:
    """A run of rows. What is missing is 0 in `rows`, and the masks tell where."""

    rows: Rows  # its target is None if the data has none
    usable: Mask  # the rows that can be predicted
    scored: Mask  # those of them that have a target which the loss accepts, and a weight
    unseen: dict[str, int] = field(default_factory=dict)  # for each column, how many usable rows hold a new level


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
    readers = (open_reader(file, options, expected, keep_empty=True) for file in files if file.size)
    found = False
    for reader in (reader for reader in readers if not reader.is_blank):
        found = True
        encoder = _Encoder(reader, match_columns(reader, encoding, {}, with_exposure=with_exposure), encoding, rule)
        yield from map(encoder.batch, reader.chunks(Share(), encoder.wanted))
    if not found:
        raise InputError(f"{files[0].name} is empty" if len(files) == 1 else "all the files are empty")


def memory_batch(
    data: Any,
    encoding: Encoding,
    rule: TargetRule,
    options: FileOptions | None = None,
    *,
    with_exposure: bool = True,
    y: Any = None,
    weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
) -> Batch:
    """A table, whose columns are found by name, or a matrix with the model's columns in order."""
    from adadmm.data.readers.memory import MemoryReader

    if hasattr(data, "tocsr") and not encoding.sparse:
        data = data.toarray()  # no wider than the dense rows that the model was fitted to
    given = {"target": y, "weights": weights, "offset": offset, "exposure": exposure}
    reader = MemoryReader(data, given, _as_fitted(options, encoding))
    encoder = _Encoder(
        reader, match_columns(reader, encoding, reader.options, with_exposure=with_exposure), encoding, rule
    )
    return encoder.batch(reader.chunk(range(reader.rows), encoder.wanted))


def _as_fitted(options: FileOptions | None, encoding: Encoding) -> FileOptions:
    options = options or FileOptions()
    options.validate()
    missing = (*encoding.missing_values, *options.missing_values)
    return replace(options, missing_values=missing, literal_na=encoding.literal_na or options.literal_na)


class _Encoder:
    def __init__(self, reader: Reader, matched: Matched, encoding: Encoding, rule: TargetRule) -> None:
        self._reader, self._matched, self._encoding, self._rule = reader, matched, encoding, rule
        text = {matched.features[column.name] for column in encoding.text_columns}
        text |= {matched.roles["target"]} if rule.has_classes and "target" in matched.roles else set()
        self.wanted = {name: name in text for name in (*matched.features.values(), *matched.roles.values())}
        self._levels = {column.name: _Index(column.levels, column.reference) for column in encoding.text_columns}
        self._labels = _Index(encoding.labels)

    def batch(self, chunk: Chunk) -> Batch:
        encoding, usable, unseen = self._encoding, np.ones(chunk.rows, dtype=bool), dict[str, int]()
        numeric = self._sparse(chunk, usable, unseen) if encoding.sparse else self._dense(chunk, usable)
        found = {column.name: self._codes(chunk, column.name, usable) for column in encoding.text_columns}
        offset = self._offset(chunk, usable)
        for name, column in found.items():
            if count := int(np.count_nonzero(usable & (column == _UNSEEN))):
                unseen[name] = count
        codes = tuple(np.maximum(column, -1) for column in found.values())
        target, weights = self._target(chunk, unseen), self._weights(chunk)
        scored = usable & (target is not None)
        for values in (target, weights):
            if values is not None:
                scored &= ~np.isnan(values)
        target, weights = (None if values is None else np.nan_to_num(values) for values in (target, weights))
        rows = Rows(numeric, codes, encoding.level_counts, target, weights, offset)
        return Batch(rows, usable, scored, unseen)

    def _dense(self, chunk: Chunk, usable: Mask) -> Floats:
        columns = self._encoding.numeric_columns
        matrix = np.empty((chunk.rows, len(columns)), order="F")
        for j, column in enumerate(columns):
            matrix[:, j] = self._numbers(chunk, self._matched.features[column.name], usable, column.mean)
        return matrix

    def _sparse(self, chunk: Chunk, usable: Mask, unseen: dict[str, int]) -> "csr_array":
        from scipy.sparse import csr_array

        cells, width = chunk.sparse, self._encoding.sparse_width
        if cells is None:
            columns = [self._numbers(chunk, name, usable) for name in self._matched.features.values()]
            return csr_array(np.column_stack(columns))
        if cells.width not in (None, width):
            raise InputError(f"{self._reader.name} has {cells.width:,} columns, but the model has {width:,} features")
        checks.check_sparse(chunk)
        indices = cells.indices - (self._encoding.first_index if cells.width is None else 0)
        if (indices < 0).any():
            raise InputError(f"{self._reader.name} counts its features from 0, but the model's data counted from 1")
        rows, known = np.repeat(np.arange(chunk.rows), cells.counts), indices < width
        if not known.all():
            unseen["features"] = len(np.unique(rows[~known]))
        starts = np.append(0, np.cumsum(np.bincount(rows[known], minlength=chunk.rows)))
        return csr_array((cells.values[known], indices[known], starts), shape=(chunk.rows, width))

    def _codes(self, chunk: Chunk, feature: str, usable: Mask) -> Ints:
        name = self._matched.features[feature]
        levels = as_levels(chunk.cells[name], self._reader.spelling)
        if self._encoding.missing != "mean":
            self._rule_out(chunk, name, levels.missing, usable)
        return self._levels[feature].codes(levels)

    def _offset(self, chunk: Chunk, usable: Mask) -> Floats | None:
        roles, terms = self._matched.roles, []
        if "offset" in roles:
            terms.append(self._numbers(chunk, roles["offset"], usable))
        if "exposure" in roles:
            exposure = checks.numbers_only(chunk, roles["exposure"], self._reader.spelling)
            self._rule_out(chunk, roles["exposure"], np.isnan(exposure), usable)
            terms.append(np.nan_to_num(checks.log_exposure(chunk, roles["exposure"], exposure)))
        return np.sum(terms, axis=0) if terms else None

    def _target(self, chunk: Chunk, unseen: dict[str, int]) -> Floats | None:
        """NaN where it cannot be scored. Rows to predict often hold a placeholder, so nothing here is an error."""
        name, rule = self._matched.roles.get("target"), self._rule
        if name is None or rule.kind == "none":
            return None
        if rule.has_classes:
            labels = as_levels(chunk.cells[name], self._reader.spelling)
            codes = self._labels.codes(labels)
            if count := int(np.count_nonzero((codes == _UNSEEN) & ~labels.missing)):
                unseen[self._encoding.target or name] = count
            return np.where(codes < 0, np.nan, codes)
        values = as_numbers(chunk.cells[name], self._reader.spelling).values
        return np.where(np.isinf(values) | checks.outside(values, rule), np.nan, values)

    def _weights(self, chunk: Chunk) -> Floats | None:
        name = self._matched.roles.get("weights")
        if name is None:
            return None
        weights = checks.numbers_only(chunk, name, self._reader.spelling)
        checks.check_weights(chunk, name, weights)
        return weights

    def _numbers(self, chunk: Chunk, name: str, usable: Mask, mean: float | None = None) -> Floats:
        values = checks.numbers_only(chunk, name, self._reader.spelling)
        gaps = np.isnan(values)
        if mean is None:
            self._rule_out(chunk, name, gaps, usable)
        return np.where(gaps, mean or 0.0, values)

    def _rule_out(self, chunk: Chunk, name: str, gaps: Mask, usable: Mask) -> None:
        if self._encoding.missing == "error" and gaps.any():
            raise InputError(
                f"{chunk.place(int(gaps.argmax()))}: column {shown(name)} has no value, "
                "and the model was fitted with --missing error"
            )
        usable &= ~gaps


class _Index:
    """Finds a level as it is written or, failing that, the only one that looks like it."""

    def __init__(self, levels: Sequence[str], reference: str | None = None) -> None:
        exact = {level: code for code, level in enumerate(levels)} | ({} if reference is None else {reference: -1})
        self._exact: Mapping[str, int] = exact
        self._alike: dict[str, int] = {}
        for level, code in exact.items():
            self._alike[likeness(level)] = _UNSEEN if likeness(level) in self._alike else code

    def codes(self, levels: Levels) -> Ints:
        return np.array([self._code(level or MISSING_LEVEL) for level in levels.values], dtype=np.int32)[levels.codes]

    def _code(self, level: str) -> int:
        return self._exact[level] if level in self._exact else self._alike.get(likeness(level), _UNSEEN)
