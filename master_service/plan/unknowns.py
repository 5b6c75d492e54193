"""The user's coefficients in the solver's coordinates, and back.

Coefficients keep the user's units, since every metric but the paper's follows them. Only the intercept differs: some
columns have a shift taken off, and it makes up for that.

A loss may have a foundation in place of an intercept, such as thresholds. The solver sees an intercept even so, and
the loss's own unknowns as more features, which have no penalty and no bounds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.maths.losses.base import Foundation
from adadmm.queries.moments import Moments
from adadmm.spec.losses import Form
from adadmm.spec.spec import Spec, WarmStart
from adadmm.text.names import Names, shown
from master_service.plan.metrics import MetricKind

FAR_FROM_ZERO = 30  # standard deviations; beyond this, a column's likeness to the intercept costs three digits
SPREAD = 4  # standard deviations, for the extent of a shifted column, whose peak is not known


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The coefficients feature by feature, then the intercept, with one entry for each output of the loss."""

    encoding: Encoding
    own_names: Sequence[str] | None  # a plug-in's, in place of the features
    outputs: int
    intercept: bool
    shift: Floats  # taken off each feature
    foundation: Foundation | None = None

    @property
    def names(self) -> Sequence[str]:
        features = self.encoding.features if self.own_names is None else self.own_names
        return features if self.foundation is None else (*features, *self.foundation.names[:-1])

    @property
    def coefficients(self) -> int:
        """How many of the features are not the loss's own."""
        return self.encoding.width if self.own_names is None else len(self.own_names)

    @property
    def width(self) -> int:
        return self.coefficients + (0 if self.foundation is None else len(self.foundation.matrix) - 1)

    @property
    def size(self) -> int:
        return (self.width + self.intercept) * self.outputs

    @cached_property
    def is_absorbed(self) -> Mask:
        """For each feature."""
        is_absorbed = np.zeros(self.width, bool)
        for span in self.encoding.absorbed_spans.values():
            is_absorbed[span.start : span.stop] = True
        return is_absorbed

    @cached_property
    def is_exempt(self) -> Mask:
        """For each feature, whether it has no penalty and no bounds, whatever the options."""
        return self.is_absorbed | (np.arange(self.width) >= self.coefficients)

    def widened(self, moments: Moments) -> Moments:
        """With those of the loss's own unknowns, which are like a level that half the rows have."""
        if not len(own := np.arange(self.coefficients, self.width)):
            return moments
        ones = np.ones(len(own))
        mean, scatter = np.append(moments.mean, ones / 2), np.append(moments.scatter, ones * moments.weight / 4)
        columns, peak = np.append(moments.columns, own), np.append(moments.peak, ones)
        return replace(moments, columns=columns, mean=mean, scatter=scatter, peak=peak)

    def each(self, by_feature: Floats, intercept: float) -> Floats:
        """An entry for each unknown."""
        return np.repeat(np.append(by_feature, [intercept] * self.intercept), self.outputs)

    def sensitivity(self, moments: Moments) -> Floats:
        """Roughly how far a unit of each unknown moves the z of the row that it moves most."""
        return self.each(np.where(self.shift != 0, SPREAD * moments.deviation, moments.peak), 1)

    def by_feature(self, field: str, given: Mapping[str, float], default: float) -> Floats:
        """What is said of one level overrides what is said of its whole column."""
        values = np.full(self.width, float(default))
        found = [(self.free_features_of(field, name), value) for name, value in given.items()]
        for features, value in sorted(found, key=lambda item: -len(item[0])):
            values[features] = value
        return values

    def free_features_of(self, field: str, name: str) -> list[int]:
        """Those that the name stands for, which must not be absorbed."""
        if self.is_absorbed[features := self._features_of(field, name)].any():
            raise OptionError(field, f"{shown(name)} is absorbed, so it has no penalty and no bounds")
        return features

    def _features_of(self, field: str, name: str) -> list[int]:
        if self.own_names is None:
            try:
                return self.encoding.features_of(name)
            except InputError as error:
                raise OptionError(field, str(error)) from None
        if name not in self.own_names:
            raise OptionError(field, f"there is no unknown {shown(name)}; {Names(self.own_names).hint(name)}")
        return [self.own_names.index(name)]

    def to_user(self, x: Floats) -> Floats:
        """A row for each feature and a last one for the intercept, with a column for each output.

        A foundation's values stand in the last rows. It is linear in x, and a second axis of x becomes a third.
        """
        user = np.zeros((self.width + 1, self.outputs, *x.shape[1:]))
        user[: self.width + self.intercept] = x.reshape(-1, *user.shape[1:])
        if self.shift.any():
            user[-1] -= np.tensordot(self.shift, user[:-1], 1)
        if self.foundation is not None:
            user[self.coefficients :] = np.tensordot(self.foundation.matrix, user[self.coefficients :], 1)
        return user

    def reshifted(self, x: Floats, shift: Floats) -> Floats:
        """The x that predicts as this one did with another shift."""
        rows = x.reshape(-1, self.outputs).copy()
        if self.intercept and len(x):
            rows[-1] += (self.shift - shift) @ rows[:-1]
        return rows.ravel()

    def from_user(self, start: WarmStart, cold: Floats) -> Floats:
        """A foundation goes by its names, and is that of the `cold` start unless they are all there."""
        if len(start.intercept) != self.outputs:
            raise OptionError("warm_start", f"has {len(start.intercept)} outputs, and this model {self.outputs}")
        known = dict(zip(start.features, np.reshape(start.coefficients, (-1, self.outputs)), strict=True))
        if self.width and known.keys().isdisjoint(self.names):
            raise OptionError("warm_start", "shares no feature with this data")
        rows = [known.get(name, np.zeros(self.outputs)) for name in self.names]
        x = np.array([*rows, *[start.intercept] * self.intercept], float)
        if self.foundation is not None:
            names, matrix = self.foundation
            if not (names and known.keys() >= set(names)):
                return np.append(x[: self.coefficients], cold[self.coefficients :])
            x[self.coefficients :] = np.linalg.solve(matrix, [known[name] for name in names])
        return self.reshifted(x, np.zeros_like(self.shift))


def shift_of(spec: Spec, encoding: Encoding, moments: Moments, metric: MetricKind) -> Floats:
    """A diagonal metric cannot see the intercept, so it centres all that it can. The paper centres nothing."""
    if spec.traits.form is Form.COMPONENT and spec.intercept:
        return moments.mean
    shifted = np.zeros(len(moments.mean), bool)
    if spec.intercept and not metric.is_scalar:
        shifted = np.abs(moments.mean) > FAR_FROM_ZERO * moments.deviation
        shifted |= metric.is_diagonal and not encoding.has_sparse_rows
        shifted[encoding.width - sum(encoding.level_counts) :] = False
    return np.where(shifted, moments.mean, 0.0)
