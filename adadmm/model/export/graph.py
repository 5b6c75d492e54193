"""The few operations that an exported model is made of. A back end needs to know nothing else.

A number is a double, and a gap is NaN, or NULL in SQL. Arithmetic hands a gap on, and only `is_gap` holds of one.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

_LONGEST_SUM = 40  # a database takes a sum for a tree as deep as it is long, and limits the depth


class Op(Enum):
    """Each comment gives the operands, and after a semicolon the `data`."""

    CONSTANT = auto()  # ; a number
    CELL = auto()  # ; a column's name. It is the value as the data has it
    NUMBER = auto()  # a cell; pairs of a word and the number that it is recoded as
    TIME = auto()  # a cell, as seconds since 1970
    MATCH = auto()  # a cell; `Cases` of its text
    SAME = auto()  # two cells. It is a test
    LOOKUP = auto()  # a number; `Cases` of it
    BINS = auto()  # a number; `Steps`
    CLASS = auto()  # an index; the classes
    CHOICE = auto()  # a test and its value, any more of those, and the value if none holds
    SUM = auto()  # two or more numbers
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()  # by a number that is not 0
    REMAINDER = auto()  # with the sign of the dividend
    POWER = auto()
    LOG = auto()  # of a positive number
    SQRT = auto()  # of one that is not negative
    EXP = auto()
    ABS = auto()
    FLOOR = auto()
    SIN = auto()
    COS = auto()
    LESS = auto()
    AT_MOST = auto()
    EQUAL = auto()
    IS_GAP = auto()


class Cases(NamedTuple):
    """A value for each of some keys. The empty text stands for no text at all."""

    exact: tuple[tuple[Any, float], ...]
    otherwise: float
    alike: tuple[tuple[str, float], ...] = ()  # for other text, once in lower case and without a final full stop

    def mapped(self, change: Callable[[float], float]) -> "Cases":
        exact, alike = (tuple((key, change(value)) for key, value in each) for each in (self.exact, self.alike))
        return Cases(exact, change(self.otherwise), alike)


class Steps(NamedTuple):
    """A value for each bin, of which there is one more than there are edges, and one for a gap."""

    edges: tuple[float, ...]
    right: bool  # whether an edge ends its bin
    values: tuple[float, ...]
    otherwise: float

    def mapped(self, change: Callable[[float], float]) -> "Steps":
        return self._replace(values=tuple(map(change, self.values)), otherwise=change(self.otherwise))


@dataclass(frozen=True, eq=False, repr=False)
class Value:
    """What something is in each row."""

    op: Op
    operands: tuple["Value", ...] = ()
    data: Any = None

    def __add__(self, other: "Operand") -> "Value":
        return total([self, other])

    def __sub__(self, other: "Operand") -> "Value":
        return self if other == 0 else apply(Op.SUBTRACT, self, other)

    def __rsub__(self, other: float) -> "Value":
        return apply(Op.SUBTRACT, other, self)

    def __mul__(self, other: "Operand") -> "Value":
        return self if other == 1 else apply(Op.MULTIPLY, self, other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self if other == 1 else apply(Op.DIVIDE, self, other)

    def __rtruediv__(self, other: float) -> "Value":
        return apply(Op.DIVIDE, other, self)

    def __neg__(self) -> "Value":
        return self * -1

    def __abs__(self) -> "Value":
        return apply(Op.ABS, self)

    def __lt__(self, other: "Operand") -> "Value":
        return apply(Op.LESS, self, other)

    def __le__(self, other: "Operand") -> "Value":
        return apply(Op.AT_MOST, self, other)

    def __gt__(self, other: "Operand") -> "Value":
        return apply(Op.LESS, other, self)

    def __ge__(self, other: "Operand") -> "Value":
        return apply(Op.AT_MOST, other, self)

    def equals(self, other: "Operand") -> "Value":
        return apply(Op.EQUAL, self, other)

    def is_gap(self) -> "Value":
        return apply(Op.IS_GAP, self)


Operand: TypeAlias = Value | float
GAP = math.nan


def value_of(operand: Operand) -> Value:
    return operand if isinstance(operand, Value) else Value(Op.CONSTANT, data=float(operand))


def apply(op: Op, *operands: Operand) -> Value:
    return Value(op, tuple(map(value_of, operands)))


def cell(column: str) -> Value:
    return Value(Op.CELL, data=column)


def choice(*cases: tuple[Value, Operand], otherwise: Operand = GAP) -> Value:
    """The value beside the first test that holds."""
    return apply(Op.CHOICE, *(each for case in cases for each in case), otherwise) if cases else value_of(otherwise)


def total(terms: Iterable[Operand]) -> Value:
    values = [each for each in map(value_of, terms) if not (each.op is Op.CONSTANT and each.data == 0)]
    while len(values) > _LONGEST_SUM:
        values = [total(values[start : start + _LONGEST_SUM]) for start in range(0, len(values), _LONGEST_SUM)]
    return apply(Op.SUM, *values) if len(values) > 1 else values[0] if values else value_of(0)


def lookup(key: Value, values: Mapping[float, float], otherwise: float) -> Value:
    return Value(Op.LOOKUP, (key,), Cases(tuple(values.items()), otherwise))


def pick(index: Value, values: Sequence[float]) -> Value:
    """The index is never a gap. If it is itself looked up, the two tables become one."""
    if index.op in (Op.MATCH, Op.LOOKUP, Op.BINS):
        return replace(index, data=index.data.mapped(lambda each: float(values[int(each)])))
    commonest = Counter(values).most_common(1)[0][0]
    return lookup(index, {k: float(each) for k, each in enumerate(values) if each != commonest}, float(commonest))


def in_sequence(roots: Iterable[Value]) -> Iterator[Value]:
    """Each value once, after its operands. It does not recurse, since a graph may be deep."""
    done: set[Value] = set()
    pending = [(root, False) for root in roots][::-1]
    while pending:
        value, is_ready = pending.pop()
        if value not in done and is_ready:
            done.add(value)
            yield value
        elif value not in done:
            pending += [(value, True), *((each, False) for each in value.operands[::-1])]


def without_repeats(roots: Sequence[Value]) -> list[Value]:
    """The same values, in which all that is worked out alike is one object."""
    first: dict[tuple[Any, ...], Value] = {}
    own: dict[Value, Value] = {}
    for value in in_sequence(roots):
        key = value.op, tuple(own[each] for each in value.operands), value.data
        own[value] = first.setdefault(key, Value(*key))
    return [own[root] for root in roots]
