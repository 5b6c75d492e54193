"""Rows beyond memory: two workers, each held to 1 GB by `ulimit -d`, fit up to 30,000,000 × 50. Linux only.

The data takes 6 GB of --folder, where it is kept for the next run, and the spilled rows 13 GB more while they last.
"""

import os
import resource
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from timeit import timeit
from typing import Any
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from scipy.special import expit

from adadmm import AdadmmWarning, LocalCluster, Model
from benchmarks import harness
from benchmarks.scale import MILLION, RIDGE, dense

COLUMNS = 50


@dataclass
class Usage:
    """In MB. The first two are the larger worker's peak, and the others are of both together."""

    resident: float = 0
    anonymous: float = 0
    spilled: float = 0
    read: float = 0


def _figure(pid: int, file: str, name: str) -> int:
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))


def _watch(pids: list[int], usage: Usage, done: threading.Event, is_cold: bool) -> None:
    """If `is_cold`, the system's cache is denied the spilled pages, as on a machine with no memory to spare."""
    while not done.wait(0.05):
        spilled = 0
        for link in (link for pid in pids for link in Path(f"/proc/{pid}/fd").iterdir()):
            with suppress(FileNotFoundError):
                if "adadmm-spill-" in link.readlink().name:
                    with link.open("rb") as file:
                        spilled += os.fstat(file.fileno()).st_size
                        if is_cold:
                            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        usage.spilled = max(usage.spilled, spilled / 1e6)
        usage.anonymous = max(usage.anonymous, *(_figure(pid, "status", "RssAnon") * 1024 / 1e6 for pid in pids))


@contextmanager
def held(folder: Path, gb: float | None, *, is_cold: bool = False, **options: Any) -> Iterator[tuple[Any, Usage]]:
    usage, done = Usage(), threading.Event()
    with LocalCluster(2, spill_dir=folder, **options) as cluster:
        pids = [pid for name, pid in cluster.pids.items() if name != "master"]
        for pid in pids if gb else ():
            resource.prlimit(pid, resource.RLIMIT_DATA, (int(gb * 1e9),) * 2)
        watcher = threading.Thread(target=_watch, args=(pids, usage, done, is_cold))
        watcher.start()
        try:
            yield cluster, usage
        finally:
            done.set()
            watcher.join()
        usage.resident = max(map(harness.peak_megabytes, pids))
        usage.read = sum(_figure(pid, "io", "read_bytes") for pid in pids) / 1e6


def _made(path: Path, write: Callable[[Path], object]) -> Path:
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        write(draft := path.with_name(f"draft-{path.name}"))
        draft.rename(path)
    return path


def _write(columns: dict[str, Any], path: Path) -> None:
    pq.write_table(pa.table(columns), path, row_group_size=100_000, use_dictionary=False, compression="none")


def wide_files(folder: Path, millions: int) -> list[Path]:
    def write(path: Path, seed: int) -> None:
        features, target = dense(MILLION, COLUMNS, seed)
        _write({"y": target} | {f"x{j}": column.astype(np.float32) for j, column in enumerate(features.T)}, path)

    return [_made(folder / f"wide-{k}.parquet", lambda path, k=k: write(path, k)) for k in range(millions)]


def excess(model: Model, paths: list[Path]) -> float:
    """How far the objective is above its minimum, relatively, by a Newton step that NumPy sums over the files."""
    x, ridge = np.append(model.coefficients, model.intercept), np.append(np.full(COLUMNS, RIDGE["alpha"]), 0)
    value, gradient, hessian, rows = ridge @ x**2 / 2, ridge * x, np.diag(ridge), MILLION * len(paths)
    for batch in (batch for path in paths for batch in pq.ParquetFile(path).iter_batches(10_000)):
        y, *columns = (column.to_numpy() for column in batch.columns)
        features = np.array([*columns, np.ones(len(y))])
        chance = expit(z := x @ features)
        value += np.logaddexp(0, (1 - 2 * y) * z).sum() / rows
        gradient += features @ (chance - y) / rows
        features *= np.sqrt(chance * (1 - chance) / rows)
        hessian += features @ features.T
    assert abs(model["objective"] / value - 1) < 1e-10
    return float(gradient @ np.linalg.solve(hessian, gradient) / 2 / value)


