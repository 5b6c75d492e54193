"""Problems stated without any of the product's code, and solved by cvxpy."""

import warnings
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse, special

from adadmm.spec import Spec
from adadmm_simulator import Cluster, Machine, arrays

# cvxpy 1.6, which the oldest NumPy and SciPy bring, lacks the option.
EVEN_IF_STALLED = {} if cp.__version__.startswith("1.6.") else {"accept_unknown": True}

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


def _convex_losses(loss, y, z, unit):
    """The same, up to a constant, as cvxpy expressions in which targets of the size `unit` become numbers near 1."""
    margin = None if loss == "multinomial" else cp.multiply(2 * y - 1, z)
    return {
        "squared": lambda: unit**2 * cp.square((y - z) / unit) / 2,
        "huber": lambda: _convex_huber((y - z) / unit, unit),
        "logistic": lambda: cp.logistic(-margin),
        "hinge": lambda: cp.pos(1 - margin),
        "squared_hinge": lambda: cp.square(cp.pos(1 - margin)),
        "multinomial": lambda: cp.log_sum_exp(z, axis=1) - z[np.arange(len(y)), y.astype(int)],
        "poisson": lambda: unit * cp.exp(z - np.log(unit)) - cp.multiply(y, z - np.log(unit)),
        "gamma": lambda: z + cp.exp(np.log(y) - z),
        "tweedie": lambda: (
            2 * unit**0.5 * (cp.multiply(y / unit, cp.exp((np.log(unit) - z) / 2)) + cp.exp((z - np.log(unit)) / 2))
        ),
    }[loss]()


