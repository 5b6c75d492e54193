"""Links, further powers, counts and quantiles, stated without any of the product's code, and solved by SciPy."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import optimize, special

from tests.oracles.problems import EVEN_IF_STALLED, Case

MEANS = {
    "identity": lambda z: z,
    "log": np.exp,
    "inverse": lambda z: 1 / z,
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda z: -np.expm1(-np.exp(z)),
}
CONVEX = {
    "probit": {"loss": "logistic", "link": "probit"},
    "cloglog": {"loss": "logistic", "link": "cloglog"},
    "binomial log": {"loss": "logistic", "link": "log"},
    "binomial identity": {"loss": "logistic", "link": "identity"},
    "proportions": {"loss": "logistic", "link": "logit", "proportions": True},
    "poisson identity": {"loss": "poisson", "link": "identity"},
    "gamma inverse": {"loss": "gamma", "link": "inverse"},
    "power 2.5 inverse": {"loss": "tweedie", "link": "inverse", "power": 2.5},
    "power 0": {"loss": "tweedie", "link": "identity", "power": 0.0},
    "theta 2": {"loss": "negative_binomial", "link": "log", "theta": 2.0},
    "median": {"loss": "quantile", "quantile": 0.5},
    "quantile 0.95": {"loss": "quantile", "quantile": 0.95},
}
NOT_CONVEX = {
    "normal log": {"loss": "squared", "link": "log"},
    "normal inverse": {"loss": "squared", "link": "inverse"},
    "poisson inverse": {"loss": "poisson", "link": "inverse"},
    "gamma identity": {"loss": "gamma", "link": "identity"},
    "power 1.5 identity": {"loss": "tweedie", "link": "identity", "power": 1.5},
    "power 3": {"loss": "tweedie", "link": "log", "power": 3.0},
    "power 4 inverse": {"loss": "tweedie", "link": "inverse", "power": 4.0},
    "theta 2 identity": {"loss": "negative_binomial", "link": "identity", "theta": 2.0},
    "theta estimated": {"loss": "negative_binomial", "link": "log"},
}
FAMILIES = CONVEX | NOT_CONVEX


def power_of(options):
    return {"squared": 0, "poisson": 1, "gamma": 2}.get(options["loss"], options.get("power"))


def domain_of(options):
    link = options.get("link")
    if options["loss"] == "logistic":
        return {"log": (-np.inf, 0), "identity": (0, 1)}.get(link, (-np.inf, np.inf))
    return (0 if link == "inverse" or (link == "identity" and power_of(options) != 0) else -np.inf), np.inf


def half_deviance(options, y, z):
    """Infinite outside the domain."""
    if options["loss"] == "quantile":
        return np.maximum(options["quantile"] * (y - z), (options["quantile"] - 1) * (y - z))
    low, high = domain_of(options)
    with np.errstate(all="ignore"):
        values = _binomial(options["link"], y, z) if options["loss"] == "logistic" else _of_mean(options, y, z)
    return np.where((low <= z) & (z <= high) & ~np.isnan(values), values, np.inf)


def _binomial(link, y, z):
    logs = {
        "logit": lambda: (special.log_expit(z), special.log_expit(-z)),
        "probit": lambda: (special.log_ndtr(z), special.log_ndtr(-z)),
        "cloglog": lambda: (np.where(z < -40, z, np.log(-np.expm1(-np.exp(z)))), -np.exp(z)),
        "log": lambda: (z, np.log(-np.expm1(z))),
        "identity": lambda: (np.log(z), np.log1p(-z)),
    }[link]()
    terms = (np.where(share > 0, share * (np.log(share) - log), 0) for share, log in zip((y, 1 - y), logs, strict=True))
    return sum(terms)


def _of_mean(options, y, z):
    """In extended precision, since the terms of large counts all but cancel."""
    y, mean, p = y.astype(np.longdouble), MEANS[options["link"]](z.astype(np.longdouble)), power_of(options)
    entropy = np.where(y > 0, y * np.log(y / mean), 0)
    if (theta := options.get("theta")) is not None:
        values = np.where(y > 0, y * np.log1p(theta * (y - mean) / mean / (y + theta)), 0)
        values -= theta * np.log1p((y - mean) / (mean + theta))
    elif p in (0, 1, 2):
        values = ((y - mean) ** 2 / 2, entropy - y + mean, np.log(mean / y) + y / mean - 1)[int(p)]
    else:
        values = y ** (2 - p) / (1 - p) / (2 - p) - np.where(y > 0, y * mean ** (1 - p), 0) / (1 - p)
        values += mean ** (2 - p) / (2 - p)
    return values.astype(float)


def draw(rng, options, z):
    """Targets whose mean rises with z, but not as the link says, so that the optimum may lie on the domain's edge."""
    mean, p = np.exp(z), power_of(options)
    if options["loss"] == "logistic":
        trials = rng.integers(1, 9, len(z)) if options.get("proportions") else 1
        return rng.binomial(trials, special.expit(z)) / trials
    if options["loss"] == "negative_binomial":
        return rng.negative_binomial(2, 2 / (2 + mean)).astype(float)
    if options["loss"] == "quantile" or p == 0:
        return mean + rng.standard_normal(len(z)) / 2
    if p == 1:
        return rng.poisson(mean).astype(float)
    return rng.gamma(rng.poisson(mean), 1.0) if p < 2 else rng.gamma(2, mean / 2)


