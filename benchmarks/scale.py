"""More rows, more workers, more shards and more columns, all on generated data."""

import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from adadmm import LocalCluster
from adadmm.arrays import Floats
from adadmm.shard.visit import Visit
from adadmm.spec import Spec
from adadmm.tasks import Answer, Request
from adadmm.v1 import shard_pb2
from adadmm.wire.codec import decode, encode
from adadmm_simulator import Cluster, Machine, arrays, files
from adadmm_simulator.sources import Read
from benchmarks import harness
from master_service.events import Answered, Event, Instruction, Send

RIDGE = {"loss": "logistic", "alpha": 1e-5, "l1_ratio": 0.0}
MILLION = 1_000_000


def dense(rows: int, columns: int, seed: int = 0) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(seed)
    features = rng.standard_normal((columns, rows)).T
    return features, 1.0 * (features @ np.linspace(-2, 2, columns) / np.sqrt(columns) > rng.logistic(size=rows))


def rows() -> None:
    harness.table(
        "50 columns, two workers",
        "Rows",
        "Load, s",
        "Solve, s",
        "Solve, s a million",
        "Sweeps",
        "A worker's peak ÷ its rows",
    )
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{k}.parquet") for k in range(10)]
        for seed, file in enumerate(paths):
            features, target = dense(MILLION, 50, seed)
            columns = {"y": target} | {f"x{j}": column.astype(np.float32) for j, column in enumerate(features.T)}
            pq.write_table(pa.table(columns), file, row_group_size=100_000, use_dictionary=False, compression="none")
        for millions in (1, 3, 10):
            with LocalCluster(2) as cluster:
                model = cluster.fit(paths[:millions], "y", **RIDGE)
                peak = harness.peak_megabytes(cluster.pids["worker-1"]) / (millions * 50 * 8 / 2)
            assert model.converged
            load, solve = model["seconds"]["load"], model["seconds"]["solve"]
            harness.row([f"{millions * MILLION:,}", load, solve, solve / millions, float(model["sweeps"]), peak])


def workers() -> None:
    features, target = dense(128_000, 50)
    harness.table("128,000 × 50", "Real workers", "Status", "Sweeps", "Objective")
    for count in (2, 64):
        with LocalCluster(count) as cluster:
            model = cluster.fit(features, target, **RIDGE)
        harness.row([count, model.status, float(model["sweeps"]), f"{model['objective']:.12f}"])


class _Meter:
    """Times a simulated job's own code, with the decoding and encoding that a real master adds, and counts bytes."""

    def __init__(self, cluster: Cluster) -> None:
        self.seconds, self.bytes, self._handle = 0.0, 0, cluster.job.handle
        self._is_sweeping = False
        cluster.job.handle = self.handle  # type: ignore[method-assign]

    def handle(self, events: Iterable[Event]) -> list[Instruction]:
        events = list(events)
        answers = [encode(e.answer, shard_pb2.Answer).SerializeToString() for e in events if isinstance(e, Answered)]
        began = time.process_time()
        for answer in answers:
            decode(shard_pb2.Answer.FromString(answer), Answer)
        instructions = self._handle(events)
        requests = [
            each.message for each in instructions if isinstance(each, Send) and isinstance(each.message, Request)
        ]
        sent = [encode(request, shard_pb2.Request).SerializeToString() for request in requests]
        if self._is_sweeping:
            self.seconds += time.process_time() - began
            self.bytes += sum(map(len, (*answers, *sent)))
        if requests:
            self._is_sweeping = isinstance(requests[-1].task, Visit)
        return instructions


def _measure(name: str, count: int, read: Read, **options: Any) -> None:
    spec = Spec(**{"data": ("rows",), "shards": count, **RIDGE, **options})
    cluster = Cluster(spec, read, [Machine(1e3, 0.3, 1e3)] * count, master_seconds=2e-4)
    meter, model = _Meter(cluster), cluster.run()
    assert model["status"] == "converged"
    sweeps = model["sweeps"]
    harness.row([count, name, model["metric"], sweeps, meter.bytes / sweeps / 1e6, meter.seconds / sweeps])


def shards() -> None:
    harness.table("Simulated shards", "Shards", "Features", "Metric", "Sweeps", "MB a sweep", "Master, s a sweep")
    for count, columns in ((100, 50), (1000, 50), (100, 200), (1000, 200), (10, 1000)):
        _measure(f"{columns:,} columns", count, arrays(*dense(max(20_000, 100 * count), columns)))


def curvature() -> None:
    harness.table("Simulated shards", "Shards", "Features", "Metric", "Sweeps", "MB a sweep", "Master, s a sweep")
    features, target = dense(20_000, 250)
    _measure("1,000 columns", 10, arrays(*dense(20_000, 1000)), metric="diagonal")
    classes = np.argmax(features[:, :10] + np.random.default_rng(0).gumbel(size=(len(target), 10)), axis=1)
    _measure("250 columns, 10 classes", 10, arrays(features, classes.astype(float)), loss="multinomial", alpha=1e-3)
    features, target = dense(200_000, 10)
    with tempfile.TemporaryDirectory() as folder:
        for counts in ((10_000,), (10_000, 10_000)):
            codes = {
                f"c{k}": np.random.default_rng(k).integers(each, size=len(target)) for k, each in enumerate(counts)
            }
            table = pa.table({"y": target, **{f"x{j}": each for j, each in enumerate(features.T)}, **codes})
            pq.write_table(table, path := f"{folder}/rows.parquet", row_group_size=20_000)
            name = f"10 columns, {len(counts)} × 10,000 levels"
            _measure(name, 10, files(), data=(path,), target="y", categorical=tuple(codes))


def columns() -> None:
    """Like text: 30 words a row, drawn by Zipf's law, of which a few thousand carry the signal."""
    rng, count, width, words = np.random.default_rng(0), MILLION, 100_000, 30
    indices = (width ** rng.random(count * words)).astype(np.int32) - 1
    features = sparse.csr_array(
        (np.full(len(indices), words**-0.5), indices, np.arange(count + 1, dtype=np.int32) * words), (count, width)
    )
    features.sum_duplicates()
    target = 1.0 * (features @ (5 * rng.standard_normal(width) * (rng.random(width) < 0.05)) > rng.logistic(size=count))

    harness.table(
        "Sparse lasso, 1,000,000 × 100,000",
        "Alpha",
        "Non-zeros",
        "Sweeps",
        "Seconds",
        "Gap",
        "liblinear, s",
        "÷ adadmm",
        "Its excess",
    )
    for alpha in (2e-5, 3e-6):
        with LocalCluster(2) as cluster:
            model = cluster.fit(
                features, target, loss="logistic", alpha=alpha, l1_ratio=1, intercept=False, time_limit=300
            )
        peer = LogisticRegression(C=1 / (alpha * count), l1_ratio=1, solver="liblinear", fit_intercept=False)
        began = time.perf_counter()
        x = peer.fit(features, target).coef_[0]
        theirs, ours = time.perf_counter() - began, model["seconds"]["solve"]
        objective = np.logaddexp(0, (1 - 2 * target) * (features @ x)).mean() + alpha * np.abs(x).sum()
        found = [np.count_nonzero(model.coefficients), float(model["sweeps"]), ours, f"{model['optimality']:.0e}"]
        harness.row([alpha, *found, theirs, theirs / ours, f"{objective / model['objective'] - 1:.0e}"])


def main() -> None:
    parts = {part.__name__: part for part in (rows, workers, shards, curvature, columns)}
    parser = harness.parser(__doc__, needs_data=False)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
