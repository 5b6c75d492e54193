"""The census of a part that is held."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.columns.census import MISSING, Bins, Census, Objection
from adadmm.data.columns.column import Column
from adadmm.data.columns.extract import Extract
from adadmm.data.columns.gather import Gatherer
from adadmm.data.columns.profile import TargetRule
from adadmm.data.columns.roles import Roles
from adadmm.data.limits import MAX_LEVELS
from adadmm.data.readers.base import Reader
from adadmm.data.readers.cells import Levels
from adadmm.data.readers.spelling import MISSING_LEVEL
from adadmm.errors import InputError
from adadmm.spec.keys import BY, option_of


def census_forms(first: Reader, roles: Roles) -> list[tuple[str, bool]]:
    """The columns that are described, in the order of the file. One that only gives the groups is not."""
    wanted = {*replace(roles, keys={key: name for key, name in roles.keys.items() if key != BY}).used}
    return [(name, name in roles.categorical or name in first.categorical) for name in first.columns if name in wanted]


class HeldCensus(Census):
    def __init__(self, table: Extract, first: Reader, roles: Roles, by: Levels | None) -> None:
        self._table, self._spelling, self._roles, self._by = table, first.spelling, roles, by
        forms = census_forms(first, roles)
        self.columns, self.features = self._read(forms), roles.features
        self.profiles = tuple(self.columns[name].tally.profile(None, None, declared, ()) for name, declared in forms)
        self.rows = table.rows
        self.sparse_entries = 0 if table.sparse is None else len(table.sparse.values)

    def read_as_text(self, names: Sequence[str]) -> None:
        self._read([(name, True) for name in names])

    def groups(self, names: Sequence[str]) -> Ints:
        if self._by is None:
            return np.zeros(self.rows, np.intp)
        places = {name: place for place, name in enumerate(names)}
        return self._by.recoded([places.get(level, len(names)) for level in self._by.values]).astype(np.intp)

    def gaps(self, name: str) -> Mask:
        gaps = np.zeros(self.rows, bool)
        gaps[self.columns[name].gaps] = True
        return gaps

    def numbers(self, name: str, groups: Ints) -> Floats:
        values = self.columns[name].values
        if isinstance(values, Levels):  # the part happened to begin with its words
            values = np.array(list(map(self._spelling.number, values.values)), float)[values.codes]
        return np.where(np.isfinite(values), values, np.nan)

    def bins(self, values: Floats, groups: Ints) -> Bins:
        rows = np.bincount(groups)
        low, high, found = np.full(len(rows), np.inf), np.full(len(rows), -np.inf), np.flatnonzero(rows)
        np.minimum.at(low, groups, values)
        np.maximum.at(high, groups, values)
        return Bins(found, low[found], high[found], rows[found])

    def levels(self, name: str, groups: Ints) -> tuple[tuple[str, ...], Ints] | None:
        column = self._read([(name, True)])[name]
        levels = column.values
        assert isinstance(levels, Levels)
        if len(levels.codes) < self.rows:  # reading gave up on them
            return None
        names = tuple(level for level in levels.values if level != MISSING_LEVEL)
        places = {level: place for place, level in enumerate(names)}
        codes = levels.recoded([places.get(level, MISSING) for level in levels.values])
        return (names, codes) if len(names) <= MAX_LEVELS else None

    def refusals(
        self, rule: TargetRule, text: Sequence[str], told: Callable[[InputError], str] = str
    ) -> Iterator[Objection]:
        roles = self._roles
        checker = Gatherer(Roles(roles.features, roles.categorical, absorbed=roles.absorbed), "drop", rule, text)
        for name, column in self._read([(name, True) for name in text if name in roles.features]).items():
            try:
                checker.check((name, True), column.tally)
            except InputError as error:
                yield Objection(told(error), name)
        alone = Roles((), frozenset())
        named = {"weights": roles.weights, "offset": roles.offset, "exposure": roles.exposure, **roles.keys}
        named["target"] = None if rule.kind == "none" else roles.target
        for role, name in ((role, name) for role, name in named.items() if name is not None and role != BY):
            tried = replace(alone, keys={role: name}) if role in roles.keys else replace(alone, **{role: name})  # type: ignore[arg-type]
            try:
                self._gather(Gatherer(tried, "drop", rule if role == "target" else TargetRule("none"), ()))
                alone = tried if role == "weights" else alone  # a row without weight may hold anything
            except InputError as error:
                yield Objection(told(error), name, option_of(role))

    def _gather(self, gatherer: Gatherer) -> None:
        gatherer.gather(self._table, self._table.checked(gatherer.forms, gatherer.check), {}, overwrite=False)

    def _read(self, forms: Sequence[tuple[str, bool]]) -> dict[str, Column]:
        return {form[0]: column for form, column in self._table.columns(forms).items()}
