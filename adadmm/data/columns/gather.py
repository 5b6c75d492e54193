"""From the columns that a part holds to those of one job: what each is for, and which rows are kept."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import cast

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.column import Column
from adadmm.data.columns.columns import Columns
from adadmm.data.columns.draws import Side
from adadmm.data.columns.extract import Extract, among
from adadmm.data.columns.held import HASHES, Form
from adadmm.data.columns.kinds import check_level_count, too_many_groups
from adadmm.data.columns.profile import TargetRule
from adadmm.data.columns.proportions import FoundShares, NotClasses, are_shares, as_shares, per_trial
from adadmm.data.columns.roles import Roles
from adadmm.data.columns.tally import Tally
from adadmm.data.columns.values import ChunkValues, no_finite_value, not_a_number
from adadmm.data.limits import MAX_CLASSES, MAX_LEVEL_LENGTH
from adadmm.data.readers.base import Chunk
from adadmm.data.readers.cells import Levels
from adadmm.data.readers.spelling import Spelling
from adadmm.errors import InputError
from adadmm.spec.keys import BY, GROUP, MAX_GROUPS, TRIALS, KeyKind, role_of
from adadmm.text.names import shown


class Gatherer:
    """For one job and one part. After `gather`, its attributes say what was left out."""

    def __init__(
        self, roles: Roles, missing: str, rule: TargetRule, text: Collection[str], side: Side | None = None
    ) -> None:
        self._side = side
        self._roles, self._missing, self._rule = roles, missing, rule
        self.features = [(name, name in text) for name in roles.features]
        self._labels = roles.target if rule.has_classes else None
        number_target = None if rule.has_classes else roles.target
        numbers = (
            number_target,
            roles.weights,
            roles.offset,
            roles.exposure,
            roles.added,
            *self._keys(KeyKind.NUMBER).values(),
        )
        self._numbers = [name for name in numbers if name is not None]
        self._levels = ({} if self._labels is None else {"labels": self._labels}) | self._keys(KeyKind.LEVELS)
        self.gaps: Counter[str] = Counter()
        self.first_gap = ""
        self.weightless = 0
        self.undefined: dict[str, int] = {}  # how many rows each of a formula's expressions cannot take
        self.rows_undefined = 0
        self.set_aside = 0  # rows on the other side of a holdout, which count for nothing else
        self._wanted: Mask | bool = True
        self.kept: Mask | None = None  # None if all rows are

    @property
    def forms(self) -> list[Form]:
        """The features come first, so that they lie side by side in the matrix that they are read into."""
        numbers, levels = ((name, False) for name in self._numbers), ((name, True) for name in self._levels.values())
        hashes: list[Form] = [(name, HASHES) for name in self._keys(KeyKind.HASHED).values()]
        return [*self.features, *numbers, *levels, *hashes]

    def _keys(self, kind: KeyKind) -> dict[str, str]:
        return {key: name for key, name in self._roles.keys.items() if role_of(key).kind is kind}

    def check(self, form: Form, tally: Tally) -> None:
        name, as_text = form
        if tally.words and not as_text and name in self._numbers:
            are_classes = name == self._roles.target and not tally.numbers
            raise not_a_number(tally.first_word_place(), name, tally.first_word, are_classes=are_classes)
        if tally.levels > MAX_CLASSES and name == self._labels:
            raise NotClasses(
                f"the target {shown(name)} holds over {MAX_CLASSES:,} different values, too many "
                f"to be classes for {self._rule.loss} loss; for a number, use a loss such as squared"
            )
        if tally.levels > MAX_GROUPS and as_text and name == self._levels.get(BY):
            raise too_many_groups(name)
        if tally.longest_level > MAX_LEVEL_LENGTH:
            raise InputError(
                f"column {shown(name)} has a value of over {MAX_LEVEL_LENGTH:,} characters, which is the "
                f"limit; if it is free text, leave it out with --drop {shown(name)}"
            )
        check_level_count(name, tally.levels, is_absorbed=name in self._roles.absorbed)

    def gather(
        self, table: Extract, found: Mapping[Form, Column], undefined: Mapping[str, Mask], *, overwrite: bool
    ) -> Columns:
        """What needs no change is shared with `table`. With `overwrite` so is the matrix, and `table` is spoilt."""
        if self._labels is not None and as_shares(self._rule):
            labels = found[self._labels, True].values
            if isinstance(labels, Levels) and are_shares(labels.values):
                raise FoundShares(f"the target {shown(self._labels)} holds proportions")
        cells = {name: found[name, False].values for name in self._numbers}
        values = ChunkValues(Chunk(table.rows, cast(Mapping[str, Floats], cells), table.place), Spelling())
        features = {form[0]: found[form] for form in self.features}
        if self._side is not None:
            groups = cast(Floats, found[self._roles.keys[GROUP], HASHES].values) if GROUP in self._roles.keys else None
            self._wanted = self._side.wanted(values.chunk.rows, groups)
            self.set_aside = values.chunk.rows - int(np.count_nonzero(self._wanted))
        self._leave_out(undefined, table)
        _mark_gaps(values, features)
        if self._missing == "mean":
            self._count_gaps(values)
            values.missing.clear()
        vectors = self._vectors(values)
        coded = {role: found[name, True] for role, name in self._levels.items()}
        hashed = {key: found[name, HASHES] for key, name in self._keys(KeyKind.HASHED).items()}
        needed = (column for role, column in (coded | hashed).items() if role != BY)
        _mark_gaps(values, {column.tally.name: column for column in needed})
        vectors |= {key: cast(Floats, column.values) for key, column in hashed.items()}
        kept = self.kept = self._kept(values, vectors.get("weights"))

        vectors = {role: np.ascontiguousarray(each if kept is None else each[kept]) for role, each in vectors.items()}
        levels = _levels(coded, kept)
        numeric = {name: column for name, column in features.items() if not column.is_text}
        gaps = {name: rows for name, each in numeric.items() if len(rows := among(each.gaps, kept))}
        shape = table.rows if kept is None else int(np.count_nonzero(kept)), len(numeric)
        return Columns(
            tuple(numeric),
            _matrix(list(numeric.values()), shape, kept, is_filled=bool(gaps), overwrite=overwrite),
            gaps,
            _levels(features, kept),
            table.sparse if table.sparse is None or kept is None else table.sparse.of_rows(kept),
            target=vectors.get("target"),
            labels=levels.get("labels"),
            weights=vectors.get("weights"),
            offset=vectors.get("offset"),
            keys={key: levels[key] if key in levels else vectors[key] for key in self._roles.keys},
        )

    def _leave_out(self, undefined: Mapping[str, Mask], table: Extract) -> None:
        """No mean stands in for the logarithm of 0."""
        wanted = self._wanted
        for label, rows in undefined.items():
            if count := int(np.count_nonzero(rows := rows & wanted)):
                if self._missing == "error":
                    raise no_finite_value(table.place(int(rows.argmax())), label)
                self.rows_undefined += int(np.count_nonzero(rows & self._wanted))
                self.undefined[label], self._wanted = count, ~rows & self._wanted

    def _vectors(self, values: ChunkValues) -> dict[str, Floats]:
        roles, vectors = self._roles, {}
        if roles.target is not None and not self._rule.has_classes:
            vectors["target"] = values.numbers(roles.target)
        if roles.weights is not None:
            vectors["weights"] = values.weights(roles.weights)
        # A row of weight zero is as good as absent, so it may hold an exposure of zero or any target.
        counted = vectors["weights"] > 0 if "weights" in vectors else True
        if roles.target is not None and "target" in vectors:
            if TRIALS in roles.keys:
                successes, trials = vectors["target"], values.key(roles.keys[TRIALS], role_of(TRIALS), counted)
                values.check_successes(roles.target, successes, trials, counted)
                vectors["target"], vectors["weights"] = per_trial(successes, trials, vectors.get("weights"))
            values.check_target(roles.target, vectors["target"], self._rule, counted)
        if (offset := values.offset(roles, counted)) is not None:
            vectors["offset"] = offset
        return vectors | {
            key: values.key(name, role_of(key), counted) for key, name in self._keys(KeyKind.NUMBER).items()
        }

    def _kept(self, values: ChunkValues, weights: Floats | None) -> Mask | None:
        """None if all are."""
        self._count_gaps(values)
        dropped = values.incomplete() & self._wanted
        if self._missing == "error" and dropped.any():
            row = int(dropped.argmax())
            name = next(name for name, gaps in values.missing.items() if gaps[row])
            self.first_gap = f"{values.chunk.place(row)}: column {shown(name)}"
        if weights is not None:
            self.weightless = int(np.count_nonzero((weights == 0) & ~dropped & self._wanted))
            dropped |= weights == 0
        return ~dropped & self._wanted if dropped.any() or self.set_aside or self.rows_undefined else None

    def _count_gaps(self, values: ChunkValues) -> None:
        counts = {name: int(np.count_nonzero(gaps & self._wanted)) for name, gaps in values.missing.items()}
        self.gaps.update({name: count for name, count in counts.items() if count})


def _mark_gaps(values: ChunkValues, columns: Mapping[str, Column]) -> None:
    for name, column in columns.items():
        if len(column.gaps):
            values.missing[name] = np.zeros(values.chunk.rows, dtype=bool)
            values.missing[name][column.gaps] = True


def _levels(columns: Mapping[str, Column], kept: Mask | None) -> dict[str, Levels]:
    """Only levels of the rows that are kept count."""
    text = {name: column.values for name, column in columns.items() if isinstance(column.values, Levels)}
    return {name: each if kept is None else each.of_rows(kept) for name, each in text.items()}


def _matrix(
    columns: Sequence[Column], shape: tuple[int, int], kept: Mask | None, *, is_filled: bool, overwrite: bool
) -> Floats:
    """A view where the columns lie side by side and nothing will be written to them, and otherwise a copy."""
    run = _side_by_side(columns)
    may_write = overwrite and run is not None and run.flags.writeable and _is_column_major(run)
    if run is not None and kept is None and (may_write or not is_filled):
        return run
    if (source := _row_major_source(columns)) is not None:
        rows = source if kept is None else source[kept]
        return rows.take([column.place[1] for column in columns if column.place], axis=1)
    matrix = run[: shape[0]] if run is not None and may_write else np.empty(shape, order="F")
    for j, column in enumerate(columns):
        assert not isinstance(column.values, Levels)
        matrix[:, j] = column.values if kept is None else column.values[kept]
    return matrix


def _side_by_side(columns: Sequence[Column]) -> Floats | None:
    if not columns or columns[0].place is None:
        return None
    matrix, first = columns[0].place
    if all(each.place and each.place[0] is matrix and each.place[1] == j for j, each in enumerate(columns, first)):
        run = matrix[:, first : first + len(columns)]
        return run if run.flags.c_contiguous or _is_column_major(run) else None
    return None


def _row_major_source(columns: Sequence[Column]) -> Floats | None:
    """Taking columns out of such a matrix one by one would read all of it for each."""
    matrix = columns[0].place[0] if columns and columns[0].place else None
    is_shared = all(column.place and column.place[0] is matrix for column in columns)
    return matrix if matrix is not None and is_shared and not _is_column_major(matrix) else None


def _is_column_major(matrix: Floats) -> bool:
    """A run of such a matrix's rows is too, though it is not contiguous."""
    return matrix.strides[0] == matrix.itemsize
