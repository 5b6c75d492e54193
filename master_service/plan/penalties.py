"""From the user's options to an h for each strength."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.errors import OptionError
from adadmm.maths.catalogue import custom_penalty_of
from adadmm.maths.penalties.base import ElasticNet, Penalty, UnitBall
from adadmm.maths.penalties.group_lasso import GroupLasso
from adadmm.maths.penalties.plugged import PluggedPenalty
from adadmm.spec.losses import Form
from adadmm.spec.spec import Spec
from adadmm.text.names import shown
from master_service.plan.unknowns import Unknowns


class Penalties:
    """On the scale of sums: a `strength` is alpha times the weight of the rows."""

    def __init__(self, spec: Spec, unknowns: Unknowns, deviation: Floats) -> None:
        self._spec, self._unknowns, self.l1_ratio = spec, unknowns, spec.l1_ratio or 0.0
        self._lower, self._upper = self._bounds()
        self._factors = unknowns.by_feature("penalty_factors", spec.penalty_factors, 1.0) * ~unknowns.is_absorbed
        self._groups = self._group_numbers()
        self._units = np.where(deviation > 0, deviation, 1.0) if spec.standardize else 1.0
        if spec.penalty and not unknowns.width:
            raise OptionError("penalty", "there are no features for it to act on")
        if spec.standardize and unknowns.own_names is not None:
            raise OptionError("standardize", "needs a loss whose unknowns are the features")

    def at(self, strength: float) -> Penalty:
        if plugin := custom_penalty_of(self._spec):
            return PluggedPenalty(plugin, strength, self._unknowns.width * self._unknowns.outputs)
        net = self.elastic_net(strength, self.l1_ratio)
        return UnitBall(net) if self._spec.traits.form is Form.COMPONENT else net

    def elastic_net(self, strength: float, l1_ratio: float) -> ElasticNet:
        each = self._unknowns.each
        l1 = each(strength * l1_ratio * self._factors * self._units, 0)
        l2 = each(strength * (1 - l1_ratio) * self._factors * self._units**2, 0)
        lower, upper = each(self._lower, -np.inf), each(self._upper, np.inf)
        groups = each(self._groups, -1).astype(int)
        members = np.flatnonzero((groups >= 0) & (l1 > 0))
        if not len(members):
            return ElasticNet(l1, l2, lower, upper)
        scale = l1[members] * np.sqrt(np.bincount(groups[members]))[groups[members]]
        l1[members] = 0
        return GroupLasso(l1, l2, lower, upper, members, groups[members], scale)

    @cached_property
    def box(self) -> ElasticNet:
        """The bounds alone."""
        return self.elastic_net(0, 0)

    def infinite(self) -> ElasticNet:
        """Holds every coefficient that is penalised as near to zero as its bounds allow."""
        held, box = self._unknowns.each(self._factors, 0) > 0, self.box
        at = np.clip(0, box.lower, box.upper)
        return ElasticNet(held.astype(float), box.l2, np.where(held, at, box.lower), np.where(held, at, box.upper))

    def intercept_only(self) -> ElasticNet:
        """Holds every coefficient at zero, whatever its bounds."""
        limit = self._unknowns.each(np.zeros(self._unknowns.width), np.inf)
        return replace(self.box, lower=-limit, upper=limit)

    @property
    def is_penalised(self) -> Mask:
        """For each feature. Bounds are no penalty."""
        return np.asarray((self._factors > 0) & self._spec.is_penalised)

    @property
    def is_free(self) -> Mask:
        """Whether h ignores each feature, and last the intercept."""
        return np.append(~self.is_penalised & np.isinf(self._lower) & np.isinf(self._upper), True)

    def feasible(self, x: Floats) -> Floats:
        return np.clip(x, self._unknowns.each(self._lower, -np.inf), self._unknowns.each(self._upper, np.inf))

    def _bounds(self) -> tuple[Floats, Floats]:
        low, high = self._spec.bounds or (-np.inf, np.inf)
        lower, upper = (
            self._unknowns.by_feature("lower", self._spec.lower, low),
            self._unknowns.by_feature("upper", self._spec.upper, high),
        )
        lower[self._unknowns.is_absorbed], upper[self._unknowns.is_absorbed] = -np.inf, np.inf
        for feature in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
            ends = f"from {lower[feature]:g} to {upper[feature]:g}"
            raise OptionError("lower", f"no number lies {ends}, the bounds of {shown(self._unknowns.names[feature])}")
        return lower, upper

    def _group_numbers(self) -> Floats:
        numbers = {name: float(k) for k, name in enumerate(dict.fromkeys(self._spec.groups.values()))}
        groups = self._unknowns.by_feature(
            "groups", {feature: numbers[name] for feature, name in self._spec.groups.items()}, -1
        )
        for feature in np.flatnonzero((groups >= 0) & ((self._lower > 0) | (self._upper < 0)))[:1]:
            raise OptionError(
                "groups", f"the bounds of {shown(self._unknowns.names[feature])} must allow 0, as it is in a group"
            )
        return groups
