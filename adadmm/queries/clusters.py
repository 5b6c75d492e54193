"""The rows' gradients, added up by cluster. A cluster is known by a hash, and may have rows in any shards."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.row_scores import row_scores
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support, pooled
from adadmm.shard.task import is_finite

RUN_CELLS = 1 << 21  # of the clusters' scores, or of rows, that a shard holds at once
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that a change in either key changes the pair's hash


@dataclass(frozen=True, eq=False)
class ClusterList:
    hashes: Ints  # each once for every shard that has it


@dataclass(frozen=True)
class ListClusters(Query[ClusterList]):
    """Those whose hash leaves `page` when it is divided by `pages`."""

    ANSWER = ClusterList

    keys: tuple[str, ...]  # rows are of one cluster if they agree in all of these
    page: int
    pages: int

    def of(self, shard: Shard) -> ClusterList:
        hashes = clusters_of(shard, self.keys)[1]
        return ClusterList(np.unique(hashes[hashes % self.pages == self.page]))

    def is_sound(self, answer: ClusterList, rows: ShardRows) -> bool:
        return answer.hashes.ndim == 1 and bool((np.diff(answer.hashes, prepend=-1) > 0).all())

    def combine(self, answers: Sequence[ClusterList], supports: Sequence[Support]) -> ClusterList:
        return ClusterList(np.concatenate([each.hashes for each in answers]))


@dataclass(frozen=True, eq=False)
class ClusterSums:
    """A piece is the rows that one cluster has in one shard, and its score the sum of their gradients."""

    pieces: int
    outer: Floats  # the sum of the outer products of the pieces' scores
    scores: Floats  # of each cluster that was named in turn; flat, so that the zeros of absent ones need not travel


@dataclass(frozen=True, eq=False)
class SumClusters(Query[ClusterSums]):
    ANSWER = ClusterSums

    keys: tuple[str, ...]
    x: Floats
    directions: Floats | None = None  # the gradients are along its columns, if not along the unknowns
    named: Ints | None = None  # the clusters to sum, in rising order, if not all

    @property
    def width(self) -> int:
        return len(self.x) if self.directions is None else int(self.directions.shape[1])

    def of(self, shard: Shard) -> ClusterSums:
        rows, hashes = clusters_of(shard, self.keys)
        if self.named is not None:
            near = np.flatnonzero((self.named[0] <= hashes) & (hashes <= self.named[-1]))
            near = near[np.isin(hashes[near], self.named)]
            rows, hashes = rows[near], hashes[near]
        pieces, outer = 0, np.zeros((self.width, self.width))
        named = np.zeros((0 if self.named is None else len(self.named), self.width))
        for own, scores in self._scores(shard, rows, hashes):
            pieces += len(own)
            outer += scores.T @ scores
            if self.named is not None:
                named[np.searchsorted(self.named, own)] = scores
        shard.meter.rows += len(rows)
        return ClusterSums(pieces, outer, named.ravel())

    def _scores(self, shard: Shard, rows: Ints, hashes: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Of a run of the clusters at a time, with their hashes."""
        add, length = self._adder(shard), max(1, RUN_CELLS // self.width)
        distinct, groups = np.unique(hashes, return_inverse=True)
        runs = groups // length
        order = np.argsort(runs, kind="stable")  # within a run, the rows stay in the order that they are stored in
        for run, among in enumerate(np.split(order, np.cumsum(np.bincount(runs))[:-1])):
            own = distinct[run * length : (run + 1) * length]
            scores = np.zeros((len(own), self.width))
            for some in (among[start : start + length] for start in range(0, len(among), length)):
                add(scores, groups[some] % length, rows[some])
            yield own, scores

    def _adder(self, shard: Shard) -> Callable[[Floats, Ints, Ints], None]:
        """It adds the scores of some rows to a matrix, each at its own place."""
        if (formed := row_scores(shard, self.x)) is not None:
            return lambda scores, places, rows: np.add.at(scores, places, formed(rows))
        point = shard.linear_point(self.x)
        objective = point.objective
        slopes = objective.weighted(objective.loss.slope(objective.y, point.z)).reshape(len(objective.y), -1)

        def add(scores: Floats, places: Ints, rows: Ints) -> None:
            design = objective.design.take(rows)
            if self.directions is not None:
                np.add.at(scores, places, slopes[rows] * design.times(self.directions))
                return
            for k, slope in enumerate(slopes[rows].T):
                scores[:, k :: slopes.shape[1]] += design.grouped(slope, places, len(scores))

        return add

    def is_sound(self, answer: ClusterSums, rows: ShardRows) -> bool:
        cells = 0 if self.named is None else len(self.named) * self.width
        is_shaped = is_finite((self.width, self.width), answer.outer) and is_finite((cells,), answer.scores)
        return is_shaped and 0 <= answer.pieces <= rows.stop - rows.start

    def on(self, support: Support) -> Self:
        return replace(self, x=self.x[support.unknowns])

    def combine(self, answers: Sequence[ClusterSums], supports: Sequence[Support]) -> ClusterSums:
        """Only sparse data gives shards some of the unknowns, and it has no directions."""
        supports = supports if self.directions is None else [Support(self.width)] * len(answers)
        scores = np.zeros((0 if self.named is None else len(self.named), self.width))
        for answer, support in zip(answers, supports, strict=True):
            scores[:, support.unknowns] += answer.scores.reshape(-1, len(answer.outer))
        outer = pooled((answer.outer, support) for answer, support in zip(answers, supports, strict=True))
        return ClusterSums(sum(each.pieces for each in answers), outer, scores.ravel())


def clusters_of(shard: Shard, keys: Sequence[str]) -> tuple[Ints, Ints]:
    """The rows that are fitted, and the cluster of each."""
    weights = shard.weights(shard.problem, training=True)
    rows = np.arange(len(shard.rows)) if weights is None else np.flatnonzero(weights)
    hashes = np.zeros(len(rows), np.uint64)
    for key in keys:
        hashes = hashes * _MIXER + shard.rows.keys[key][rows].astype(np.uint64)
    return rows, (hashes & np.uint64(2**63 - 1)).astype(np.int64)
