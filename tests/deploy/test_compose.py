"""The real images and the real Compose file."""

import json

import pytest

from tests.deploy.page import Page
from tests.deploy.shell import eventually
from tests.deploy.stack import MASTER, adadmm, connect, containers

pytestmark = pytest.mark.timeout(1200)  # the first test builds the images

MINIBOONE = "--target signal --loss logistic --bounds -10 10 --no-intercept --shards 10"
MINIBOONE_OPTIMUM = 0.225271663588


def test_the_page(compose, check_visits):
    page = Page("compose.md", compose)
    page.run("Start", "Submit from a container", "Connect from the host", "Submit from the host")
    check_visits((compose.folder / "model.json").read_text())
    check_visits((compose.folder / "uploaded.json").read_text())

    workers = {line.split()[0] for line in page.run("Scale").splitlines() if "shared" in line}
    assert len(workers) == 4

    page.run("Logs")
    events = [json.loads(line) for line in (compose.folder / "logs.jsonl").read_text().splitlines()]
    assert "visits" in {event.get("job") for event in events}
    assert {event["worker"] for event in events if "worker" in event} == workers

    page.run("Stop")
    assert compose.run("docker", "compose", "ps", "--all", "--quiet") == ""
    page.run("Erase")
    assert compose.environment["COMPOSE_PROJECT_NAME"] not in compose.run("docker", "volume", "ls")
    assert page.not_run == []


def test_a_fit_survives_faults_and_its_model_survives_the_cluster(real_data, compose):
    def progress():
        info = job.info()
        assert info.state == "running", info
        return info.progress

    # The throttle holds the fit back, so that the faults are over within its first few sweeps.
    Page("compose.md", compose.fork(ADADMM_THROTTLE="10000")).run("Start", "Connect from the host")
    with connect(compose) as client:
        first = {worker.name for worker in client.workers()}
        assert len(first) == 3
        adadmm(compose, "fit", real_data / "miniboone.csv.gz", *MINIBOONE.split(), "--job-id=miniboone", "--detach")
        job = client.job("miniboone")
        eventually("the first step", lambda: progress().iterations)

        compose.run("docker", "kill", containers(compose, "worker")[0]["Id"])
        eventually("the dead worker's shards to move", lambda: progress().recoveries)

        steps = progress().iterations
        compose.run("docker", "compose", "restart", "--no-deps", "master")
        assert progress().iterations >= steps
        eventually("a step of the new master", lambda: progress().iterations > steps)

        compose.run("docker", "compose", "up", "--detach", "--no-deps", "--no-recreate", "--scale=worker=4", "worker")
        eventually("a new worker to get shards", lambda: progress().placement.keys() - first)

    compose.run("docker", "compose", "up", "--detach", "--no-deps", "worker")  # three again, at full speed
    model = json.loads(adadmm(compose, "watch", "miniboone", "--out=-"))
    assert model["status"] == "converged"
    assert model["objective"] == pytest.approx(MINIBOONE_OPTIMUM, rel=1e-7)

    Page("compose.md", compose).run("Stop", "Start")
    assert json.loads(adadmm(compose, "result", "miniboone", "--out=-")) == model


def test_containers_are_healthy_confined_and_published_on_loopback_only(stack):
    running = containers(stack)
    assert [each["State"]["Health"]["Status"] for each in running] == ["healthy"] * 5
    assert {each["Config"]["User"] for each in running} == {"10001:10001", "nobody"}
    assert all(each["HostConfig"]["ReadonlyRootfs"] and each["HostConfig"]["CapDrop"] == ["ALL"] for each in running)

    services = json.loads(stack.run("docker", "compose", "--profile=*", "config", "--format=json"))["services"]
    published = {name: port["host_ip"] for name, service in services.items() for port in service.get("ports", [])}
    assert published == dict.fromkeys(("master", "prometheus", "grafana"), "127.0.0.1")


def test_the_engine_is_asked_to_label_each_bind_mount_for_selinux(stack):
    modes = [mount["Mode"] for each in containers(stack) for mount in each["Mounts"] if mount["Type"] == "bind"]
    assert modes == ["ro,z"] * 4  # three workers and Prometheus


def test_the_images_ship_the_compiled_kernel(stack):
    assert "kernel: compiled" in stack.run("docker", "compose", "exec", "worker", "adadmm", "--version")


def test_each_role_sees_only_its_own_keys(stack):
    def keys(service):
        return stack.run("docker", "compose", "exec", service, "ls", "/keys").split()

    assert keys("master") == ["client.token", "master.crt", "master.key", "worker.token"]
    assert keys("worker") == ["ca.crt", "worker.token"]
    assert sorted(path.name for path in (stack.folder / "keys").iterdir()) == ["ca.crt", "client.token"]


def test_a_client_without_the_token_is_refused(stack):
    done = stack.attempt("adadmm", "jobs", f"--master={MASTER}", "--tls-ca=keys/ca.crt")
    assert done.returncode != 0
    assert "token" in done.stderr


def test_the_health_check_can_fail(stack):
    done = stack.attempt("docker", "compose", "exec", "master", "adadmm-healthcheck", "no-such-service")
    assert (done.returncode, done.stderr.split(":")[0]) == (1, "NOT_FOUND")
