"""The one schema of a job: how cells become features, in the fit and in every later prediction."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import Any, Self

from adadmm.data.readers.spelling import BOOLEANS
from adadmm.errors import InputError
from adadmm.spec.keys import KeyUse, role_of
from adadmm.text.names import Names, shown

Label = str | int | float | bool


@dataclass(frozen=True)
class ColumnEncoding:
    """One column that gives features."""

    name: str
    text: bool = False
    levels: tuple[str, ...] = ()  # those that have a feature
    reference: str | None = None  # the level that has none
    mean: float | None = None  # what stands in for a missing number
    as_written: bool = False  # whether levels go by their spelling, so that 250.10 is not 250.1, and NA may be one
    absorbed: bool = False  # whether its levels' effects are neither penalised nor listed


@dataclass(frozen=True)
class KeyEncoding:
    """One key column."""

    key: str
    column: str
    levels: tuple[str, ...] = ()  # if it is of that kind


@dataclass(frozen=True)
class Encoding:
    """The features are the numeric columns, then the kept levels of each text column."""

    columns: tuple[ColumnEncoding, ...] = ()  # in the order of the file; empty for sparse data
    sparse: bool = False
    sparse_width: int = 0
    first_index: int = 1  # the name of the first sparse feature
    target: str | None = None
    labels: tuple[str, ...] = ()  # the classes, as text
    label_type: str = "text"  # "text", "number" or "boolean"
    weights: str | None = None
    offset: str | None = None
    exposure: str | None = None
    folds: tuple[str, ...] = ()
    missing: str = "drop"
    missing_values: tuple[str, ...] = ()
    literal_na: bool = False
    numbered_columns: int = 0  # how many columns the fitted file had, if it had no header
    labels_as_written: bool = False  # as a column's `as_written`
    key_columns: tuple[KeyEncoding, ...] = ()  # but for the fold column, whose levels are `folds`

    @cached_property
    def numeric_columns(self) -> tuple[ColumnEncoding, ...]:
        return tuple(column for column in self.columns if not column.text)

    @cached_property
    def text_columns(self) -> tuple[ColumnEncoding, ...]:
        return tuple(column for column in self.columns if column.text)

    @property
    def level_counts(self) -> tuple[int, ...]:
        """For each text column, how many levels are kept."""
        return tuple(len(column.levels) for column in self.text_columns)

    @property
    def width(self) -> int:
        """The number of features."""
        return self.sparse_width + len(self.numeric_columns) + sum(self.level_counts)

    @cached_property
    def level_spans(self) -> tuple[range, ...]:
        """For each text column, the indices of its features."""
        ends = accumulate(self.level_counts, initial=len(self.numeric_columns))
        return tuple(starmap(range, pairwise(ends)))

    @property
    def absorbed_spans(self) -> dict[str, range]:
        """Those of the columns that are absorbed."""
        return {
            each.name: span for each, span in zip(self.text_columns, self.level_spans, strict=True) if each.absorbed
        }

    @property
    def fold_count(self) -> int:
        """The number of folds that the fold column holds, or 0 without one."""
        return len(self.folds)

    @cached_property
    def features(self) -> tuple[str, ...]:
        """The features' names, in the order of `Rows`."""
        if self.sparse:
            return tuple(map(str, range(self.first_index, self.first_index + self.sparse_width)))
        levels = (f"{column.name}={level}" for column in self.text_columns for level in column.levels)
        return (*(column.name for column in self.numeric_columns), *levels)

    @property
    def classes(self) -> tuple[Label, ...]:
        """The classes in order, with the type that they had in the data."""
        if self.label_type == "boolean":
            return tuple(BOOLEANS[label.lower()] for label in self.labels)
        if self.label_type == "number":
            return tuple(int(label) if label.lstrip("-").isdigit() else float(label) for label in self.labels)
        return self.labels

    def levels_of(self, key: str) -> tuple[str, ...]:
        """Those that a key's values in `Rows.keys` index."""
        return next(each.levels for each in self.key_columns if each.key == key)

    def features_of(self, name: str) -> list[int]:
        """The index of the feature with this name, or the indices of all the levels of this text column."""
        if self.sparse:
            last = self.first_index + self.sparse_width - 1
            if name.isdecimal() and len(name) < 20 and self.first_index <= int(name) <= last:
                return [int(name) - self.first_index]
            raise InputError(f"there is no feature {shown(name)}; they are numbered {self.first_index} to {last}")
        found = self._names.find(name)
        if found is None:
            raise InputError(f"there is no feature {shown(name)}; {self._names.hint(name)}")
        return list(self._spans[found])

    @cached_property
    def _spans(self) -> dict[str, range]:
        spans = {name: range(j, j + 1) for j, name in enumerate(self.features)}
        return spans | {column.name: span for column, span in zip(self.text_columns, self.level_spans, strict=True)}

    @cached_property
    def _names(self) -> Names:
        return Names(self._spans)

    def to_json(self) -> dict[str, Any]:
        """As it stands in the model file."""
        keys = [_listed(each) for each in self.key_columns if role_of(each.key).use is not KeyUse.FITTING]
        return {**_listed(self), "columns": [_listed(column) for column in self.columns], "key_columns": keys}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        try:
            columns = tuple(ColumnEncoding(**_tupled(column)) for column in stored["columns"])
            keys = tuple(KeyEncoding(**_tupled(each)) for each in stored.get("key_columns", ()))
            return cls(**{**_tupled(stored), "columns": columns, "key_columns": keys})
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(f"the model's encoding is damaged: {error}") from None


def _listed(encoding: Encoding | ColumnEncoding | KeyEncoding) -> dict[str, Any]:
    values = {each.name: getattr(encoding, each.name) for each in fields(encoding)}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def _tupled(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()}
