"""A seeded generator of awkward problems, and the judgement of a fit to one by independent solvers."""

import warnings
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from adadmm.errors import InputError
from adadmm_simulator import Machine
from tests.oracles.families import FAMILIES, FamilyCase, draw
from tests.oracles.foundations import FoundedCase
from tests.oracles.problems import CONVEX_LOSSES, Case, draw_target

SWEEPS = 200  # within which a fit should end
ROUNDING = 1e-12  # of the objective
PERFECT = 1e-13  # of the objective with no coefficients: an excess below this is rounding, whatever is left


@dataclass
class AwkwardCase(Case):
    seed: int = 0
    shards: int = 1
    quirks: list = field(default_factory=list)

    def solve(self, **options):
        """Links are so quick that tall rows take few passes."""
        return self.fit([Machine(jitter=0.7, latency=1e-5)] * self.shards, self.seed, **options)


class AwkwardFamilyCase(AwkwardCase, FamilyCase):
    pass


def awkward_case(seed, family=None):
    """Any loss, or one of the `FAMILIES`, with any penalty on 1 to 8 shards, and any mixture of quirks."""
    rng, quirks = np.random.default_rng(seed), []

    def has(quirk, chance):
        quirks.extend([quirk] * (rng.random() < chance))
        return quirk in quirks

    loss, rows, width = str(rng.choice(CONVEX_LOSSES)), int(rng.integers(30, 200)), int(rng.integers(2, 9))
    loss = FAMILIES[family]["loss"] if family else loss
    if has("tall", 0.03):
        rows, width = 2_500 * (3 if loss == "multinomial" else 1), 2
    elif has("more columns than rows", 0.05):
        rows, width = int(rng.integers(16, 30)), int(rng.integers(30, 45))

    features = rng.standard_t(1.5 if has("heavy tails", 0.3) else 30, (rows, width)) + rng.choice([0, 0, 3], width)
    if has("rare level", 0.2):
        features[:, -1] = rng.permutation(rows) < rng.integers(1, 5)
    z = np.clip(0.3 + (features - np.median(features, axis=0)) @ rng.standard_normal(width) / np.sqrt(width), -3, 3)
    target = draw(rng, FAMILIES[family], z) if family else draw_target(rng, loss, z)
    if not (family and target.min() > 0):
        target[:3] = {"multinomial": (0, 1, 2), "gamma": target[:3]}.get(loss, (0, 1, 1))
    if "heavy tails" in quirks and loss in ("squared", "huber", "quantile"):
        target += rng.choice([1, 100]) * rng.standard_t(1.5, rows)
    if has("near twins", 0.12):
        features[:, 1] = features[:, 0] + 10.0 ** rng.uniform(-7, -2) * features[:, 1]
    if has("sentinel", 0.12):
        features[rng.choice(rows, rng.integers(1, 4)), rng.integers(width)] = rng.choice([-999, 99_999, 999_999_999])
    if has("column units", 0.4):
        features *= 10.0 ** rng.uniform(-9, 12, width)
    if loss in ("squared", "huber", "poisson", "gamma", "tweedie", "quantile") and has("target units", 0.3):
        target *= 10.0 ** rng.uniform(-9, 12)
    order = np.argsort(target) if has("sorted", 0.5) else np.arange(rows)

    options = {"loss": loss, "intercept": bool(rng.random() < 0.8)} | FAMILIES.get(family, {})
    if rng.random() < 0.7 or rows < width:
        options |= _penalty(rng)
    if rng.random() < 0.25:
        options["bounds"] = [(0, np.inf), (-np.inf, 0), (-0.3, 0.3)][rng.integers(3)]
    extra = {"weights": rng.uniform(0.1, 3, rows)} if rng.random() < 0.15 else {}
    if has("uneven weights", 0.15):
        extra["weights"] = 10.0 ** rng.uniform(-4, 4, rows)
    if loss != "multinomial" and rng.random() < 0.15:
        extra["offset"] = rng.normal(0, 0.5, rows)
    kind = AwkwardFamilyCase if family else AwkwardCase
    return kind(features[order], target[order], options, extra, seed, int(rng.integers(1, 9)), quirks)


class AwkwardFoundedCase(AwkwardCase, FoundedCase):
    pass


