"""A formula's inputs: the columns, and the expressions of them, that each part works out by itself as it is read.

All that rests on other parts' rows, such as a spline's knots, is then a function of the inputs.
"""

from dataclasses import replace
from functools import reduce

from adadmm.language.checks import learns, operands
from adadmm.language.formula import Formula, label_of
from adadmm.language.functions import Kind
from adadmm.language.tree import BINDING, Call, Name, Node, names_in, walk


def over_inputs(node: Node, inputs: dict[str, Node], kind: Kind = Kind.ANY) -> Node:
    """The same tree with a `Name` for each input, which is added to `inputs` under that name."""
    if not isinstance(node, Call) or not any(map(learns, walk(node))):
        if not names_in(node):
            return node
        if isinstance(node, Name) and kind is Kind.TEXT:
            node = Call("C", (node,), (), node.at)
        elif isinstance(node, Call) and node.function in BINDING:  # so that every input could be a term
            node = Call("I", (node,), (), node.at)
        inputs.setdefault(label_of(node), node)
        return Name(label_of(node), node.at)
    new = {id(operand): over_inputs(operand, inputs, wanted) for operand, wanted in operands(node)}
    keywords = tuple((name, new.get(id(each), each)) for name, each in node.keywords)
    return replace(node, arguments=tuple(new.get(id(each), each) for each in node.arguments), keywords=keywords)


def inputs_of(formula: Formula) -> dict[str, Node]:
    inputs: dict[str, Node] = {}
    for factor in formula.factors:
        over_inputs(factor, inputs)
    return inputs


def offset_of(formula: Formula) -> Call | None:
    """The sum of its offsets."""
    if not formula.offsets:
        return None
    total = reduce(lambda left, right: Call("+", (left, right), (), right.at), formula.offsets)
    return total if isinstance(total, Call) else Call("I", (total,), (), total.at)
