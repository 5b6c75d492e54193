"""A private file's columns as `describe` may see them: without whatever few rows have.

A job sees one partition of the rows. What is withheld from a group is withheld from the whole too, or it would be
their difference.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.columns.census import WITHHELD, Bins, Census, Objection
from adadmm.data.columns.profile import TargetRule
from adadmm.data.sources.coarse import grid_step, outward
from adadmm.data.sources.privacy import Cause, PrivacyRules, RefusalError
from adadmm.errors import InputError
from adadmm.maths.scores.discreet import discreet_groups
from adadmm.text.names import ContentError, shown
from worker_service.gate.figures import lopsided, rows_of_each
from worker_service.gate.reading import discreet_column, nearly_constant, without_lines


class DiscreetCensus(Census):
    def __init__(self, census: Census, rules: PrivacyRules) -> None:
        self._census, self._rules = census, rules
        self.rows, self.features, self.sparse_entries = census.rows, census.features, census.sparse_entries
        self.profiles = tuple(map(discreet_column, census.profiles))

    def read_as_text(self, names: Sequence[str]) -> None:
        self._census.read_as_text(names)

    def gaps(self, name: str) -> Mask:
        return self._census.gaps(name)

    def groups(self, names: Sequence[str]) -> Ints:
        groups = self._census.groups(names)
        return discreet_groups(groups, len(names) + 1, np.full(len(groups), -1), self._rules.min_level_count)

    def numbers(self, name: str, groups: Ints) -> Floats:
        values = self._census.numbers(name, groups)
        for rows in rows_of_each(groups):
            if self._sets_few_apart(values[rows]):
                values[rows] = np.nan
        return values

    def bins(self, values: Floats, groups: Ints) -> Bins:
        """Steps of the grid, joined until none has few rows."""
        step = grid_step(np.ptp(values) or abs(values[0])) if len(values) else 1.0
        found: list[tuple[int, float, float, int]] = []
        for rows in rows_of_each(groups):
            ordered = np.sort(values[rows])
            counts = np.unique(np.floor(ordered / step), return_counts=True)[1]
            sizes = np.bincount(self._rules.merged(counts), counts).astype(int)
            for run in np.split(ordered, np.cumsum(sizes)[:-1]):
                found.append((groups[rows[0]], *outward(run[0], run[-1], step), len(run)))
        table = np.array(found, float).reshape(-1, 4)
        return Bins(table[:, 0].astype(int), table[:, 1], table[:, 2], table[:, 3].astype(int))

    def levels(self, name: str, groups: Ints) -> tuple[tuple[str, ...], Ints]:
        if (found := self._census.levels(name, groups)) is None:
            return (), np.full(len(groups), WITHHELD)
        names, codes = found[0], found[1].copy()
        for rows in rows_of_each(groups):
            present = rows[codes[rows] >= 0]
            codes[present[self._rules.suppressed(np.bincount(codes[present]))[codes[present]]]] = WITHHELD
        told, codes[codes >= 0] = np.unique(codes[codes >= 0], return_inverse=True)
        return tuple(names[code] for code in told), codes

    def refusals(
        self, rule: TargetRule, text: Sequence[str], told: Callable[[InputError], str] = str
    ) -> Iterator[Objection]:
        """With those of the gate."""
        yield from self._census.refusals(rule, text, _without_cells)
        everyone, rules = np.zeros(self.rows, np.intp), self._rules
        for name in self.features:
            if name in text:
                found = self._census.levels(name, everyone)
                if found and rules.are_few(np.bincount(found[1][found[1] >= 0])).any():
                    yield Objection(
                        str(RefusalError([Cause(f"column {shown(name)} has a value in {rules.few}")])), name
                    )
            elif self._sets_few_apart(self._census.numbers(name, everyone)):
                yield Objection(str(RefusalError([nearly_constant(f"column {shown(name)}", rules)])), name)

    def _sets_few_apart(self, values: Floats) -> bool:
        values, rules = values[~np.isnan(values)], self._rules
        return bool(rules.are_few(len(values)) or len(lopsided(values[:, None], None, rules.min_level_count)))


def _without_cells(error: InputError) -> str:
    return without_lines(error.discreet if isinstance(error, ContentError) else str(error))
