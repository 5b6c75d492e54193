"""Problems stated without any of the product's code, and solved by cvxpy."""

import warnings
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from scipy import sparse, special

from adadmm.spec import Spec
from adadmm_simulator import Cluster, Machine, arrays

CONVEX_LOSSES = ("squared", "huber", "logistic", "hinge", "squared_hinge", "multinomial", "poisson", "gamma", "tweedie")


def row_losses(loss, y, z):
    match loss:
        case "squared":
            return (y - z) ** 2 / 2
        case "huber":
            return special.huber(1.0, y - z)
        case "logistic":
            return np.logaddexp(0, (1 - 2 * y) * z)
        case "hinge":
            return np.maximum(0, 1 + (1 - 2 * y) * z)
        case "squared_hinge":
            return np.maximum(0, 1 + (1 - 2 * y) * z) ** 2
        case "multinomial":
            return special.logsumexp(z - z[np.arange(len(y)), y.astype(int), None], axis=1)
        case "poisson":
            return np.exp(z) - y * z + special.xlogy(y, y) - y
        case "gamma":
            return z - np.log(y) + y * np.exp(-z) - 1
        case "tweedie":
            return 2 * y * np.exp(-z / 2) + 2 * np.exp(z / 2) - 4 * np.sqrt(y)


def _convex_losses(loss, y, z):
    """The same, up to a constant, as cvxpy expressions."""
    margin = None if loss == "multinomial" else cp.multiply(2 * y - 1, z)
    return {
        "squared": lambda: cp.square(y - z) / 2,
        "huber": lambda: cp.huber(y - z) / 2,
        "logistic": lambda: cp.logistic(-margin),
        "hinge": lambda: cp.pos(1 - margin),
        "squared_hinge": lambda: cp.square(cp.pos(1 - margin)),
        "multinomial": lambda: cp.log_sum_exp(z, axis=1) - z[np.arange(len(y)), y.astype(int)],
        "poisson": lambda: cp.exp(z) - cp.multiply(y, z),
        "gamma": lambda: z + cp.multiply(y, cp.exp(-z)),
        "tweedie": lambda: 2 * cp.multiply(y, cp.exp(-z / 2)) + 2 * cp.exp(z / 2),
    }[loss]()


def draw_target(rng, loss, z):
    """Targets that follow the loss's own model. For multinomial, the three classes have the scores z, 0 and −z."""
    match loss:
        case "squared" | "huber":
            return z + rng.standard_normal(len(z))
        case "multinomial":
            return (np.outer(z, [1, 0, -1]) + rng.gumbel(size=(len(z), 3))).argmax(axis=1).astype(float)
        case "poisson":
            return rng.poisson(np.exp(z)).astype(float)
        case "gamma":
            return rng.gamma(2, np.exp(z) / 2)
        case "tweedie":
            return rng.gamma(rng.poisson(np.exp(z)), 1.0)
    return (rng.random(len(z)) < special.expit(z)).astype(float)


