"""Many jobs from many clients, some of them doomed, while processes are killed and a link is dropped at random.

Every process is held to `ulimit -d`. It fails if a healthy job is lost or wrong, if a doomed one fails for another
reason, or if memory, file descriptors or metric series grow. A process that has just been restarted cannot show a leak,
so one worker is never killed, and the master only in the first half. It is that worker's link that flaps. Linux only.
"""

import random
import re
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from adadmm import AdadmmError, Client
from benchmarks import harness
from tests.services.deployment import Deployment, capped
from tests.services.proxy import Proxy

ALPHAS = (1e-3, 1e-2, 1e-1)
SURVIVOR, VICTIMS = "survivor", ("first", "second")
ALLOWED_GROWTH = {"memory (MB)": 25, "file descriptors": 10, "metric series": 0}
MASTER_KILOBYTES, WORKER_KILOBYTES = 800_000, 600_000


class Kind(NamedTuple):
    """Of job. It has `optima` for each alpha, or else fails with a message that matches `doom`."""

    path: Path
    optima: dict[float, float]
    doom: str = ""
    options: dict[str, Any] | None = None


def healthy(path: Path, rows: int, width: int) -> Kind:
    """The optima of ridge regression come from the normal equations."""
    generator = np.random.default_rng(0)
    features = generator.normal(size=(rows, width))
    target = features @ generator.normal(size=width) + generator.normal(size=rows)
    if path.suffix == ".csv":
        header = ",".join([*(f"x{j}" for j in range(width)), "y"])
        np.savetxt(path, np.c_[features, target], delimiter=",", header=header, comments="")
    else:
        np.savez(path, X=features, y=target)
    features, target = features - features.mean(axis=0), target - target.mean()
    optima = {}
    for alpha in ALPHAS:
        x = np.linalg.solve(features.T @ features / rows + alpha * np.eye(width), features.T @ target / rows)
        optima[alpha] = np.mean((target - features @ x) ** 2) / 2 + alpha / 2 * x @ x
    return Kind(path, optima)


def write_kinds(folder: Path) -> list[Kind]:
    """A round of 25 jobs."""
    (broken := folder / "broken.csv").write_text("a,b,c,y\n" + "1,2,3,4\n5,6,7,9\n" * 500_000 + "1,2\n")
    np.savez(huge := folder / "huge.npz", X=np.zeros((4_000_000, 49), np.int8), y=np.zeros(4_000_000, np.int8))
    kinds = [healthy(folder / "train.csv", 2000, 10)] * 25
    kinds[2] = kinds[14] = healthy(folder / "tall.npz", 200_000, 40)
    kinds[6] = healthy(folder / "wide.npz", 3000, 600)
    kinds[10] = Kind(broken, {}, "line 1000002")
    kinds[18] = Kind(huge, {}, "the rows need about")
    kinds[22] = Kind(healthy(folder / "wider.npz", 30, 2500).path, {}, "Hessians .* need about", {"metric": "hessian"})
    return kinds


def run_job(client: Client, number: int, kind: Kind) -> str | None:
    """What went wrong, if anything did. Every other small job uploads its data, and the others' is new to the cache."""
    alpha, is_small = ALPHAS[number % len(ALPHAS)], kind.path.name == "train.csv"
    data: Path | str = kind.path if number % 2 else f"shared://{kind.path.name}"
    if not is_small:
        (link := kind.path.with_stem(f"{number}")).hardlink_to(kind.path)
        data = f"shared://{link.name}"
    options = {"loss": "squared", "alpha": alpha, "l1_ratio": 0, **(kind.options or {})}
    try:
        model = client.submit(data, "y", job_id=f"job-{number}", **options).result(300)
    except (AdadmmError, TimeoutError) as error:
        return None if kind.doom and re.search(kind.doom, str(error)) else f"job {number} was lost: {error}"
    if kind.doom or model.status != "converged" or abs(model.objective / kind.optima[alpha] - 1) > 1e-7:
        return f"job {number} is wrong: {model.status} at {model.objective}, not {kind.optima.get(alpha)}"
    return None


