"""The features that a formula makes. A job chooses them, so they are held to more than the file's own columns."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.rows import Rows
from adadmm.data.terms.encoding import Encoding
from adadmm.language.tree import Name, Node

SAMPLE_ROWS = 2_000  # that tell a feature's commonest value
RUN_ROWS = 1 << 14


class Made:
    """Masks over the numeric features."""

    def __init__(self, encoding: Encoding) -> None:
        count = len(encoding.numeric_columns)
        self.any, self.bases, self.expressions = np.zeros((3, count), bool)
        derived = encoding.formula.derived if encoding.formula else ()
        for term in encoding.terms if encoding.formula else ():
            own = [feature for feature in term.features if feature < count]
            self.bases[own] = any(factor.basis for factor in term.factors)
            self.expressions[own] = any(not each.basis and not _is_column(each.tree, derived) for each in term.factors)
            self.any[own] = len(term.factors) > 1
        self.any |= self.bases | self.expressions

    def without(self, rows: Rows) -> Rows:
        return replace(rows, numeric=rows.numeric[:, np.flatnonzero(~self.any)])

    def meeting_in_few(self, rows: Rows, counted: Mask, least: int) -> Iterator[int]:
        """Made features whose product with another column is one of fewer than `least` rows, and not a mere count.

        So it is with `dose * (id >= 7)` and `id <= 7`. The pieces of a spline overlap in few rows by their nature.
        """
        features = np.flatnonzero(~self.bases)
        if least < 2 or not self.any[features].any():
            return

        def numbers(run: slice) -> Floats:
            block = rows.numeric[run][:, features]
            block = block if isinstance(block, np.ndarray) else block.toarray()
            return np.column_stack([block, *([] if rows.target is None else [rows.target[run]])])[counted[run]]

        sample = numbers(slice(None, None, 1 + len(rows) // SAMPLE_ROWS))
        tallies = [np.unique(column, return_counts=True) for column in sample.T] if len(sample) else []
        # A column's support is the rows that lack one value: its commonest, or either of two.
        supports = [
            (j, value, len(values) > 2)
            for j, (values, counts) in enumerate(tallies)
            for value in (values if len(values) <= 2 else values[[counts.argmax()]])
            if counts.max() > 1
        ]
        if not supports:
            return
        columns, lacked, has_values = map(np.array, zip(*supports, strict=True))
        met = np.zeros((len(supports), len(supports) + sum(rows.levels) + len(rows.levels)))
        for run in (slice(start, start + RUN_ROWS) for start in range(0, len(rows), RUN_ROWS)):
            inside = (numbers(run)[:, columns] != lacked).astype(np.float32)
            by_level = (
                np.stack([np.bincount(codes[run][counted[run]] + 1, each, count + 1) for each in inside.T])
                for codes, count in zip(rows.codes, rows.levels, strict=True)
            )
            met += np.hstack([inside.T @ inside, *by_level])
        is_made = np.append(self.any[features], False)[columns]
        tells = has_values[:, None] | np.pad(has_values, (0, met.shape[1] - len(supports)))
        yield from np.unique(features[columns[is_made & ((met > 0) & (met < least) & tells).any(axis=1)]]).tolist()


def _is_column(tree: Node, derived: Collection[str]) -> bool:
    return isinstance(tree, Name) and tree.name not in derived
