"""What a model says about some rows: as named columns, as an Arrow table, and as `Predictions`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from adadmm.arrays import Floats, Ints
from adadmm.data.readers import arrow

PREDICTION = "prediction"
PROBABILITY, LINK, COMPONENT = "probability_", "link_", "component_"  # each comes before a class or a number
LOW, HIGH = "low", "high"  # the ends of an interval


@dataclass(frozen=True, eq=False)
class Chosen:
    """A class for each row."""

    classes: Sequence[str | float | bool]
    codes: Ints  # -1 for none

    def to_numpy(self) -> NDArray[Any]:
        labels = np.array(self.classes, dtype=object if isinstance(self.classes[0], str) else None)
        found: NDArray[Any] = labels[self.codes]
        if (unknown := self.codes < 0).any():
            found = found.astype(object)
            found[unknown] = None
        return found

    def to_arrow(self) -> pa.Array[Any]:
        is_text = isinstance(self.classes[0], str)
        labels = arrow.of_texts([*map(str, self.classes)]) if is_text else arrow.of_numbers(np.array(self.classes))
        return pa.DictionaryArray.from_arrays(arrow.of_numbers(self.codes.astype(np.int32), self.codes < 0), labels)


Predicted: TypeAlias = dict[str, Floats | Chosen]  # NaN for a row that cannot be predicted


@dataclass(frozen=True, eq=False)
class PredictedRows:
    """A run of rows: the columns that are kept from the data, and then those that the model gives."""

    kept: dict[str, pa.Array[Any]]
    predicted: Predicted

    @classmethod
    def of_table(cls, table: pa.Table, kept: int) -> Self:
        """The inverse of `to_table`, given how many columns were kept."""
        columns = [(name, arrow.column(table, name)) for name in table.column_names]
        return cls(dict(columns[:kept]), {name: _predicted(array) for name, array in columns[kept:]})

    def to_table(self) -> pa.Table:
        predicted = {
            name: column.to_arrow() if isinstance(column, Chosen) else arrow.of_numbers(column, np.isnan(column))
            for name, column in self.predicted.items()
        }
        return pa.table({**self.kept, **predicted})


@dataclass(frozen=True, eq=False)
class Predictions:
    """One prediction for each row, in order. A row that cannot be predicted has NaN, or None in place of a class."""

    values: NDArray[Any]  # numbers or classes; a matrix for a multinomial model's link, or several components
    probabilities: Floats | None = None  # rows × classes, for the response of a logistic or multinomial model
    scores: dict[str, float] = field(default_factory=dict)  # if the rows have their target
    rows_missing: int = 0  # how many cannot be predicted, for a missing value
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # what was assumed about the files
    columns: dict[str, NDArray[Any]] = field(default_factory=dict, repr=False)  # those of `adadmm predict`, by name

    @classmethod
    def of_runs(cls, runs: Sequence[PredictedRows], found: Mapping[str, Any]) -> Self:
        """Of at least one run, with their `findings`."""
        kept = {name: _joined([_kept(each.kept[name]) for each in runs]) for name in runs[0].kept}
        own = {name: _joined([_numpy(each.predicted[name]) for each in runs]) for name in runs[0].predicted}

        def by_class(prefix: str | tuple[str, ...]) -> Any:
            found = [column for name, column in own.items() if name.startswith(prefix)]
            return np.column_stack(found) if found else None

        values = own[PREDICTION] if PREDICTION in own else by_class((LINK, COMPONENT))
        said = tuple(found["warnings"]), tuple(found["notes"])
        return cls(values, by_class(PROBABILITY), found["scores"], found["rows_missing"], *said, kept | own)

    @property
    def interval(self) -> Floats | None:
        """Rows × 2, if it was asked for: the ends for the mean, or for the probability of the positive class."""
        own = dropwhile(lambda name: name != PREDICTION, self.columns)  # those that are kept come first, by any name
        return np.column_stack([self.columns[LOW], self.columns[HIGH]]) if LOW in own else None

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.values, dtype) if copy is None else np.array(self.values, dtype, copy=copy)


def _predicted(array: pa.Array[Any]) -> Floats | Chosen:
    if isinstance(array, pa.DictionaryArray):
        classes: list[Any] = array.dictionary.to_pylist()
        return Chosen(classes, arrow.unpacked(array.indices, np.int32, np.intp(-1)))
    return arrow.floats(array)


def _numpy(column: Floats | Chosen) -> NDArray[Any]:
    return column.to_numpy() if isinstance(column, Chosen) else column


def _kept(array: pa.Array[Any]) -> NDArray[Any]:
    """Arrow would make floats of whole numbers with a gap, and so lose the digits of long ones."""
    if pa.types.is_integer(array.type) and array.null_count:
        return np.array(array.to_pylist(), dtype=object)
    return array.to_numpy(zero_copy_only=False)


def _joined(runs: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Runs of different types keep each their own values."""
    return np.concatenate(runs, dtype=None if len({run.dtype for run in runs}) == 1 else object)