@dataclass
class FamilyCase(Case):
    def objective(self, coefficients, intercept):
        x = np.asarray(coefficients, float)
        terms = self.features * x.astype(np.longdouble)
        z = (terms.sum(axis=1) + intercept).astype(float) + self.extra.get("offset", 0)
        # A z that is on the edge to within rounding may fall on either side of it.
        edge, noise = np.clip(z, *domain_of(self.options)), 1e-14 * (np.abs(terms).sum(axis=1) + abs(intercept))
        rows = half_deviance(self.options, self.target, np.where(np.abs(z - edge) <= noise, edge, z))
        return np.average(rows, weights=self.extra.get("weights")) + self._penalty(cp.Constant(x[:, None])).value

    def is_separated(self):
        """As the loss with the same tails under its own link."""
        loss, link, y = self.options["loss"], self.options.get("link"), self.target
        if link in (None, "identity"):
            return False
        if loss == "logistic" and link != "log":
            both = np.flatnonzero((y > 0) & (y < 1))
            rows, target = np.append(np.arange(len(y)), both), np.append(np.ceil(y), 0 * both)
            return Case(self.features[rows], target, self.options).is_separated()
        features = -self.features if link == "inverse" else self.features
        return Case(features, np.maximum(y, 0), self.options | {"loss": "poisson"}).is_separated()

    def has_room(self):
        """Whether some coefficients put every row a little way inside the domain, by a linear program."""
        design, (low, high), offset = self._design(), domain_of(self.options), self.extra.get("offset", 0)
        scale = np.abs(design).mean(axis=0) + ~design.any(axis=0)
        ends = zip(self.bounds(), (-np.inf, np.inf), strict=True)
        bounds = np.transpose([np.append(each, end)[: len(scale)] * scale for each, end in ends])
        sides = [(sign, edge) for sign, edge in ((-1, low), (1, high)) if np.isfinite(edge)]
        limits = np.vstack([np.column_stack([sign * design / scale, np.ones(len(design))]) for sign, _ in sides])
        room = np.concatenate([sign * (edge - offset) * np.ones(len(design)) for sign, edge in sides])
        best = optimize.linprog(-np.eye(len(scale) + 1)[-1], limits, room, bounds=[*bounds, (None, 1)])
        return bool(best.success and -best.fun > 1e-6)

    def improved(self, model):
        """The lowest objective that cvxpy's steps on models of the loss reach from the model's coefficients.

        For a convex loss that is the optimum, and for any other a point nearby that shows whether it was stationary.
        """
        design, (lower, upper) = self._design(), self.bounds()
        x = np.append(model["coefficients"], model["intercept"])[: design.shape[1]]

        def at(x):
            return self.objective(np.clip(x[: len(lower)], lower, upper), x[len(lower) :].sum())

        best = at(x)
        for _ in range(3 if 0 < best < np.inf else 0):
            step = self._step(design, x, best)
            tried = [(at(x + length * step), length) for length in (1, 0.99, 0.5, 0.1, 0.01, 1e-3)]
            if not min(tried)[0] < best * (1 - 1e-13):
                break
            best, x = min(tried)[0], x + min(tried)[1] * step
        return best

    def _step(self, design, x, size):
        """A quantile's model is the loss itself. Any other's is quadratic, by finite differences."""
        weights = self.extra.get("weights", np.ones(len(design)))
        weights, z = weights / weights.sum(), design @ x + self.extra.get("offset", 0)
        (low, high), (lower, upper), y = domain_of(self.options), self.bounds(), self.target
        unit = np.abs(z).mean() + np.abs(y).mean() * (self.options["loss"] == "quantile")
        unit = unit if self.options.get("link") in (None, "identity", "inverse") else 1.0
        scale = unit / (np.abs(design).mean(axis=0) + ~design.any(axis=0))
        moves = cp.Variable(len(x))
        change, to = (design * scale / unit) @ moves, (x + cp.multiply(scale, moves))[: len(lower)]
        limits = [change >= (low - z) / unit] if low > -np.inf else []
        limits += [change <= (high - z) / unit] if high < np.inf else []
        limits += [moves[j] >= (lower[j] - x[j]) / scale[j] for j in np.flatnonzero(np.isfinite(lower))]
        limits += [moves[j] <= (upper[j] - x[j]) / scale[j] for j in np.flatnonzero(np.isfinite(upper))]
        if q := self.options.get("quantile"):
            total = unit * weights @ (cp.abs((y - z) / unit - change) / 2 + (q - 0.5) * ((y - z) / unit - change))
        else:
            h = 1e-4 * np.minimum(np.minimum(z - low, high - z), unit)
            before, here, after = (half_deviance(self.options, y, z + k * h) for k in (-1, 0, 1))
            with np.errstate(all="ignore"):
                first, second = (after - before) / (2 * h), np.abs(after + before - 2 * here) / h**2
            first, second = (np.nan_to_num(weights * each, posinf=0, neginf=0) for each in (first, second))
            total = unit * first @ change + unit**2 * second @ cp.square(change) / 2
        problem = cp.Problem(cp.Minimize((total + self._penalty(cp.reshape(to, (-1, 1), "C"))) / size), limits)
        try:
            problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12, **EVEN_IF_STALLED)
        except cp.SolverError:
            return 0 * x
        return 0 * x if moves.value is None else scale * moves.value


