"""The columns that a formula adds to the data's own. Fitting and predicting both get them here."""

from collections.abc import Collection, Container, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.column import Column
from adadmm.data.columns.extract import Extract
from adadmm.data.columns.held import Form
from adadmm.data.columns.roles import Roles
from adadmm.data.columns.tally import Tally
from adadmm.data.derived.evaluation import levels_of, missing_among, numbers_of
from adadmm.data.derived.operands import ExtractOperands, forms_of
from adadmm.data.readers.cells import Levels
from adadmm.language.checks import kind_of, operands, uses
from adadmm.language.functions import Kind
from adadmm.language.tree import Call, Constant, Name, Node, rewritten


class MadeColumns(NamedTuple):
    values: dict[str, Floats | Levels]  # a row that has none is NaN, or `MISSING_LEVEL`
    undefined: dict[str, Mask]  # the rows that miss no value, but that a function cannot take, if there are any


def source_forms(roles: Roles) -> list[Form]:
    return forms_of((use for node in roles.derived.values() for use in uses(node)), roles.sources)


def derive(table: Extract, roles: Roles, as_text: Container[str | None]) -> MadeColumns:
    columns, found = ExtractOperands(table, roles.sources), MadeColumns({}, {})
    for label, node in roles.derived.items():
        if label in as_text or kind_of(node) is Kind.TEXT:
            levels = found.values[label] = levels_of(node, columns)
            lacking = missing_among(levels)
        else:
            numbers = numbers_of(node, columns)
            lacking = ~np.isfinite(numbers)
            found.values[label] = np.where(lacking, np.nan, numbers) if lacking.any() else numbers
        if lacking.any():
            for name, kind in gap_sources(node):
                lacking &= ~columns.gaps(name.name, kind)
            if lacking.any():
                found.undefined[label] = lacking
    return found


def gap_sources(node: Node) -> Iterator[tuple[Name, Kind]]:
    """The columns whose gaps would explain one in the node's value."""
    return uses(rewritten(node, _without_tests))


def with_derived(table: Extract, roles: Roles, values: Mapping[str, Floats | Levels]) -> Extract:
    """Each is there in the one form that it has."""
    added = {label: _column(table, roles, label, each) for label, each in values.items()}
    return replace(table, columns=partial(_either, table, added))


def _without_tests(node: Node) -> Node | None:
    return Constant(0.0) if isinstance(node, Call) and node.function == "is_missing" else None


def _column(table: Extract, roles: Roles, label: str, values: Floats | Levels) -> Column:
    if not isinstance(values, Levels):
        gaps = np.flatnonzero(np.isnan(values))
        return Column(Tally(label, len(values) - len(gaps)), values, gaps)
    node = roles.derived[label]
    while isinstance(node, Call) and node.function in ("C", "lump"):
        node = operands(node)[0][0]
    tally = copy(table.column((roles.sources[node.name], True)).tally) if isinstance(node, Name) else Tally(label)
    levels = values.occurring().in_order()
    tally.name, tally.levels = label, len(levels.values)
    return Column(tally, levels, np.flatnonzero(missing_among(levels)))


def _either(table: Extract, added: Mapping[str, Column], forms: Collection[Form]) -> dict[Form, Column]:
    own = table.columns([form for form in forms if form[0] not in added])
    return {form: added[form[0]] if form[0] in added else own[form] for form in forms}
