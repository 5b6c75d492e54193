"""A program as one SELECT. What is long and is used twice, or is nested deeply, becomes a column of an earlier step."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from string import Formatter
from typing import NamedTuple

from adadmm.errors import InputError
from adadmm.model.export.graph import Op, Value, in_sequence, without_repeats
from adadmm.model.export.program import Program
from adadmm.model.export.sql_phrases import AS_DATE, AS_TEXT, FOLDED, WITHOUT_NAN, Phrase, identifier, phrase_of
from adadmm.text.names import shown

MOST_COLUMNS = 2_000  # in SQLite
_DEEPEST = 36  # of the 100 entries on SQLite's parser stack, which leaves room for one more phrase and the SELECT
_LONGEST = 4_000  # characters; DuckDB plans the pieces of a long expression faster than the whole
_LONGEST_REPEATS = (30, 600, 6_000)  # characters; the more is repeated, the fewer columns the steps need
_COMPARING = (Op.LESS, Op.AT_MOST, Op.EQUAL, Op.IS_GAP, Op.BINS, Op.LOOKUP)
_NEVER_NAN = (Op.CONSTANT, Op.NUMBER, Op.TIME, Op.MATCH, Op.LOOKUP, Op.BINS, Op.CELL, Op.CLASS)
# It keeps a step apart from the next, yet lets the rows stream. SQLite would paste each expression wherever it is used.
_FENCE = f" LIMIT {10**18} OFFSET 0"
_ROW = "t"  # SQLite takes a quoted name that no column has for text, unless it follows a table's
_MIXED = "v"


@dataclass(frozen=True, eq=False)
class _Part:
    phrase: Phrase
    operands: tuple["_Part", ...] = ()
    is_cell: bool = False


class _Written(NamedTuple):
    text: str
    nesting: int
    step: int  # the first that has all the columns which it reads
    reads: frozenset[str]


class Statement(NamedTuple):
    text: str
    width: int  # of its widest step


def select_of(program: Program, table: Sequence[str]) -> Statement:
    """`table` is its name, after any schema's."""
    roots = without_repeats([*program.columns.values(), *([program.where] if program.where else [])])
    _check_names([value.data for value in in_sequence(roots) if value.op is Op.CELL])
    parts = _Parts(roots)
    tried = []
    for longest in _LONGEST_REPEATS:
        tried.append(_Steps(parts, longest).statement([*program.columns], table))
        if tried[-1].width <= MOST_COLUMNS:
            return tried[-1]
    return tried[0]


def _check_names(columns: Sequence[str]) -> None:
    first: dict[bytes, str] = {}
    for name in columns:
        if (other := first.setdefault(name.encode().lower(), name)) != name:
            raise InputError(f"the columns {shown(other)} and {shown(name)} cannot be exported: in SQL they are one")


class _Parts:
    """The phrases of some values, each after those that it holds."""

    def __init__(self, roots: Sequence[Value]) -> None:
        self._made: dict[tuple[Phrase, tuple[_Part, ...]], _Part] = {}
        self._of: dict[Value, _Part] = {}
        for value in in_sequence(roots):
            if value.op is Op.CELL:
                name = Phrase(identifier(value.data), 0)
                self._of[value] = self._made[name, ()] = _Part(name, is_cell=True)
            else:
                self._of[value] = self._part(phrase_of(value), *self._operands(value))
        self.roots = [self._of[root] if root.op in _COMPARING else self._without_nan(root) for root in roots]
        self.uses = Counter(self.roots)
        for part in reversed(self._made.values()):
            if self.uses[part] and not part.is_cell:
                slots = (slot for _, slot, _, _ in Formatter().parse(part.phrase.template) if slot)
                self.uses.update(part.operands[int(slot)] for slot in slots)

    def __iter__(self) -> Iterator[_Part]:
        return (part for part in self._made.values() if self.uses[part])

    def _part(self, phrase: Phrase, *operands: _Part) -> _Part:
        return self._made.setdefault((phrase, operands), _Part(phrase, operands))

    def _operands(self, value: Value) -> list[_Part]:
        if value.op in _COMPARING:
            return [*map(self._without_nan, value.operands)]
        own = [self._of[each] for each in value.operands]
        if value.op not in (Op.MATCH, Op.TIME, Op.SAME):
            return own
        texts = [self._part(AS_TEXT, each) for each in own]
        if value.op is Op.TIME:
            return [self._part(AS_DATE, *texts)]
        return [*own, *texts] if value.op is Op.SAME else [*texts, self._part(FOLDED, *texts)]

    def _without_nan(self, value: Value) -> _Part:
        return self._of[value] if value.op in _NEVER_NAN else self._part(WITHOUT_NAN, self._of[value])


