"""Read one part of a job's data. The parts are runs of the rows in file order, and together they are all the rows."""

import threading
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.columns.builders import Coded, SparseRows, Tally
from adadmm.data.columns.gather import Gathered, Gatherer
from adadmm.data.columns.profile import ColumnProfile, Profile, TargetRule
from adadmm.data.columns.roles import Roles, assign_roles
from adadmm.data.readers.base import Reader, Share
from adadmm.data.readers.formats import open_reader
from adadmm.data.rows import Rows
from adadmm.data.sources.files import DataFile, listing_digest
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.spec.data_options import DataOptions
from adadmm.text.names import ContentError, Names, listed

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SURELY_TEXT = 1_000  # so many words and no number: finding the first one's line is not worth reading up to it


class Part:
    """Parsed rows that wait for the job's encoding. Any thread may use it."""

    def __init__(self, profile: Profile, gathered: Gathered) -> None:
        self.profile = profile
        self._gathered = gathered
        self._gaps = {
            name: np.flatnonzero(np.isnan(gathered.numeric[:, j]))
            for j, name in enumerate(gathered.numeric_names)
            if name in profile.gaps
        }
        self._means: dict[str, float | None] | None = None  # those that stand in the gaps
        self._encoded: tuple[Encoding, Rows] | None = None
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        """The memory that the rows take once they are encoded."""
        gathered = self._gathered
        recoded = (4 * len(gathered.text) + 8 * (gathered.labels is not None)) * self.profile.rows
        return recoded + sum(array.nbytes for _, array in gathered.arrays())

    def encode(self, encoding: Encoding) -> Rows:
        """The rows as numbers. They share the part's memory, and asking again gives the same object."""
        with self._lock:
            if self._encoded is None or self._encoded[0] != encoding:
                self._encoded = encoding, self._rows(encoding)
            return self._encoded[1]

    def _rows(self, encoding: Encoding) -> Rows:
        gathered, target = self._gathered, self._gathered.vectors.get("target")
        if gathered.labels is not None:
            target = gathered.labels.recoded(encoding.labels).astype(np.float64)
        return Rows(
            self._dense(encoding) if gathered.sparse is None else _matrix(gathered.sparse, encoding),
            tuple(self._codes(column.name, column.levels) for column in encoding.text_columns),
            encoding.level_counts,
            target,
            gathered.vectors.get("weights"),
            gathered.vectors.get("offset"),
            None if gathered.folds is None else gathered.folds.recoded(encoding.folds),
        )

    def _codes(self, name: str, levels: tuple[str, ...]) -> Ints:
        if not self.profile.rows:
            return np.empty(0, np.int32)
        if name not in self._gathered.text:
            raise _changed()
        return self._gathered.text[name].recoded(levels)

    def _dense(self, encoding: Encoding) -> Floats:
        names = tuple(column.name for column in encoding.numeric_columns)
        matrix, own = self._gathered.numeric, self._gathered.numeric_names
        if not self.profile.rows:
            return np.empty((0, len(names)), order="F")
        if set(names) != set(own):
            raise _changed()
        position = {name: j for j, name in enumerate(own)}
        means = {column.name: column.mean for column in encoding.numeric_columns if column.name in self._gaps}
        # The first means go into the part's own matrix. Rows given out earlier may be in use, so others need a copy.
        if self._means is None:
            self._means = means
        elif self._means != means:
            matrix = matrix.copy(order="F")
        for name, mean in means.items():
            matrix[self._gaps[name], position[name]] = mean
        return matrix if names == own else matrix.T[[position[name] for name in names]].T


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
    if privacy is None:
        return _read(files, index, count, options, rule, as_text, None)
    privacy.check_layout(options)
    try:
        return _read(files, index, count, options, rule, as_text, privacy)
    except ContentError as error:
        raise InputError(error.discreet) from None


def _read(
    files: Sequence[DataFile],
    index: int,
    count: int,
    options: DataOptions,
    rule: TargetRule,
    as_text: Collection[str],
    privacy: PrivacyRules | None,
) -> Part:
    # A job that could steer the search for the header could have a private row taken for it.
    expected = () if privacy or options.target is None else (options.target,)
    first_file, first = _first_table(files, options, expected)
    if privacy is not None and privacy.columns and first.sparse:
        raise InputError("the owner limits the columns that may be used, which cannot be done for sparse data")
    roles = assign_roles(first, privacy.offered(first.columns) if privacy else first.columns, options, rule)
    declared = roles.categorical | first.categorical
    gatherer = Gatherer(roles, options, rule, text={*declared, *as_text}, sparse=first.sparse)

    notes = dict.fromkeys(first.notes)
    for file, share in _shares(files, index, count):
        reader = first if file is first_file else _next_table(file, first, options, expected)
        if not reader.is_blank:
            _gather(gatherer, reader, first, share)
            notes.update(dict.fromkeys(reader.notes))
    gathered = gatherer.finish()
    if privacy is not None:
        _check_privacy(privacy, gathered, roles)

    fills, private = options.missing == "mean", privacy is not None
    sums = _sums(gathered) if fills else {}
    profile = Profile(
        rows=len(gathered.numeric),
        rows_dropped=gatherer.rows_dropped,
        digest=gathered.digest(),
        listing=listing_digest(files),
        notes=tuple(notes),
        columns=tuple(
            _column(name, tally, gathered.text.get(name), name in declared, sums.get(name, (0.0, 0.0)), private)
            for name, tally in gatherer.tallies.items()
        ),
        gaps=dict(gatherer.gaps),
        first_gap=gatherer.first_gap,
        weightless=gatherer.weightless,
        target=roles.target,
        labels=gathered.labels.levels if gathered.labels else (),
        labels_are_text=roles.target in first.strings,
        folds=gathered.folds.levels if gathered.folds else (),
        numbered_columns=first.numbered,
        sparse=first.sparse,
        first_index=gathered.sparse.first_index if gathered.sparse else 1,
        last_index=gathered.sparse.last_index if gathered.sparse else 0,
    )
    return Part(profile, gathered)