def founded_case(seed, loss):
    """One of the `FOUNDED` losses. Its classes or times follow the ranks of a number, or nearly those of a feature."""
    case, rng = awkward_case(seed, "median"), np.random.default_rng([seed, 1])
    rows, options = len(case.target), {name: value for name, value in case.options.items() if name != "quantile"}
    ranks = case.target.argsort().argsort()
    if rng.random() < 0.1:
        case.quirks.append("nearly in order")
        ranks = (
            (case.features[:, 0].argsort().argsort() + rng.normal(0, rng.choice([0, 1, 5]), rows)).argsort().argsort()
        )
    if loss == "ordinal":
        ends = rng.choice(np.arange(1, rows), rng.choice([1, 2, 4, 11]), replace=False)
        target = np.digitize(ranks, np.sort(ends))
    else:
        target = ranks // rng.choice([1, 1, 3, rows // 4]) * 10.0 ** rng.uniform(-9, 12)
        keys = {"event": ((rng.random(rows) < rng.choice([0.1, 0.7, 1])) | (ranks % 9 == 2)).astype(float)}
        if rng.random() < 0.3:
            case.quirks.append("strata")
            keys["strata"] = rng.permutation(rows) % rng.choice([2, rows // 4])
        case.extra["keys"], options = keys, options | {key: key for key in keys}
    changed = {"target": target.astype(float), "options": options | {"loss": loss}}
    return AwkwardFoundedCase(**vars(case) | changed)


def _penalty(rng):
    options = {"alpha": 10.0 ** rng.uniform(-6, -0.5), "l1_ratio": float(rng.choice([0, 0.5, 1]))}
    options["standardize"] = bool(rng.random() < 0.3)
    if rng.random() < 0.3:
        options["penalty_factors"] = {"1": float(rng.choice([0, 5]))}
    if options["l1_ratio"] and rng.random() < 0.3:
        options["groups"] = {"1": "a", "2": "a"}
    return options


class Truth(NamedTuple):
    optimum: float  # or more
    is_separated: bool


def truth_of(case):
    return Truth(float(min(case.optimum(), case.optimum(whitened=True))), case.is_separated())


def family_judgement(case):
    """The model, and its judgement. None if the link's domain was found to be empty, as a linear program confirms."""
    try:
        model = case.solve(max_sweeps=SWEEPS)
    except InputError as error:
        is_empty = "valid mean" in str(error) and not case.has_room()
        return None, Judgement(True, "" if is_empty else str(error), True, 0.0)
    if "theta" in model:
        case = replace(case, options=case.options | {"theta": model["theta"]})
    with warnings.catch_warnings(action="ignore"):
        truth = Truth(case.improved(model), case.is_separated())
        return model, judge(case, model, truth)


class Judgement(NamedTuple):
    has_ended: bool  # by converging, or by finding that there is no optimum
    lie: str  # what the model claims that is not so, if anything
    is_confirmed: bool  # whether the oracle did so well that it would have shown a lie
    excess: float  # over the oracle's objective, relative


def judge(case, model, truth):
    status, value, (lower, upper) = model["status"], case.objective_of(model), case.bounds()
    with np.errstate(all="ignore"):
        null = case.objective(np.zeros_like(model["coefficients"]), 0)
    excess = (value - truth.optimum) / max(value, PERFECT * null / ROUNDING * (value < 1e-9 * null))
    # Where the loss is not convex, the gap is that of a model of it, and nearby points may lie further below.
    leeway = 1 if model["optimality_kind"] == "duality_gap" else 100
    claims = {
        "outside the domain": not np.isfinite(value),
        "outside the bounds": not ((lower <= model["coefficients"]) & (model["coefficients"] <= upper)).all(),
        "falsely converged": status == "converged" and excess > leeway * model["spec"]["tol"] + ROUNDING,
        "the gap is no bound": leeway == 1 and excess > (model["optimality"] or np.inf) + ROUNDING,
        "separation missed": status == "converged" and truth.is_separated,
        "falsely separated": status == "no_finite_optimum" and not truth.is_separated,
    }
    lie = next((claim for claim, holds in claims.items() if holds), "")
    has_ended = status in ("converged", "no_finite_optimum")
    return Judgement(has_ended, lie, bool(truth.is_separated or excess > -1e-6), float(excess))
