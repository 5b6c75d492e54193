"""Clusters, each of whose rows at a site are added up on their own."""

from collections.abc import Iterator

import numpy as np

from adadmm.data.sources.privacy import DIFFERENCE, Cause, PrivacyRules
from adadmm.queries.clusters import ListClusters, SumClusters, clusters_of
from adadmm.shard.shard import Shard
from worker_service.gate.fitting import singling_out


def of_listing(task: ListClusters | SumClusters, shard: Shard, rules: PrivacyRules) -> list[Cause]:
    """A hash hides nothing from one who can guess the value, so it is treated as a level."""
    what = "a cluster" if len(task.keys) == 1 else "a cluster of both columns together"
    return rules.small_cells(what, clusters_of(shard, task.keys)[1])


def of_sums(task: SumClusters, shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    """A score has an entry for each feature. It leaves if it is named, and can be told from the squares of a few."""
    if causes := of_listing(task, shard, rules):
        yield from causes
        return
    rows, hashes = clusters_of(shard, task.keys)
    own = np.unique(hashes)
    told = own if len(own) < rules.min_level_count else own[np.isin(own, [] if task.named is None else task.named)]
    least = rules.least_difference
    for cluster in told:
        weights = np.bincount(rows[hashes == cluster], minlength=len(shard.rows)).astype(float)
        for what in singling_out(shard, weights if shard.rows.weights is None else weights * shard.rows.weights, least):
            yield Cause(f"within a cluster, {what} sets apart fewer than {least:,} rows", DIFFERENCE)
            return
