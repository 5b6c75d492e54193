"""A part that is read ahead of its jobs, and serves them whatever becomes of its files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adadmm.data.columns.column import Column
from adadmm.data.columns.columns import digest_of
from adadmm.data.columns.extract import unchecked
from adadmm.data.columns.held import HASHES, Form, HeldColumns
from adadmm.data.columns.profile import ColumnProfile, Profile, TargetRule
from adadmm.data.derived.derivation import source_forms
from adadmm.data.derived.view import view_of
from adadmm.data.limits import MAX_CLASSES
from adadmm.data.order import PartOrder
from adadmm.data.private.masked import masked_cells
from adadmm.data.private.recoded import recoded_counts
from adadmm.data.readers.cells import Levels
from adadmm.data.sources.files import DataFile, listing_digest
from adadmm.data.sources.privacy import Cause, refuse
from adadmm.spec.harmony import MEMBER
from adadmm.spec.keys import KeyKind, role_of

_SAMPLE_ROWS = 10 * MAX_CLASSES  # in which a measurement shows more values than there can be classes


def load_part(files: Sequence[DataFile], order: PartOrder) -> tuple[HeldColumns, Profile]:
    """Every column that the options leave in, in each form that a job is likely to want. No job's checks apply yet."""
    held = HeldColumns(order.open(files))
    first = held.files.first
    has_target = order.options.target is not None or first.default_target is not None
    rule = TargetRule("number" if has_target else "none")
    references = {} if order.options.formula else order.options.reference
    roles = replace(order, options=replace(order.options, formula=None, reference=references), rule=rule).roles(first)
    used = set(roles.used)
    names = [*roles.features, *(name for name in first.columns if name in used.difference(roles.features))]
    added = [MEMBER] * (first.has_member and MEMBER not in names)
    declared = roles.categorical | first.categorical
    found = held.columns([(name, name in declared) for name in names], unchecked, lambda: held.files)
    if not held.files.is_mapped:  # whose cells are at hand anyway
        maybe_levels: list[Form] = [(name, True) for (name, _), column in found.items() if _may_be_levels(column)]
        hashes: list[Form] = [(name, HASHES) for key, name in roles.keys.items() if role_of(key).kind is KeyKind.HASHED]
        hashes += [(name, HASHES) for name in added]
        held.columns([*maybe_levels, *((name, True) for name in added), *hashes], unchecked, lambda: held.files)
    where, made_of = order.row_filter(first), source_forms(replace(order, rule=rule).roles(first))
    view = view_of(held, lambda: held.files, roles, [*found, *made_of], unchecked, where)
    if order.privacy:
        masked_cells(held, view.read, lambda: held.files)
        recoded_counts(held, view, lambda: held.files)
        refuse(
            [Cause(f"--where removes {order.privacy.few}")]
            if order.privacy.are_few(view.removed_counts()).any()
            else []
        )
    return held, Profile(
        rows=view.table.rows,
        digest=held.files.identity or _digest(held, list(found.values())),
        listing=listing_digest(files),
        columns=tuple(ColumnProfile(name) for name in first.columns if name in used),
    )


def _may_be_levels(column: Column) -> bool:
    if column.is_text or column.glossary is not None:
        return False
    return column.tally.words > 0 or len(np.unique(column.array[:_SAMPLE_ROWS])) <= MAX_CLASSES


def _digest(held: HeldColumns, columns: Sequence[Column]) -> str:
    levels = [column.values.values for column in columns if isinstance(column.values, Levels)]
    sums = [(column.tally.name, column.checksum) for column in columns]
    return digest_of((held.rows, sums, levels, held.sparse and held.sparse.checksums))
