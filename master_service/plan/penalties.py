"""From the user's options to an h for each strength."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.errors import OptionError
from adadmm.maths.catalogue import custom_penalty_of
from adadmm.maths.penalties.base import ElasticNet, Penalty, UnitBall
from adadmm.maths.penalties.coupled import CoupledNet, Coupling
from adadmm.maths.penalties.group_lasso import GroupLasso
from adadmm.maths.penalties.plugged import PluggedPenalty
from adadmm.queries.moments import Moments
from adadmm.spec.losses import Form
from adadmm.spec.spec import Spec
from adadmm.text.names import shown
from master_service.plan.coupling import coupling_of
from master_service.plan.feasibility import least_feasible
from master_service.plan.unknowns import Unknowns


class Penalties:
    """On the scale of sums, over rows of some `weight`. A `strength` is alpha times that."""

    def __init__(self, spec: Spec, unknowns: Unknowns, moments: Moments) -> None:
        self._spec, self._unknowns, self.l1_ratio = spec, unknowns, spec.l1_ratio or 0.0
        self._lower, self._upper = self._bounds()
        self._factors = unknowns.by_feature("penalty_factors", spec.penalty_factors, 1.0) * ~unknowns.is_exempt
        self._groups = self._group_numbers()
        self._units = np.where(moments.deviation > 0, moments.deviation, 1.0) if spec.standardize else 1.0
        if spec.penalty and not unknowns.coefficients:
            raise OptionError("penalty", "there are no features for it to act on")
        if spec.standardize and unknowns.own_names is not None:
            raise OptionError("standardize", "needs a loss whose unknowns are the features")
        self._weight = moments.weight
        self._coupling: Coupling | None = None
        self._least = np.clip(0, unknowns.each(self._lower, -np.inf), unknowns.each(self._upper, np.inf))
        if spec.is_coupled:
            self._couple(unknowns.sensitivity(moments) if unknowns.own_names is None else np.ones(unknowns.size))

    def _couple(self, sensitivity: Floats) -> None:
        coupling, origins = coupling_of(self._spec, self._unknowns, sensitivity)
        if not len(coupling.members):
            return
        costs = self._unknowns.each(self._factors * self._units, 0)
        self._least = least_feasible(
            CoupledNet.of(self.elastic_net(0, 0), coupling), costs, origins, self._unknowns.names
        )
        self._coupling = coupling
        # A constraint on one coefficient is also made a bound, which holds to the last digit.
        for row, low, high in zip(coupling.rows, coupling.low, coupling.high, strict=True):
            if np.count_nonzero(row) == 1 and self._groups[j := coupling.members[row != 0][0]] < 0:
                ends = np.sort(np.array([low, high]) / row.sum() + 0.0)
                self._lower[j], self._upper[j] = np.clip(ends, self._lower[j], self._upper[j])

    def with_l1_ratio(self, l1_ratio: float) -> "Penalties":
        other = copy(self)
        other.l1_ratio = l1_ratio
        return other

    def at(self, alpha: float, weight: float) -> Penalty:
        strength = alpha * weight
        if plugin := custom_penalty_of(self._spec):
            return PluggedPenalty(plugin, strength, self._unknowns.coefficients * self._unknowns.outputs)
        net = self.elastic_net(strength, self.l1_ratio)
        return UnitBall(net) if self._spec.traits.form is Form.COMPONENT else self._coupled(net, weight)

    def _coupled(self, net: ElasticNet, weight: float) -> ElasticNet:
        if self._coupling is None:
            return net
        return CoupledNet.of(net, replace(self._coupling, roughness=weight**0.5 * self._coupling.roughness))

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
        """The bounds and constraints alone."""
        return self._coupled(self.elastic_net(0, 0), 0)

    def infinite(self) -> ElasticNet:
        """Holds every coefficient that is penalised as near to zero as the bounds and constraints allow."""
        held, box = self._unknowns.each(self._factors, 0) > 0, self.box
        lower, upper = (np.where(held, self._least, ends) for ends in (box.lower, box.upper))
        return self._coupled(ElasticNet(held.astype(float), box.l2, lower, upper), self._weight)

    def intercept_only(self) -> ElasticNet:
        """Holds every coefficient at zero, whatever its bounds."""
        unknowns = self._unknowns
        limit = unknowns.each(np.where(np.arange(unknowns.width) < unknowns.coefficients, 0, np.inf), np.inf)
        return replace(self.elastic_net(0, 0), lower=-limit, upper=limit)

    @property
    def is_penalised(self) -> Mask:
        """For each feature. Bounds are no penalty, but a coupling is, as it too stops a feature trading with others."""
        return np.asarray((self._factors > 0) & self._spec.is_penalised | self.box.is_coupled[: len(self._factors)])

    @property
    def is_free(self) -> Mask:
        """Whether h ignores each feature, and last the intercept."""
        return np.append(~self.is_penalised & np.isinf(self._lower) & np.isinf(self._upper), True)

    def feasible(self, x: Floats) -> Floats:
        x = self.box.nearest(x)
        return x if self._coupling is None or self._coupling.holds(x) else np.where(self.box.is_coupled, self._least, x)

    def is_constrained(self, x: Floats) -> bool:
        """Whether a constraint holds with equality there."""
        return self._coupling is not None and self._coupling.is_tight(x)

    def _bounds(self) -> tuple[Floats, Floats]:
        low, high = self._spec.bounds or (-np.inf, np.inf)
        lower, upper = (
            self._unknowns.by_feature("lower", self._spec.lower, low),
            self._unknowns.by_feature("upper", self._spec.upper, high),
        )
        lower[self._unknowns.is_exempt], upper[self._unknowns.is_exempt] = -np.inf, np.inf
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