@dataclass
class Case:
    """Rows, and the options of `Spec` that define the objective. Features are named 1, 2, ..."""

    features: np.ndarray
    target: np.ndarray
    options: dict
    extra: dict = field(default_factory=dict)  # weights and offset

    def cluster(self, machines=3, schedule=0, **options):
        machines = [Machine(jitter=0.7)] * machines if isinstance(machines, int) else machines
        spec = Spec(data=("rows",), **self.options | options)
        return Cluster(spec, arrays(self.features, self.target, **self.extra), machines, seed=schedule)

    def fit(self, machines=3, schedule=0, **options):
        return self.cluster(machines, schedule, **options).run()

    def objective(self, coefficients, intercept):
        x = np.asarray(coefficients, float).T
        z = self.features @ x + intercept + self.extra.get("offset", 0)
        loss = np.average(row_losses(self.options["loss"], self.target, z), weights=self.extra.get("weights"))
        return loss + self._penalty(cp.Constant(x.reshape(len(x), -1))).value

    def objective_of(self, model):
        return self.objective(model["coefficients"], model["intercept"])

    def bounds(self):
        low, high = self.options.get("bounds", (-np.inf, np.inf))
        return self._by_feature("lower", low), self._by_feature("upper", high)

    def optimum(self):
        """The objective at cvxpy's solution, which is therefore never below the true optimum. Infinite if it fails."""
        dense = self.features.toarray() if sparse.issparse(self.features) else self.features
        scale = np.abs(dense).mean(axis=0) + ~dense.any(axis=0)
        outputs = 3 if self.options["loss"] == "multinomial" else 1
        scaled, intercept = cp.Variable((len(scale), outputs)), cp.Variable((1, outputs))
        z = dense / scale @ scaled + np.ones((len(dense), 1)) @ intercept * self.options.get("intercept", True)
        z = z if outputs > 1 else z[:, 0] + self.extra.get("offset", 0)
        weights = self.extra.get("weights", np.ones(len(dense)))
        loss = weights / weights.sum() @ _convex_losses(self.options["loss"], self.target, z)
        lower, upper = self.bounds()
        limits = [scaled[j] >= lower[j] * scale[j] for j in np.flatnonzero(np.isfinite(lower))]
        limits += [scaled[j] <= upper[j] * scale[j] for j in np.flatnonzero(np.isfinite(upper))]
        problem = cp.Problem(cp.Minimize(loss + self._penalty(scaled / scale[:, None])), limits)
        with warnings.catch_warnings(action="ignore"):
            try:
                problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11, accept_unknown=True)
            except cp.SolverError:
                return np.inf
        if scaled.value is None:
            return np.inf
        x = np.clip(scaled.value.T / scale, lower, upper)
        b = intercept.value[0] * self.options.get("intercept", True)
        return self.objective(x, b) if outputs > 1 else self.objective(x[0], b[0])

    def _by_feature(self, option, default):
        given = self.options.get(option, {})
        return np.array([given.get(str(j + 1), default) for j in range(self.features.shape[1])])

    def _penalty(self, x):
        alpha, ratio = self.options.get("alpha", 0), self.options.get("l1_ratio") or 0
        if self.options.get("standardize"):
            weights = self.extra.get("weights")
            centred = self.features - np.average(self.features, axis=0, weights=weights)
            x = cp.multiply(x, np.sqrt(np.average(centred**2, axis=0, weights=weights))[:, None])
        factors, groups = self._by_feature("penalty_factors", 1.0)[:, None], self._by_feature("groups", "")
        l1 = cp.sum(cp.abs(cp.multiply(factors * (groups == "")[:, None], x)))
        for group in set(groups) - {""}:
            members = np.flatnonzero((groups == group) & (factors[:, 0] > 0))
            if len(members):
                l1 += np.sqrt(len(members) * x.shape[1]) * cp.norm(cp.multiply(factors, x)[members], "fro")
        l2 = cp.sum_squares(cp.multiply(np.sqrt(factors), x)) / 2
        return sum((alpha * share * term for share, term in ((ratio, l1), (1 - ratio, l2)) if alpha * share), 0 * l1)


def plain_case(loss, rows=300, width=5, seed=0, **options):
    """Well-scaled rows, sorted by target so that the shards differ."""
    rng = np.random.default_rng(seed)
    features = rng.standard_normal((rows, width))
    target = draw_target(rng, loss, 0.3 + features @ rng.standard_normal(width) / np.sqrt(width))
    order = np.argsort(target, kind="stable")
    return Case(features[order], target[order], {"loss": loss, **options})


def awkward_case(seed):
    """Any loss and penalty, perhaps with heavy tails, rows sorted by target, and columns in units from 1e-6 to 1e6."""
    rng = np.random.default_rng(seed)
    loss, rows, width = str(rng.choice(CONVEX_LOSSES)), int(rng.integers(60, 200)), int(rng.integers(2, 7))
    is_heavy = rng.random() < 0.5
    features = rng.standard_t(1.5 if is_heavy else 30, (rows, width)) + rng.choice([0, 0, 3], width)
    z = np.clip(0.3 + (features - np.median(features, axis=0)) @ rng.standard_normal(width) / np.sqrt(width), -3, 3)
    target = draw_target(rng, loss, z)
    if is_heavy and loss in ("squared", "huber"):
        target += rng.choice([1, 100]) * rng.standard_t(1.5, rows)
    if rng.random() < 0.5:
        features *= 10.0 ** rng.uniform(-6, 6, width)
    order = np.argsort(target) if rng.random() < 0.5 else np.arange(rows)

    options = {"loss": loss, "intercept": bool(rng.random() < 0.8)}
    if rng.random() < 0.75:
        options |= {"alpha": 10.0 ** rng.uniform(-5, -0.5), "l1_ratio": float(rng.choice([0, 0.5, 1]))}
        options["standardize"] = bool(rng.random() < 0.3)
        if rng.random() < 0.3:
            options["penalty_factors"] = {"1": float(rng.choice([0, 5]))}
        if options["l1_ratio"] and rng.random() < 0.3:
            options["groups"] = {"1": "a", "2": "a"}
    if rng.random() < 0.3:
        options["bounds"] = [(0, np.inf), (-0.3, 0.3)][rng.integers(2)]
    extra = {"weights": rng.uniform(0.1, 3, rows)} if rng.random() < 0.3 else {}
    if loss != "multinomial" and rng.random() < 0.2:
        extra["offset"] = rng.normal(0, 0.5, rows)
    return Case(features[order], target[order], options, extra)
