"""The columns of numbers that a job uses, as the file has them, so that one site's units can be held to another's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.columns import Columns
from adadmm.data.columns.extract import Extract
from adadmm.data.columns.roles import Roles
from adadmm.data.derived.derivation import source_forms
from adadmm.language.tree import names_in
from adadmm.spec.harmony import MEMBER
from adadmm.text.names import Names


def measured_columns(table: Extract, roles: Roles, columns: Columns, kept: Mask | None) -> Iterator[tuple[str, Floats]]:
    """In the rows that are kept. A formula's expressions give way to the columns that they are made of.

    One that names the member is taken to allow for each site's unit.
    """
    found: dict[str, Floats] = {name: columns.numeric[:, j] for name, j in columns.positions.items()}
    if roles.target is not None and columns.target is not None:
        found[roles.target] = columns.target
    if roles.exposure is not None and columns.offset is not None and not (roles.offset or roles.added):
        found[roles.exposure] = np.exp(columns.offset)
    yield from ((name, values) for name, values in found.items() if name not in roles.derived)
    alike = {label: node for label, node in roles.derived.items() if not Names(names_in(node)).find(MEMBER)}
    for form in (
        form for form in source_forms(replace(roles, derived=alike)) if form[1] is False and form[0] not in found
    ):
        if not (column := table.column(form)).tally.words and isinstance(column.values, np.ndarray):
            yield form[0], column.values.copy() if kept is None else column.values[kept]  # a view would keep all
