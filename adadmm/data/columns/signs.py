"""Signs that a column is no honest feature. Each part looks for them, a few rows first, and the master pools them."""

import re
from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.column import Column
from adadmm.data.columns.columns import Columns
from adadmm.data.columns.profile import Sign
from adadmm.data.readers.spelling import Spelling

# What pandas, Spark, polars, R and SAS call row numbers. Data may have these names too, so the values must agree.
_INDEX = re.compile(
    r"index|level_\d|row[ _.]?(?:id|index|n[or]|num(?:ber)?)|_n_?|_dataobs_|unnamed\W*\d+", re.IGNORECASE
)
_COUNTER = re.compile(r"X(?:\.\d)?|V1|_c0|C1|Var1|VAR1|(?i:column[ _]?[01]|obs|id|row|#|n[or]\.?)")
_SAMPLED_ROWS = 1_000
_FIRST_ROWS = (8, 512)  # compared before all are, which leaves next to no honest column to read whole


def row_numbers(features: Mapping[str, Column]) -> Iterator[tuple[str, Sign]]:
    """An index may have been shuffled or thinned. A column whose name says less must count up in ones."""
    for name, column in features.items():
        is_index = _INDEX.fullmatch(name)
        if not column.is_text and (is_index or (len(features) > 1 and _COUNTER.fullmatch(name))):
            values = column.array[:_SAMPLED_ROWS]
            if np.isfinite(values).all() and (values >= 0).all() and (values == np.floor(values)).all():
                are_distinct = len(np.unique(values)) == len(values)
                if are_distinct if is_index else (np.diff(values) == 1).all():
                    yield name, Sign.ROW_NUMBERS


def copies_of_target(columns: Columns) -> Iterator[tuple[str, Sign]]:
    if (labels := columns.labels) is not None:
        for name, levels in columns.text.items():
            if levels.values == labels.values and np.array_equal(levels.codes, labels.codes):
                yield name, Sign.TARGET
    candidates = np.arange(len(columns.numeric_names))
    for rows in _FIRST_ROWS:
        if (target := _target(columns, rows)) is None or not len(candidates):
            return
        candidates = candidates[_are_equal(columns.numeric[:rows, candidates], target[:, None]).all(axis=0)]
    for j in candidates.tolist():
        if (whole := _target(columns, len(columns))) is not None and _are_equal(columns.numeric[:, j], whole).all():
            yield columns.numeric_names[j], Sign.TARGET


def _are_equal(values: Floats, target: Floats) -> Mask:
    """Either may have been stored as 32-bit floats."""
    with np.errstate(all="ignore"):
        return cast(
            Mask, (values == target) | (values == target.astype(np.float32)) | (values.astype(np.float32) == target)
        )


def _target(columns: Columns, rows: int) -> Floats | None:
    """Its first rows as numbers. A class that is a word is NaN, which equals nothing."""
    if columns.labels is None:
        return None if columns.target is None else columns.target[:rows]
    return np.array(list(map(Spelling().number, columns.labels.values)), np.float64)[columns.labels.codes[:rows]]
