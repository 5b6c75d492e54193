"""What a model says about some rows, and its form as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from adadmm.arrays import Floats
from adadmm.text.inert import for_csv


@dataclass(frozen=True, eq=False)
class Predictions:
    """One prediction for each row, in order. A row that cannot be predicted has NaN, or None in place of a class."""

    values: NDArray[Any]  # numbers or classes; rows × classes for a multinomial model's link
    probabilities: Floats | None = None  # rows × classes, for the response of a logistic or multinomial model
    scores: dict[str, float] = field(default_factory=dict)  # if the rows have their target
    rows_missing: int = 0  # how many cannot be predicted, for a missing value
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)


def csv_header(predictions: Predictions, classes: Sequence[object]) -> bytes:
    names = ["prediction"] if predictions.values.ndim == 1 else [f"link_{label}" for label in classes]
    if predictions.probabilities is not None:
        names += [f"probability_{label}" for label in classes]
    return _csv([map(for_csv, names)])


def csv_rows(predictions: Predictions) -> bytes:
    """Numbers are at full precision, and what cannot be predicted is an empty cell."""
    columns = [*np.atleast_2d(predictions.values.T)]
    if predictions.probabilities is not None:
        columns += [*predictions.probabilities.T]
    return _csv(zip(*map(_cells, columns), strict=True))


def _cells(column: NDArray[Any]) -> Iterable[object]:
    cells: list[object] = column.tolist()
    if column.dtype.kind != "f":
        return map({label: None if label is None else for_csv(str(label)) for label in set(cells)}.get, cells)
    for row in np.flatnonzero(np.isnan(column)):
        cells[row] = None
    return cells


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    """A lone empty cell is written as "", so that no reader skips its row as a blank line."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
