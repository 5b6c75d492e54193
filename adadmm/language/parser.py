"""Text to a tree, in the notation of Python and R alike. Which functions exist is for `checks` to say."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from adadmm.language.mistakes import Mistake
from adadmm.language.tokens import MAX_LENGTH, Token, Tokens
from adadmm.language.tree import BINDING, COMPARISONS, NEGATION, WORDS, Call, Constant, Name, Node

T = TypeVar("T")

MAX_DEPTH = 64  # of brackets, and of operators that take each other's results
MAX_SIZE = 2_000  # nodes in one expression

_OPERATORS = {"^": "**", "%%": "%", "=": "==", "<>": "!=", "%in%": "in", "&": "and", "&&": "and", "|": "or", "||": "or"}
_FUNCTIONS = {
    "factor": "C",
    "as.factor": "C",
    "contr.treatment": "Treatment",
    "ifelse": "where",
    "pmin": "minimum",
    "pmax": "maximum",
    "absolute": "abs",
    "is.na": "is_missing",
    "isnan": "is_missing",
}


def parse(text: str, longest: int = MAX_LENGTH) -> Node:
    """Raises `Mistake`."""
    parser = Parser(Tokens(text, longest))
    node = parser.expression()
    parser.tokens.finish()
    return node


class Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self._depth = tokens, 0

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > 2 * MAX_DEPTH:  # a tree's own text may take a bracket and an operand for each level
            raise _too_deep(self.tokens.peek().at)
        yield
        self._depth -= 1

    def expression(self, least: int = 0) -> Node:
        """As far as operators bind at least so tightly."""
        with self.nested():
            left = self._operand()
            middle: Node | None = None  # of a chain such as 0 < x < 1
            while (operator := self._operator()) is not None and BINDING[operator] >= least:
                at = self.tokens.take().at
                if operator == "not in":
                    self.tokens.take()
                right = self.expression(NEGATION if operator == "**" else BINDING[operator] + 1)
                if middle is not None and operator in COMPARISONS:
                    left = _call("and", at, left, _call(operator, at, middle, right))
                else:
                    left = _call(operator, at, left, right)
                middle = right if operator in COMPARISONS else None
            return left

    def atom(self) -> Node:
        """A name, a constant, a call, or anything in brackets."""
        tokens = self.tokens
        token = tokens.peek()
        if tokens.skip("["):
            return _listed(self._until("]", self.expression), token.at)
        if tokens.skip("{"):
            inner = self.expression()
            tokens.expect("}")
            return _call("I", token.at, inner)
        if tokens.skip("("):
            items = self._until(")", self.expression)
            return items[0] if len(items) == 1 and not tokens.sees(",", ahead=-2) else _listed(items, token.at)
        if token.kind in ("mark", "end") or (token.kind == "word" and token.text in BINDING):
            raise tokens.unexpected("a name or a value")
        tokens.take()
        if token.kind == "word" and tokens.skip("("):
            return self._function(token)
        if token.kind == "word" and token.text in WORDS:
            return Constant(WORDS[token.text], token.at)
        if token.kind in ("word", "name"):
            return Name(token.text, token.at)
        return Constant(float(token.text) if token.kind == "number" else token.text, token.at)

    def _operand(self) -> Node:
        token = self.tokens.peek()
        if self.tokens.sees("!", "~") or (token.kind, token.text) == ("word", "not"):
            return _call("not", self.tokens.take().at, self.expression(BINDING["not"]))
        if not self.tokens.skip("-", "+"):
            return self.atom()
        inner = self.expression(NEGATION)
        if token.text == "+":
            return inner
        if isinstance(inner, Constant) and isinstance(inner.value, float):
            return Constant(-inner.value, token.at)
        return _call("-", token.at, inner)

    def _operator(self) -> str | None:
        """No name can stand here, so SQL's capitals do no harm."""
        token, second = self.tokens.peek(), self.tokens.peek(1)
        text = _OPERATORS.get(token.text, token.text.lower())
        if text == "not":
            return "not in" if (token.kind, second.kind, second.text.lower()) == ("word", "word", "in") else None
        return text if token.kind in ("mark", "word") and text in BINDING else None

    def _function(self, token: Token) -> Node:
        name = token.text.removeprefix("np.").removeprefix("numpy.").removeprefix("pd.")
        given = self._until(")", self._argument)
        arguments = [node for keyword, node in given if keyword is None]
        if late := [node for keyword, node in given[len(arguments) :] if keyword is None]:
            raise Mistake(late[0].at, "an argument with no name cannot follow one that has a name")
        keywords = tuple((keyword, node) for keyword, node in given if keyword is not None)
        match name, arguments, keywords:
            case "c", _, ():
                return _listed(arguments, token.at)
            case "Q", [Constant(str(quoted))], ():
                return Name(quoted, token.at)
        if name in BINDING or (not name.isidentifier() and name not in _FUNCTIONS):
            raise Mistake(token.at, f"there is no function {token.text[:60]!r}")
        return _limited(Call(_FUNCTIONS.get(name, name), tuple(arguments), keywords, token.at))

    def _argument(self) -> tuple[str | None, Node]:
        keyword = None
        if self.tokens.peek().kind == "word" and self.tokens.sees("=", ahead=1):
            keyword = self.tokens.take().text
            self.tokens.take()
        return keyword, self.expression()

    def _until(self, closing: str, item: Callable[[], T]) -> list[T]:
        items = []
        while not self.tokens.skip(closing):
            items.append(item())
            if not self.tokens.skip(",") and not self.tokens.sees(closing):
                raise self.tokens.unexpected(repr(closing))
        return items


def _call(function: str, at: int, *arguments: Node) -> Call:
    return _limited(Call(function, arguments, (), at))


def _limited(call: Call) -> Call:
    if call.depth >= MAX_DEPTH:
        raise _too_deep(call.at)
    if call.size > MAX_SIZE:
        raise Mistake(call.at, f"has over {MAX_SIZE:,} parts in one expression, which is the limit")
    return call


def _too_deep(at: int) -> Mistake:
    return Mistake(at, f"is nested too deeply; the limit is {MAX_DEPTH} operators or calls within each other")


def _listed(items: list[Node], at: int) -> Constant:
    values = []
    for item in items:
        if not isinstance(item, Constant) or isinstance(item.value, tuple):
            raise Mistake(item.at, "a list holds only numbers, or text in quotes")
        values.append(item.value)
    return Constant(tuple(values), at)
