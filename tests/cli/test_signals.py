"""Real processes that are interrupted, or lose their master. Each step waits for a line, and never for a time."""

import json
import os
import pty
import signal
import subprocess

import psutil
import pytest

from adadmm import Model

FIT = "adadmm fit train.csv --target y --loss logistic"
ENDLESS = "--workers 2 --throttle 4000 --rho 1e7 --max-sweeps 1000000"


def read_until(lines, words):
    seen = []
    for line in lines:
        if words in line:
            return line
        seen.append(line)
    pytest.fail(f"the command ended without saying {words!r}: {seen}")


def has_ended(process):
    """An orphan stays a zombie if the container's first process reaps nothing."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (signal.SIGINT, 130),
        pytest.param(signal.SIGTERM, 143, marks=pytest.mark.slow),
        pytest.param(signal.SIGKILL, -9, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_local_cluster_ends_with_its_command(spawn, folder, monkeypatch, sent, status):
    (temporary := folder / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    fit = spawn(f"{FIT} {ENDLESS} --out model.json")
    read_until(fit.stderr, "solving")
    children = psutil.Process(fit.pid).children(recursive=True)
    assert len(children) >= 3

    fit.send_signal(sent)
    assert fit.wait() == status
    assert "Traceback" not in fit.stderr.read()
    while sent == signal.SIGKILL and not all(map(has_ended, children)):
        psutil.wait_procs(children, timeout=0.05)
    assert all(map(has_ended, children))
    assert not any(temporary.iterdir())
    assert not (folder / "model.json").exists()


@pytest.mark.parametrize(
    ("sent", "status", "state"), [(signal.SIGINT, 130, "cancelled"), (signal.SIGTERM, 143, "running")]
)
@pytest.mark.slow
def test_ctrl_c_cancels_a_job_and_sigterm_only_detaches(spawn, remote, sent, status, state):
    fit = spawn(f"{FIT} --min-workers 9 --job-id {sent.name}")
    read_until(fit.stderr, "workers")
    fit.send_signal(sent)
    assert fit.wait() == status
    assert remote.job(sent.name).info().state == state
    remote.job(sent.name).cancel()


def test_a_terminal_gets_a_live_line_and_its_cursor_back(spawn, remote, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    fit = spawn(f"{FIT} --min-workers 9", stderr=terminal)
    shown = b""
    while b"workers" not in shown:
        shown += os.read(screen, 4096)
    fit.send_signal(signal.SIGINT)
    while b"is cancelled" not in shown:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


@pytest.mark.slow
def test_a_waiting_fit_and_watch_outlast_a_restart_of_the_master(spawn):
    def start_master(address):
        flags = f"--supervised --listen {address} --metrics-listen off --state-dir state"
        master = spawn(f"master_service {flags}", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return master, json.loads(master.stdout.readline())["address"]

    master, address = start_master("127.0.0.1:0")
    fit = spawn(f"{FIT} --master {address} --job-id long --out fitted.json")
    read_until(fit.stderr, "worker")
    watch = spawn(f"adadmm watch long --master {address} --out watched.json")
    read_until(watch.stderr, "worker")

    master.kill()
    master.wait()
    for command in (fit, watch):
        read_until(command.stderr, "waiting for the master")
    start_master(address)
    spawn(f"worker_service --master {address} --name late", stderr=subprocess.DEVNULL)
    assert (fit.wait(), watch.wait()) == (0, 0)
    assert Model.load("fitted.json").to_json() == Model.load("watched.json").to_json()
