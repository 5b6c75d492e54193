"""Redraw the paper's two figures, and confirm N = 10 with real throttled processes.

The settings are the paper's: logistic loss on MiniBooNE in the box ±10, ρ = 0.01 and γ = 0. It does not state its
scaling; we infer shuffled rows of unit length. Slow machines are emulated: each visit takes a log-normal
time. A run is timed until the master's x0 first comes within 1e-3 of the optimum.
"""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from statistics import median
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from adadmm import LocalCluster, Model
from adadmm.arrays import Floats
from adadmm.spec import Spec
from adadmm_simulator import Cluster, Machine, Scripted, arrays
from benchmarks import harness
from master_service.events import Event, Finished, Instruction, Stepped

PROBLEM: dict[str, Any] = {"loss": "logistic", "intercept": False, "bounds": (-10.0, 10.0)}
RHO, JITTER, TARGET = 0.01, 0.7, 1e-3
VISIT_SECONDS = 0.1  # the median, for a tenth of the rows
LOAD_SECONDS = 1e3  # so long that no shard is ever moved
COLUMNS = "Iterations", "Sweeps", "Seconds", "τ = 1 ÷ this", "Master waits, s", "Master computes, s"
SIZES, TAUS, ARRIVALS = (10, 15, 20), (1, 3, 11, 31), (1, 2, 4)
Setting = tuple[int, int | None, int | None]  # N, τ and A; with no τ, the default metric and options


@dataclass
class Rows:
    features: Floats
    target: Floats

    def __post_init__(self) -> None:
        options = {"ftol": 1e-13, "gtol": 1e-10, "maxiter": 10_000}
        start, box = np.zeros(self.features.shape[1]), [PROBLEM["bounds"]] * self.features.shape[1]
        self.optimum = float(minimize(self.objective, start, jac=self._gradient, bounds=box, options=options).fun)
        self.rate = len(self.target) / 10 / VISIT_SECONDS

    def objective(self, x: Floats) -> float:
        return float(np.logaddexp(0, (1 - 2 * self.target) * (self.features @ x)).mean())

    def _gradient(self, x: Floats) -> Floats:
        return np.asarray(self.features.T @ (expit(self.features @ x) - self.target) / len(self.target))

    def options(self, tau: int | None, arrivals: int | None) -> dict[str, Any]:
        return PROBLEM | ({"rho": RHO, "tau": tau, "min_arrivals": arrivals} if tau else {})


@dataclass
class Trial:
    """Up to the step that reached the target."""

    excess: list[float] = field(default_factory=list)  # at each step
    times: list[float] = field(default_factory=list)
    updates: int = 0
    waiting: float = 0.0
    computing: float = 0.0

    @property
    def is_done(self) -> bool:
        return bool(self.excess) and self.excess[-1] <= TARGET

    def add(self, rows: Rows, step: Stepped, at: float, waiting: float, computing: float) -> None:
        assert step.x0 is not None
        self.excess.append(rows.objective(step.x0) / rows.optimum - 1)
        self.times.append(at)
        self.updates += len(step.arrived)
        self.waiting += waiting
        self.computing += computing


def simulate(rows: Rows, setting: Setting, seed: int) -> Trial:
    """Waits are simulated, but the master's computing is timed as it really runs."""
    workers, tau, arrivals = setting
    spec = Spec(data=("rows",), shards=workers, **rows.options(tau, arrivals))
    machines = [Machine(rows.rate, JITTER, LOAD_SECONDS)] * workers
    cluster = Cluster(spec, arrays(rows.features, rows.target), machines, seed=seed)
    trial, handle = Trial(), cluster.job.handle

    def timed(events: Iterable[Event]) -> list[Instruction]:
        began = time.process_time()
        instructions = handle(events)
        computing = time.process_time() - began
        for step in instructions:
            if isinstance(step, Stepped) and not trial.is_done:
                trial.add(rows, step, cluster.now - LOAD_SECONDS, step.wait_seconds, computing)
        return [Finished({})] if trial.is_done else instructions

    cluster.job.handle = timed  # type: ignore[method-assign]
    cluster.run()
    assert trial.is_done
    return trial


def replay(rows: Rows, model: Model) -> Trial:
    """A real run does not keep each x0, but the order of its arrivals determines them. Its trace gives the times."""
    spec = replace(model.spec, data=("rows",), target=None, min_workers=1, stop_at_objective=None)
    run, trial, trace = Scripted(spec, arrays(rows.features, rows.target), 10), Trial(), model["trace"]
    shards = iter(model["visits"]["shard"])
    for k, count in enumerate(trace["arrivals"]):
        step = run.arrive(list(islice(shards, count)))
        assert step is not None
        trial.add(rows, step, trace["seconds"][k], trace["wait_seconds"][k], trace["compute_seconds"][k])
        if trial.is_done:
            break
    assert trial.is_done
    return trial


