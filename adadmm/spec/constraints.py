"""A linear constraint on the coefficients, from its text."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from adadmm.language.mistakes import Mistake, pointing
from adadmm.language.parser import parse
from adadmm.language.tree import BINDING, Call, Constant, Name, Node, text_of

MAX_CONSTRAINTS = 1_000  # with those that monotone terms make; each is an unknown of the master's step
QUOTING = "a name with marks in it goes in back quotes, as in `region=north`"

Sum = dict[str | None, float]  # each feature's factor, and under None the constant


class Constraint(NamedTuple):
    """low ≤ Σ factor · coefficient ≤ high"""

    factors: dict[str, float]
    low: float
    high: float


def constraints_in(text: str) -> list[Constraint]:
    """One for each comparison, of which `0 <= a + b <= 1` has two."""
    with pointing("constraints", text):
        return list(_comparisons(parse(text)))


def _comparisons(node: Node) -> Iterator[Constraint]:
    if isinstance(node, Call) and node.function == "and":
        for each in node.arguments:
            yield from _comparisons(each)
        return
    if not isinstance(node, Call) or node.function not in ("<=", ">=", "=="):
        raise Mistake(node.at, "a constraint compares with <=, >= or ==, as in 'a + b <= 1'")
    total = _added(_sum(node.arguments[0]), _sum(node.arguments[1]), -1)
    if not all(number == 0 or 1e-100 <= abs(number) <= 1e100 for number in total.values()):
        raise Mistake(node.at, "has a number that is too extreme; keep it from 1e-100 to 1e100")
    limit, factors = -total.get(None, 0.0), {name: factor for name, factor in total.items() if name is not None}
    if not factors:
        raise Mistake(node.at, f"compares no coefficient; {QUOTING}")
    yield Constraint(
        factors, -math.inf if node.function == "<=" else limit, math.inf if node.function == ">=" else limit
    )


def _sum(node: Node) -> Sum:
    match node:
        case Constant(float(number)):
            return {None: number}
        case Name(name) | Constant(str(name)):
            return {name: 1.0}
        case Call(function) if function not in BINDING:  # a term of a formula
            return {text_of(node): 1.0}
        case Call("+" | "-" as sign, (*first, last)):
            return _added(_sum(first[0]) if first else {}, _sum(last), 1 if sign == "+" else -1)
        case Call("*" | "/" as operator, (first, last)):
            left, right = _sum(first), _sum(last)
            if right.keys() == {None} and (right[None] or operator == "*"):
                return _added({}, left, right[None] if operator == "*" else 1 / right[None])
            if left.keys() == {None} and operator == "*":
                return _added({}, right, left[None])
    raise Mistake(node.at, "a constraint must be linear: it may add coefficients, and multiply them by numbers")


def _added(first: Sum, second: Sum, factor: float) -> Sum:
    total = defaultdict(float, first)
    for name, value in second.items():
        total[name] += factor * value
    return total
