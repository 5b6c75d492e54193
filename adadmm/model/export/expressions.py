"""A formula's trees as values. It is `adadmm.data.derived.evaluation`, for rows that are not here."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from adadmm.data.derived.evaluation import bin_labels, is_condition, level_text, number_of
from adadmm.data.readers.spelling import BOOLEANS, MISSING_LEVEL, matched_level
from adadmm.errors import InputError
from adadmm.language.checks import compared_as, kind_of, operands, settings
from adadmm.language.functions import Kind
from adadmm.language.tree import COMPARISONS, Call, Constant, Name, Node, text_of
from adadmm.model.export.columns import NEW, Coded, DataColumns, numbers_as_levels
from adadmm.model.export.functions import FUNCTIONS, finite, truth, unless_gaps
from adadmm.model.export.graph import GAP, Op, Steps, Value, apply, choice, lookup, value_of
from adadmm.text.names import shown

_TESTS = {"==": Value.equals, "<": Value.__lt__, "<=": Value.__le__, ">": Value.__gt__, ">=": Value.__ge__}


class Scope(Protocol):
    """What the names in a tree stand for."""

    def numbers(self, name: str, kind: Kind = Kind.NUMBER) -> Value: ...

    def levels(self, name: str, wanted: Sequence[str]) -> Coded:
        """Any level but those that are wanted may be `NEW`."""

    def gaps(self, name: str, kind: Kind = Kind.ANY) -> Value: ...


def numbers_in(node: Node, scope: Scope, kind: Kind = Kind.NUMBER) -> Value:
    if isinstance(node, Name):
        return scope.numbers(node.name, kind)
    if isinstance(node, Constant):
        return value_of(number_of(node.value, kind))
    if node.function in COMPARISONS:
        function = {"!=": "==", "not in": "in"}.get(node.function, node.function)
        holds = _compared(node, function, scope)
        return holds if function == node.function else 1 - holds
    if node.function == "is_missing":
        return _gaps(node.children[0], scope)
    given = [numbers_in(operand, scope, kind) for operand, kind in operands(node)]
    return FUNCTIONS[node.function](*given, **settings(node))


def levels_in(node: Node, scope: Scope, wanted: Sequence[str]) -> Coded:
    """Any level but those that are wanted may be `NEW`."""
    node = bare(node)
    if isinstance(node, Name):
        return scope.levels(node.name, wanted)
    if isinstance(node, Constant):
        return Coded(value_of(0), (level_text(node.value),))
    if kind_of(node) is Kind.NUMBER:
        return _values_as_levels(node, scope, wanted)
    operand, given = operands(node)[0][0], settings(node)
    if node.function == "cut":
        edges, labels = tuple(filter(math.isfinite, given["bins"])), bin_labels(given["bins"], right=given["right"])
        steps = Steps(edges, given["right"], tuple(range(len(labels))), len(labels))
        return Coded(Value(Op.BINS, (numbers_in(operand, scope),), steps), (*labels, MISSING_LEVEL))
    keep, other = [*map(level_text, given["keep"])], level_text(given["other"])
    kept = {MISSING_LEVEL, *keep}
    return levels_in(operand, scope, keep).renamed(lambda level: level if level in kept else other)


def bare(node: Node) -> Node:
    """Without `C`, which changes no row's level."""
    return bare(operands(node)[0][0]) if isinstance(node, Call) and node.function == "C" else node


def _values_as_levels(node: Node, scope: Scope, wanted: Sequence[str]) -> Coded:
    x = numbers_in(node, scope)
    if is_condition(node):
        return Coded(lookup(x, {0: 0, 1: 1}, 2), (*(str(each) for each in BOOLEANS.values()), MISSING_LEVEL))
    return numbers_as_levels(x, wanted)


def _gaps(node: Node, scope: Scope) -> Value:
    if isinstance(node, Name):
        return scope.gaps(node.name)
    if kind_of(node) is Kind.NUMBER:
        return truth(finite(numbers_in(node, scope)).is_gap())
    return levels_in(node, scope, ()).missing()


def _compared(call: Call, function: str, scope: Scope) -> Value:
    kind, (left, right) = compared_as(call), call.arguments
    if kind in (Kind.TEXT, Kind.ANY):
        return _same_levels(call, scope)
    x = numbers_in(left, scope, kind)
    if function == "in":
        return unless_gaps(lookup(x, {number_of(each, kind): 1 for each in _listed(right)}, 0), x)
    y = numbers_in(right, scope, kind)
    return truth(_TESTS[function](x, y), x, y)


def _same_levels(call: Call, scope: Scope) -> Value:
    left, right = map(bare, call.arguments)
    if isinstance(right, Constant):
        wanted = [*map(level_text, _listed(right))]
        matched = {*map(matched_level, wanted)}
        found = levels_in(left, scope, wanted)
        return found.each(lambda level: GAP if level == MISSING_LEVEL else matched_level(level) in matched)
    if isinstance(left, Name) and isinstance(right, Name) and isinstance(scope, DataColumns):
        gaps = scope.gaps(left.name) + scope.gaps(right.name)
        return choice((gaps.equals(0), truth(apply(Op.SAME, scope.unchanged(left.name), scope.unchanged(right.name)))))
    listed = [levels_in(each, scope, ()).levels for each in (left, right)]
    if all(NEW in levels for levels in listed):
        problem = "it compares levels that the model does not list; compare numbers, or two columns"
        raise InputError(f"{shown(text_of(call))} cannot be exported: {problem}")
    wanted = [level for levels in listed for level in levels if level not in (NEW, MISSING_LEVEL)]
    numbers = {matched_level(level): k for k, level in enumerate([*wanted, NEW])}
    x, y = (
        levels_in(each, scope, wanted).each(lambda level: numbers.get(matched_level(level), GAP))
        for each in (left, right)
    )
    return truth(x.equals(y), x, y)


def _listed(node: Node) -> tuple[Any, ...]:
    assert isinstance(node, Constant)
    return node.value if isinstance(node.value, tuple) else (node.value,)