def harm_until_done(
    deployment: Deployment, link: Proxy, jobs: list[Future[str | None]], victims: list[str], every: float
) -> Counter[str]:
    """Returns how often each was harmed. A process that is killed is started again at once."""
    harms: Counter[str] = Counter()
    while wait(jobs, timeout=random.uniform(0, 2 * every)).not_done:
        harms[name := random.choice(victims)] += 1
        if name == "link":
            link.drop()
            continue
        process = deployment.master if name == "master" else deployment.workers[name]
        process.kill()
        process.wait()
        if name == "master":
            start_master(deployment)
        else:
            start_worker(deployment, name)
    return harms


def start_master(deployment: Deployment) -> None:
    deployment.start_master(checkpoint_interval=0.05, release=capped(MASTER_KILOBYTES))


def start_worker(deployment: Deployment, name: str, **flags: str) -> None:
    deployment.start_worker(name, release=capped(WORKER_KILOBYTES), **flags).said("joined")


def footprint(deployment: Deployment) -> dict[tuple[str, str], float]:
    """Of the processes at rest. What the cache holds is chance, so a job that is too large first has it given up."""
    with deployment.client() as client:
        job = client.submit("shared://huge.npz", "y", loss="squared", min_workers=1 + len(VICTIMS))
        with suppress(AdadmmError):
            job.result(300)
        job.delete()
    time.sleep(2)  # for the workers to dial again, and the threads of ended jobs to go
    found: dict[tuple[str, str], float] = {("master", "metric series"): len(deployment.metrics())}
    for name, service in (("master", deployment.master), ("worker", deployment.workers[SURVIVOR])):
        process = psutil.Process(service.pid)
        found[name, "memory (MB)"] = process.memory_info().rss / 1e6
        found[name, "file descriptors"] = process.num_fds()
    return found


def soak(deployment: Deployment, jobs: int, clients: int, kill_every: float) -> list[str]:
    """Returns the faults that it found."""
    kinds = write_kinds(deployment.data_root)
    start_master(deployment)
    start_worker(deployment, SURVIVOR, master=(link := Proxy(deployment.address)).address)
    for name in VICTIMS:
        start_worker(deployment, name)
    connections = [deployment.client() for _ in range(clients)]
    for client in connections:
        client.workers()  # a client waits out a restart only for a master that it has met

    # The second stage warms the last master up, and the third is the one that must not grow.
    stages = [
        (0, jobs // 2, ["master", *VICTIMS]),
        (jobs // 2, jobs * 3 // 5, [*VICTIMS]),
        (jobs * 3 // 5, jobs, [*VICTIMS]),
    ]
    faults, footprints = [], []
    with closing(link), ThreadPoolExecutor(clients) as pool:
        for start, stop, victims in stages:
            batch = [
                pool.submit(run_job, connections[n % clients], n, kinds[n % len(kinds)]) for n in range(start, stop)
            ]
            harms = harm_until_done(deployment, link, batch, [*victims, "link", "link"], kill_every)
            faults += [fault for job in batch if (fault := job.result())]
            footprints.append(footprint(deployment))
            print(f"jobs {start} to {stop - 1}: harmed {dict(harms)}, {len(faults)} faults so far", flush=True)
    if (kept := len(connections[0].jobs())) != jobs:
        faults.append(f"the master knows {kept} of the {jobs} jobs")

    *_, before, after = footprints
    for name, measure in before:
        print(f"{name:7} {measure:17} {before[name, measure]:6.0f} -> {after[name, measure]:6.0f}")
        if after[name, measure] - before[name, measure] > ALLOWED_GROWTH[measure]:
            faults.append(f"the {name} leaks: {measure}")
    return faults


def main() -> None:
    parser = harness.parser(__doc__, needs_data=False)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--clients", type=int, default=8)
    parser.add_argument("--kill-every", type=float, default=1.0, help="seconds between harms, on average")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random.seed(options.seed)
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder), Path(folder))) as deployment:
        faults = soak(deployment, options.jobs, options.clients, options.kill_every)
    if faults:
        sys.exit("\n".join(faults))
    print("No healthy job was lost or wrong, and nothing grew.")


if __name__ == "__main__":
    main()
