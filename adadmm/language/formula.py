"""Wilkinson's notation, as R and formulaic read it: from `y ~ a * b` to a target and a list of terms."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from adadmm.language.checks import kind_of, learns, operands, uses
from adadmm.language.functions import Kind
from adadmm.language.mistakes import Mistake, pointing
from adadmm.language.parser import Parser
from adadmm.language.tokens import Tokens
from adadmm.language.tree import Call, Constant, Name, Node, names_in, text_of, walk

MAX_TERMS = 10_000
MAX_FACTORS = 8  # in one term
_MOST_PRODUCTS = 20 * MAX_TERMS  # that are formed on the way, which bounds the time

Term = tuple[Node, ...]  # its factors
_Terms = dict[frozenset[str], Term]  # a:b is b:a; the intercept has no factors


@dataclass(frozen=True)
class Formula:
    target: Node | None
    terms: tuple[Term, ...]  # those with fewer factors first
    offsets: tuple[Node, ...] = ()
    intercept: bool = True
    has_dot: bool = False
    named: tuple[Node, ...] = ()  # all that stands on the right, even after a minus or beside a "."
    right_at: int = 0  # where the right side starts in the text

    @property
    def factors(self) -> tuple[Node, ...]:
        return tuple({text_of(factor): factor for term in self.terms for factor in term}.values())


@lru_cache(maxsize=8)
def parse_formula(text: str, dot: tuple[str, ...] = ()) -> Formula:
    """`dot` has the columns that "." stands for. Raises `OptionError`, with a caret."""
    with pointing("formula", text):
        return _FormulaParser(text, dot).formula()


def label_of(factor: Node) -> str:
    """What a factor is called among the features."""
    return factor.name if isinstance(factor, Name) else text_of(factor)


def uses_of_factor(factor: Node) -> Iterator[tuple[Name, Kind]]:
    """As `uses`, of something that may be a basis."""
    is_basis = isinstance(factor, Call) and kind_of(factor) is Kind.BASIS
    for node, kind in operands(factor) if isinstance(factor, Call) and is_basis else [(factor, Kind.ANY)]:
        yield from uses(node, kind)


class _FormulaParser:
    def __init__(self, text: str, dot: Sequence[str]) -> None:
        self._tokens, self._dot = Tokens(text), dot
        self._parser = Parser(self._tokens)
        self._has_dot, self._products = False, 0
        self._named: list[Node] = []

    def formula(self) -> Formula:
        target = self._target()
        right_at, found = self._tokens.peek().at, self._sum({frozenset(): ()})
        if bar := self._tokens.skip("|"):
            raise Mistake(bar.at, "'|' has no meaning in a formula; for fixed effects, use --absorb")
        self._tokens.finish()
        terms, offsets = [], []
        for term in filter(None, found.values()):
            if len(term) == 1 and isinstance(call := term[0], Call) and _is_offset(call):
                if len(call.arguments) != 1 or call.keywords:
                    raise Mistake(call.at, "offset takes one argument")
                offsets.append(_plain(call.arguments[0], Kind.NUMBER, "an offset"))
            elif term == (target,):
                raise Mistake(term[0].at, "the target cannot be a term too")
            else:
                terms.append(term)
        ordered = tuple(sorted(terms, key=len))
        formula = Formula(
            target, ordered, tuple(offsets), frozenset() in found, self._has_dot, tuple(self._named), right_at
        )
        added = [*formula.factors, *(each for each in self._named if not _is_offset(each) and self._has_dot)]
        for factor in added:
            if not isinstance(factor, Constant) and not list(uses_of_factor(factor)):
                raise Mistake(factor.at, "this names no column")
        return formula

    def _target(self) -> Node | None:
        tokens, ahead, depth = self._tokens, 0, 0
        while tokens.peek(ahead).kind != "end" and (depth or not tokens.sees("~", ahead=ahead)):
            depth += tokens.sees("(", "{", ahead=ahead) - tokens.sees(")", "}", ahead=ahead)
            ahead += 1
        if tokens.peek(ahead).kind == "end" or tokens.skip("~"):
            return None
        target = _plain(self._parser.expression(), Kind.ANY, "the target")
        tokens.expect("~")
        if isinstance(target, Call) and target.function == "+":
            raise Mistake(target.at, "a model has one target; for a sum, write I(a + b)")
        return target

    def _sum(self, terms: _Terms) -> _Terms:
        with self._parser.nested():
            sign = self._tokens.skip("+", "-")
            while True:
                adds, token = sign is None or sign.text == "+", self._tokens.peek()
                while more := self._tokens.skip("+", "-"):
                    adds, token = adds == (more.text == "+"), self._tokens.peek()
                if (token.kind, token.text) == ("number", "0"):
                    self._tokens.take()
                    adds, these = not adds, _Terms({frozenset(): ()})
                else:
                    these = self._product()
                self._spend(len(these), token.at)
                for key, term in these.items():
                    if adds:
                        terms.setdefault(key, term)
                    else:
                        terms.pop(key, None)
                _check_count(terms, token.at)
                if (sign := self._tokens.skip("+", "-")) is None:
                    return terms

    def _product(self) -> _Terms:
        terms = self._interaction()
        while mark := self._tokens.skip("*", "/"):
            right = self._interaction()
            if mark.text == "*":
                terms = _joined(terms, right, self._crossed(terms, right, mark.at))
            else:
                whole = _term(factor for term in terms.values() for factor in term)
                terms = _joined(terms, self._crossed(whole, right, mark.at))
            _check_count(terms, mark.at)
        return terms

    def _interaction(self) -> _Terms:
        terms = self._power()
        while mark := self._tokens.skip(":"):
            terms = self._crossed(terms, self._power(), mark.at)
        return terms

    def _power(self) -> _Terms:
        terms = base = self._atom()
        if mark := self._tokens.skip("**", "^"):
            power = self._tokens.take()
            if power.kind != "number" or power.text not in map(str, range(1, MAX_FACTORS + 1)):
                raise Mistake(power.at, f"the order of interactions must be a whole number from 1 to {MAX_FACTORS}")
            if len(base) == 1 and not self._has_dot:
                raise Mistake(mark.at, "this crosses a term with itself, which changes nothing; write I(x ** 2)")
            for _ in range(int(power.text) - 1):
                terms = self._crossed(terms, base, mark.at)
        return terms

    def _atom(self) -> _Terms:
        if self._tokens.skip("("):
            terms = self._sum({})
            self._tokens.expect(")")
            return terms
        if dot := self._tokens.skip("."):
            self._has_dot = True
            self._spend(len(self._dot), dot.at)
            return _joined(*(_term([Name(name, dot.at)]) for name in self._dot))
        if self._tokens.peek().kind in ("mark", "end") and not self._tokens.sees("{"):
            raise self._tokens.unexpected("a term")
        node = self._parser.atom()
        if isinstance(node, Constant) and text_of(node) != "1":
            advice = "arithmetic goes in I(...), and a name that is no plain word in `back-quotes`"
            raise Mistake(node.at, f"a value cannot be a term; {advice}")
        self._named.append(node)
        return _term([] if isinstance(node, Constant) else [node])

    def _crossed(self, left: _Terms, right: _Terms, at: int) -> _Terms:
        self._spend(len(left) * len(right), at)
        terms: _Terms = {}
        for first, factors in left.items():
            for second, others in right.items():
                if (key := first | second) not in terms:
                    if len(key) > MAX_FACTORS:
                        raise Mistake(at, f"makes a term of over {MAX_FACTORS} factors, which is the limit")
                    terms[key] = (*factors, *(others if first.isdisjoint(second) else _without(others, factors)))
            _check_count(terms, at)
        return terms

    def _spend(self, products: int, at: int) -> None:
        self._products += products
        if self._products > _MOST_PRODUCTS:
            raise _too_many(at)


def _is_offset(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "offset"


def _term(factors: Iterable[Node]) -> _Terms:
    distinct = {text_of(factor): factor for factor in factors}
    return {frozenset(distinct): tuple(distinct.values())}


def _without(factors: Term, others: Term) -> Term:
    return tuple(factor for factor in factors if factor not in others)


def _joined(*each: _Terms) -> _Terms:
    terms: _Terms = {}
    for key, term in (item for some in each for item in some.items()):
        terms.setdefault(key, term)
    return terms


def _check_count(terms: _Terms, at: int) -> None:
    if len(terms) > MAX_TERMS + 1:
        raise _too_many(at)


def _too_many(at: int) -> Mistake:
    return Mistake(at, f"makes over {MAX_TERMS:,} terms, which is the limit")


def _plain(node: Node, wanted: Kind, role: str) -> Node:
    list(uses(node, wanted))
    for call in filter(learns, walk(node)):
        raise Mistake(call.at, f"this function rests on all the rows, so it cannot be part of {role}")
    if not names_in(node):
        raise Mistake(node.at, f"{role} must name a column")
    return node
