"""What one slow machine among eight costs. The slowness is emulated, with --throttle.

The first table uses real processes. The second uses the simulator, to compare choices of τ and A on private data, where
no rows can move. Its times are relative to those of synchronous ADMM with nobody slow.
"""

import tempfile
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np
import pandas as pd

from adadmm import LocalCluster
from adadmm.spec import Spec
from adadmm_simulator import Cluster, Machine, arrays
from benchmarks import harness

WORKERS = 8
SLOWDOWN = 10
VISIT_SECONDS = 0.15  # for a worker's whole share; long enough that eight workers do not compete for two cores
PROBLEM = {"loss": "logistic", "alpha": 1e-5, "l1_ratio": 0.0}
NAMES = tuple(f"worker-{k + 1}" for k in range(WORKERS))


def real(table: pd.DataFrame, repeats: int) -> None:
    rate = len(table) / WORKERS / VISIT_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        table.to_parquet(Path(folder, "rows.parquet"))
        roots = [Path(folder, "sites", name) for name in NAMES]
        for root, rows in zip(roots, np.array_split(np.arange(len(table)), WORKERS), strict=True):
            root.mkdir(parents=True)
            table.iloc[rows].to_parquet(root / "rows.parquet")
        private = {"data": "private://rows.parquet", "members": NAMES}
        runs: dict[str, dict[str, Any]] = {
            "rows can move, defaults": {"data": Path(folder, "rows.parquet")},
            "private, defaults": private,
            "private, τ = 1": private | {"tau": 1},
        }
        seconds: dict[str, list[float]] = {name: [] for name in runs}
        for slowdown in (1, SLOWDOWN):
            with LocalCluster(private_roots=roots, throttle=[*[rate] * (WORKERS - 1), rate / slowdown]) as cluster:
                for name, options in runs.items():
                    models = [cluster.fit(**options, target="signal", **PROBLEM) for _ in range(repeats)]
                    assert all(model.converged for model in models)
                    seconds[name].append(median(model["seconds"]["solve"] for model in models))
    harness.table("Real processes", "", "Nobody slow, s", "÷ τ = 1", "One slow, s", "÷ nobody slow")
    for name, (even, uneven) in seconds.items():
        harness.row([name, even, even / seconds["private, τ = 1"][0], uneven, uneven / even])


def simulated(table: pd.DataFrame, repeats: int) -> None:
    """Geometric means over seeds, each with another worker as the slow one, on sorted and on shuffled rows."""
    orders = [table.iloc[::4], table.sample(len(table) // 4, random_state=0)]
    sites = [
        [
            arrays(part[:, :-1], part[:, -1])
            for part in np.array_split(rows[[*rows.columns.drop("signal"), "signal"]].to_numpy(float), WORKERS)
        ]
        for rows in orders
    ]
    members = tuple(f"w{k}" for k in range(WORKERS))

    def seconds(slowdown: float, jitter: float, **options: Any) -> float:
        found = []
        for reads, seed in ((reads, seed) for reads in sites for seed in range(repeats)):
            rates = [1e4 / (slowdown if k == 3 * seed % WORKERS else 1) for k in range(WORKERS)]
            machines = [Machine(rate, jitter, read=read) for rate, read in zip(rates, reads, strict=True)]
            spec = Spec(data=("private://rows",), members=members, **PROBLEM | options)
            found.append(Cluster(spec, reads[0], machines, seed=seed).run()["seconds"]["solve"])
        return geometric_mean(found)

    conditions = {
        "Nobody slow": (1, 0.05),
        "Jitter 0.7": (1, 0.7),
        "One 3× slower": (3, 0.05),
        "One 10× slower": (SLOWDOWN, 0.05),
    }
    harness.table("Simulated, private data", "τ", "A", *conditions)
    unit = seconds(1, 0.05, tau=1)
    for tau, arrivals in ((1, 8), (7, 7), (7, 5), (8, 1), (32, 1), (None, None)):
        times = [seconds(*condition, tau=tau, min_arrivals=arrivals) / unit for condition in conditions.values()]
        harness.row([tau or "default", arrivals or "default", *times])


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=("real", "simulated"))
    options = parser.parse_args()
    table = pd.read_csv(options.data / harness.MINIBOONE)
    for part in (real, simulated):
        if options.only in (None, part.__name__):
            part(table, options.repeats)


if __name__ == "__main__":
    main()