def _convex_huber(residual, unit):
    """A residual is split into a part that is squared and a part that is not."""
    if unit < 1e-4:
        return unit**2 * cp.square(residual) / 2
    inner, size = cp.Variable(residual.shape), min(1.0, 1 / unit)
    return unit**2 * cp.square(size * inner) / 2 + unit * cp.abs(residual - size * inner)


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
    limits: list = field(default_factory=list, kw_only=True)  # the row and the limit of each row·x ≤ limit

    def cluster(self, machines=3, schedule=0, **options):
        machines = [Machine(jitter=0.7)] * machines if isinstance(machines, int) else machines
        spec = Spec(data=("rows",), **self.options | options)
        return Cluster(spec, arrays(self.features, self.target, **self.extra), machines, seed=schedule)

    def fit(self, machines=3, schedule=0, **options):
        return self.cluster(machines, schedule, **options).run()

    def objective(self, coefficients, intercept):
        """In extended precision, since the coefficients of near twins all but cancel."""
        x = np.asarray(coefficients, float).T
        z = (self.features @ x.astype(np.longdouble) + intercept).astype(float) + self.extra.get("offset", 0)
        loss = np.average(row_losses(self.options["loss"], self.target, z), weights=self.extra.get("weights"))
        return loss + self._penalty(cp.Constant(x.reshape(len(x), -1))).value

    def objective_of(self, model):
        return self.objective(model["coefficients"], model["intercept"])

    def constrain(self, row, sign, limit):
        """Add row·x <= limit, or with >= or ==, to the options and to the oracle's problem."""
        terms = " + ".join(f"{float(factor)!r} * `{j}`" for j, factor in enumerate(row, 1) if factor)
        self.options["constraints"] = (*self.options.get("constraints", ()), f"{terms} {sign} {float(limit)!r}")
        self.limits += [(way * np.array(row), way * limit) for way in {"<=": [1], ">=": [-1], "==": [1, -1]}[sign]]

    def bounds(self):
        low, high = self.options.get("bounds", (-np.inf, np.inf))
        return self._by_feature("lower", low), self._by_feature("upper", high)

    def optimum(self, whitened=False):
        """The objective at cvxpy's solution, which is therefore never below the true optimum. Infinite if it fails.

        It solves for the coefficients of scaled columns, or of orthonormal ones. Each succeeds where the other fails.
        """
        loss, design, (lower, upper) = self.options["loss"], self._design(), self.bounds()
        weights = self.extra.get("weights", np.ones(len(design)))
        scale = np.abs(design).mean(axis=0) + ~design.any(axis=0)
        basis = np.diag(1 / scale)
        if whitened:
            _, sizes, axes = np.linalg.svd(design / scale / np.sqrt(len(design)), full_matrices=False)
            kept = sizes > 1e-13 * sizes[0]
            basis = basis @ axes[kept].T / sizes[kept]
        unit = np.average(np.abs(self.target), weights=weights) or 1.0
        basis = basis * (unit if loss in ("squared", "huber") else 1)
        unknowns = cp.Variable((basis.shape[1], 3 if loss == "multinomial" else 1))
        x, z = basis[: len(lower)] @ unknowns, design @ basis @ unknowns
        z = z if loss == "multinomial" else z[:, 0] + self.extra.get("offset", 0)
        total = weights / weights.sum() @ _convex_losses(loss, self.target, z, unit) + self._penalty(x)
        size = {"squared": unit**2, "huber": min(unit, unit**2), "poisson": unit, "tweedie": unit**0.5}.get(loss, 1)
        norms = np.linalg.norm(basis, axis=1) + ~basis.any(axis=1)
        limits = [x[j] / norms[j] >= lower[j] / norms[j] for j in np.flatnonzero(np.isfinite(lower))]
        limits += [x[j] / norms[j] <= upper[j] / norms[j] for j in np.flatnonzero(np.isfinite(upper))]
        for row, limit in self.limits:
            norm = np.linalg.norm(row @ basis[: len(lower)]) or 1.0
            limits.append(row / norm @ x <= limit / norm)
        problem = cp.Problem(cp.Minimize(total / size), limits)
        with warnings.catch_warnings(action="ignore"):
            try:
                problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11, **EVEN_IF_STALLED)
            except cp.SolverError:
                return np.inf
            if unknowns.value is None:
                return np.inf
            found = basis @ unknowns.value
            x, b = np.clip(found[: len(lower)].T, lower, upper), found[len(lower) :].sum(axis=0)
            least = unit if loss in ("squared", "huber") else 1.0
            if any(row @ x[0] - limit > 1e-9 * (np.abs(row) @ np.abs(x[0]) + least) for row, limit in self.limits):
                return np.inf
            value = self.objective(x, b) if loss == "multinomial" else self.objective(x[0], b[0])
        return value if np.isfinite(value) else np.inf

    def is_separated(self):
        """Whether the objective falls for ever along some direction, by a linear program."""
        loss, y, design = self.options["loss"], self.target, self._design()
        if loss not in ("logistic", "multinomial", "poisson", "tweedie"):
            return False
        is_free = (self._by_feature("penalty_factors", 1.0) == 0) | (not self.options.get("alpha"))
        ways = [np.append(is_free & np.isinf(ends), True)[: design.shape[1]] for ends in self.bounds()]
        walls = np.array([np.append(-row, 0)[: design.shape[1]] for row, _ in self.limits]).reshape(-1, design.shape[1])
        design, walls, falls, rises = (each[..., ways[0] | ways[1]] for each in (design, walls, *ways))
        if not design.size:
            return False
        scales = [np.median(np.abs(column[column != 0])) if column.any() else 1 for column in design.T]
        design, walls = design / scales, [wall / np.abs(wall).max() for wall in walls / scales if wall.any()]
        design /= np.abs(design).max(axis=1, keepdims=True) + ~design.any(axis=1, keepdims=True)
        if loss == "multinomial":
            leads = [np.eye(3)[y.astype(int)] - np.eye(3)[(y.astype(int) + k) % 3] for k in (1, 2)]
            gains = np.vstack([(design[:, :, None] * lead[:, None]).reshape(len(y), -1) for lead in leads])
            falls, rises = np.repeat(falls, 3), np.repeat(rises, 3)
        else:
            gains = design * (2 * y - 1)[:, None] if loss == "logistic" else np.vstack([-design, design[y > 0]])
        signs = np.eye(len(falls))
        limits = np.vstack([gains, signs[~falls], -signs[~rises], *walls])
        axes, sizes, _ = np.linalg.svd(limits, full_matrices=False)
        axes = axes[:, sizes > 1e-13 * sizes[0]]
        best = optimize.linprog(-axes[: len(gains)].sum(axis=0), -axes, np.zeros(len(axes)), bounds=(-1e3, 1e3))
        return bool(best.success and -best.fun > 1e-2)

    def _design(self):
        dense = self.features.toarray() if sparse.issparse(self.features) else self.features
        return np.column_stack([dense, np.ones(len(dense))]) if self.options.get("intercept", True) else dense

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