def _shares(files: Sequence[DataFile], index: int, count: int) -> Iterator[tuple[DataFile, Share]]:
    """The files are laid end to end and cut into stretches of equal size."""
    stretch = Share(Fraction(index, count), Fraction(index + 1, count)).of(sum(file.size for file in files))
    offset = 0
    for file in files:
        start, stop = max(stretch.start - offset, 0), min(stretch.stop - offset, file.size)
        if start < stop:
            yield file, Share(Fraction(start, file.size), Fraction(stop, file.size))
        offset += file.size


def _first_table(files: Sequence[DataFile], options: DataOptions, expected: Sequence[str]) -> tuple[DataFile, Reader]:
    """Every part takes its columns from this file."""
    for file in files:
        if file.size and not (reader := open_reader(file, options, expected)).is_blank:
            return file, reader
    raise InputError(f"{files[0].name} is empty" if len(files) == 1 else "all the files are empty")


def _next_table(file: DataFile, first: Reader, options: DataOptions, expected: Sequence[str]) -> Reader:
    reader = open_reader(file, options, expected)
    if first.sparse and not reader.sparse and reader.numbered == len(reader.columns) <= 1:
        return open_reader(file, replace(options, format="libsvm"))  # labels alone look like a table
    return reader


def _gather(gatherer: Gatherer, reader: Reader, first: Reader, share: Share) -> None:
    if reader.sparse != first.sparse:
        raise InputError(f"of {first.name} and {reader.name}, one is a table and the other sparse data")
    if reader.numbered != first.numbered:
        shapes = [
            f"{each.numbered} columns without a header" if each.numbered else "a header" for each in (first, reader)
        ]
        raise InputError(f"{first.name} has {shapes[0]}, but {reader.name} has {shapes[1]}")
    names, wanted = Names(reader.columns), gatherer.wanted()
    own = {name: found for name in wanted if (found := names.find(name)) is not None}
    if lacking := [name for name in wanted if name not in own]:
        raise InputError(f"{reader.name} lacks {listed(lacking)}, which {first.name} has")
    if len(reader.columns) > len(first.columns):
        reader.notes.append(f"left out the columns of {reader.name} that {first.name} lacks")
    for chunk in reader.chunks(share, {own[name]: as_text for name, as_text in wanted.items()}):
        gatherer.add(reader, replace(chunk, cells={name: chunk.cells[own[name]] for name in wanted}))


def _check_privacy(privacy: PrivacyRules, gathered: Gathered, roles: Roles) -> None:
    privacy.check_rows(len(gathered.numeric))
    for name, coded in (*gathered.text.items(), (roles.target, gathered.labels), (roles.fold, gathered.folds)):
        if name is not None and coded is not None and coded.levels:
            privacy.check_levels(name, int(np.bincount(coded.codes).min()))


def _sums(gathered: Gathered) -> dict[str, tuple[float, float]]:
    """For each numeric column, the weighted sum of its numbers and the sum of their weights."""
    weights, sums = gathered.vectors.get("weights", np.ones(len(gathered.numeric))), {}
    for name, values in zip(gathered.numeric_names, gathered.numeric.T, strict=True):
        present = ~np.isnan(values)
        with np.errstate(over="ignore", invalid="ignore"):
            sums[name] = float(values[present] @ weights[present]), float(weights[present].sum())
    return sums


def _column(
    name: str, tally: Tally, coded: Coded | None, declared: bool, sums: tuple[float, float], private: bool
) -> ColumnProfile:
    surely_text = declared or (tally.words > _SURELY_TEXT and not tally.numbers)
    return ColumnProfile(
        name,
        text=coded is not None,
        declared=declared,
        numbers=tally.numbers,
        words=tally.words,
        first_word="" if private else tally.first_word,
        first_word_at=tally.first_word_file if surely_text else tally.first_word_place(),
        infinite_at=tally.infinite_place() if tally.infinite_place and coded is None else "",
        levels=coded.levels if coded else (),
        total=sums[0],
        weight=sums[1],
    )


def _matrix(sparse: SparseRows, encoding: Encoding) -> "csr_array":
    from scipy.sparse import csr_array

    shift = sparse.first_index - encoding.first_index
    if shift < 0 or sparse.last_index >= encoding.first_index + encoding.sparse_width:
        raise _changed()
    indices = sparse.indices + shift if shift else sparse.indices
    return csr_array((sparse.values, indices, sparse.starts), shape=(len(sparse.starts) - 1, encoding.sparse_width))


def _changed() -> InputError:
    return InputError("the data has changed since the job first read it")
