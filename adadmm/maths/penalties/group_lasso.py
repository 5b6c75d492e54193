"""The group lasso: an L1 penalty on the lengths of groups of coefficients."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.maths.metric import Curvature, plus_diagonal
from adadmm.maths.penalties.active_set import Minimum
from adadmm.maths.penalties.base import ElasticNet

LENGTH_STEPS = 200  # enough for bisection alone to reach rounding
ROUNDS = 500  # a handful is usual
HALVINGS = 60  # by which a step is lost in rounding


@dataclass(frozen=True, eq=False)
class GroupLasso(ElasticNet):
    """An elastic net plus Σ_g |scale·x_g|₂. A grouped entry has no L1 term of its own, and bounds that allow 0."""

    members: Ints  # the grouped unknowns; the next two arrays follow it
    group: Ints
    scale: Floats  # above 0

    def _sums(self, terms: Floats) -> Floats:
        """For each member, the sum over its group."""
        return np.bincount(self.group, terms).astype(float)[self.group]

    def _lengths(self, x: Floats) -> Floats:
        return np.sqrt(self._sums((self.scale * x[self.members]) ** 2))

    def value(self, x: Floats) -> float:
        return super().value(x) + float(np.sqrt(np.bincount(self.group, (self.scale * x[self.members]) ** 2)).sum())

    def slope(self, x: Floats, direction: Floats) -> float:
        scaled = np.where(self._lengths(x) > 0, x[self.members], -direction[self.members]) * self.scale
        lengths = np.sqrt(self._sums(scaled**2))
        normal = np.divide(scaled, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        return super().slope(x, direction) + float(normal @ (self.scale * direction[self.members]))

    def violation(self, descent: Floats) -> Floats:
        violation = super().violation(descent)
        violation[self.members] = np.sqrt(self._sums((self._allowed(descent)[self.members] / self.scale) ** 2))
        return violation

    def _unresisted(self, descent: Floats) -> Mask:
        """A group's bounds are not relied on, since `prox` needs some curvature to move a group."""
        unresisted = super()._unresisted(descent)
        unresisted[self.members] = self.l2[self.members] == 0
        return unresisted

    @property
    def unpenalised(self) -> Mask:
        unpenalised = super().unpenalised
        unpenalised[self.members] = False
        return unpenalised

    def with_kin(self, entries: Mask) -> Mask:
        entries = entries.copy()
        entries[self.members] = self._sums(entries[self.members].astype(float)) > 0
        return entries

    def on(self, unknowns: Ints | slice) -> ElasticNet:
        net = super().on(unknowns)
        if isinstance(unknowns, slice) or not (kept := np.isin(self.members, unknowns)).any():
            return net
        members = np.searchsorted(unknowns, self.members[kept])
        return GroupLasso(net.l1, net.l2, net.lower, net.upper, members, self.group[kept], self.scale[kept])

    def prox(self, descent: Floats, metric: Floats | float) -> Floats:
        """A group of length t has x = clip(descent / (metric + scale²/t)). Newton's method finds the t that fits."""
        x = super().prox(descent, metric)
        members, scale = self.members, self.scale
        b, m = self._allowed(descent)[members], (metric + self.l2)[members]
        moves = (self.violation(descent)[members] > 1) & (m > 0)
        low, high = np.zeros(len(members)), self._lengths(x)
        length = high
        with np.errstate(all="ignore"):
            for _ in range(LENGTH_STEPS):
                unclipped = b / (m + scale**2 / length)
                x[members] = np.where(moves, np.clip(unclipped, self.lower[members], self.upper[members]), 0)
                found = self._lengths(x)
                if (np.abs(found - length) <= 1e-14 * length)[moves].all():
                    break
                low, high = np.where(found > length, length, low), np.where(found > length, high, length)
                # Without clipping, length / found is nearly linear in the length.
                rate = np.where(x[members] == unclipped, m / (m * length + scale**2), 1 / length)
                slope = length / found**3 * self._sums((scale * x[members]) ** 2 * rate)
                newton = length - (length / found - 1) / slope
                length = np.where((low <= newton) & (newton <= high) & (newton > 0), newton, (low + high) / 2)
        return x

    def step(self, metric: Curvature, gradient: Floats, start: Floats) -> Minimum:
        """Newton's method on the groups that are not zero, after each group has decided whether to be."""
        assert isinstance(metric, np.ndarray)
        if metric.ndim == 1:
            return super().step(metric, gradient, start)
        x = np.clip(start, self.lower, self.upper)
        for _ in range(ROUNDS):
            before = x
            x = self._switch_groups(metric, gradient + metric @ (x - start), x)
            x = self._newton(metric, gradient + metric @ (x - start), x)
            terms = self.value(x) + (np.abs(gradient) + np.abs(metric) @ (np.abs(x) + np.abs(start))) @ abs(x - before)
            if self._gain(metric, gradient + metric @ (before - start), before, x) <= 1e-15 * terms:
                return Minimum(x)
        return Minimum(x, exact=False)

    def _gain(self, metric: Floats, gradient: Floats, x: Floats, to: Floats) -> float:
        """How far the objective falls between the two. The gradient is the quadratic's, at x."""
        return -float((gradient + metric @ (to - x) / 2) @ (to - x)) - self.change(x, to)

    def _switch_groups(self, metric: Floats, gradient: Floats, x: Floats) -> Floats:
        """In turn, start each group afresh from zero, if that is better than where it is.

        Newton's method can neither leave the origin nor pass through it, and would creep towards it for ever.
        """
        x = x.copy()
        for group in np.unique(self.group):
            members, scale = self.members[self.group == group], self.scale[self.group == group]
            block, old = metric[np.ix_(members, members)], x[members]
            descent, curvature = block @ old - gradient[members], plus_diagonal(block, self.l2[members])
            new = self._first_move(members, scale, descent, curvature)
            stretch = np.linalg.norm(scale * new) - np.linalg.norm(scale * old)
            if not new.any() or (curvature @ (new + old) / 2 - descent) @ (new - old) + stretch < 0:
                gradient = gradient + metric[:, members] @ (new - old)
                x[members] = new
        return x

    def _first_move(self, members: Ints, scale: Floats, descent: Floats, curvature: Floats) -> Floats:
        """The best point on a group's steepest way out of zero, which is zero only if nothing is better."""
        lower, upper = self.lower[members], self.upper[members]
        descent = descent * np.where(descent > 0, upper > 0, lower < 0)
        violation = np.hypot.reduce(np.abs(descent / scale))  # far from the optimum, its square can overflow
        if violation <= 1:
            return np.zeros(len(members))
        way = descent / scale / violation / scale
        room = np.where(way > 0, upper, lower)[way != 0] / way[way != 0]
        move: Floats = way * min((violation - 1) / (way @ curvature @ way), room.min())
        return np.clip(move, lower, upper)

    def _newton(self, metric: Floats, gradient: Floats, x: Floats) -> Floats:
        lengths = self._lengths(x)
        live, dead = lengths > 0, self.members[lengths == 0]
        members, group, scale, lengths = self.members[live], self.group[live], self.scale[live], lengths[live]
        normal = scale**2 * x[members] / lengths
        slope, curved = gradient.copy(), metric.copy()
        slope[members] += normal
        same_group = group[:, None] == group
        curved[np.ix_(members, members)] += (np.diag(scale**2) - np.outer(normal, normal)) * same_group / lengths
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[dead] = upper[dead] = 0
        rest = ElasticNet(self.l1, self.l2, lower, upper)
        move = rest.step(curved, slope, x).x - x
        gain = partial(self._gain, metric, gradient, x)
        halved = (np.clip(x + move / 2**k, lower, upper) for k in range(HALVINGS))
        tried: Floats = next((to for to in halved if gain(to) >= -1e-15 * self.value(x)), x)

        # The model is poor for a group that the move turns round, and that can hold up all the rest.
        turned = members[np.bincount(group, normal * (x + move)[members])[group] < 0]
        if not len(turned):
            return tried
        without = x.copy()
        without[turned] = 0
        without = self._newton(metric, gradient + metric @ (without - x), without)
        return max(tried, without, key=gain)
