"""Other people's servers, run on loopback for the length of a test."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.services.deployment import eventually


def program(name):
    if not (path := shutil.which(name)):
        reason = f"{name} is not on the PATH; .ci/run shows how to install it"
        (pytest.fail if os.environ.get("ADADMM_TEST_NO_SKIPS") else pytest.skip)(reason)
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(command, port, **settings):
    """The process, once it listens."""

    def is_listening():
        assert process.poll() is None, log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as output:
        process = subprocess.Popen(command, cwd=folder, env={**os.environ, **settings}, stdout=output, stderr=output)
        try:
            eventually(is_listening, command[0])
            yield process
        finally:
            process.terminate()
            process.wait()