def _stem(cell: str) -> str:
    """The first word of a column's name, which needs no quotes once a number follows it."""
    word = re.match(rf'{_ROW}\."([A-Za-z]\w{{0,23}})', cell, re.ASCII)
    return word[1] if word else _MIXED


class _Steps:
    def __init__(self, parts: _Parts, longest_repeat: int) -> None:
        self._made: dict[str, _Written] = {}  # the steps' columns, by name
        written: dict[_Part, _Written] = {}
        for part in parts:
            if part.is_cell:
                written[part] = self._column(_Written(f"{_ROW}.{part.phrase.template}", 0, 0, frozenset()))
                continue
            operands = [written.get(each, _Written("", 0, 0, frozenset())) for each in part.operands]
            own = _Written(
                part.phrase.template.format(*(each.text for each in operands)),
                part.phrase.nesting + max((each.nesting for each in operands), default=0),
                max((each.step for each in operands), default=0),
                frozenset().union(*(each.reads for each in operands)),
            )
            longest = longest_repeat if parts.uses[part] > 1 else max(longest_repeat, _LONGEST)
            is_column = own.nesting > _DEEPEST or len(own.text) > longest
            written[part] = self._column(own) if is_column else own
        self._roots = [written[root] for root in parts.roots]

    def _column(self, written: _Written) -> _Written:
        """One that comes of a single column of the data is named after it."""
        stems = {name.rpartition("_")[0] for name in written.reads} or {_stem(written.text)}
        self._made[name := f"{stems.pop() if len(stems) == 1 else _MIXED}_{len(self._made) + 1}"] = written
        return _Written(name, 0, written.step + 1, frozenset([name]))

    def statement(self, names: Sequence[str], table: Sequence[str]) -> Statement:
        count = max(each.step for each in self._roots)
        last_read = {name: count for each in self._roots for name in each.reads}
        for each in self._made.values():
            last_read |= {name: max(each.step, last_read.get(name, 0)) for name in each.reads}
        lists: list[list[str]] = [[] for _ in range(count)]
        for name, each in self._made.items():
            for step in range(each.step, last_read.get(name, 0)):
                lists[step].append(f"{each.text} AS {name}" if step == each.step else name)

        prefix = "stage_" if table[-1].lower().startswith("step_") else "step_"  # a step must not hide the table
        source, steps = f"{'.'.join(map(identifier, table))} AS {_ROW}", []
        for k, columns in enumerate(lists):
            body = ",\n      ".join(columns)
            steps.append(f"{prefix}{k} AS (\n    SELECT\n      {body}\n    FROM {source}{_FENCE * bool(k)}\n  )")
            source = f"{prefix}{k}"
        if steps:
            source = f"(\n  WITH {', '.join(steps)}\n  SELECT * FROM {source}\n) AS {_ROW}"
        outputs = ",\n  ".join(
            f"{each.text} AS {identifier(name)}" for name, each in zip(names, self._roots, strict=False)
        )
        where = "".join(f"\nWHERE {each.text}" for each in self._roots[len(names) :])
        return Statement(f"SELECT\n  {outputs}\nFROM {source}{where}", max(map(len, [names, *lists])))
