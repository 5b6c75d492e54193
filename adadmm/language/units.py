"""A change of unit, such as (temp - 32) / 1.8: all that an expression may be if its result stands for the column."""

from fractions import Fraction
from math import isfinite, lcm
from typing import NamedTuple

from adadmm.language.mistakes import Mistake
from adadmm.language.parser import parse
from adadmm.language.tree import Call, Constant, Name, Node
from adadmm.text.names import Names, shown

LARGEST_FACTOR = 10**12
LARGEST_SHIFT = 10**6  # in the column's own unit; a larger one would round its values to steps
_EXACT = 2**53


class Line(NamedTuple):
    """factor · x + shift. Fractions keep 780 / 12 at exactly 65, where a bin may end."""

    factor: Fraction
    shift: Fraction

    def over_one_divisor(self) -> tuple[float, float, float]:
        """The a, b and c of (a · x + b) / c, which are whole if c can be held exactly."""
        divisor = lcm(self.factor.denominator, self.shift.denominator)
        divisor = divisor if divisor < _EXACT else 1
        return float(self.factor * divisor), float(self.shift * divisor), float(divisor)


def parse_conversion(text: str, column: str) -> Line:
    """Raises `Mistake`."""
    line = _line(parse(text), column)
    if not Fraction(1, LARGEST_FACTOR) <= abs(line.factor) <= LARGEST_FACTOR:
        raise Mistake(0, f"must multiply {shown(column)} by a number whose size is from 1e-12 to 1e12")
    if abs(line.shift / line.factor) > LARGEST_SHIFT:
        raise Mistake(0, f"may move {shown(column)} by at most {LARGEST_SHIFT:,} of its own units")
    return line


def _line(node: Node, column: str) -> Line:
    if isinstance(node, Name):
        if Names([column]).find(node.name) is None:
            raise Mistake(node.at, f"may name only the column that it converts, {shown(column)}")
        return Line(Fraction(1), Fraction(0))
    if isinstance(node, Constant) and isinstance(node.value, float) and isfinite(node.value):
        return Line(Fraction(0), Fraction(repr(node.value)))
    if isinstance(node, Call) and node.function in ("+", "-", "*", "/"):
        *first, (c, d) = (_line(each, column) for each in node.arguments)
        a, b = first[0] if first else (Fraction(0), Fraction(0))
        if node.function in ("+", "-"):
            return Line(a + c, b + d) if node.function == "+" else Line(a - c, b - d)
        if node.function == "*" and not (a and c):
            return Line(a * d + b * c, b * d)
        if node.function == "/" and d and not c:
            return Line(a / d, b / d)
    raise Mistake(node.at, "a change of unit only adds numbers, and multiplies or divides by them; a formula does more")
