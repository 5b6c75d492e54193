"""How many passes over its rows a slow private site holds a fit up for, and what a slow link costs.

Four real workers hold a quarter of the rows each, and --throttle makes one ten times slower. The link is simulated.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from adadmm import LocalCluster, Spec
from adadmm_simulator import Cluster, Machine, arrays
from benchmarks import harness
from benchmarks.problems import Problem, problems

SITES, SLOWDOWN = 4, 10
NAMES = tuple(f"worker-{k + 1}" for k in range(SITES))
PASS_SECONDS = 1.0  # at the slow site; long enough that the workers do not compete for two cores
ROUND_TRIP = 0.1


def newton_passes(problem: Problem, tol: float) -> int:
    """Of Newton's method with halved steps, from the best constant. Each pass gives a value, gradient and Hessian."""
    matrix, names = np.column_stack([problem.matrix, np.ones(len(problem.y))]), list(problem.one_hot)
    ridge, mean = np.append(np.full(len(names), problem.alpha), 0), problem.y.sum() / np.exp(problem.offset).sum()
    x, step = np.zeros(len(ridge)), np.zeros(len(ridge))
    x[-1], best = np.log(mean / (1 - mean) if problem.loss == "logistic" else mean), np.inf
    for passes in range(1, 100):
        trial = x + step
        if (value := problem.objective(dict(zip(names, trial[:-1], strict=True)), trial[-1])) > best:
            step /= 2
            continue
        x, best, z = trial, value, matrix @ trial + problem.offset
        means = expit(z) if problem.loss == "logistic" else np.exp(z)
        weights = means * (1 - means) if problem.loss == "logistic" else means
        gradient = (means - problem.y) @ matrix / len(z) + ridge * x
        step = -np.linalg.solve((matrix.T * weights) @ matrix / len(z) + np.diag(ridge), gradient)
        if -gradient @ step / 2 <= tol * value:
            return passes
    raise ArithmeticError("Newton's method did not converge")


def slow_site(name: str, problem: Problem, table: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as folder:
        roots = [Path(folder, member) for member in NAMES]
        for root, rows in zip(roots, np.array_split(np.arange(len(table)), SITES), strict=True):
            root.mkdir()
            table.iloc[rows].to_parquet(root / "rows.parquet")
        rate = len(table) / SITES / PASS_SECONDS
        options: dict[str, Any] = {"data": "private://rows.parquet", "members": NAMES, **problem.options}
        with LocalCluster(private_roots=roots, throttle=[rate, *[SLOWDOWN * rate] * (SITES - 1)]) as cluster:
            models = [cluster.fit(**options, tau=tau) for tau in (None, 1)]
    assert all(model.converged for model in models)
    passes = [model["seconds"]["solve"] / PASS_SECONDS for model in models]
    harness.row([name, *passes, newton_passes(problem, models[0]["spec"]["tol"])])


def slow_link(problem: Problem) -> None:
    harness.table("MiniBooNE over a link of 100 ms, simulated", "Order of the rows", "Round trips")
    spec = Spec(data=("rows",), loss=problem.loss, alpha=problem.alpha, l1_ratio=problem.l1_ratio)
    count = len(problem.y)
    for name, order in (("by class", np.arange(count)), ("shuffled", np.random.default_rng(0).permutation(count))):
        machines = [Machine(rate=1e7, latency=ROUND_TRIP / 2)] * SITES
        model = Cluster(spec, arrays(problem.matrix[order], problem.y[order]), machines).run()
        harness.row([name, model["seconds"]["solve"] / ROUND_TRIP])


def main() -> None:
    known = problems(harness.parser(__doc__).parse_args().data)
    miniboone, claims = known["miniboone-ridge"], known["claims-poisson"]
    harness.table("Seconds of solving, in passes of the slow site", "", "Defaults", "τ = 1", "Synchronous Newton")
    slow_site("MiniBooNE, shuffled", miniboone, miniboone.rows.sample(frac=1, random_state=0))
    slow_site("Claims, by region", claims, claims.rows.sort_values("Region", kind="stable"))
    slow_link(miniboone)


if __name__ == "__main__":
    main()
