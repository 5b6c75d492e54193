"""Which factors of each term lose their base level, so that no term repeats what earlier ones span.

A full factor spans the same as a reduced one and a constant. So a term spans one piece for each subset of its factors
with levels. It keeps the pieces that are new, and joins them again where it can. This gives formulaic's columns.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import product

from adadmm.errors import OptionError

Piece = dict[int, bool]  # each factor, with whether it is reduced
_MOST_PIECES = 200_000


def pieces_of(
    terms: Sequence[Sequence[int]], spanning: Container[int], given: Iterable[Sequence[int]]
) -> Iterator[list[Piece]]:
    """For each term. `spanning` factors span a constant. `given` are the pieces that are there without any term."""
    if sum(2 ** sum(factor in spanning for factor in term) for term in terms) > _MOST_PIECES:
        raise OptionError(
            "formula", f"its interactions of levels have over {_MOST_PIECES:,} margins, which is the limit"
        )
    spanned = set(map(frozenset, given))
    for term in terms:
        choices = product(*((True, False) if factor in spanning else (True,) for factor in term))
        subsets = ([factor for factor, is_in in zip(term, choice, strict=True) if is_in] for choice in choices)
        new = sorted((subset for subset in subsets if frozenset(subset) not in spanned), key=len)
        spanned.update(map(frozenset, new))
        yield _joined([{factor: factor in spanning for factor in subset} for subset in new])


def _joined(pieces: Sequence[Piece]) -> list[Piece]:
    """A piece takes in the earliest that lacks just one of its reduced factors, which then becomes full."""
    kept: dict[frozenset[tuple[int, bool]], tuple[int, Piece]] = {}
    for turn, piece in enumerate(pieces):
        while True:
            lacking = ((frozenset(piece.items() - {(factor, True)}), factor) for factor in piece if piece[factor])
            if not (found := [(kept[key][0], factor, key) for key, factor in lacking if key in kept]):
                break
            _, factor, key = min(found)
            del kept[key]
            piece[factor] = False
        kept[frozenset(piece.items())] = turn, piece
    return [piece for _, piece in kept.values()]
