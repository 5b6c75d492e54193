"""Find the term that a user means."""

from collections import Counter
from collections.abc import Sequence

from adadmm.data.terms.settled import Term
from adadmm.errors import InputError
from adadmm.language.formula import label_of, parse_formula
from adadmm.text.names import Names


class TermIndex:
    def __init__(self, terms: Sequence[Term]) -> None:
        self._by_name = {term.name: term for term in terms}
        self._by_factors = {frozenset(factor.name for factor in term.factors): term for term in terms}
        alone = [term for term in terms if len(term.factors) == len(term.columns) == 1]
        counts = Counter(term.columns for term in alone)
        self._by_column = {term.columns[0]: term for term in alone if counts[term.columns] == 1}
        self._names = Names(self._by_name)

    def find(self, name: str) -> Term | None:
        if (found := self._names.find(name)) is not None:
            return self._by_name[found]
        return self._by_column.get(name) or self._by_factors.get(_factors(name))

    def hint(self, name: str) -> str:
        return self._names.hint(name)


def _factors(name: str) -> frozenset[str]:
    try:
        terms = parse_formula(name).terms
    except InputError:
        return frozenset()
    return frozenset(map(label_of, terms[0]) if len(terms) == 1 else ())
