"""A design in which each row makes several rows, its pieces, and has more features: the loss's own unknowns."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.design.design import Design


class Pattern(NamedTuple):
    """Piece k of a row of class y is `shares[k]` times that row, with `entries[y, k]` as its own features."""

    shares: Floats
    entries: Floats


class PiecewiseDesign(Design):
    """The own features come before the intercept. It serves visits and checks on all the rows, and no stand-in."""

    def __init__(self, plain: Design, classes: Ints, pattern: Pattern) -> None:
        self._plain, self._classes, self._pattern = plain, classes, pattern
        self._kinds, self.pieces, own = pattern.entries.shape
        self.rows, self.features, self.intercept = self.pieces * plain.rows, plain.features + own, plain.intercept
        self.width, self._own = plain.width + own, slice(plain.features, plain.features + own)
        self._rest = np.delete(np.arange(self.width), self._own)
        self._table = pattern.entries.reshape(self._kinds * self.pieces, own)

    @property
    def entries(self) -> int:
        return self._plain.entries + self.rows

    def times(self, x: Floats) -> Floats:
        return self._joined(self._plain.times(x[self._rest]), self._pattern.shares, self._table @ x[self._own])

    def magnitudes(self, x: Floats) -> Floats:
        own = np.abs(self._table) @ np.abs(x[self._own])
        return self._joined(self._plain.magnitudes(x[self._rest]), np.abs(self._pattern.shares), own)

    def transposed_times(self, v: Floats) -> Floats:
        return self._beside(self._plain.transposed_times(self._by_row(v, 1)), self._table.T @ self._by_kind(v))

    def squares(self, w: Floats) -> Floats:
        return self._beside(self._plain.squares(self._by_row(w, 2)), self._table.T**2 @ self._by_kind(w))

    def gram(self, w: Floats) -> Floats:
        (shares, entries), by_piece = self._pattern, w.reshape(-1, self.pieces)
        cross = np.zeros((entries.shape[2], self._plain.width))
        for k in np.flatnonzero(shares) if len(cross) else ():
            cross += shares[k] * entries[:, k].T @ self._plain.grouped(by_piece[:, k], self._classes, self._kinds)
        corner = self._table.T @ (self._by_kind(w)[:, None] * self._table)
        of_rest, of_own = self._beside(self._plain.gram(self._by_row(w, 2)), cross), self._beside(cross.T, corner)
        return self._beside(of_rest.T, of_own.T)

    def gram_rows(self, w: Floats, features: Ints) -> Floats:
        return self.gram(w)[np.append(features, self.features) if self.intercept else features]

    def sums(self, v: Floats, w: Floats) -> tuple[Floats, Floats]:
        return self.transposed_times(v), self.gram(w)

    def grouped(self, v: Floats, groups: Ints, count: int) -> Floats:
        """The pieces of a row must be in one group."""
        own = np.zeros((self._table.shape[1], count))
        for sums, column in zip(own, self._table.T, strict=True):
            sums += np.bincount(groups, v * column[self._kind], count)
        return self._beside(self._plain.grouped(self._by_row(v, 1), groups[:: self.pieces], count).T, own).T

    def take(self, rows: Ints) -> Design:
        """Of all the pieces of some rows."""
        whole = rows[:: self.pieces] // self.pieces
        return PiecewiseDesign(self._plain.take(whole), self._classes[whole], self._pattern)

    def blocks(self) -> Iterator[tuple[slice, Design]]:
        for run, plain in self._plain.blocks():
            block = self if plain is self._plain else PiecewiseDesign(plain, self._classes[run], self._pattern)
            yield slice(self.pieces * run.start, self.pieces * run.stop), block

    @cached_property
    def _kind(self) -> Ints:
        """Each piece's row of the table."""
        return np.ravel(self.pieces * self._classes[:, None] + np.arange(self.pieces))

    def _joined(self, by_row: Floats, shares: Floats, by_kind: Floats) -> Floats:
        joined = by_kind.take(self._kind, axis=0)
        for k in np.flatnonzero(shares):
            joined[k :: self.pieces] += shares[k] * by_row
        return joined

    def _by_row(self, v: Floats, power: int) -> Floats:
        shares = self._pattern.shares
        return np.asarray(sum(shares[k] ** power * v[k :: self.pieces] for k in np.flatnonzero(shares)))

    def _by_kind(self, v: Floats) -> Floats:
        if v.ndim > 1:
            return np.column_stack([self._by_kind(each) for each in v.T])
        return np.bincount(self._kind, v, len(self._table)).astype(float, copy=False)

    def _beside(self, of_plain: Floats, of_own: Floats) -> Floats:
        return np.concatenate([of_plain[: self._own.start], of_own, of_plain[self._own.start :]])
