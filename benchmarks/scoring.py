"""Predict a large Parquet file on one worker and on two, and show that no process's memory grows with the rows.

Each time is that of a whole `predict` call on a running cluster, and each peak that of a new cluster.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from adadmm import LocalCluster, Model
from benchmarks import harness

GROUP_ROWS, NUMBERS, LEVELS, REPEATS = 250_000, 10, 50, 3
# The command in a process of its own, which then says how much memory it held.
COMMAND = """
import sys
from adadmm.cli.app import run
from benchmarks.harness import peak_megabytes
assert run(sys.argv[1:]) == 0
print(peak_megabytes())
"""


def write_rows(path: Path, rows: int) -> None:
    rng, regions = np.random.default_rng(0), pa.array([f"region {k}" for k in range(LEVELS)])

    def group(first: int) -> pa.Table:
        count = min(GROUP_ROWS, rows - first)
        numbers = rng.standard_normal((NUMBERS, count), np.float32)
        columns = {"id": np.arange(first, first + count), "region": regions.take(rng.integers(LEVELS, size=count))}
        target = numbers.sum(axis=0) / 2 + rng.logistic(size=count) > 0
        return pa.table(columns | {f"x{j}": each for j, each in enumerate(numbers)} | {"y": target})

    with parquet.ParquetWriter(path, (table := group(0)).schema, use_dictionary=["region"]) as writer:
        writer.write_table(table)
        for first in range(GROUP_ROWS, rows, GROUP_ROWS):
            writer.write_table(group(first))


def on_cluster(folder: Path, model: Model, name: str, rows: int, workers: int) -> tuple[float, float]:
    """It prints a row, and returns the seconds and the peak of the largest worker."""
    with LocalCluster(workers, data_root=folder, output_root=folder) as cluster:
        cluster.predict(model, "shared://first.parquet", out=folder / "warm.parquet")  # for the imports
        seconds = []
        for repeat in range(REPEATS):
            out, began = f"{name}-{workers}-{repeat}", time.perf_counter()
            result = cluster.predict(model, f"shared://{name}.parquet", keep=["id"], out=f"output://{out}")
            seconds.append(time.perf_counter() - began)
            assert sum(parquet.read_metadata(folder / file["path"]).num_rows for file in result.files) == rows
            for file in result.files:
                (folder / file["path"]).unlink()
        began = time.perf_counter()
        fetch = ["--master", cluster.address, "--token-file", cluster.token_file]
        client = command(folder, f"shared://{name}.parquet", rows, *fetch)
        fetched = time.perf_counter() - began
        peaks = {process: harness.peak_megabytes(pid) for process, pid in cluster.pids.items()}
    master = peaks.pop("master")
    harness.row([f"{rows:,}", workers, median(seconds), fetched, max(peaks.values()), master, client])
    return median(seconds), max(peaks.values())


def command(folder: Path, data: str | Path, rows: int, *flags: str | Path) -> float:
    """The peak of `adadmm predict` as it writes every row to one file."""
    out = folder / "fetched.parquet"
    words = [sys.executable, "-c", COMMAND, "predict", folder / "model.json", data, "--keep=id", "--out", out, *flags]
    peak = float(subprocess.run(words, check=True, capture_output=True, text=True).stdout)
    ids = parquet.read_table(out, columns=["id"])["id"].to_numpy()
    assert np.array_equal(ids, np.arange(rows))
    return peak


def main() -> None:
    parser = harness.parser(__doc__, needs_data=False)
    parser.add_argument("--rows", type=int, default=10_000_000)
    sizes = {"quarter": (rows := parser.parse_args().rows) // 4, "whole": rows}
    os.environ.pop("ADADMM_MASTER", None)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, count in {"first": 20_000, **sizes}.items():
            write_rows(folder / f"{title}.parquet", count)
        with LocalCluster(1) as cluster:
            model = cluster.fit(folder / "first.parquet", target="y", drop=["id"], loss="logistic")
        model.save(folder / "model.json")

        columns = "Rows", "Workers", "Seconds to output://", "To the client", "Worker MB", "Master MB", "Client MB"
        harness.table("Predicting on a cluster", *columns)
        _, small_peak = on_cluster(folder, model, "quarter", sizes["quarter"], 1)
        (one, peak), (two, _) = (on_cluster(folder, model, "whole", rows, workers) for workers in (1, 2))
        harness.table("Predicting in one process", "Rows", "Seconds", "MB")
        for title, count in sizes.items():
            began, held = time.perf_counter(), command(folder, folder / f"{title}.parquet", count)
            harness.row([f"{count:,}", time.perf_counter() - began, held])
    print(f"\nTwo workers are {one / two:.2f} times as fast as one; the target is 1.6.")
    print(f"Four times the rows take {peak / small_peak:.2f} times a worker's memory.")


if __name__ == "__main__":
    main()
