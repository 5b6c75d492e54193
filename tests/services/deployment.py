"""A master and workers as an operator runs them: real processes on loopback, which can be signalled and restarted."""

import json
import os
import re
import subprocess
import sys
import time
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from adadmm import Client

ROOT = Path(__file__).parents[2]
PATIENCE = 90.0  # seconds; only a failure takes this long


def eventually(probe, what="the condition"):
    """The first true value that `probe` gives."""
    give_up_at = time.monotonic() + PATIENCE
    while not (value := probe()):
        assert time.monotonic() < give_up_at, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


class Installation(NamedTuple):
    """Python looks for modules in its working folder first."""

    python: tuple = (sys.executable,)
    folder: Path = ROOT


THIS_RELEASE = Installation()


def capped(kilobytes):
    """This release under `ulimit -d`."""
    return Installation(("sh", "-c", f'ulimit -d {kilobytes} && exec "$0" "$@"', sys.executable))


class Service(subprocess.Popen):
    """One process. Its keywords are its flags."""

    def __init__(self, module, log, environment=(), release=THIS_RELEASE, **flags):
        words = [
            f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}") for name, value in flags.items()
        ]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("ADADMM_")}
        self.log = log
        with log.open("wb") as file:
            super().__init__(
                [*release.python, "-m", module, *words],
                cwd=release.folder,
                env={**inherited, "TMPDIR": str(log.parent), **dict(environment)},
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=file,
            )

    def events(self):
        """The JSON lines of its log."""
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1] if line.startswith('{"time"')]

    def said(self, pattern):
        """The match in the first message that has one, once there is one."""

        def search():
            has_ended = self.poll() is not None
            found = next(filter(None, (re.search(pattern, event["message"]) for event in self.events())), None)
            assert found or not has_ended, f"it ended without saying {pattern!r}:\n{self.log.read_text()}"
            return found

        return eventually(search, repr(pattern))

    def refusal(self):
        """The exit status and the last line of a process that gives up."""
        status, text = self.wait(PATIENCE), self.log.read_text()
        assert "Traceback" not in text, text
        return status, text.splitlines()[-1]


class Deployment:
    """Closing it ends every process that it started."""

    def __init__(self, folder, data_root):
        self.folder = folder
        self.data_root = data_root
        self.address = "127.0.0.1:0"  # until the first master has chosen a port
        self.master = None
        self.workers = {}
        self.started = []

    def spawn(self, module, **flags):
        self.started.append(Service(module, self.folder / f"{len(self.started)}-{module}.log", **flags))
        return self.started[-1]

    def start_master(self, **flags):
        defaults = {"listen": self.address, "metrics_listen": "127.0.0.1:0", "state_dir": self.folder / "state"}
        self.master = self.spawn("master_service", **{**defaults, "threads": 1, **flags})
        self.address = self.master.said(r"listening on (\S+)")[1]
        return self.master

    def start_worker(self, name, module="worker_service", **flags):
        """Returns without waiting for it to join."""
        defaults = {"master": self.address, "data_root": self.data_root, "threads": 1}
        self.workers[name] = self.spawn(module, name=name, **{**defaults, **flags})
        return self.workers[name]

    def client(self, **options):
        return Client(self.address, **options)

    def metrics(self):
        """Each sample's value, by its name and then its labels' values."""
        connection = HTTPConnection(self.master.said(r"metrics are at http://(\S+)/metrics")[1])
        try:
            connection.request("GET", "/metrics")
            families = text_string_to_metric_families(connection.getresponse().read().decode())
        finally:
            connection.close()
        return {(sample.name, *sample.labels.values()): sample.value for each in families for sample in each.samples}

    def close(self):
        for process in self.started:
            process.kill()
            process.wait()
            process.stdin.close()
