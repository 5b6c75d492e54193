"""What a condition says of rows that have not been read, given one column's level in all of them."""

from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.derived.evaluation import numbers_of
from adadmm.data.readers.cells import Levels
from adadmm.language.checks import parse_condition, uses
from adadmm.language.functions import Kind
from adadmm.language.tree import Call, Constant, Node, rewritten
from adadmm.text.names import Names


def rules_out(where: str, column: str, level: str) -> bool:
    """Whether no row with this level meets the condition, whatever else it holds."""

    def settled(node: Node) -> Node | None:
        """A part that rests on other columns may turn out either way, as a gap does."""
        if isinstance(node, Call) and node.function in ("and", "or", "not"):
            return None
        is_known = all(Names([column]).find(name.name) and kind is Kind.TEXT for name, kind in uses(node, Kind.NUMBER))
        return node if is_known else Constant(np.nan)

    return bool(numbers_of(rewritten(parse_condition(where), settled), _OneLevel(level))[0] == 0)


@dataclass
class _OneLevel:
    """A row whose only column is text."""

    level: str
    rows: int = 1

    def numbers(self, name: str, kind: Kind = Kind.NUMBER) -> Floats:
        return np.full(self.rows, np.nan)

    def levels(self, name: str) -> Levels:
        return Levels((self.level,), np.zeros(self.rows, np.int32))

    def gaps(self, name: str, kind: Kind = Kind.ANY) -> Mask:
        return np.zeros(self.rows, bool)

    def holds_numbers(self, name: str) -> bool:
        return False
