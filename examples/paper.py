"""The paper's two figures: python examples/paper.py miniboone.csv.gz FOLDER"""

import sys
import warnings

import matplotlib.pyplot as plt
import pandas as pd

from adadmm_simulator import delays, simulate

warnings.filterwarnings("ignore", ".*objective_reached")
X = pd.read_csv(sys.argv[1]).sample(40_000, random_state=0)
y, problem = X.pop("signal"), {"loss": "logistic", "intercept": False, "bounds": (-10, 10)}
X = X.div((X**2).sum(axis=1) ** 0.5, axis=0)
best = simulate(X, y, **problem).objective

curves, axes = plt.subplots(2, 3, figsize=(12, 6), sharey=True, layout="constrained")
spent = {}
for N, (by_step, by_time) in zip((10, 15, 20), axes.T, strict=True):
    for tau, A in (1, 1), (3, 1), (11, 1), (31, 1), (11, 2), (11, 4):
        cluster = {"workers": N, "delay": delays.log_normal(1 / N, 0.7), "step_seconds": 3e-4}
        model = simulate(X, y, **problem, **cluster, rho=0.01, tau=tau, min_arrivals=A, stop_at_objective=1.001 * best)
        trace, name = pd.DataFrame(model.trace_table().to_dict()), f"τ = {tau}, A = {A}"
        by_step.loglog(trace["iteration"], trace["objective"] / best - 1, linewidth=1)
        by_time.semilogy(trace["seconds"], trace["objective"] / best - 1, linewidth=1, label=name)
        spent[name, f"N = {N}"] = trace[["compute_seconds", "wait_seconds"]].sum()
    by_step.set(title=f"N = {N}", xlabel="iterations")
    by_time.set(xlabel="virtual seconds")
by_time.legend()
curves.supylabel("objective above the optimum")
curves.savefig(f"{sys.argv[2]}/paper-convergence.png", dpi=80)

bars, axes = plt.subplots(1, 2, figsize=(12, 3.6), layout="constrained")
for panel, (_, seconds), verb in zip(axes, pd.DataFrame(spent).iterrows(), ("computes", "waits"), strict=True):
    seconds.unstack(sort=False).plot.bar(ax=panel, rot=20, title=f"The master {verb}", ylabel="virtual seconds")
bars.savefig(f"{sys.argv[2]}/paper-master.png", dpi=80)
