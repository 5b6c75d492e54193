"""A real master and real workers on this machine, for as long as they are needed."""

import math
import os
import time
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from adadmm.client.client import Client
from adadmm.client.inputs import Errand, StagedSpec
from adadmm.client.processes import Processes
from adadmm.errors import AdadmmError, OptionError
from adadmm.host.cpus import available_cpus
from adadmm.host.disks import temporary_disk
from adadmm.maths.design.kernel import library
from adadmm.spec import Spec
from adadmm.text.output import StrPath

MAX_WORKERS = 256
_MOST_WORKERS_UNASKED = 4
_START_SECONDS = 120.0

PerWorker = float | Sequence[float | None] | None


class _Neighbour(Client):
    """A client of processes on this machine, which read its files where they lie."""

    _IS_OWN = True

    def __init__(self, address: str, processes: Processes) -> None:
        super().__init__(address, token_file=processes.token_file)
        self._processes = processes

    @contextmanager
    def _handed_over(self, staging: StagedSpec, errand: Errand) -> Iterator[tuple[Spec, str]]:
        spec = self._for_all_workers(staging.spec)
        if staging.memory is None:
            absolute = (str(Path(os.path.expanduser(each)).absolute()) for each in spec.data)  # noqa: PTH111
            yield replace(spec, data=tuple(absolute)) if staging.files else spec, ""
            return

        from adadmm.client.handover import shared  # these import NumPy and Arrow
        from adadmm.data.sources.anonymous import can_share

        if spec.format is None and can_share():
            # Fits on loaded rows may choose among the columns, which are quickest to copy when each is in one piece.
            packing = staging.memory.pack(in_place=True, column_major=errand.job_id is None)
            with shared(packing, by_content=errand.may_repeat) as (location, anonymous_file):
                yield replace(spec, data=(location,)), anonymous_file
        else:
            with super()._handed_over(replace(staging, spec=spec), errand) as handed:
                yield handed

    def _for_all_workers(self, spec: Spec) -> Spec:
        if reason := self._lost_for_good():
            raise AdadmmError(reason)
        living = self._processes.living_workers()
        if spec.min_workers > living:
            raise OptionError("min_workers", f"is {spec.min_workers}, but the local cluster has {living}")
        if strangers := [name for name in spec.members if name not in self._processes.pids]:
            raise OptionError("members", f"{strangers[0]!r} is not here; the workers are worker-1, worker-2 and so on")
        return spec if spec.is_private else replace(spec, min_workers=living)

    def _lost_for_good(self) -> str | None:
        death = self._processes.fatal_death()
        return death and f"the local cluster has stopped: {death}"


