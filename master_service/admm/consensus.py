"""The master's step: x0 = argmin  h(x) + Σ [ −λ_i·x + ½ |x − x_i|²_{M_i} ] + γ/2 |x − x0_old|²"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.curvature.structured import Structured
from adadmm.maths.metric import Curvature, diagonal, plus_diagonal, squared_norm, times
from adadmm.maths.penalties.base import Penalty
from adadmm.shard.layers import Iterate

CANCELLATION = 1e-3  # a diagonal entry of ΣM_i that falls to this share of its peak has lost too many digits


class Arrival(NamedTuple):
    iterate: Iterate
    seen: Floats  # the x0 that the shard solved for


class Standing(NamedTuple):
    """How things stand after a step."""

    lagrangian: float  # Σ [ f_i(x_i) + λ_i·(x_i − x0) + ½ |x_i − x0|²_{M_i} ] + h(x0)
    objective: float  # an estimate at x0, right to first order
    disagreement: float  # Σ |x_i − x0|²_{M_i}, the squared primal residual
    movement: float  # Σ |x0 − x0_old|²_{M_i}, the squared dual residual


class _Term(NamedTuple):
    """One shard's share of the sums, taken about the reference point r so that they stay small."""

    metric: Curvature
    dual: Floats
    coupling: Floats  # M_i (r − x_i)
    scalars: Floats  # the linear models of f_i from x_i and from the x0 that it saw, at r; and |r − x_i|²_{M_i}


class Consensus:
    """Running sums make a step cost the same for any number of shards. They are rebuilt once a sweep."""

    metric: Curvature  # ΣM_i
    _peak: Floats

    def __init__(self, x0: Floats, iterates: Sequence[Iterate], supports: Sequence[Ints | slice]) -> None:
        """`supports` are the positions in x0 of each shard's unknowns."""
        self.x0 = x0
        self._supports = supports
        self._arrivals = [Arrival(iterate, iterate.x) for iterate in iterates]
        self._rebuild()

    @property
    def iterates(self) -> tuple[Iterate, ...]:
        return tuple(arrival.iterate for arrival in self._arrivals)

    def take(self, arrivals: Mapping[int, Arrival]) -> None:
        for shard, arrival in arrivals.items():
            self._arrivals[shard] = arrival
        self._since_rebuild += len(arrivals)
        if self._since_rebuild >= len(self._arrivals):
            self._rebuild()
            return
        for shard in arrivals:
            self._add(shard, np.subtract)
            self._terms[shard] = self._term(shard)
            self._add(shard, np.add)
        self._peak = np.maximum(self._peak, diagonal(self.metric))
        if (diagonal(self.metric) < CANCELLATION * self._peak).any():
            self._rebuild()

    def step(self, penalty: Penalty, gamma: float, caution: float = 0.0) -> Standing:
        """`caution` is a γ for the metric itself: it adds caution/2 · Σ |x − x0_old|²_{M_i}."""
        old, metric = self.x0, self.metric
        gradient = self._coupling - self._dual + times(metric, old - self._reference)
        proximal = (1 + caution) * metric if caution else metric
        self.x0 = penalty.step(plus_diagonal(proximal, gamma) if gamma else proximal, gradient, old).x

        away = self.x0 - self._reference
        from_x, from_seen, distance = self._scalars.tolist()
        rest = penalty.value(self.x0) - float(self._dual @ away)
        disagreement = max(0.0, distance + 2 * float(self._coupling @ away) + squared_norm(metric, away))
        movement = squared_norm(metric, self.x0 - old)
        return Standing(from_x + rest + disagreement / 2, from_seen + rest, disagreement, movement)

    def _rebuild(self) -> None:
        self._reference, self._since_rebuild = self.x0, 0
        self._terms = [self._term(shard) for shard in range(len(self._arrivals))]
        size = len(self.x0)
        first = self._terms[0].metric
        self.metric = 0 * first if isinstance(first, Structured) else np.zeros((size,) * first.ndim)
        self._dual, self._coupling, self._scalars = np.zeros(size), np.zeros(size), np.zeros(3)
        for shard in range(len(self._terms)):
            self._add(shard, np.add)
        self._peak = diagonal(self.metric).copy()

    def _term(self, shard: int) -> _Term:
        iterate, seen = self._arrivals[shard]
        assert iterate.metric is not None
        reference = self._reference[self._supports[shard]]
        away = reference - iterate.x
        coupling = times(iterate.metric, away)
        from_x = iterate.value - iterate.dual @ away
        from_seen = from_x if iterate.value_at_x0 is None else iterate.value_at_x0 - iterate.dual @ (reference - seen)
        return _Term(iterate.metric, iterate.dual, coupling, np.array([from_x, from_seen, coupling @ away]))

    def _add(self, shard: int, operation: np.ufunc) -> None:
        term, support = self._terms[shard], self._supports[shard]
        self._scalars = operation(self._scalars, term.scalars)
        for total, share in ((self.metric, term.metric), (self._dual, term.dual), (self._coupling, term.coupling)):
            if isinstance(total, Structured):
                self.metric = total + share if operation is np.add else total - share
            elif isinstance(support, slice):
                operation(total, share, out=total)
            else:
                total[support] = operation(total[support], share)
