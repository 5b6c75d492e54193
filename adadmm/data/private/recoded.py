"""Find the cells that --recode changes. At a private site they are a job's choice of rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from adadmm.arrays import Ints
from adadmm.data.columns.extract import unchecked
from adadmm.data.columns.held import HeldColumns
from adadmm.data.columns.kinds import check_level_count
from adadmm.data.derived.view import View
from adadmm.data.readers.cells import Levels
from adadmm.data.readers.shares import FileSet
from adadmm.spec.harmony import RECODE
from adadmm.text.names import Names

_MARK = "recoded\x1f"  # and the number of the recoding


def recoded_counts(held: HeldColumns, view: View, reopen: Callable[[], FileSet]) -> dict[str, Ints]:
    """For each column, the rows of each recoding: among all, and among those that the job would use but for it."""
    recoded = Names(each.column for each in held.files.options.amendments(RECODE))
    names = list(dict.fromkeys(each.tally.name for each in view.read if recoded.find(each.tally.name)))
    if new := [name for name in names if name not in held.recoded]:
        held.recoded |= _recodings(reopen(), new)
    counts = {}
    for name in names:
        is_used = np.ones(held.rows or 0, bool) if view.choice is None else view.choice.kept.copy()
        for column in (column for column in view.read if column.tally.name != name):
            is_used[column.gaps] = False
        numbers = held.recoded[name]
        counts[name] = np.concatenate([np.bincount(each[each >= 0]) for each in (numbers, numbers[is_used])])
    return counts


def _recodings(files: FileSet, names: list[str]) -> dict[str, Ints]:
    """Each row's, or -1. The columns are read again, with a mark in place of each new value."""
    marks = {key: f"{_MARK}{number}" for number, key in enumerate(files.options.recode)}
    marked = HeldColumns(files.with_options(replace(files.options, recode=marks)))
    numbers, found = {mark: number for number, mark in enumerate(marks.values())}, {}
    for (name, _), column in marked.columns([(name, True) for name in names], unchecked, lambda: marked.files).items():
        check_level_count(name, column.tally.levels, is_absorbed=True)
        assert isinstance(column.values, Levels)
        found[name] = column.values.recoded([numbers.get(level, -1) for level in column.values.values])
    return found