def quantile_program(features, target, quantile):
    """The coefficients and the intercept, from the dual linear program."""
    design = np.column_stack([features, np.ones(len(target))])
    found = optimize.linprog(-target, A_eq=design.T, b_eq=0 * design[0], bounds=(quantile - 1, quantile))
    return -found.eqlin.marginals


def family_case(family, rows=420, seed=0, **options):
    """Rows that follow the link, with the optimum inside its domain. They are sorted so that the shards differ."""
    rng, options = np.random.default_rng(seed), FAMILIES[family] | options
    features = rng.uniform(-1, 1, (rows, 3))
    is_binomial = options["loss"] == "logistic"
    centre = {"identity": 0.5 if is_binomial else 2.5, "inverse": 0.5, "log": -1.0 if is_binomial else 0.8}
    centre = centre.get(options.get("link"), 1.0)
    mean = MEANS[options.get("link", "identity")](centre * (1 + features @ [0.3, -0.2, 0.0]))
    target = draw(rng, options, special.logit(mean) if is_binomial else np.log(mean))
    order = np.argsort(target, kind="stable")
    return FamilyCase(features[order], target[order], options)


def statsmodels_glm(case, **arguments):
    import statsmodels.api as sm

    families, links, options = sm.families, sm.families.links, case.options
    kinds = links.Identity, links.Log, links.InversePower, links.Logit, links.Probit, links.CLogLog
    link = dict(zip(MEANS, kinds, strict=True))[options["link"]]()
    by_power = {0: families.Gaussian, 1: families.Poisson, 2: families.Gamma, 3: families.InverseGaussian}
    if options["loss"] == "logistic":
        family = families.Binomial(link, check_link=False)
    elif options["loss"] == "negative_binomial":
        family = families.NegativeBinomial(link, 1 / options["theta"], check_link=False)
    elif (power := power_of(options)) in by_power:
        family = by_power[power](link, check_link=False)
    else:
        family = families.Tweedie(link, power, check_link=False)
    with warnings.catch_warnings(action="ignore"):
        return sm.GLM(case.target, np.column_stack([case.features, np.ones(len(case.target))]), family, **arguments)