def medians(trials: list[Trial], workers: int, synchronous: list[Trial]) -> list[Any]:
    seconds, reference = (median(each.times[-1] for each in runs) for runs in (trials, synchronous))
    counts = median(len(each.times) for each in trials), round(median(each.updates for each in trials) / workers)
    master = median(each.waiting for each in trials), median(each.computing for each in trials)
    return [*counts, seconds, f"{reference / seconds:.1f}", *master]


def label(setting: Setting) -> str:
    return f"τ = {setting[1]}, A = {setting[2]}" if setting[1] else "default metric"


def draw_convergence(trials: dict[Setting, list[Trial]]) -> None:
    panels = {f"N = {n}": [*((n, tau, 1) for tau in TAUS), (n, None, None)] for n in SIZES}
    panels["N = 10, by A"] = [*((10, 11, arrivals) for arrivals in ARRIVALS), (10, None, None)]
    figure, axes = plt.subplots(2, len(panels), figsize=(13, 6), sharey=True, layout="constrained")
    for (by_iteration, by_time), (title, settings) in zip(axes.T, panels.items(), strict=True):
        for setting in settings:
            trial = trials[setting][0]
            style: dict[str, Any] = {"label": label(setting), "lw": 1} | ({} if setting[1] else {"color": "black"})
            by_iteration.loglog(range(1, len(trial.excess) + 1), trial.excess, **style)
            by_time.semilogy(trial.times, trial.excess, **style)
        by_iteration.set(title=title, xlabel="iterations", ylim=(TARGET / 2, None))
        by_time.set(xlabel="simulated seconds")
        by_time.legend(fontsize="small")
    figure.supylabel("objective above the optimum")
    figure.savefig(harness.IMAGES / "paper-convergence.png", dpi=80)


def draw_master(trials: dict[Setting, list[Trial]]) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
    choices = [*((tau, 1) for tau in TAUS), *((11, arrivals) for arrivals in ARRIVALS[1:]), (None, None)]
    for k, workers in enumerate((10, 20)):
        runs = [trials[workers, tau, arrivals] for tau, arrivals in choices]
        at = np.arange(len(choices)) + 0.4 * k - 0.2
        axes[0].bar(at, [median(each.computing for each in run) for run in runs], 0.4, label=f"N = {workers}")
        axes[1].bar(at, [median(each.waiting for each in run) for run in runs], 0.4)
    for ax, title in zip(axes, ("The master computes (measured seconds)", "It waits (simulated seconds)"), strict=True):
        ax.set_xticks(
            range(len(choices)), [label((0, *each)).replace(", ", "\n").replace("t m", "t\nm") for each in choices]
        )
        ax.set_title(title)
    axes[0].legend()
    figure.savefig(harness.IMAGES / "paper-master.png", dpi=80)


def grid(rows: Rows, repeats: int) -> None:
    harness.table("Simulated", "N", "", *COLUMNS)
    trials: dict[Setting, list[Trial]] = {}
    for workers in SIZES:
        by_arrivals = [(11, arrivals) for arrivals in ARRIVALS[1:] if workers != 15]
        for tau, arrivals in [*((tau, 1) for tau in TAUS), *by_arrivals, (None, None)]:
            setting = workers, tau, arrivals
            trials[setting] = [simulate(rows, setting, seed) for seed in range(repeats)]
            harness.row([workers, label(setting), *medians(trials[setting], workers, trials[workers, 1, 1])])
    draw_convergence(trials)
    draw_master(trials)


def confirm(rows: Rows) -> None:
    harness.table("Ten real workers, median of five", "", *COLUMNS, "Seconds until a check stops it")
    trials = {}
    with LocalCluster(10, throttle=rows.rate, jitter=JITTER) as cluster:
        for tau in (1, 11):
            options = rows.options(tau, 1) | {"stop_at_objective": (1 + TARGET) * rows.optimum}
            models = [cluster.fit(rows.features, rows.target, **options) for _ in range(5)]
            trials[tau] = [replay(rows, model) for model in models]
            stopped = median(model["seconds"]["solve"] for model in models)
            harness.row([label((10, tau, 1)), *medians(trials[tau], 10, trials[1]), stopped])


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--rows", type=int, default=40_000)
    parser.add_argument("--repeats", type=int, default=5, help="seeds for each simulated setting")
    parser.add_argument("--only", choices=("real", "simulated"))
    options = parser.parse_args()
    table = pd.read_csv(options.data / harness.MINIBOONE).sample(options.rows, random_state=0)
    target, features = table.pop("signal").to_numpy(float), table.to_numpy(float)
    rows = Rows(features / np.linalg.norm(features, axis=1, keepdims=True), target)
    print(f"The optimum is {rows.optimum:.6f}, or {rows.optimum * 130_064:.3g} as a sum over the paper's 130,064 rows.")
    if options.only != "real":
        grid(rows, options.repeats)
    if options.only != "simulated":
        confirm(rows)


if __name__ == "__main__":
    main()