class LocalCluster(_Neighbour):
    """Starts a master and workers on loopback, and is a `Client` of them. Closing it ends them and removes their files.

    The workers are named worker-1, worker-2 and so on, and every job waits for all of them. `data_root` serves
    `shared://`, each of `private_roots` serves one worker's `private://`, and `allow_s3`, `allow_gs` and `allow_az`
    list the prefixes that may be read. `output_root` serves `output://`, and `throttle` (rows a second) and `jitter`
    emulate slow machines: give one value, or one for each worker. Rows that do not fit in memory go to `spill_dir`, or
    to a temporary folder.
    """

    def __init__(
        self,
        workers: int | None = None,
        *,
        data_root: StrPath | None = None,
        private_roots: Sequence[StrPath] = (),
        output_root: StrPath | Sequence[StrPath] = (),
        allow_s3: Sequence[str] = (),
        allow_gs: Sequence[str] = (),
        allow_az: Sequence[str] = (),
        throttle: PerWorker = None,
        jitter: PerWorker = None,
        metrics: bool = False,
        spill_dir: StrPath | None = None,
    ) -> None:
        cpus = available_cpus()
        count = (len(private_roots) or min(cpus, _MOST_WORKERS_UNASKED)) if workers is None else workers
        if not (isinstance(count, int) and 1 <= count <= MAX_WORKERS):
            raise OptionError("workers", f"must be from 1 to {MAX_WORKERS}, not {count!r}")
        if private_roots and len(private_roots) != count:
            raise OptionError("private_roots", f"needs one folder for each of the {count} workers")
        output_roots = [output_root] * count if isinstance(output_root, str | os.PathLike) else output_root or ()
        if output_roots and len(output_roots) != count:
            raise OptionError("output_root", f"needs one folder, or one for each of the {count} workers")
        settings: dict[str, Sequence[object]] = {
            "threads": [max(1, cpus // count)] * count,
            "data-root": [None if data_root is None else _folder("data_root", data_root)] * count,
            "private-root": [_folder("private_roots", root) for root in private_roots] or [None] * count,
            "output-root": [_folder("output_root", root) for root in output_roots] or [None] * count,
            "throttle": _for_each_worker("throttle", throttle, count),
            "jitter": _for_each_worker("jitter", jitter, count),
        }
        common = _spilling_flags(spill_dir, count)
        for scheme, prefixes in {"s3": allow_s3, "gs": allow_gs, "az": allow_az}.items():
            common += [f"--allow-{scheme}={each}" for each in ([prefixes] if isinstance(prefixes, str) else prefixes)]
        worker_flags = {
            f"worker-{i + 1}": [*(f"--{flag}={values[i]}" for flag, values in settings.items() if values[i]), *common]
            for i in range(count)
        }
        processes = Processes([f"--metrics-listen={'127.0.0.1:0' if metrics else 'off'}"], worker_flags)
        self._stop = weakref.finalize(self, processes.stop)
        try:
            import_module("adadmm.client.connection")  # while the services import theirs
            address, self.metrics_address = processes.introduce()
            super().__init__(address, processes)
            self._await_workers(count)
        except BaseException:
            self._stop()
            raise

    @property
    def pids(self) -> dict[str, int]:
        """The process id of the master and of each worker, by name."""
        return self._processes.pids

    @property
    def token_file(self) -> Path:
        """What a client in another process needs, with `address`, to use this cluster."""
        return self._processes.token_file

    @property
    def is_running(self) -> bool:
        """Whether the master and at least one worker are alive."""
        return self._lost_for_good() is None

    def close(self) -> None:
        """End the processes, and with them any job that is running."""
        self._stop()
        super().close()

    def _await_workers(self, count: int) -> None:
        give_up_at = time.monotonic() + _START_SECONDS
        while not (death := self._processes.first_death()):
            if len(self.workers()) == count:
                return
            if time.monotonic() > give_up_at:
                raise AdadmmError(f"the local cluster's workers did not join within {_START_SECONDS:g} seconds")
            time.sleep(0.01)
        raise AdadmmError(f"the local cluster did not start: {death}")


def _folder(field: str, path: StrPath) -> Path:
    if not Path(path).is_dir():
        raise OptionError(field, f"{path} is not a folder")
    return Path(path).absolute()


def _spilling_flags(given: StrPath | None, workers: int) -> list[str]:
    """Unasked, the workers spill only where they can."""
    folder = _folder("spill_dir", given) if given is not None else temporary_disk() if library.allocator() else None
    return [] if folder is None else [f"--spill-dir={folder}", f"--memory-sharers={workers}"]


def _for_each_worker(field: str, given: PerWorker, count: int) -> list[float | None]:
    """None or 0 leaves a worker at its own pace."""
    values = list(given) if isinstance(given, Iterable) else [given]
    if len(values) not in (1, count):
        raise OptionError(field, f"needs one value, or one for each of the {count} workers, not {len(values)}")
    if wrong := [value for value in values if value is not None and not 0 <= value < math.inf]:
        raise OptionError(field, f"must be a finite number, at least 0, not {wrong[0]}")
    return values * (count // len(values))
