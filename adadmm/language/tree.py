"""An expression as data, and as text again. `at` is where a node stands in the text, and has no say in equality."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, pi

from adadmm.language.tokens import WORD


@dataclass(frozen=True)
class Name:
    name: str
    at: int = field(default=0, compare=False)


Scalar = float | str | bool | None


@dataclass(frozen=True)
class Constant:
    """A minus sign before a number is part of it."""

    value: Scalar | tuple[Scalar, ...]
    at: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Call:
    """A function or an operator. "-" with one argument negates."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[tuple[str, "Node"], ...] = ()
    at: int = field(default=0, compare=False)

    @property
    def children(self) -> tuple["Node", ...]:
        return (*self.arguments, *(node for _, node in self.keywords))

    @cached_property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children if isinstance(child, Call)), default=0)

    @cached_property
    def size(self) -> int:
        return 1 + sum(child.size if isinstance(child, Call) else 1 for child in self.children)


Node = Name | Constant | Call

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=", "in", "not in")
NEGATION = 7
BINDING = {  # how tightly each operator holds its operands
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/", "//", "%"), 6),
    "**": 8,
}
WORDS: dict[str, Scalar] = {
    **dict.fromkeys(("True", "TRUE", "true"), True),
    **dict.fromkeys(("False", "FALSE", "false"), False),
    **dict.fromkeys(("None", "NULL")),
    **dict.fromkeys(("Inf", "np.inf"), inf),
    "np.pi": pi,
}


def walk(node: Node) -> Iterator[Node]:
    """Each node after its children."""
    for child in node.children if isinstance(node, Call) else ():
        yield from walk(child)
    yield node


def names_in(node: Node) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.name for each in walk(node) if isinstance(each, Name)))


def rewritten(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """With what `change` gives in place of a node. Where it gives None, it is asked about the node's children."""
    if (changed := change(node)) is not None or not isinstance(node, Call):
        return changed or node
    keywords = tuple((name, rewritten(each, change)) for name, each in node.keywords)
    return replace(node, arguments=tuple(rewritten(each, change) for each in node.arguments), keywords=keywords)


def text_of(node: Node, least: int = 0) -> str:
    """The one spelling of a tree, which parses back to it. An operator that binds less than `least` is bracketed."""
    if isinstance(node, Name):
        is_plain = re.fullmatch(WORD, node.name) and node.name not in WORDS and node.name not in BINDING
        return node.name if is_plain else "`" + node.name.replace("`", "``") + "`"
    if isinstance(node, Constant):
        text = constant_text(node.value)
        return f"({text})" if text.startswith("-") and least > NEGATION else text
    if node.function not in BINDING:
        keywords = (f"{name}={text_of(each)}" for name, each in node.keywords)
        return f"{node.function}({', '.join((*map(text_of, node.arguments), *keywords))})"
    binding, first = BINDING[node.function], node.arguments[0]
    if node.function == "not":
        text = f"not {text_of(first, binding)}"
    elif len(node.arguments) == 1:
        binding, text = NEGATION, f"-{text_of(first, NEGATION)}"
    else:
        left = text_of(first, binding + (node.function in ("**", *COMPARISONS)))
        text = f"{left} {node.function} {text_of(node.arguments[1], binding + (node.function != '**'))}"
    return f"({text})" if binding < least else text


def constant_text(value: Scalar | tuple[Scalar, ...]) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(constant_text, value))}]"
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return repr(value).removesuffix(".0").replace("inf", "Inf")
