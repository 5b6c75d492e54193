"""A program as an ONNX graph, with one input vector for each column and one output for each of `predict`'s."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from adadmm.data.readers.spelling import BOOLEANS, is_number
from adadmm.errors import InputError
from adadmm.model.export.graph import Cases, Op, Steps, Value, in_sequence, without_repeats
from adadmm.model.export.program import Program
from adadmm.text.names import shown
from adadmm.versions import __version__

_ML = "ai.onnx.ml"
_OPSETS = {"": 19, _ML: 4}  # the first in which text can be compared, and doubles looked up
_IR_VERSION = 9
_FORMS = {Op.MATCH: "text", Op.NUMBER: "a number", Op.TIME: "a date"}
_NODES = {
    **{op: op.name.capitalize() for op in (Op.LOG, Op.SQRT, Op.EXP, Op.ABS, Op.FLOOR, Op.SIN, Op.COS, Op.LESS)},
    **dict.fromkeys((Op.EQUAL, Op.SAME), "Equal"),
    **dict.fromkeys((Op.NUMBER, Op.TIME), "Identity"),
    Op.SUM: "Sum",
    Op.SUBTRACT: "Sub",
    Op.MULTIPLY: "Mul",
    Op.DIVIDE: "Div",
    Op.POWER: "Pow",
    Op.AT_MOST: "LessOrEqual",
    Op.IS_GAP: "IsNaN",
}


def graph_of(program: Program) -> bytes:
    roots = without_repeats([*program.columns.values()])
    values = [*in_sequence(roots)]
    inputs = [value.data for value in values if value.op is Op.CELL]
    numeric = _numeric_inputs(values)
    _check_terms(program, numeric)
    for name in program.columns.keys() & inputs:
        raise InputError(f"column {shown(name)} cannot be exported to ONNX, where an output has that name")

    nodes = _Nodes([*inputs, *program.columns], numeric)
    for value in values:
        nodes.add(value)
    rows = nodes.node("Shape", inputs[0]) if inputs else nodes.constant([1], np.int64)
    outputs = []
    for name, root in zip(program.columns, roots, strict=True):
        nodes.made.append(helper.make_node("Expand", [nodes.names[root], rows], [name]))  # it may be a constant
        outputs.append(_vector(name, is_text=root.op is Op.CLASS and isinstance(root.data[0], str)))
    graph = helper.make_graph(
        nodes.made, "adadmm", [_vector(name, is_text=name not in numeric) for name in inputs], outputs, nodes.constants
    )
    opsets = [helper.make_opsetid(*each) for each in _OPSETS.items()]
    made = {"ir_version": _IR_VERSION, "producer_name": "adadmm", "producer_version": __version__}
    return bytes(helper.make_model(graph, opset_imports=opsets, **made).SerializeToString())


def _vector(name: str, *, is_text: bool) -> Any:
    return helper.make_tensor_value_info(name, TensorProto.STRING if is_text else TensorProto.DOUBLE, ["rows"])


def _numeric_inputs(values: Sequence[Value]) -> dict[str, Op]:
    """Each with the operation that reads it. A column that is compared with one of them is another."""
    numeric: dict[str, Op] = {value.operands[0].data: value.op for value in values if value.op in (Op.NUMBER, Op.TIME)}
    pairs = [{each.data for each in value.operands} for value in values if value.op is Op.SAME]
    while pair := next((each for each in pairs if 0 < len(each - numeric.keys()) < len(each)), None):
        numeric |= dict.fromkeys(pair, next(numeric[name] for name in pair if name in numeric))
    return numeric


def _check_terms(program: Program, numeric: dict[str, Op]) -> None:
    for term, root in program.terms:
        for problem in filter(None, (_obstacle(value, numeric) for value in in_sequence([root]))):
            raise InputError(f"{shown(term)} cannot be exported to ONNX: {problem}; SQL can express it")


def _obstacle(value: Value, numeric: dict[str, Op]) -> str | None:
    """An input has one type, and no operator reads a number or a date from text."""
    if value.op not in _FORMS or (column := value.operands[0].data) not in numeric:
        return None
    if numeric[column] is not value.op and not _takes_numbers(value, numeric[column]):
        return f"it needs {shown(column)} as {_FORMS[value.op]}, and another term as {_FORMS[numeric[column]]}"
    if value.op is Op.NUMBER and not all(math.isnan(number) for _, number in value.data):
        return f"it needs {shown(column)} as a number, and --recode as text"
    return None


def _takes_numbers(value: Value, form: Op) -> bool:
    """Whether it is a match of no text but what a number can stand for, and words for a gap."""
    if value.op is not Op.MATCH:
        return False
    cases = dict(value.data.exact)
    texts = [text for text, each in cases.items() if not np.array_equal(each, cases[""], equal_nan=True)]
    return not texts or (form is Op.NUMBER and all(is_number(text) or text.lower() in BOOLEANS for text in texts))


class _Nodes:
    def __init__(self, taken: Sequence[str], numeric: dict[str, Op]) -> None:
        self.made: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self.names: dict[Value, str] = {}
        self._numeric, self._prefix = numeric, "_"
        while any(name.startswith(self._prefix) for name in taken):
            self._prefix += "_"

    def node(self, kind: str, *inputs: str, **attributes: Any) -> str:
        self.made.append(helper.make_node(kind, inputs, [name := f"{self._prefix}v{len(self.made)}"], **attributes))
        return name

    def constant(self, value: Any, kind: Any = np.float64) -> str:
        name = f"{self._prefix}c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.array(value, kind), name))
        return name

    def add(self, value: Value) -> None:
        self.names[value] = self._written(value, [self.names[each] for each in value.operands])

    def _written(self, value: Value, operands: list[str]) -> str:
        match value.op:
            case Op.CELL:
                return str(value.data)
            case Op.CONSTANT:
                return self.constant([value.data])
            case Op.REMAINDER:
                return self.node("Mod", *operands, fmod=1)
            case Op.CHOICE:
                found = operands.pop()
                while operands:
                    then, test = operands.pop(), operands.pop()
                    found = self.node("Where", test, then, found)
                return found
            case Op.BINS:
                return self._bins(operands[0], value.data)
            case Op.MATCH if operands[0] in self._numeric:
                return self._number_as_text(operands[0], value.data)
            case Op.MATCH | Op.LOOKUP:
                kind = object if value.op is Op.MATCH else np.float64
                return self._lookup(operands[0], dict(value.data.exact), value.data.otherwise, kind)
            case Op.CLASS:
                is_text = isinstance(value.data[0], str)
                labels = self.constant([*value.data, ""], object) if is_text else self.constant([*value.data, math.nan])
                return self._gather(labels, self._unless_gap(operands[0], operands[0], len(value.data)))
        return self.node(_NODES[value.op], *operands)

    def _lookup(self, key: str, cases: dict[Any, float], otherwise: float, kind: Any) -> str:
        cases = cases or {0.0: otherwise}  # there must be one
        tables = {"keys": np.array([*cases], kind), "values": np.array([*cases.values()], float)}
        tables["default"] = np.array([otherwise], float)
        attributes = {f"{name}_tensor": numpy_helper.from_array(each) for name, each in tables.items()}
        return self.node("LabelEncoder", key, domain=_ML, **attributes)

    def _number_as_text(self, x: str, cases: Cases) -> str:
        """For a column that some other term needs as a number."""
        texts = dict(cases.exact)
        numbers = {float(BOOLEANS[text.lower()]): value for text, value in texts.items() if text.lower() in BOOLEANS}
        numbers |= {float(text): value for text, value in texts.items() if is_number(text)}
        return self._unless_gap(self._lookup(x, numbers, cases.otherwise, np.float64), x, texts[""])

    def _bins(self, x: str, steps: Steps) -> str:
        second = self.constant([1], np.int64)
        test = "Greater" if steps.right else "GreaterOrEqual"
        beyond = self.node(test, self.node("Unsqueeze", x, second), self.constant([*steps.edges, math.nan]))
        count = self.node("ReduceSum", self.node("Cast", beyond, to=TensorProto.DOUBLE), second, keepdims=0)
        return self._unless_gap(self._gather(self.constant(steps.values), count), x, steps.otherwise)

    def _gather(self, table: str, index: str) -> str:
        return self.node("Gather", table, self.node("Cast", index, to=TensorProto.INT64))

    def _unless_gap(self, value: str, of: str, otherwise: float) -> str:
        return self.node("Where", self.node("IsNaN", of), self.constant([otherwise]), value)
