"""A cluster behind a real nginx, which resets an HTTP/2 stream that has been quiet for too long."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

from adadmm import Client
from adadmm.errors import AdadmmError
from tests.services.deployment import PATIENCE, eventually
from tests.services.servers import free_port, program, serving

pytestmark = pytest.mark.slow

CONFIGURATION = """
user root root;  # ignored unless we are, and then the default group may not exist
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log access.log;
    {temporary}
    server {{
        listen 127.0.0.1:{port};
        http2 on;
        client_max_body_size {largest};
        location / {{ grpc_pass {master}; }}
        location /adadmm.v1.JobService/WatchJob {{ grpc_pass {master}; grpc_read_timeout 500ms; }}
    }}
}}
"""


@pytest.fixture
def nginx(deployment, tmp_path):
    """Starts it before a new master, and returns its address."""

    def start(largest="0"):
        port, binary = free_port(), program("nginx")
        deployment.start_master()
        temporary = " ".join(
            f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        settings = CONFIGURATION.format(port=port, master=deployment.address, largest=largest, temporary=temporary)
        (tmp_path / "nginx.conf").write_text(settings)
        stack.enter_context(serving([binary, "-p", tmp_path, "-c", "nginx.conf", "-e", tmp_path / "error.log"], port))
        return f"127.0.0.1:{port}"

    with ExitStack() as stack:
        yield start


def test_fit_and_watch_wait_through_resets(deployment, nginx, data_root, tmp_path):
    def command(*words):
        line = [sys.executable, "-m", "adadmm", *words, f"--master={address}"]
        return stack.enter_context(
            subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        )

    def await_resets(clients, count):
        def are_enough():
            assert all(each.poll() is None for each in clients), [each.kill() or each.stdout.read() for each in clients]
            return (tmp_path / "error.log").read_text().count("timed out") >= count

        eventually(are_enough, "the resets")

    address = nginx()
    with ExitStack() as stack, deployment.client() as direct:
        fit = command("fit", data_root / "train.csv", "--target=y", "--loss=logistic", "--job-id=j")
        stack.callback(fit.kill)
        await_resets([fit], 2)
        watch = command("watch", "j")
        stack.callback(watch.kill)
        eventually(lambda: watch.poll() is not None or _watchers(tmp_path) == 2, "a reset of the second watcher")
        await_resets([fit, watch], 6)
        deployment.start_worker("a", master=address)
        for each in (fit, watch):
            said = each.communicate(timeout=PATIENCE)[0]
            assert each.returncode == 0 and b"RST_STREAM" not in said, said
        assert direct.job("j").result().status == "converged"


def test_the_proxys_own_answers_are_named(deployment, nginx, data_root):
    with Client(nginx(largest="1k"), reconnect_timeout=0.1) as client:
        with pytest.raises(AdadmmError, match=r"HTTP status 413; raise its limit"):
            client.submit(data_root / "train.csv", "y", loss="logistic")
        deployment.master.kill()
        deployment.master.wait()
        with pytest.raises(AdadmmError, match="the proxy there cannot reach it"):
            client.workers()


def _watchers(folder):
    """nginx numbers each connection in its log, as *7."""
    lines = (folder / "error.log").read_text().splitlines()
    return len({line.partition(" *")[2].split()[0] for line in lines if "timed out" in line})
