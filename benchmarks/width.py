"""The whole call against the number of levels and of dense columns, and fixed effects beside pyfixest."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from adadmm import LocalCluster, Model
from benchmarks import apart, harness

LEVELS = 100, 300, 1_000, 1_400, 1_600, 3_000, 10_000, 30_000, 100_000
COLUMNS = 100, 300, 700, 1_000, 1_400, 1_600, 2_500, 3_500, 5_000
RIDGE = {"alpha": 1e-4, "l1_ratio": 0.0}


def _timed(cluster: LocalCluster, *data: Any, **options: Any) -> tuple[float, Model]:
    began = time.perf_counter()
    model = cluster.fit(*data, **options)
    assert model.converged
    return time.perf_counter() - began, model


def _with_levels(cluster: LocalCluster, count: int, rows: int = 300_000) -> tuple[float, Model]:
    rng = np.random.default_rng(0)
    table, codes = pd.DataFrame(rng.standard_normal((rows, 5)), columns=list("abcde")), rng.integers(count, size=rows)
    table["y"] = rng.poisson(np.exp(table.a / 3 + rng.normal(0, 0.4, count)[codes]))
    return _timed(cluster, table.assign(level=pd.Categorical(codes)), "y", loss="poisson", **RIDGE)


def _with_columns(cluster: LocalCluster, count: int, rows: int = 10_000) -> tuple[float, Model]:
    rng = np.random.default_rng(0)
    features = rng.standard_normal((rows, count)) + rng.standard_normal((rows, 20)) @ rng.standard_normal((20, count))
    target = features @ rng.normal(0, count**-0.5, count) + rng.standard_normal(rows)
    return _timed(cluster, features, target, loss="squared", **RIDGE)


def _seconds(title: str, widths: tuple[int, ...], fit: Any) -> Iterator[float]:
    harness.table(title, "Width", "Seconds", "Sweeps", "Largest process so far, MB")
    with LocalCluster(2) as cluster:
        for width in widths[1:4]:  # so that its processes have imported what they need
            fit(cluster, width)
        for width in widths:
            seconds, model = fit(cluster, width)
            peak = max(map(harness.peak_megabytes, cluster.pids.values()))
            harness.row([width, seconds, float(model["sweeps"]), round(peak)])
            yield seconds


def widths() -> None:
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    kinds = (
        ("Poisson ridge, 300,000 rows", "levels", LEVELS, _with_levels),
        ("Ridge, 10,000 rows", "correlated dense columns", COLUMNS, _with_columns),
    )
    for ax, (title, label, counts, fit) in zip(axes, kinds, strict=True):
        ax.loglog(counts, list(_seconds(title, counts, fit)), "o-")
        ax.set(title=title, xlabel=label, ylabel="seconds")
        ax.grid(alpha=0.3)
    figure.savefig(harness.IMAGES / "width.png", dpi=90)


def flights() -> None:
    with tempfile.TemporaryDirectory() as folder:
        theirs, slopes, errors = apart.call("flights", path=str(path := Path(folder, "flights.csv")))
        table = pd.read_csv(path)
    harness.table(
        f"pyfixest takes {theirs:.2f} s", "", "Seconds", "pyfixest ÷ adadmm", "Slopes off by", "Errors off by"
    )
    runs = {"absorb": ["carrier", "dest", "tailnum"], "categorical": ["tailnum"]}
    with LocalCluster(2) as cluster:
        for option, columns in runs.items():
            options = {"loss": "squared", "standard_errors": True, option: columns}
            seconds, model = min((_timed(cluster, table, "arr_delay", **options) for _ in range(2)), key=lambda r: r[0])
            found = (model["coefficients"], slopes), (model["standard_errors"], errors)
            gaps = [f"{np.abs(np.divide(ours[:2], peers) - 1).max():.0e}" for ours, peers in found]
            harness.row([option, seconds, theirs / seconds, *gaps])


def main() -> None:
    parser = harness.parser(__doc__, needs_data=False)
    parser.add_argument("--only", choices=("widths", "flights"))
    only = parser.parse_args().only
    for part in (widths, flights):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()
