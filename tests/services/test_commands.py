"""Starting and stopping the two commands."""

import json

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from adadmm.wire.channels import open_channel
from adadmm.wire.security import Security
from tests.services.deployment import PATIENCE, eventually


@pytest.mark.parametrize(
    ("module", "flags", "complaint"),
    [
        ("master_service", {"listen": "50051"}, "adadmm-master: --listen: '50051' is not an address"),
        (
            "master_service",
            {"environment": {"ADADMM_MAX_RUNNING": "x"}},
            "--max-running: needs a whole number, not 'x'",
        ),
        ("worker_service", {"environment": {"ADADMM_THROTTLE": "-1"}}, "--throttle: must be above 0"),
        ("worker_service", {"master": "127.0.0.1:1", "master_file": "address"}, "--master-file: rules out --master"),
        ("worker_service", {"trottle": 1}, "--throttle"),
    ],
)
def test_a_bad_flag_or_variable_gets_one_line(deployment, module, flags, complaint):
    status, line = deployment.spawn(module, **flags).refusal()
    assert status == 2
    assert complaint in line


@pytest.mark.slow
def test_a_second_master_can_share_neither_the_state_folder_nor_a_port(deployment):
    metrics = deployment.start_master().said(r"http://(\S+)/metrics")[1]
    free = {"listen": "127.0.0.1:0", "metrics_listen": "off"}
    clashes = {"state_dir": deployment.folder / "state", "listen": deployment.address, "metrics_listen": metrics}
    rivals = [deployment.spawn("master_service", **{**free, flag: value}) for flag, value in clashes.items()]
    assert [rival.refusal() for rival in rivals] == [
        (1, f"adadmm-master: another master is using the state folder {deployment.folder / 'state'}"),
        (1, f"adadmm-master: cannot listen on {deployment.address}: address already in use"),
        (
            1,
            f"adadmm-master: cannot listen on {metrics}: address already in use; give another --metrics-listen, or off",
        ),
    ]


def test_supervised_services_find_each_other_and_end_with_their_input(deployment):
    master = deployment.spawn("master_service", supervised=True, listen="127.0.0.1:0", metrics_listen="off")
    worker = deployment.spawn("worker_service", supervised=True, master="-")
    master.said("listening")
    announced = next(json.loads(line) for line in master.log.read_text().splitlines() if '"address"' in line)
    assert announced["metrics_address"] is None
    worker.stdin.write(f"{announced['address']}\n".encode())
    worker.stdin.flush()
    worker.said("joined")
    for service in (worker, master):
        service.stdin.close()
        assert service.wait(PATIENCE) == 0
    assert list(deployment.folder.glob("adadmm-master-*")) == []


@pytest.mark.slow
def test_a_worker_is_healthy_without_its_master_and_joins_it_when_it_comes(deployment):
    deployment.start_master().terminate()
    assert deployment.master.wait(PATIENCE) == 0
    worker = deployment.start_worker("early", health_listen="127.0.0.1:0")
    worker.said("nothing is listening there; trying again")
    with open_channel(worker.said(r"health is at (\S+)")[1], Security()) as channel:

        def is_serving(service):
            checked = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
            return checked.status == checked.SERVING

        assert (is_serving(""), is_serving("connected")) == (True, False)
        deployment.start_master()
        eventually(lambda: is_serving("connected"))
    worker.terminate()
    assert worker.wait(PATIENCE) == 0
    deployment.master.said("left: one side shut down in good order")


@pytest.mark.slow
def test_workers_find_each_master_by_its_file_and_those_that_are_told_to_exit_with_it(deployment, data_root):
    path = deployment.folder / "address"

    def start_worker(**flags):
        return deployment.spawn("worker_service", master_file=path, threads=1, **flags)

    stayer, first = start_worker(), start_worker(exit_with_master=True)
    first.said("no master has written its address")
    deployment.start_master(address_file=path)
    assert path.read_text() == f"{deployment.address}\n"
    for worker in (stayer, first):
        worker.said("joined")
    deployment.master.terminate()
    assert (deployment.master.wait(PATIENCE), first.wait(PATIENCE), path.exists()) == (0, 0, False)

    deployment.start_master(address_file=path, listen="127.0.0.1:0", worker_timeout=3)
    with deployment.client() as client:
        assert client.fit(data_root / "train.csv", "y", loss="logistic").converged
    (second := start_worker(exit_with_master=True)).said("joined")
    deployment.master.kill()
    status, line = second.refusal()
    assert (status, "the master was lost" in line, stayer.poll()) == (1, True, None)
