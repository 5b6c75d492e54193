"""Read one part of a job's data. The parts are runs of the rows in file order, and together they are all the rows."""

import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from adadmm.data.columns.census import Census
from adadmm.data.columns.column import Column
from adadmm.data.columns.columns import Columns
from adadmm.data.columns.draws import Side
from adadmm.data.columns.extract import unchecked
from adadmm.data.columns.gather import Gatherer
from adadmm.data.columns.gathered import Gathered
from adadmm.data.columns.held import Form, HeldColumns
from adadmm.data.columns.held_census import HeldCensus, census_forms
from adadmm.data.columns.inspection import Inspection
from adadmm.data.columns.profile import CENSUS, HEADER, ColumnProfile, Profile, TargetRule
from adadmm.data.columns.proportions import FoundShares, NotClasses, as_shares
from adadmm.data.columns.roles import Roles
from adadmm.data.derived.view import view_of
from adadmm.data.order import PartOrder
from adadmm.data.private.masked import masked_cells
from adadmm.data.private.measured import measured_columns
from adadmm.data.private.recoded import recoded_counts
from adadmm.data.readers.base import Reader
from adadmm.data.readers.cells import Levels
from adadmm.data.rows import Rows
from adadmm.data.sources.files import DataFile, listing_digest
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.cells import term_cells
from adadmm.data.terms.encoder import Encoder
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.inputs import Inputs
from adadmm.errors import InputError
from adadmm.language.tree import names_in
from adadmm.spec.data_options import DataOptions
from adadmm.spec.keys import BY, FOLD, role_of
from adadmm.text.names import listed, shown


class Part:
    """Parsed rows that wait for the job's encoding. Any thread may use it."""

    def __init__(self, profile: Profile, columns: Columns, gathered: Gathered | None, census: Census | None) -> None:
        self.profile, self.gathered, self.census = profile, gathered, census
        self._columns = columns
        self._means: list[float | None] | None = None  # those that stand in the gaps
        self._encoded: tuple[Encoding, Rows] | None = None
        self._lock = threading.Lock()

    def encode(self, encoding: Encoding) -> Rows:
        """The rows as numbers. They share the part's memory, and asking again gives the same object."""
        with self._lock:
            if self._encoded is None or self._encoded[0] != encoding:
                rows, _, undefined, _ = Encoder(encoding).encode(self._to_fill(encoding.inputs))
                for term in undefined:
                    raise InputError(
                        f"the term {shown(term)} has no finite value in some rows; --where can leave them out"
                    )
                if self.gathered and encoding.formula:
                    rows = replace(rows, cells=term_cells(encoding.formula, self._inputs(encoding.inputs)))
                self._encoded = encoding, rows
            return self._encoded[1]

    def inputs(self, encoding: Encoding) -> Inputs:
        """Those of a formula that is being settled."""
        with self._lock:
            return self._inputs(encoding)

    def _inputs(self, encoding: Encoding) -> Inputs:
        return Inputs(Encoder(encoding).encode(self._to_fill(encoding)).rows, encoding)

    def _to_fill(self, encoding: Encoding) -> Columns:
        """The first means go into the part's own matrix. Its rows may then be in use, so other means need a copy."""
        columns = self._columns
        means = [column.mean for column in encoding.numeric_columns if column.name in columns.gaps]
        if self._means is None:
            self._means = means
        return columns if means == self._means else replace(columns, numeric=columns.numeric.copy(order="F"))


def read_part(
    files: Sequence[DataFile],
    index: int,
    count: int,
    options: DataOptions,
    rule: TargetRule,
    *,
    as_text: Collection[str] = (),
    privacy: PrivacyRules | None = None,
    side: Side | None = None,
) -> Part:
    """For one job alone, with no second copy of the rows."""
    order = PartOrder(index, count, options, rule, as_text, privacy, side)
    return part_of(HeldColumns(order.open(files)), order, lambda: files, is_spare=lambda: True)


def part_of(
    held: HeldColumns, order: PartOrder, files: Callable[[], Sequence[DataFile]], is_spare: Callable[[], bool] = bool
) -> Part:
    """`files` is called only if a column has yet to be read. `is_spare` then says whether `held` may be spoilt."""
    try:
        return _part_of(held, order, files, is_spare)
    except NotClasses as error:
        if (rule := as_shares(order.rule)) is None:
            raise
        try:
            return _part_of(held, replace(order, rule=rule), files, is_spare)
        except InputError as other:
            raise (other if isinstance(error, FoundShares) else error) from None


