"""The processes of a local cluster. Only the standard library is imported, so that they start before gRPC loads."""

import json
import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from adadmm.errors import AdadmmError
from adadmm.host.platforms import refuse_on_windows
from adadmm.maths.design.kernel import library

# Every process holds the pipe that this one reads, so it outlives them all, however they end.
_JANITOR = "import os, sys; os.read(0, 1); import shutil; shutil.rmtree(sys.argv[1], ignore_errors=True)"


@dataclass(frozen=True)
class _Child:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def tell(self, line: str) -> None:
        assert self.process.stdin is not None
        with suppress(BrokenPipeError):  # its death is reported by whoever next needs it
            self.process.stdin.write(os.fsencode(f"{line}\n"))

    def obituary(self) -> str:
        status = self.process.wait()
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        last_words = self.log.read_text(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"{self.name} {how}", *last_words])


class Processes:
    """A master and its workers, with a private folder. All end when their standard input closes."""

    def __init__(self, master_flags: Sequence[str], worker_flags: Mapping[str, Sequence[str]]) -> None:
        refuse_on_windows("a local cluster", ", or connect to a master elsewhere")
        self.folder = Path(tempfile.mkdtemp(prefix="adadmm-"))
        self.token_file = self._new_token("client.token")
        self._owner = os.getpid()
        self._children: list[_Child] = []
        self._is_stopped = False
        self._janitor = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _JANITOR, self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        worker_token = self._new_token("worker.token")
        tokens = [f"--client-token-file={self.token_file}", f"--worker-token-file={worker_token}"]
        try:
            self._master = self._spawn("master", "master_service", ["--listen=127.0.0.1:0", *tokens, *master_flags])
            joining = ["--master", "-", f"--token-file={worker_token}"]
            self._workers = [
                self._spawn(name, "worker_service", [*joining, f"--name={name}", *flags])
                for name, flags in worker_flags.items()
            ]
        except OSError as error:
            self.stop()
            raise AdadmmError(f"cannot start the local cluster: {error.strerror}") from None

    @property
    def pids(self) -> dict[str, int]:
        return {child.name: child.process.pid for child in self._children}

    def introduce(self) -> tuple[str, str | None]:
        """Wait until the master listens, and tell the workers where. Returns its address and that of its metrics."""
        assert self._master.process.stdout is not None
        # Lines that a site hook or a plug-in prints are not the announcement.
        line = next((line for line in self._master.process.stdout if line.startswith(b"{")), None)
        if line is None:
            raise AdadmmError(f"the local cluster did not start: {self._master.obituary()}")
        announced = json.loads(line)
        for worker in self._workers:
            worker.tell(f"{announced['address']} {announced['socket'] or ''}")
        threading.Thread(target=self._end_master_after_workers, name="adadmm-supervisor", daemon=True).start()
        return announced["address"], announced["metrics_address"] or None

    def living_workers(self) -> int:
        return sum(worker.process.returncode is None and worker.process.poll() is None for worker in self._workers)

    def first_death(self) -> str | None:
        """How a process ended, if one has."""
        return next((child.obituary() for child in self._children if child.process.poll() is not None), None)

    def fatal_death(self) -> str | None:
        """Why no job can run, if none can."""
        if self._is_stopped:
            return "it was closed"
        if not self.living_workers():
            return f"every worker is gone: {self._workers[-1].obituary()}"
        return None if self._master.process.poll() is None else self._master.obituary()

    def stop(self) -> None:
        """End every process and remove the folder. A forked copy of the owner leaves them alone."""
        if os.getpid() != self._owner:
            return
        self._is_stopped = True
        _end([child.process for child in self._children])  # none has state that outlives the cluster
        shutil.rmtree(self.folder, ignore_errors=True)
        _end([self._janitor])

    def _new_token(self, name: str) -> Path:
        path = self.folder / name
        path.touch(mode=0o600)
        path.write_text(secrets.token_urlsafe())
        return path

    def _spawn(self, name: str, module: str, flags: Sequence[str]) -> _Child:
        assert self._janitor.stdin is not None
        log = self.folder / f"{name}.log"
        with log.open("wb") as log_file:
            process = subprocess.Popen(
                # -P keeps the working directory, whose modules could shadow ours, off the path.
                [sys.executable, "-P", "-m", module, "--supervised", "--log-level=warning", *flags],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE if name == "master" else log_file,
                stderr=log_file,
                env=_environment(self.folder),
                pass_fds=[self._janitor.stdin.fileno()],
                start_new_session=True,  # so that the terminal's Ctrl-C reaches only the parent
            )
        self._children.append(_Child(name, process, log))
        return self._children[-1]

    def _end_master_after_workers(self) -> None:
        """No other worker will ever join, so break the clients' calls rather than let them wait."""
        for worker in self._workers:
            worker.process.wait()
        self._master.process.kill()


def _end(processes: Sequence[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.kill()
    for process in processes:
        process.wait()
        for pipe in filter(None, (process.stdin, process.stdout)):
            pipe.close()


def _environment(folder: Path) -> dict[str, str]:
    """Ours, without the ADADMM_* settings that are meant for another cluster, and with temporary files kept inside."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ADADMM_")}
    environment[library.VARIABLE] = os.environ.get(library.VARIABLE, "")
    environment["TMPDIR"] = str(folder)
    root = str(Path(__file__).parents[2])
    if root not in (*site.getsitepackages(), site.getusersitepackages()):
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [root, environment.get("PYTHONPATH")]))
    return environment
