"""Read one part of a job's data. The parts are runs of the rows in file order, and together they are all the rows."""

import threading
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from adadmm.data.columns.columns import Columns
from adadmm.data.columns.gather import Gatherer
from adadmm.data.columns.profile import ColumnProfile, Profile, TargetRule
from adadmm.data.columns.roles import Roles, assign_roles
from adadmm.data.readers.shares import FileSet
from adadmm.data.rows import Rows
from adadmm.data.sources.files import DataFile, listing_digest
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.encoder import Encoder
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.spec.data_options import DataOptions


class Part:
    """Parsed rows that wait for the job's encoding. Any thread may use it."""

    def __init__(self, profile: Profile, columns: Columns) -> None:
        self.profile = profile
        self._columns = columns
        self._means: list[float | None] | None = None  # those that stand in the gaps
        self._encoded: tuple[Encoding, Rows] | None = None
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        """The memory that the rows take once they are encoded."""
        columns = self._columns
        recoded = (4 * len(columns.text) + 8 * (columns.labels is not None)) * len(columns)
        return recoded + sum(array.nbytes for _, array in columns.arrays())

    def encode(self, encoding: Encoding) -> Rows:
        """The rows as numbers. They share the part's memory, and asking again gives the same object."""
        with self._lock:
            if self._encoded is None or self._encoded[0] != encoding:
                self._encoded = encoding, Encoder(encoding).encode(self._to_fill(encoding))[0]
            return self._encoded[1]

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
) -> Part:
    """Part `index` of `count`, which may be empty. The columns in `as_text` are held as levels, whatever they hold."""
    if not 0 <= index < count:
        raise InputError(f"there is no part {index} of {count}")
    options.validate()
    with privacy.guarding(options) if privacy else nullcontext():
        # A job that could steer the search for the header could have a private row taken for it.
        table = FileSet(files, options, () if privacy or options.target is None else (options.target,))
        first = table.first
        offered = privacy.offered(first.columns, sparse=first.sparse) if privacy else first.columns
        roles = assign_roles(first, offered, options, rule)
        declared = roles.categorical | first.categorical
        gatherer = Gatherer(roles, options, rule, text={*declared, *as_text}, sparse=first.sparse)
        for reader, chunk in table.chunks(index, count, gatherer.wanted):
            gatherer.add(reader, chunk)
    columns = gatherer.finish()
    described = [tally.profile(columns.text.get(name), name in declared) for name, tally in gatherer.tallies.items()]
    if options.missing == "mean":
        described = [_with_sums(column, columns) for column in described]
    if privacy:
        _check_privacy(privacy, columns, roles)
        described = [replace(column, first_word="") for column in described]

    profile = Profile(
        rows=len(columns),
        rows_dropped=gatherer.rows_dropped,
        digest=columns.digest(),
        listing=listing_digest(files),
        notes=tuple(table.notes),
        columns=tuple(described),
        gaps=dict(gatherer.gaps),
        first_gap=gatherer.first_gap,
        weightless=gatherer.weightless,
        target=roles.target,
        labels=columns.labels.values if columns.labels else (),
        labels_are_text=roles.target in first.strings,
        folds=columns.folds.values if columns.folds else (),
        numbered_columns=first.numbered,
        sparse=first.sparse,
        first_index=columns.sparse.first_index if columns.sparse else 1,
        last_index=columns.sparse.last_index if columns.sparse else 0,
    )
    return Part(profile, columns)


def _check_privacy(privacy: PrivacyRules, columns: Columns, roles: Roles) -> None:
    privacy.check_rows(len(columns))
    for name, levels in (*columns.text.items(), (roles.target, columns.labels), (roles.fold, columns.folds)):
        if name is not None and levels is not None and levels.values:
            privacy.check_levels(name, int(np.bincount(levels.codes).min()))


def _with_sums(column: ColumnProfile, columns: Columns) -> ColumnProfile:
    """What the master needs for the mean of a numeric column."""
    if column.text:
        return column
    values = columns.numeric[:, columns.positions[column.name]]
    present = ~np.isnan(values)
    weights = np.ones(np.count_nonzero(present)) if columns.weights is None else columns.weights[present]
    with np.errstate(over="ignore", invalid="ignore"):
        return replace(column, total=float(values[present] @ weights), weight=float(weights.sum()))
