"""The one schema of a job: how cells become features, in the fit and in every later prediction."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import Any, Self

from adadmm.data.readers.spelling import BOOLEANS, in_order
from adadmm.data.terms.lookup import TermIndex
from adadmm.data.terms.settled import Factor, Product, SettledFormula, Term
from adadmm.errors import InputError
from adadmm.language.tree import Name, text_of
from adadmm.spec.keys import KeyUse, role_of
from adadmm.text.names import Names, shown

Label = str | int | float | bool

_WIDEST_DENSE = 64  # numeric features, below which zeros cost too little to leave out
_SPARSE_COST = 4  # of an entry, beside a dense one
_FORMULAIC_LEVEL = re.compile(r"\[T\.(.*?)\](?=:|$)")  # Area[T.B] is Area=B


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
    """The features are the numeric columns, then the kept levels of each text column.

    With a formula, `columns` are its inputs, and the numeric and the text columns are those that it makes of them.
    """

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
    formula: SettledFormula | None = None

    @property
    def inputs(self) -> "Encoding":
        """The encoding of what is read, before a formula makes features of it."""
        return self if self.formula is None else self._without_formula

    @cached_property
    def _without_formula(self) -> "Encoding":
        return replace(self, formula=None)

    @cached_property
    def numeric_columns(self) -> tuple[ColumnEncoding, ...]:
        if (formula := self.formula) is None:
            return tuple(column for column in self.columns if not column.text)
        blocks = (block for block in formula.blocks if not formula.is_coded(block))
        return tuple(ColumnEncoding(name) for block in blocks for name in formula.features(block))

    @cached_property
    def text_columns(self) -> tuple[ColumnEncoding, ...]:
        if (formula := self.formula) is None:
            return tuple(column for column in self.columns if column.text)
        coded = (_coded(formula, block) for block in formula.blocks if formula.is_coded(block))
        return (*coded, *(column for column in self.columns if column.absorbed))

    @property
    def has_sparse_rows(self) -> bool:
        """Whether `Rows.numeric` is sparse, as it is where a formula gives many levels a slope each."""
        if self.formula is None:
            return self.sparse
        return len(self.numeric_columns) > max(_WIDEST_DENSE, _SPARSE_COST * self.formula.numbers_per_row)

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
        coded = [block for block in self.formula.blocks if self.formula.is_coded(block)] if self.formula else []
        cells = (name for block in coded if self.formula for name in self.formula.features(block))
        levels = (f"{column.name}={level}" for column in self.text_columns[len(coded) :] for level in column.levels)
        return (*(column.name for column in self.numeric_columns), *cells, *levels)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """A formula's, and then the absorbed columns. Without one, each column is a term. Sparse data has none."""
        numbers = {each.name: range(j, j + 1) for j, each in enumerate(() if self.formula else self.numeric_columns)}
        spans = numbers | {each.name: span for each, span in zip(self.text_columns, self.level_spans, strict=True)}
        plain = (each for each in self.columns if each.absorbed or self.formula is None)
        return (*(self.formula.terms() if self.formula else ()), *(_term(each, spans[each.name]) for each in plain))

    def term(self, name: str) -> Term:
        """However it is spelt. A column's name also stands for the one term that is made of that column alone."""
        if (found := self._terms.find(name)) is None:
            raise InputError(f"there is no term {shown(name)}; {self._terms.hint(name)}")
        return found

    @cached_property
    def _terms(self) -> TermIndex:
        return TermIndex(self.terms)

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
        """The index of the feature with this name, or the indices of all the features of this term."""
        if self.sparse:
            last = self.first_index + self.sparse_width - 1
            if name.isdecimal() and len(name) < 20 and self.first_index <= int(name) <= last:
                return [int(name) - self.first_index]
            raise InputError(f"there is no feature {shown(name)}; they are numbered {self.first_index} to {last}")
        found = self._names.find(name) or self._names.find(_FORMULAIC_LEVEL.sub(r"=\1", name))
        if found is not None:
            return list(self._spans[found])
        if self.formula and (term := self._terms.find(name)):
            return list(term.features)
        raise InputError(f"there is no feature {shown(name)}; {self._names.hint(name)}")

    @cached_property
    def _spans(self) -> dict[str, Sequence[int]]:
        spans: dict[str, Sequence[int]] = {name: range(j, j + 1) for j, name in enumerate(self.features)}
        return spans | {term.name: term.features for term in self.terms}

    @cached_property
    def _names(self) -> Names:
        return Names(self._spans)

    def to_json(self) -> dict[str, Any]:
        """As it stands in the model file."""
        keys = [_listed(each) for each in self.key_columns if role_of(each.key).use is not KeyUse.FITTING]
        columns, formula = [_listed(column) for column in self.columns], self.formula and _listed(self.formula)
        return {**_listed(self), "columns": columns, "key_columns": keys, "formula": formula}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        try:
            columns = tuple(ColumnEncoding(**_tupled(column)) for column in stored["columns"])
            keys = tuple(KeyEncoding(**_tupled(each)) for each in stored.get("key_columns", ()))
            formula = _formula(stored["formula"]) if stored.get("formula") else None
            return cls(**{**_tupled(stored), "columns": columns, "key_columns": keys, "formula": formula})
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"the model's encoding is damaged: {error}") from None


def _coded(formula: SettledFormula, block: Product) -> ColumnEncoding:
    (first, reduced), *others = members = formula.members(block, text=True)
    levels, name = map(":".join, formula.cell_levels(block)), ":".join(factor.name for factor, _ in members)
    return ColumnEncoding(name, True, tuple(levels), first.levels[first.base] if reduced and not others else None)


def _term(column: ColumnEncoding, features: range) -> Term:
    levels = column.levels if column.reference is None else in_order((column.reference, *column.levels))
    base = 0 if column.reference is None else levels.index(column.reference)
    factor = Factor(column.name, text_of(Name(column.name)), levels, base)
    return Term(column.name, tuple(features), (column.name,), (factor,))


def _formula(stored: Mapping[str, Any]) -> SettledFormula:
    factors = tuple(Factor(**_tupled(each)) for each in stored["factors"])
    blocks = tuple(Product(**_tupled(each)) for each in stored["blocks"])
    formula = SettledFormula(**{**_tupled(stored), "factors": factors, "blocks": blocks})
    formula.check()
    return formula


def _listed(record: Any) -> dict[str, Any]:
    values = {each.name: getattr(record, each.name) for each in fields(record)}
    if isinstance(record, SettledFormula):
        values |= {name: [*map(_listed, values[name])] for name in ("factors", "blocks")}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def _tupled(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()}