def _part_of(
    held: HeldColumns, order: PartOrder, files: Callable[[], Sequence[DataFile]], is_spare: Callable[[], bool]
) -> Part:
    first = held.files.first
    order.validate()
    if order.rule.kind == HEADER:
        own = tuple(map(ColumnProfile, first.offered[: -1 if first.has_member else None]))
        return Part(Profile(columns=own), Columns((), np.empty((0, 0)), {}, {}), None, None)
    roles = described_roles = order.roles(first)
    described_forms: list[Form] = []
    if order.rule.kind == CENSUS:
        described_forms += census_forms(first, roles)
        roles = Roles((), frozenset(), keys={key: name for key, name in roles.keys.items() if key == BY})
    declared = roles.categorical | first.categorical
    gatherer = Gatherer(roles, order.options.missing, order.rule, text={*declared, *order.as_text}, side=order.side)
    forms, check = [*described_forms, *gatherer.forms], unchecked if described_forms else gatherer.check
    view = view_of(held, lambda: held.files.again(files()), roles, forms, check, order.row_filter(first))
    table, found = view.table, view.table.checked(gatherer.forms, gatherer.check)
    features = {form[0]: found[form] for form in gatherer.features}
    target = found.get((roles.target or "", False))
    inspection = Inspection(table, first, features, target, has_classes=order.rule.has_classes)
    overwrite = view.may_overwrite(roles, is_spare=is_spare()) and roles is described_roles
    columns = gatherer.gather(table, found, view.undefined, overwrite=overwrite)
    signs, plain = inspection.signs(columns), columns.plain()
    described = [
        each.tally.profile(columns.text.get(name), plain.text.get(name), name in declared, signs[name])
        for name, each in features.items()
    ]
    if order.options.formula is not None:
        described = [_with_order(column, features[column.name], roles, first) for column in described]
    if order.options.missing == "mean":
        described = [_with_sums(column, columns) for column in described]

    dropped = table.rows - len(columns) - gatherer.set_aside
    changed = {name for name, levels in columns.text.items() if levels is not plain.text[name]}
    sums, warnings = inspection.totals(gatherer.kept, is_whole=order.count == 1)
    notes = [f"left out {listed(roles.indices)}, the saved labels of the rows"] if roles.indices else []
    key_levels = {key: _told(key, each, order.privacy) for key, each in plain.key_levels.items()}
    profile = Profile(
        rows=len(columns),
        rows_dropped=dropped,
        digest=held.files.identity
        or plain.digest(lambda name: None if gatherer.kept is not None or name in changed else features[name].checksum),
        listing=listing_digest(held.files.read),
        notes=(*held.files.notes, *notes),
        warnings=(*held.files.warnings, *warnings),
        sums=sums,
        columns=tuple(described),
        gaps=dict(gatherer.gaps),
        first_gap=gatherer.first_gap,
        weightless=gatherer.weightless,
        undefined=gatherer.undefined,
        rows_undefined=gatherer.rows_undefined,
        rows_unwanted=view.choice.unwanted if view.choice else 0,
        rows_undecided=view.choice.undecided if view.choice and not order.privacy else 0,
        dot=roles.dot,
        target=roles.target,
        labels=plain.labels.values if plain.labels else (),
        label_spellings=columns.labels.values if columns.labels and columns.labels is not plain.labels else (),
        keeps_spellings=True,
        labels_are_text=roles.target in first.strings,
        label_order=_label_order(order, found.get((roles.target or "", True)), columns.labels),
        folds=key_levels.get(FOLD, ()),
        key_levels=tuple(ColumnProfile(key, levels=levels) for key, levels in key_levels.items() if key != FOLD),
        numbered_columns=first.numbered,
        sparse=first.sparse,
        first_index=columns.sparse.first_index if columns.sparse else 1,
        last_index=columns.sparse.last_index if columns.sparse else 0,
    )
    census = HeldCensus(table, first, described_roles, plain.key_levels.get(BY)) if order.rule.kind == CENSUS else None
    if not order.privacy:
        return Part(profile, columns, None, census)
    offset = roles.offset or roles.exposure or roles.added
    names = {"target": roles.target, "weights": roles.weights, "offset": offset, **roles.keys}
    masked, numbers = masked_cells(held, view.read, lambda: held.files.again(files())), first.spelling.missing_numbers
    counts = held.rows or 0, view.removed_counts(), recoded_counts(held, view, lambda: held.files.again(files()))
    measured = dict(measured_columns(table, roles, columns, gatherer.kept))
    gathered = Gathered(columns, names, masked, numbers, gatherer.set_aside, *counts, measured)
    return Part(profile, columns, gathered, census)


def _with_order(profile: ColumnProfile, column: Column, roles: Roles, first: Reader) -> ColumnProfile:
    """In a formula, a category's declared order decides its base level."""
    sources = names_in(roles.derived[profile.name]) if profile.name in roles.derived else (profile.name,)
    return replace(profile, order=tuple(column.tally.order)) if first.categorical.issuperset(sources) else profile


def _label_order(order: PartOrder, target: Column | None, labels: Levels | None) -> tuple[str, ...]:
    """A private site names no class that it has no rows of."""
    if order.rule.kind != "ordered" or target is None or labels is None or not target.tally.is_ranked:
        return ()
    return tuple(label for label in target.tally.order if not order.privacy or label in labels.values)


def _told(key: str, levels: Levels, privacy: PrivacyRules | None) -> tuple[str, ...]:
    if privacy is None or not role_of(key).only_groups:
        return levels.values
    return tuple(compress(levels.values, ~privacy.are_few(np.bincount(levels.codes, minlength=len(levels.values)))))


def _with_sums(column: ColumnProfile, columns: Columns) -> ColumnProfile:
    """What the master needs for the mean of a numeric column."""
    if column.text:
        return column
    values = columns.numeric[:, columns.positions[column.name]]
    present = ~np.isnan(values)
    weights = np.ones(np.count_nonzero(present)) if columns.weights is None else columns.weights[present]
    with np.errstate(over="ignore", invalid="ignore"):
        return replace(column, total=float(values[present] @ weights), weight=float(weights.sum()))
