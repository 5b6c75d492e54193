"""Whether shards stay put between two equal workers: with very many of them, and over a slow link. Real processes."""

import tempfile
import time
import warnings
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import harness
from tests.services.deployment import Deployment, eventually
from tests.services.proxy import Proxy

SWEEPS = 5
SLOW_LINK = 2e6  # bytes a second
CASES: dict[str, dict[str, Any]] = {
    "3000": {"rows": 60_000, "width": 10, "shards": 3_000},
    "10000": {"rows": 60_000, "width": 10, "shards": 10_000},
    "link": {"rows": 40_000, "width": 150, "shards": 8, "rate": SLOW_LINK},
    "upload": {"rows": 40_000, "width": 100, "shards": 8, "rate": SLOW_LINK, "is_uploaded": True},
}


def measure(rows: int, width: int, shards: int, rate: float | None = None, *, is_uploaded: bool = False) -> list[Any]:
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(rows, width))).add_prefix("x")
    table["y"] = table.sum(axis=1) / width**0.5 > random.logistic(size=rows)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        table.to_parquet(folder / "rows.parquet", row_group_size=rows // 2)
        deployment = stack.enter_context(closing(Deployment(folder, folder)))
        deployment.start_master()
        for name in "ab":
            link = stack.enter_context(closing(Proxy(deployment.address, rate=rate))) if rate else deployment
            deployment.start_worker(name, master=link.address)
        client = stack.enter_context(deployment.client())
        eventually(lambda: len(client.workers()) == 2)
        data, began = folder / "rows.parquet" if is_uploaded else "shared://rows.parquet", time.monotonic()
        model = client.fit(data, target="y", loss="logistic", alpha=1e-3, l1_ratio=0, shards=shards, max_sweeps=SWEEPS)
        seconds, metrics = time.monotonic() - began, deployment.metrics()
    lost = sum(value for key, value in metrics.items() if key[0] == "adadmm_worker_departures_total")
    return [model["moves"], int(lost), model["sweeps"], seconds, model["seconds"]["solve"]]


def main() -> None:
    parser = harness.parser(__doc__, needs_data=False)
    parser.add_argument("--case", choices=CASES, action="append")
    cases = parser.parse_args().case or CASES
    warnings.simplefilter("ignore")  # that the sweeps were too few
    harness.table("Two equal workers", "Case", "Moves", "Workers lost", "Sweeps", "Seconds", "Of which solving")
    for name in cases:
        harness.row([name, *measure(**CASES[name])])


if __name__ == "__main__":
    main()