def rows(folder: Path, millions: int, gb: float) -> None:
    """Memory is tried only at a sixth of the rows."""
    header = "Rows", "Kept", "Load, s", "Solve, s", "s a million", "Sweeps", "Resident, MB", "Anonymous, MB"
    harness.table(f"{COLUMNS} columns, two workers", *header, "Spilled, GB", "Read from disk, GB", "Objective")
    paths, sixth = wide_files(folder, millions), max(1, millions // 6)
    ways = {"memory": (None, False), "spilled": (gb, False), "spilled, no cache": (gb, True)}
    runs = [(sixth, "memory"), *product((sixth, 3 * sixth), list(ways)[1:]), (millions, "spilled")]
    for count, way in runs:
        with held(folder, ways[way][0], is_cold=ways[way][1]) as (cluster, usage):
            model = cluster.fit(paths[:count], "y", **RIDGE)
        assert model.converged and bool(usage.spilled) == (way != "memory")
        load, solve = model["seconds"]["load"], model["seconds"]["solve"]
        times = load, solve, (load + solve) / count, float(model["sweeps"])
        sizes = round(usage.resident), round(usage.anonymous), usage.spilled / 1e3, usage.read / 1e3
        harness.row([f"{count * MILLION:,}", way, *times, *sizes, f"{model['objective']:.12f}"])
    print(f"\nThe last objective is {excess(model, paths):.0e} above the minimum.")


def overhead(folder: Path) -> None:
    """Of being ready to spill, on fits that fit in memory. The two clusters take turns."""
    harness.table("Median seconds of a fit in memory", "Rows", "With --spill-dir", "Without")
    with mock.patch("adadmm.client.cluster.temporary_disk", return_value=None):
        unready = LocalCluster(2)
    with unready, LocalCluster(2, spill_dir=folder) as ready:
        for count, repeats in ((2_000, 41), (100_000, 21), (MILLION, 7)):
            features, target = dense(count, COLUMNS, 0)
            fits = [partial(cluster.fit, features, target, **RIDGE) for cluster in (ready, unready)]
            seconds = [[timeit(fit, number=1) for fit in fits] for _ in range(repeats)]
            harness.row([f"{count:,}", *np.median(seconds, axis=0)])


def narrow_files(folder: Path, millions: int) -> list[Path]:
    """Few columns, so that the vectors with a value for each row outweigh the matrix. They lie in two sites."""

    def write(path: Path, seed: int) -> None:
        (features, target), rng = dense(MILLION, 4, seed), np.random.default_rng([seed, 1])
        levels = pa.DictionaryArray.from_arrays(rng.integers(30, size=MILLION), [f"r{k}" for k in range(30)])
        columns = {"y": target, **dict(zip("abcd", features.T, strict=True)), "region": levels.dictionary_decode()}
        columns["d"][rng.random(MILLION) < 0.01] = np.nan
        _write(columns | {"w": rng.uniform(1, 2, MILLION), "id": rng.integers(10_000, size=MILLION)}, path)

    names = (folder / f"site-{k % 2}" / f"narrow-{k}.parquet" for k in range(millions))
    return [_made(name, lambda path, k=k: write(path, k)) for k, name in enumerate(names)]


def sparse_files(folder: Path, millions: int) -> list[Path]:
    def write(path: Path, seed: int) -> None:
        rng, words = np.random.default_rng(seed), 8
        indices = (rng.integers(25, size=(MILLION, words)) + 25 * np.arange(words)).astype(np.int32).ravel()
        features = sparse.csr_array((rng.random(len(indices)), indices, np.arange(MILLION + 1) * words))
        y = 1.0 * (features @ np.cos(np.arange(features.shape[1])) > rng.logistic(size=MILLION))
        stored = {name: getattr(features, name) for name in ("data", "indices", "indptr", "shape", "format")}
        np.savez(path, y=y, **stored)

    return [_made(folder / f"sparse-{k}.npz", lambda path, k=k: write(path, k)) for k in range(millions)]


def kinds(folder: Path, millions: int, gb: float, only: list[str]) -> None:
    narrow, roots = narrow_files(folder, millions), [folder / "site-0", folder / "site-1"]
    plain = {"weights": "w", "drop": ["id"], **RIDGE}
    formula = "y ~ bs(a, df=5) + log(w) + b:c + region"
    jobs: dict[str, Callable[[LocalCluster], object]] = {
        "levels": lambda cluster: cluster.fit(narrow, "y", **plain),
        "means": lambda cluster: cluster.fit(narrow, "y", missing="mean", **plain),
        "sparse": lambda cluster: cluster.fit(sparse_files(folder, millions), "y", **RIDGE),
        "formula": lambda cluster: cluster.fit(narrow, formula=formula, where="d > -2", **RIDGE),
        "private": lambda cluster: cluster.fit("private://*.parquet", "y", members=["worker-1", "worker-2"], **plain),
        "folds": lambda cluster: cluster.fit(narrow, "y", cv=2, path=2, **plain | {"alpha": None}),
        "holdout": lambda cluster: cluster.fit(narrow, "y", holdout=0.3, **plain),
        "clusters": lambda cluster: cluster.fit(narrow, "y", loss="logistic", standard_errors=True, cluster_by="id"),
        "absorb": lambda cluster: cluster.fit(narrow, "a", loss="squared", absorb=["id"]),
        "cox": lambda cluster: cluster.fit(narrow, "id", loss="cox", event="y", drop=["region"]),
        "describe": lambda cluster: cluster.describe(narrow, by="region"),
        "evaluate": lambda cluster: cluster.evaluate(cluster.fit(narrow[0], "y", **plain), narrow),
    }
    header = "Job", "Seconds", "Resident, MB", "Anonymous, MB", "Spilled, GB"
    harness.table(f"{millions * MILLION:,} narrow rows, two workers held to {gb:g} GB", *header)
    for name in only or jobs:
        with held(folder, gb, private_roots=roots) as (cluster, usage):
            began = time.perf_counter()
            result = jobs[name](cluster)
            seconds = time.perf_counter() - began
        assert getattr(result, "converged", True)
        harness.row([name, seconds, round(usage.resident), round(usage.anonymous), usage.spilled / 1e3])


def main() -> None:
    parser = harness.parser(__doc__, needs_data=False)
    parser.add_argument("--folder", type=Path, required=True, help="on a disk")
    parser.add_argument("--millions", type=int, default=30, help="of rows")
    parser.add_argument("--limit", type=float, default=1.0, help="of each worker, in GB")
    parser.add_argument("--kinds", nargs="*", metavar="JOB", help="measure the memory of other jobs instead")
    given = parser.parse_args()
    warnings.simplefilter("ignore", AdadmmWarning)
    if given.kinds is None:
        overhead(given.folder)
        rows(given.folder, given.millions, given.limit)
    else:
        kinds(given.folder, given.millions, given.limit, given.kinds)


if __name__ == "__main__":
    main()
