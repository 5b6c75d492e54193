import json
import os
import subprocess
import sys
from dataclasses import fields
from decimal import Decimal
from pathlib import Path

import pytest

from adadmm import Spec, __version__
from adadmm.cli.app import flag_of
from adadmm.maths.design.kernel import library
from adadmm.spec.jobs import FIT, takes

UNFLAGGED = {"job", "model", "l1_ratios"}  # the command, an argument, and a repeated flag


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "adadmm", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pyarrow", "grpc", "rich", "cryptography", "matplotlib"}


@pytest.mark.parametrize("job", [FIT, "describe", "evaluate"])
def test_every_option_of_a_job_is_in_its_help(adadmm, job):
    words, names = adadmm(f"{job} --help").out.split(), {field.name for field in fields(Spec) if takes(job, field.name)}
    assert {name for name in names if flag_of(name) not in words} <= UNFLAGGED


def test_the_version_is_the_packages(adadmm):
    assert adadmm("--version") == (0, f"adadmm {__version__}\nkernel: {library.chosen().description}\n", "")


def test_the_version_says_when_numpy_is_forced():
    command, environment = [sys.executable, "-m", "adadmm", "--version"], os.environ | {"ADADMM_KERNEL": "numpy"}
    assert subprocess.check_output(command, env=environment, text=True).endswith("NumPy, as ADADMM_KERNEL asks\n")


def test_the_shell_completes_flags():
    request = {"_ADADMM_COMPLETE": "complete_bash", "COMP_WORDS": "adadmm fit --l1", "COMP_CWORD": "2"}
    done = subprocess.run([sys.executable, "-m", "adadmm"], env=os.environ | request, capture_output=True, text=True)
    assert done.stdout.split() == ["--l1-ratio"]


def test_theory_gives_figures_beyond_the_range_of_a_float(adadmm):
    command = "theory --lipschitz 2 --sigma2 1 --shards 10 --tau 2000"
    assert Decimal(json.loads(adadmm(command, "--json").out)["gamma"]) > Decimal("1e1000")
    assert adadmm(command).out.split()[::2] == ["rho", "gamma", "delta", "one_minus_rate"]


def test_credentials_are_listed_and_never_overwritten(adadmm):
    made = adadmm("credentials secrets --host master.example --worker a").out.split()
    assert {"ca.crt", "master.key", "worker-a.crt", "client.token"} <= {Path(path).name for path in made}
    token = Path("secrets/client.token").read_text()
    assert adadmm("credentials secrets") == (0, "", "secrets already holds them all.\n")
    assert Path("secrets/client.token").read_text() == token


def test_output_that_nobody_reads_ends_the_command_quietly(spawn, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reader, writer = os.pipe()
    os.close(reader)
    command = spawn("adadmm theory --lipschitz 2 --sigma2 1 --shards 10 --tau 2 --json", stdout=writer)
    os.close(writer)
    assert (command.stderr.read(), command.wait()) == ("", 1)
