"""When asynchrony pays, in simulation, and how well a simulation predicts real throttled workers.

The settings are the paper's: logistic loss on MiniBooNE in the box ±10, ρ = 0.01 and γ = 0. It does not state its
scaling; we infer shuffled rows of unit length. A run is timed until x0 first comes within 1e-3 of the optimum.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from adadmm import LocalCluster, Model
from adadmm.arrays import Floats
from adadmm_simulator import delays, simulate
from benchmarks import harness

PROBLEM: dict[str, Any] = {"loss": "logistic", "intercept": False, "bounds": (-10.0, 10.0)}
RHO, JITTER, TARGET, STEP_SECONDS = 0.01, 0.7, 1e-3, 3e-4
SETTINGS = (1, 1), (3, 1), (11, 1), (31, 1), (11, 2), (11, 4)  # τ and A
REAL_SETTINGS, REAL_WORKERS, PASS_SECONDS = ((1, 1), (11, 1), (11, 4)), 10, 0.03
CLUSTERS = {
    "10 equal": (10, delays.constant(0.1)),
    "10, log-normal σ = 0.2": (10, delays.log_normal(0.1, 0.2)),
    "10, log-normal σ = 0.7": (10, delays.log_normal(0.1, JITTER)),
    "20, log-normal σ = 0.7": (20, delays.log_normal(0.05, JITTER)),
    "10, Pareto of shape 1.5": (10, delays.pareto(0.1, 1.5)),
    "10, one of them 10 times as slow": (10, delays.constant(0.1, {0: 10})),
    "10 equal, 0.1 s away": (10, delays.with_link(delays.constant(0.1), latency=0.1)),
}


@dataclass
class Experiment:
    features: Floats
    target: Floats

    def __post_init__(self) -> None:
        self.goal = (1 + TARGET) * simulate(self.features, self.target, **PROBLEM).objective

    def run(self, fit: Callable[..., Model], tau: int | None, arrivals: int | None) -> tuple[float, int]:
        """The seconds and iterations to the goal. With no τ, by the default metric and options."""
        options = {"rho": RHO, "tau": tau, "min_arrivals": arrivals, "stop_at_objective": self.goal} if tau else {}
        trace = fit(self.features, self.target, **PROBLEM, **options, trace_objective=True)["trace"]
        first = int(np.flatnonzero(np.array(trace["objective"]) <= self.goal)[0])
        return trace["seconds"][first], trace["iteration"][first]

    def simulated(self, setting: tuple[Any, Any], seeds: int, **cluster: Any) -> tuple[float, float]:
        fits = (partial(simulate, seed=seed, step_seconds=STEP_SECONDS, **cluster) for seed in range(seeds))
        seconds, iterations = zip(*(self.run(fit, *setting) for fit in fits), strict=True)
        return median(seconds), median(iterations)


def grid(experiment: Experiment, repeats: int) -> None:
    names = (f"τ = {tau}, A = {arrivals}" for tau, arrivals in SETTINGS)
    harness.table("Virtual seconds, and iterations", "Workers", *names, "Default")
    for name, (workers, delay) in CLUSTERS.items():
        cluster = {"workers": workers, "delay": delay, "pinned": True}
        found = (experiment.simulated(setting, repeats, **cluster) for setting in (*SETTINGS, (None, None)))
        harness.row([name, *(f"{seconds:.1f} ({iterations:.0f})" for seconds, iterations in found)])


def real(experiment: Experiment, repeats: int) -> None:
    harness.table("Real throttled workers", "τ", "A", "Seconds", "Predicted", "Error", "From a replay", "Error")
    throttled = delays.per_pass(delays.log_normal(PASS_SECONDS, JITTER))
    rate = len(experiment.target) / REAL_WORKERS / PASS_SECONDS
    with LocalCluster(REAL_WORKERS, throttle=rate, jitter=JITTER) as cluster:
        options = {"rho": RHO, "tau": 3, "stop_at_objective": experiment.goal}
        replayed = delays.replay(cluster.fit(experiment.features, experiment.target, **PROBLEM, **options))
        for setting in REAL_SETTINGS:
            seconds = median(experiment.run(cluster.fit, *setting)[0] for _ in range(repeats))
            cells: list[Any] = [*setting, seconds]
            for delay, seeds in ((throttled, repeats), (replayed, 1)):
                predicted = experiment.simulated(setting, seeds, workers=REAL_WORKERS, delay=delay)[0]
                cells += [predicted, f"{predicted / seconds - 1:+.0%}"]
            harness.row(cells)


def sweep(experiment: Experiment, _: int) -> None:
    fewer, began = Experiment(experiment.features[:10_000], experiment.target[:10_000]), time.perf_counter()
    for setting in product((1, 3, 6, 11, 31), (1, 2, 3, 4)):
        fewer.simulated(setting, 1, delay=delays.log_normal(0.1, JITTER))
    print(f"\n20 settings on 10,000 rows took {time.perf_counter() - began:.0f} real seconds.")


def main() -> None:
    parts = {part.__name__: part for part in (grid, real, sweep)}
    parser = harness.parser(__doc__)
    parser.add_argument("--rows", type=int, default=40_000)
    parser.add_argument("--repeats", type=int, default=3, help="runs of each setting")
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*objective_reached")
    table = pd.read_csv(options.data / harness.MINIBOONE).sample(options.rows, random_state=0)
    target, features = table.pop("signal").to_numpy(float), table.to_numpy(float)
    experiment = Experiment(features / np.linalg.norm(features, axis=1, keepdims=True), target)
    for name in [options.only] if options.only else parts:
        parts[name](experiment, options.repeats)


if __name__ == "__main__":
    main()
