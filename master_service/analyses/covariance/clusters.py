"""The filling of a sandwich whose rows depend on each other within clusters.

Each shard squares its own pieces of the clusters. Only those that span shards are then added up here, a batch at a
time, to put their squares in place of their pieces'. So the master's memory does not grow with their number.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.queries.clusters import ListClusters, SumClusters
from adadmm.shard.support import Support
from master_service.analyses.covariance.estimates import Estimates
from master_service.shards.dispatch import Dispatcher, Script

PAGE_HASHES = 2_000_000
BATCH_CELLS = 2_000_000  # of scores


class Clustered(NamedTuple):
    outer: Floats
    counts: tuple[int, ...]  # of the clusters of each key


def clustered(
    shards: Dispatcher, supports: Sequence[Support], found: Estimates, keys: Sequence[str]
) -> Script[Clustered]:
    """With two keys, the clusters of both together are counted twice, and so taken off once.

    Each part has the factor G/(G − 1) · (N − 1)/(N − K), for G clusters, N rows and K coefficients.
    """
    rows = found.sums.observations
    total, counts = np.zeros((found.bread.shape[1],) * 2), []
    for some in (*combinations(keys, 1), *combinations(keys, 2)):
        outer, count = yield from _squares(shards, supports, SumClusters(some, found.query.x, found.directions))
        total += outer * (count / (count - 1) if count > 1 else math.nan) * (1 if len(some) == 1 else -1)
        counts.append(count)
    total *= (rows - 1) / (rows - found.rank) if rows > found.rank else math.nan
    return Clustered(total, tuple(counts[: len(keys)]))


def _squares(shards: Dispatcher, supports: Sequence[Support], query: SumClusters) -> Script[tuple[Floats, int]]:
    """The sum of the outer products of the clusters' scores, and their number."""
    cells = query.width**2 + (0 if query.directions is None else query.directions.size)
    own = yield from shards.ask_in_turns(query, supports, cells)
    outer, count = own.outer.copy(), own.pieces
    pages = math.ceil(own.pieces / PAGE_HASHES) if len(shards) > 1 else 0
    batch = max(cells, BATCH_CELLS) // query.width
    for page in range(pages):
        listed = yield from shards.ask(ListClusters(query.keys, page, pages), supports)
        hashes, pieces = np.unique(listed.hashes, return_counts=True)
        count -= len(listed.hashes) - len(hashes)
        spanning = hashes[pieces > 1]
        for named in (spanning[start : start + batch] for start in range(0, len(spanning), batch)):
            sums = yield from shards.ask_in_turns(
                replace(query, named=named), supports, cells + len(named) * query.width
            )
            scores = sums.scores.reshape(-1, query.width)
            outer += scores.T @ scores - sums.outer
    return outer, count
