"""Prometheus metrics.

Every series that names a job or a worker is read from the live state at each scrape, so it goes when they do. The
label is `job_id`, since Prometheus keeps `job` for itself.
"""

import socket
from collections import Counter as Tally
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    start_http_server,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from adadmm.errors import AdadmmError
from adadmm.progress import Progress
from adadmm.status import JobInfo, JobState, WorkerInfo
from adadmm.wire.address import Address
from adadmm.wire.link import Ending
from master_service.events import NoteKind, Stepped
from master_service.shell.access.keyring import Keyring
from master_service.shell.state.store import Store
from master_service.shell.workers.roster import Roster

_STEPS = (0, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)
_SECONDS = (1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)

_JOB_GAUGES: dict[str, tuple[str, Callable[[Progress], float | None]]] = {
    "iterations": ("Steps that the job has taken.", lambda progress: progress.iterations),
    "sweeps": ("The job's shard updates over its shards.", lambda progress: progress.sweeps),
    "objective": ("The job's objective, estimated between checks.", lambda progress: progress.objective),
    "residual": ("How far the job's shards are from agreeing.", lambda progress: progress.residual),
    "optimality": ("The job's duality gap or stationarity at its last check.", lambda progress: progress.optimality),
    "waiting": ("1 while the job lacks a worker that it needs.", lambda progress: bool(progress.waiting_for)),
}


class Metrics:
    """The totals over all jobs."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._iterations = self._counter("iterations", "Consensus steps.")
        self._checkpoints = self._counter("checkpoints", "Checkpoints written while jobs ran.")
        self._notes = {
            NoteKind.RECOVERY: self._counter("recoveries", "Shards placed again after their worker left."),
            NoteKind.MOVE: self._counter("moves", "Shards moved to a faster or idler worker."),
            NoteKind.FALLBACK: self._counter("fallbacks", "Times that a stalled job fell back to safer settings."),
        }
        self._staleness = self._histogram("staleness_iterations", "Steps that an arriving shard had missed.", _STEPS)
        self._wait = self._histogram("master_wait_seconds", "The master's wait before each step.", _SECONDS)
        self._compute = self._histogram("master_compute_seconds", "The master's time on each step.", _SECONDS)

    def count_step(self, step: Stepped) -> None:
        self._iterations.inc()
        self._wait.observe(step.wait_seconds)
        self._compute.observe(step.compute_seconds)
        for staleness in step.staleness:
            self._staleness.observe(staleness)

    def count_note(self, kind: NoteKind) -> None:
        self._notes[kind].inc()

    def count_checkpoint(self) -> None:
        self._checkpoints.inc()

    @contextmanager
    def exported(self, address: Address | None) -> Iterator[Address | None]:
        """Serve /metrics from threads of its own. Yields the address, with the port chosen if it was 0."""
        if address is None:
            yield None
            return
        if address.host == "::" and not socket.has_dualstack_ipv6():
            # [::] stands for every address, so that one image suits kernels with and without IPv6.
            address = Address("0.0.0.0", address.port)
        try:
            server, _ = start_http_server(address.port, address.host, self.registry)
        except OSError as error:
            advice = "give another --metrics-listen, or off"
            raise AdadmmError(f"cannot listen on {address}: {str(error.strerror).lower()}; {advice}") from None
        try:
            yield Address(address.host, server.server_port)
        finally:
            server.shutdown()
            server.server_close()

    def _counter(self, name: str, help: str) -> Counter:
        return Counter(f"adadmm_{name}", help, registry=self.registry)

    def _histogram(self, name: str, help: str, buckets: tuple[float, ...]) -> Histogram:
        return Histogram(f"adadmm_{name}", help, buckets=buckets, registry=self.registry)


@dataclass(frozen=True, eq=False)
class LiveState(Collector):
    """The jobs and workers as they are now."""

    jobs: Callable[[], list[JobInfo]]
    workers: Callable[[], list[WorkerInfo]]
    roster: Roster
    store: Store

    def collect(self) -> Iterator[Metric]:
        yield from self._of_jobs()
        yield from self._of_workers()
        traffic = {"sent": self.roster.traffic.sent, "received": self.roster.traffic.received}
        yield _counter("stream_bytes", "Bytes on the workers' streams.", "direction", traffic)
        yield CounterMetricFamily("adadmm_store_errors", "Failed reads and writes of the store.", self.store.errors)

    def _of_jobs(self) -> Iterator[Metric]:
        jobs = self.jobs()
        states = Tally(job.state for job in jobs)
        yield _gauge("jobs", "Jobs that the master knows.", "state", {state.value: states[state] for state in JobState})
        running = [job for job in jobs if job.state is JobState.RUNNING]
        for name, (help, read) in _JOB_GAUGES.items():
            values = {job.id: value for job in running if (value := read(job.progress)) is not None}
            yield _gauge(f"job_{name}", help, "job_id", values)

    def _of_workers(self) -> Iterator[Metric]:
        shards = {worker.name: worker.shards for worker in self.workers()}
        busy = sum(map(bool, shards.values()))
        yield _gauge("workers", "Connected workers.", "state", {"busy": busy, "idle": len(shards) - busy})
        yield _gauge("worker_shards", "Shards that the worker holds.", "worker", shards)
        sessions = self.roster.sessions()
        updates = {session.info.name: session.updates for session in sessions}
        yield _counter("worker_updates", "Shard updates since the worker joined.", "worker", updates)
        awaited = {session.info.name: session.awaited_seconds for session in sessions}
        yield _counter("worker_awaited_seconds", "The master's waits that this worker ended.", "worker", awaited)
        departures = {ending.value: self.roster.departures[ending] for ending in Ending}
        yield _counter("worker_departures", "Workers that left.", "reason", departures)


@dataclass(frozen=True, eq=False)
class CredentialState(Collector):
    """The certificates in use, and whether the master could read its files when they last changed."""

    keys: Keyring
    roster: Roster

    def collect(self) -> Iterator[Metric]:
        expiries = {"master": self.keys.security().expiry}
        expiries |= {f"worker {session.info.name}": session.expiry for session in self.roster.sessions()}
        known = {holder: at for holder, at in expiries.items() if at is not None}
        yield _gauge("certificate_expiry_timestamp_seconds", "When a certificate or its CA expires.", "holder", known)
        is_stale = any(each.is_stale for each in self.keys.files)
        yield GaugeMetricFamily("adadmm_credentials_stale", "1 while a bad file keeps older ones in use.", is_stale)


def _gauge(name: str, help: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(GaugeMetricFamily(f"adadmm_{name}", help, labels=[label]), values)


def _counter(name: str, help: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(CounterMetricFamily(f"adadmm_{name}", help, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for key, value in values.items():
        family.add_metric([key], value)
    return family
