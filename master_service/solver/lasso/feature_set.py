"""The features that may be other than zero, and the questions that the shards are asked about them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.maths.penalties.base import ElasticNet
from master_service.plan.subspace import Subspace

FIRST_SIZE = 100  # features
FIRST_SHARE = 0.1  # of the violators, if that is more; sparse features seldom explain each other away
GROWTH = 1.0  # the most features that join at a time, over the number in use
CROWDED, CROWDED_GROWTH = 0.9, 3.0  # and if that share of the set is in use, so that most who join will stay
NEAR = 0.8  # a feature whose violation is below this is not worth a place


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """It only grows. Its unknowns are the intercept's and then the features' as they came, so none ever moves."""

    subspace: Subspace
    features: Ints
    free: Ints  # those of them that no scaling of a dual point can make room for, in ascending order

    @classmethod
    def around(cls, subspace: Subspace, x: Floats, penalty: ElasticNet) -> FeatureSet:
        free = features_of(subspace, penalty.is_open)
        return cls(subspace, np.union1d(free, features_of(subspace, x != 0)), free)

    @cached_property
    def unknowns(self) -> Ints:
        """Their places in the plan's x."""
        own = _unknowns_of(self.subspace, self.features)
        return np.roll(own, len(own) - len(self.features) * self.subspace.plan.loss.outputs)

    @cached_property
    def columns(self) -> Ints:
        """The features, in the order that the shards have them."""
        return np.sort(self.features)

    @cached_property
    def curved(self) -> Ints:
        return np.searchsorted(self.columns, self.free)

    @cached_property
    def block(self) -> Ints:
        """The places in the plan's x of the free features' unknowns, and of the intercept's."""
        return _unknowns_of(self.subspace, self.free)

    @cached_property
    def order(self) -> Ints:
        """`x[order]` is as the shards have it."""
        return np.argsort(self.unknowns)

    @cached_property
    def ranks(self) -> Ints:
        """And `theirs[ranks]` is as the master has it."""
        return np.argsort(self.order)

    def places_of(self, features: Ints) -> Ints:
        """Among its unknowns, of these features' and then of the intercept's."""
        return self.order[np.searchsorted(self.unknowns[self.order], _unknowns_of(self.subspace, features))]

    def padded(self, x: Floats) -> Floats:
        """From an earlier set."""
        return np.concatenate([x, np.zeros(len(self.unknowns) - len(x))])

    def spread(self, x: Floats) -> Floats:
        """Over all the plan's unknowns."""
        whole = np.zeros(self.subspace.size)
        whole[self.unknowns[: len(x)]] = x
        return whole

    def grown(self, violation: Floats, used: int) -> FeatureSet:
        """With the worst violators, or itself if it has them all. `violation` runs over the plan's unknowns."""
        subspace, outputs = self.subspace, self.subspace.plan.loss.outputs
        violation = violation.reshape(-1, outputs).max(axis=1)[: subspace.width]
        violation[self.features] = 0
        if not (violators := np.count_nonzero(violation > 1)):
            return self
        share = FIRST_SHARE * violators if subspace.plan.unknowns.encoding.sparse else 0
        growth = CROWDED_GROWTH if used > CROWDED * len(self.features) else GROWTH
        room = int(max(1, FIRST_SIZE / outputs, share, growth * used))
        near = np.flatnonzero(violation > NEAR)
        worst = near[np.argsort(-violation[near], kind="stable")[:room]]
        return replace(self, features=np.concatenate([self.features, worst]))


def _unknowns_of(subspace: Subspace, features: Ints) -> Ints:
    """The places in the plan's x of theirs, and then of the intercept's."""
    unknowns = subspace.support(features).unknowns
    assert not isinstance(unknowns, slice)
    return unknowns


def features_of(subspace: Subspace, marked: Mask) -> Ints:
    """Those that have a marked unknown."""
    return np.flatnonzero(marked.reshape(-1, subspace.plan.loss.outputs)[: subspace.width].any(axis=1))
