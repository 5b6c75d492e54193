"""A part as one job sees it: the rows that its filter keeps, with the columns that its formula adds."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Mask
from adadmm.data.columns.column import Column
from adadmm.data.columns.extract import Extract, held_table, unchecked
from adadmm.data.columns.held import Check, Form, HeldColumns
from adadmm.data.columns.roles import Roles
from adadmm.data.derived.derivation import derive, source_forms, with_derived
from adadmm.data.derived.filtering import Choice, RowFilter
from adadmm.data.readers.shares import FileSet


@dataclass(frozen=True)
class View:
    table: Extract
    undefined: Mapping[str, Mask]  # the table's rows that a function cannot take
    choice: Choice | None  # of the part's rows, if there is a filter
    read: Collection[Column]  # all that it is made of, with all the part's rows

    def may_overwrite(self, roles: Roles, *, is_spare: bool) -> bool:
        """A filter's columns are copies, and a derived one may be the very array of another."""
        return not roles.derived and (is_spare or self.choice is not None)

    def removed_counts(self) -> tuple[int, ...]:
        """How many rows the filter removes: of all, and of those that have no gap."""
        if self.choice is None:
            return ()
        is_counted = ~self.choice.kept
        for column in self.read:
            is_counted[column.gaps] = False
        return self.choice.unwanted, int(np.count_nonzero(is_counted))


def view_of(
    held: HeldColumns,
    reopen: Callable[[], FileSet],
    roles: Roles,
    forms: Sequence[Form],
    check: Check,
    where: RowFilter | None,
) -> View:
    """`forms` are those that the job will ask for. `check` stops the reading early, unless a filter may mend it."""
    own = [form for form in forms if form[0] not in roles.derived]
    needed = [*own, *source_forms(roles), *(where.forms if where else ())]
    checked = set() if where else set(own)
    table = whole = held_table(
        held, needed, lambda form, tally: (check if form in checked else unchecked)(form, tally), reopen
    )
    choice = where.choose(whole) if where else None
    if choice is not None:
        table = whole.of_rows(choice.kept)
    made = derive(table, roles, {name for name, as_text in forms if as_text})
    table = with_derived(table, roles, made.values) if made.values else table
    return View(table, made.undefined, choice, whole.columns(needed).values())
