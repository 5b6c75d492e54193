"""Ordered classes and times to an event, stated without any of the product's code, and solved by cvxpy."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from tests.oracles.problems import EVEN_IF_STALLED, Case

FOUNDED = ("cox", "ordinal")


@dataclass
class FoundedCase(Case):
    """The `keys` among its `extra` are the events, and any strata."""

    def objective(self, coefficients, thresholds):
        x = np.asarray(coefficients, float)
        z = self.features @ x.astype(np.longdouble) + self.extra.get("offset", 0)
        total = self._partial(z) if self.options["loss"] == "cox" else self._ordered(z, thresholds)
        return float(total / self._weights.sum()) + self._penalty(cp.Constant(x[:, None])).value

    def objective_of(self, model):
        return self.objective(model["coefficients"], model.get("thresholds"))

    def optimum(self, whitened=False):
        """As that of `Case`."""
        lower, upper = self.bounds()
        centred = self.features - np.median(self.features, axis=0)
        scale = np.abs(centred).mean(axis=0) + ~centred.any(axis=0)
        basis = np.diag(1 / scale)
        if whitened:
            _, sizes, axes = np.linalg.svd(centred / scale / np.sqrt(len(centred)), full_matrices=False)
            basis = basis @ axes[sizes > 1e-13 * sizes[0]].T / sizes[sizes > 1e-13 * sizes[0]]
        unknowns = cp.Variable((basis.shape[1], 1))
        x, z = basis @ unknowns, (centred @ basis @ unknowns)[:, 0] + self.extra.get("offset", 0)
        total, own, limits = (self._convex_partial if self.options["loss"] == "cox" else self._convex_ordered)(z)
        norms = np.linalg.norm(basis, axis=1) + ~basis.any(axis=1)
        limits += [x[j] / norms[j] >= lower[j] / norms[j] for j in np.flatnonzero(np.isfinite(lower))]
        limits += [x[j] / norms[j] <= upper[j] / norms[j] for j in np.flatnonzero(np.isfinite(upper))]
        problem = cp.Problem(cp.Minimize(total / self._weights.sum() + self._penalty(x)), limits)
        with warnings.catch_warnings(action="ignore"):
            try:
                problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11, **EVEN_IF_STALLED)
            except cp.SolverError:
                return np.inf
            if unknowns.value is None:
                return np.inf
            found = np.clip((basis @ unknowns.value)[:, 0], lower, upper)
            value = self.objective(found, own.value + np.median(self.features, axis=0) @ found.astype(np.longdouble))
        return value if np.isfinite(value) else np.inf

    def is_separated(self):
        """Each comparison that the loss makes is a row of a logistic problem, which the same directions separate."""
        gains = self._leads() if self.options["loss"] == "cox" else self._cuts()
        gains = gains[gains.any(axis=1)]
        own = [str(j + 1) for j in range(self.features.shape[1], gains.shape[1])]
        options = self.options | {"loss": "logistic", "intercept": False}
        for option, value in (("penalty_factors", 0), ("lower", -np.inf), ("upper", np.inf)):
            options[option] = options.get(option, {}) | dict.fromkeys(own, value)
        return Case(gains, np.ones(len(gains)), options).is_separated()

    @property
    def _weights(self):
        return self.extra.get("weights", np.ones(len(self.target)))

    def _ordered(self, z, thresholds):
        y = self.target.astype(int)
        ends = np.r_[-np.inf, np.arange(y.max()) if np.ndim(thresholds) == 0 else thresholds, np.inf]
        low, high = ends[y] - z, ends[y + 1] - z
        return self._weights @ (np.logaddexp(0, low) + np.logaddexp(0, -high) - np.log(-np.expm1(low - high)))

    def _convex_ordered(self, z):
        y, weights = self.target.astype(int), self._weights
        thresholds, above, below = cp.Variable(y.max()), np.flatnonzero(y > 0), np.flatnonzero(y < y.max())
        total = weights[above] @ cp.logistic(thresholds[y[above] - 1] - z[above])
        total += weights[below] @ cp.logistic(z[below] - thresholds[y[below]])
        if y.max() > 1:
            total -= np.bincount(y, weights)[1:-1] @ cp.log(1 - cp.exp(-cp.diff(thresholds)))
        return total, thresholds, []

    def _cuts(self):
        y, cuts = self.target.astype(int), np.eye(int(self.target.max()))
        above, below = y > 0, y < y.max()
        passed = np.hstack([self.features[above], -cuts[y[above] - 1]])
        return np.vstack([passed, np.hstack([-self.features[below], cuts[y[below]]])])

    def _risk_sets(self):
        """Each with its events, the rows that no later one holds, and whether the next is of the same stratum."""
        events = self.extra["keys"]["event"] > 0
        strata = self.extra["keys"].get("strata", np.zeros(len(events)))
        for stratum in np.unique(strata):
            times = np.unique(self.target[events & (strata == stratum)])
            for time, following in zip(times, np.append(times[1:], np.inf), strict=False):
                rows = np.flatnonzero((strata == stratum) & (time <= self.target) & (self.target < following))
                yield rows[events[rows] & (self.target[rows] == time)], rows, following < np.inf

    def _partial(self, z):
        total, risk, weights = 0, -np.inf, self._weights
        for events, rows, goes_on in reversed([*self._risk_sets()]):
            risk = np.logaddexp.reduce([*(z[rows] + np.log(weights[rows])), risk if goes_on else -np.inf])
            total += weights[events] @ (risk - np.log(weights[events].sum().astype(np.longdouble)) - z[events])
        return total

    def _convex_partial(self, z):
        events, rows, goes_on = zip(*self._risk_sets(), strict=True)
        risks, weights, going = cp.Variable(len(rows)), self._weights, np.flatnonzero(goes_on)
        sets, members = np.repeat(np.arange(len(rows)), [*map(len, rows)]), np.concatenate(rows)
        terms = cp.exp(
            cp.hstack([z[members] + np.log(weights[members]) - risks[sets], risks[going + 1] - risks[going]])
        )
        owners = sparse.csr_array((np.ones(terms.size), (np.append(sets, going), np.arange(terms.size))))
        total = np.array([weights[each].sum() for each in events]) @ risks - weights * self.extra["keys"]["event"] @ z
        return total, risks, [owners @ terms <= 1]

    def _leads(self):
        leads, sets = [], [*self._risk_sets()]
        for (events, rows, goes_on), following in zip(sets, [*sets[1:], None], strict=True):
            first = self.features[events[0]]
            leads += [first - self.features[rows], self.features[events] - first]
            leads += [first - self.features[following[0][:1]]] if goes_on else []
        return np.vstack(leads)
