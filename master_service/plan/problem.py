"""The user's problem in the solver's coordinates, and back.

The unknowns are the coefficients feature by feature, then the intercept, with one entry for each output of the loss.
Coefficients keep the user's units, since every metric but the paper's follows them. Only the intercept differs: some
columns have a shift taken off, and it makes up for that.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.maths.catalogue import custom_penalty_of, loss_of
from adadmm.maths.losses import Loss
from adadmm.maths.penalties.base import ElasticNet, Penalty, UnitBall
from adadmm.maths.penalties.group_lasso import GroupLasso
from adadmm.maths.penalties.plugged import PluggedPenalty
from adadmm.plugins import CustomLoss
from adadmm.spec import Spec, WarmStart
from adadmm.text.names import Names, shown
from master_service.summary import Summary

FAR_FROM_ZERO = 30  # standard deviations; beyond this, a column's likeness to the intercept costs three digits
SMALLEST = 1e-100  # squares of anything smaller come too near to underflowing


class Problem:
    def __init__(self, spec: Spec, encoding: Encoding, summary: Summary) -> None:
        self.spec, self.encoding, self.summary = spec, encoding, summary
        self.loss = loss_of(spec, len(encoding.labels))
        self.is_linear = isinstance(self.loss, Loss) and spec.loss != "pca"  # a convex loss of a·x
        self.intercept = spec.intercept and self.is_linear
        self.outputs = self.loss.outputs if isinstance(self.loss, Loss) else 1
        self._own_names = tuple(self.loss.unknowns(encoding.features)) if isinstance(self.loss, CustomLoss) else None
        self.width = encoding.width if self._own_names is None else len(self._own_names)
        self.size = (self.width + self.intercept) * self.outputs

        self._lower, self._upper = self._bounds()
        self._factors = self._by_feature("penalty_factors", spec.penalty_factors, 1.0)
        self._groups = self._group_numbers()
        if spec.penalty and not self.width:
            raise OptionError("penalty", "there are no features for it to act on")
        if spec.standardize and self._own_names not in (None, encoding.features):
            raise OptionError("standardize", "needs a loss whose unknowns are the features")
        for feature in np.flatnonzero((summary.peak > 0) & (summary.peak < SMALLEST))[:1]:
            if not spec.is_penalised or spec.standardize:
                raise InputError(f"column {shown(encoding.features[feature])} is all below {SMALLEST:g}; rescale it")

    @property
    def names(self) -> Sequence[str]:
        return self.encoding.features if self._own_names is None else self._own_names

    def per_unknown(self, by_feature: Floats, intercept: float) -> Floats:
        return np.repeat(np.append(by_feature, [intercept] * self.intercept), self.outputs)

    # The penalty

    def penalty(self, strength: float) -> Penalty:
        """h on the scale of sums: `strength` is alpha times the weight of the rows."""
        if plugin := custom_penalty_of(self.spec):
            return PluggedPenalty(plugin, strength, self.width * self.outputs)
        net = self.elastic_net(strength, self.spec.l1_ratio or 0.0)
        return UnitBall(net) if self.spec.loss == "pca" else net

    def elastic_net(self, strength: float, l1_ratio: float) -> ElasticNet:
        deviation = self.summary.deviation
        units = np.where(deviation > 0, deviation, 1.0) if self.spec.standardize else 1.0
        l1 = self.per_unknown(strength * l1_ratio * self._factors * units, 0)
        l2 = self.per_unknown(strength * (1 - l1_ratio) * self._factors * units**2, 0)
        lower, upper = self.per_unknown(self._lower, -np.inf), self.per_unknown(self._upper, np.inf)
        groups = self.per_unknown(self._groups, -1).astype(int)
        members = np.flatnonzero((groups >= 0) & (l1 > 0))
        if not len(members):
            return ElasticNet(l1, l2, lower, upper)
        scale = l1[members] * np.sqrt(np.bincount(groups[members]))[groups[members]]
        l1[members] = 0
        return GroupLasso(l1, l2, lower, upper, members, groups[members], scale)

    def infinite_penalty(self) -> ElasticNet:
        """Holds every coefficient that is penalised as near to zero as its bounds allow."""
        held = self.per_unknown(self._factors, 0) > 0
        free = self.elastic_net(0, 0)
        at = np.clip(0, free.lower, free.upper)
        return ElasticNet(held.astype(float), free.l2, np.where(held, at, free.lower), np.where(held, at, free.upper))

    def intercept_only(self) -> ElasticNet:
        """Holds every coefficient at zero, whatever its bounds."""
        zeros, limit = np.zeros(self.size), self.per_unknown(np.zeros(self.width), np.inf)
        return ElasticNet(zeros, zeros, -limit, limit)

    def _bounds(self) -> tuple[Floats, Floats]:
        low, high = self.spec.bounds or (-np.inf, np.inf)
        lower, upper = self._by_feature("lower", self.spec.lower, low), self._by_feature("upper", self.spec.upper, high)
        for feature in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
            ends = f"from {lower[feature]:g} to {upper[feature]:g}"
            raise OptionError("lower", f"no number lies {ends}, the bounds of {shown(self.names[feature])}")
        return lower, upper

    def _group_numbers(self) -> Floats:
        numbers = {name: float(k) for k, name in enumerate(dict.fromkeys(self.spec.groups.values()))}
        groups = self._by_feature("groups", {feature: numbers[name] for feature, name in self.spec.groups.items()}, -1)
        for feature in np.flatnonzero((groups >= 0) & ((self._lower > 0) | (self._upper < 0)))[:1]:
            raise OptionError("groups", f"the bounds of {shown(self.names[feature])} must allow 0, as it is in a group")
        return groups

    def _by_feature(self, field: str, given: Mapping[str, float], default: float) -> Floats:
        """What is said of one level overrides what is said of its whole column."""
        values = np.full(self.width, float(default))
        found = [(self._features_of(field, name), value) for name, value in given.items()]
        for features, value in sorted(found, key=lambda item: -len(item[0])):
            values[features] = value
        return values

    def _features_of(self, field: str, name: str) -> list[int]:
        if self._own_names is None or self._own_names == self.encoding.features:
            try:
                return self.encoding.features_of(name)
            except InputError as error:
                raise OptionError(field, str(error)) from None
        if name not in self._own_names:
            raise OptionError(field, f"there is no unknown {shown(name)}; {Names(self._own_names).hint(name)}")
        return [self._own_names.index(name)]

    # Coordinates

    @cached_property
    def shift(self) -> Floats:
        """What is taken off each feature. A diagonal metric cannot see the intercept, so it centres all that it can."""
        mean, encoding = self.summary.mean, self.encoding
        if self.spec.loss == "pca" and self.spec.intercept:
            return mean
        shifted = np.zeros(len(mean), bool)
        if self.intercept and self.spec.rho is None:
            shifted = np.abs(mean) > FAR_FROM_ZERO * self.summary.deviation
            shifted |= self.spec.metric == "diagonal" and not encoding.sparse
            shifted[encoding.width - sum(encoding.level_counts) :] = False
        return np.where(shifted, mean, 0.0)

    @cached_property
    def reach(self) -> Floats:
        """Roughly how far a unit of each unknown moves the z of the row that it moves most."""
        return self.per_unknown(np.where(self.shift != 0, 4 * self.summary.deviation, self.summary.peak), 1)

    def cold_start(self) -> Floats:
        """Zero with the best constant, except that the paper starts at zero."""
        x = np.zeros(self.size)
        if isinstance(self.loss, CustomLoss):
            x = np.array(self.loss.start(self.size), float)
            if x.shape != (self.size,) or not np.isfinite(x).all():
                raise OptionError("loss", f"the plug-in's start must be {self.size} finite numbers")
        elif self.intercept and self.spec.rho is None:
            x[-self.outputs :] = self.loss.best_constant(self.summary.target_sums)
        return self._feasible(x)

    def warm_start(self, start: WarmStart) -> Floats:
        if len(start.intercept) != self.outputs:
            raise OptionError("warm_start", f"has {len(start.intercept)} outputs, and this model {self.outputs}")
        known = dict(zip(start.features, np.reshape(start.coefficients, (-1, self.outputs)), strict=True))
        if self.width and known.keys().isdisjoint(self.names):
            raise OptionError("warm_start", "shares no feature with this data")
        x, nothing = np.zeros((self.width + self.intercept, self.outputs)), np.zeros(self.outputs)
        x[: self.width] = np.reshape([known.get(name, nothing) for name in self.names], (-1, self.outputs))
        if self.intercept:
            x[-1] = start.intercept + self.shift @ x[:-1]
        return self._feasible(x.ravel())

    def _feasible(self, x: Floats) -> Floats:
        return np.clip(x, self.per_unknown(self._lower, -np.inf), self.per_unknown(self._upper, np.inf))

    def to_user(self, x: Floats) -> Floats:
        """A row for each feature and a last one for the intercept, with a column for each output. It is linear in x.

        Adding the same to every class changes no probability, so whatever the objective leaves free is centred.
        """
        user = np.zeros((self.width + 1, self.outputs))
        user[: self.width + self.intercept] = x.reshape(-1, self.outputs)
        if isinstance(self.loss, Loss):
            user[-1] -= self.shift @ user[:-1]
        if self.outputs > 1:
            unpenalised = (self._factors == 0) | (not self.spec.is_penalised)
            free = np.append(unpenalised & np.isinf(self._lower) & np.isinf(self._upper), True)
            user[free] -= user[free].mean(axis=1, keepdims=True)
        return user
