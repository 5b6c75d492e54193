"""Columns to rows of numbers. Fitting and predicting both come through here, so they cannot differ."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.columns.columns import Columns, SparseRows
from adadmm.data.readers.cells import Levels
from adadmm.data.readers.spelling import MISSING_LEVEL, is_number, likeness, plain_level
from adadmm.data.rows import Rows
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.expansion import Encoded, Expansion
from adadmm.data.terms.inputs import Inputs
from adadmm.data.terms.spellings import same_numbers
from adadmm.spec.keys import FOLD, KeyKind, role_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SPARSE_FEATURES = "features"  # stands for them all, among the columns that hold something unseen
_NO_FEATURE, _UNSEEN = -1, -2


class Encoder:
    """Each kind of term is one step of `encode`: numbers, a sparse block, levels, and a formula over those."""

    def __init__(self, encoding: Encoding) -> None:
        self._whole, self._encoding = encoding, encoding.inputs
        self._levels = {
            each.name: LevelIndex(each.levels, each.reference, each.as_written) for each in encoding.inputs.text_columns
        }
        self._labels = LevelIndex(encoding.labels, None, encoding.labels_as_written)
        self._keys = {
            FOLD: LevelIndex(encoding.folds),
            **{each.key: LevelIndex(each.levels) for each in encoding.key_columns},
        }

    def encode(self, columns: Columns) -> Encoded:
        """The rows share the columns' memory, whose gaps are filled in place. An unknown class is NaN."""
        rows, unseen = self._inputs(columns)
        if self._whole.formula is None:
            return Encoded(rows, unseen, {}, {})
        encoded = Expansion(Inputs(rows, self._whole), self._whole).encoded()
        encoded.unseen.update({name: unseen[name] for name in unseen.keys() & self._whole.absorbed_spans.keys()})
        return encoded

    def _inputs(self, columns: Columns) -> tuple[Rows, dict[str, Mask]]:
        unseen: dict[str, Mask] = {}
        numeric = self._dense(columns) if columns.sparse is None else self._sparse(columns.sparse, unseen)
        codes = tuple(self._codes(columns, name, unseen) for name in self._levels)
        target = columns.target
        if columns.labels is not None:
            classes = self._labels.codes(columns.labels)
            target = np.where(classes < 0, np.nan, classes)
        keys = {key: self._key(key, values) for key, values in columns.keys.items()}
        return Rows(numeric, codes, self._encoding.level_counts, target, columns.weights, columns.offset, keys), unseen

    def unseen(self, column: str | None, levels: Sequence[str]) -> list[str]:
        """Those of a text column's levels, or else of the classes, that the encoding lacks."""
        index = self._labels if column is None else self._levels[column]
        codes = index.codes(Levels(tuple(levels), np.arange(len(levels))))
        return [level for level, code in zip(levels, codes, strict=True) if code == _UNSEEN]

    def _key(self, key: str, values: Floats | Levels) -> NDArray[Any]:
        if isinstance(values, Levels):
            return self._keys[key].codes(values)
        numbers = np.nan_to_num(values) if np.isnan(values).any() else values  # only rows to predict have gaps
        return numbers.astype(np.int64) if role_of(key).kind is KeyKind.HASHED else numbers

    def _dense(self, columns: Columns) -> Floats:
        terms, matrix, positions = self._encoding.numeric_columns, columns.numeric, columns.positions
        if not len(columns):  # no row told which columns are numbers
            return np.empty((0, len(terms)), order="F")
        for term in terms:
            if term.name in columns.gaps:
                matrix[columns.gaps[term.name], positions[term.name]] = term.mean or 0.0
        order = [positions[term.name] for term in terms]
        return matrix if order == [*positions.values()] else matrix.T[order].T

    def _sparse(self, rows: SparseRows, unseen: dict[str, Mask]) -> "csr_array":
        from scipy.sparse import csr_array

        first, width = self._encoding.first_index, self._encoding.sparse_width
        indices = rows.indices if rows.first_index == first else rows.indices + (rows.first_index - first)
        shape = len(rows.starts) - 1, max(width, rows.last_index + 1 - first)
        matrix = csr_array((rows.values, indices, rows.starts), shape=shape)
        if shape[1] == width:
            return matrix
        unseen[_SPARSE_FEATURES] = np.diff(matrix[:, width:].indptr) > 0
        return matrix[:, :width]

    def _codes(self, columns: Columns, name: str, unseen: dict[str, Mask]) -> Ints:
        codes = self._levels[name].codes(columns.text[name]) if len(columns) else np.empty(0, np.int32)
        if codes.min(initial=0) != _UNSEEN:
            return codes
        unseen[name] = codes == _UNSEEN
        return np.maximum(codes, _NO_FEATURE)


class LevelIndex:
    """Finds a level as it is written or, failing that, the only one that looks like it."""

    def __init__(self, levels: Sequence[str], reference: str | None = None, as_written: bool = False) -> None:
        self._exact = {level: code for code, level in enumerate(levels)}
        if reference is not None:
            self._exact[reference] = _NO_FEATURE
        # Codes that are all different numbers may come back as numbers, once a tool has read and saved them.
        are_codes = as_written and (not all(map(is_number, self._exact)) or bool(same_numbers(self._exact)))
        self._plain: Callable[[str], str] = str if are_codes else plain_level

    def codes(self, levels: Levels) -> Ints:
        return levels.recoded([self.code(level or MISSING_LEVEL) for level in levels.values])

    def code(self, level: str) -> int:
        for spelled in (level, self._plain(level)):
            if spelled in self._exact:
                return self._exact[spelled]
        return self._alike.get(likeness(spelled), _UNSEEN)

    @cached_property
    def _alike(self) -> dict[str, int]:
        alike: dict[str, int] = {}
        for level, code in self._exact.items():
            key = likeness(self._plain(level))
            alike[key] = _UNSEEN if key in alike else code
        return alike
