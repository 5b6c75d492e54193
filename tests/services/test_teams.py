"""Several teams and sites on one master, whose credentials change while it runs."""

import json
import shutil
import signal
import socket
import sqlite3
import ssl
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import timedelta

import grpc
import numpy as np
import pytest
from grpc import StatusCode

from adadmm import AdadmmError
from adadmm.approvals import Approvals, Decision
from adadmm.cli.app import run
from adadmm.credentials import certificates, make_credentials
from adadmm.errors import InputError
from adadmm.spec import Spec
from adadmm.v1 import job_service_pb2 as pb
from adadmm.v1 import spec_pb2
from adadmm.v1.job_service_pb2_grpc import JobServiceStub
from adadmm.wire.channels import open_channel
from adadmm.wire.codec import encode
from adadmm.wire.security import Security, read_token
from tests.services.deployment import PATIENCE, Deployment, Installation, eventually

pytestmark = pytest.mark.slow

PROBLEM = {"loss": "logistic", "alpha": 0.01, "l1_ratio": 0.0, "tol": 1e-8}
STUCK = {**PROBLEM, "min_workers": 99}
EXPIRY = "adadmm_certificate_expiry_timestamp_seconds"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Its certificates have 20 days left."""
    folder = tmp_path_factory.mktemp("keys")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(certificates, "_VALIDITY", timedelta(days=20))
        make_credentials(folder, [], ["north", "south"], clients=["ann", "bob", "cy", "di"], admins=["root"])
    return folder


@pytest.fixture(scope="module")
def cluster(module_deployment, keys, data_root):
    """Under mutual TLS. The site north approves each job on its private data, and keeps an audit file."""
    deployment, folder = module_deployment, module_deployment.folder
    shared = {f"{role}_token_file": keys / f"{role}.token" for role in ("client", "worker")}
    deployment.start_master(
        **tls(keys, "master"), **shared, identities_file=keys / "identities", checkpoint_interval=0.1
    )
    shutil.copytree(data_root, folder / "private")
    oversight = {"private_approve": True, "approval_dir": folder / "approvals", "audit_file": folder / "audit"}
    start_site(deployment, keys, "north", private_root=folder / "private", **oversight)
    return deployment


@pytest.fixture(scope="module")
def anns(cluster, keys, data_root):
    """A fit of an upload, a cancelled job, predictions and loaded data."""
    with client_of(cluster, keys, "client-ann") as ann:
        model = ann.fit(data_root / "train.csv", "y", job_id="fit", **PROBLEM)
        ann.submit(data_root / "train.csv", "y", job_id="stuck", **STUCK).cancel()
        ann.predict(model, "shared://train.csv", job_id="rows")
        ann.load(data_root / "train.csv", "y", name="kept")
        yield ann


def tls(keys, holder):
    return {"tls_ca": keys / "ca.crt", "tls_cert": keys / f"{holder}.crt", "tls_key": keys / f"{holder}.key"}


def start_site(cluster, keys, name, token=None, **flags):
    token_file = keys / f"{token or f'worker-{name}'}.token"
    return cluster.start_worker(name, **tls(keys, f"worker-{name}"), token_file=token_file, **flags)


def client_of(cluster, keys, holder):
    return cluster.client(**tls(keys, "client"), token_file=keys / f"{holder}.token")


@contextmanager
def calling(cluster, keys, holder):
    """Yields a function that makes a call by its name."""
    security = Security(read_token(keys / f"{holder}.token"), **tls(keys, "client"))
    with open_channel(cluster.address, security) as channel:

        def call(name, /, **fields):
            method = getattr(JobServiceStub(channel), name)
            return method(getattr(pb, f"{name}Request")(**fields), metadata=security.metadata)

        yield call


def status_of(call, name, /, **fields):
    try:
        answer = call(name, **fields)
        if isinstance(answer, grpc.Call):
            list(answer)
    except grpc.RpcError as error:
        return error.code()
    return StatusCode.OK


def spec(*data, **options):
    return encode(Spec(data=data, **options), spec_pb2.Spec)


def change(cluster, keys, **changes):
    """Returns once the master has taken it."""

    def reloads():
        return sum(event["message"] == f"reloaded {keys / 'identities'}" for event in cluster.master.events())

    before = reloads()
    make_credentials(keys, [], **changes)
    cluster.master.send_signal(signal.SIGHUP)
    eventually(lambda: reloads() > before)


def test_a_renewed_certificate_is_served_and_exported_with_no_restart(cluster, keys):
    """It comes first, since any change to the folder renews."""

    def days_left():
        found = cluster.metrics()
        return [round((found.get((EXPIRY, each), 0) - time.time()) / 86_400) for each in ("master", "worker north")]

    def served():
        context = ssl.create_default_context(cafile=keys / "ca.crt")
        context.load_cert_chain(keys / "client.crt", keys / "client.key")
        context.set_alpn_protocols(["h2"])
        host, port = cluster.address.split(":")
        with context.wrap_socket(socket.create_connection((host, int(port))), server_hostname=host) as connection:
            return ssl.DER_cert_to_PEM_cert(connection.getpeercert(binary_form=True))

    eventually(lambda: days_left() == [20, 20])
    old = served()
    make_credentials(keys, [])
    eventually(lambda: days_left() == [5 * 365, 5 * 365])
    assert old != served() == (keys / "master.crt").read_text()
    assert not any("left" in event["message"] for event in cluster.workers["north"].events())


@pytest.mark.parametrize("stranger", ["client-bob", "client"])
def test_no_call_shows_or_changes_what_is_another_owners(cluster, keys, anns, stranger):
    upload = anns.job("fit").info().data[0]
    fit = {"loss": "logistic", "target": "y"}
    missing, taken = StatusCode.NOT_FOUND, StatusCode.ALREADY_EXISTS
    refused = [
        *((name, {"job_id": "fit"}, missing) for name in ("GetJob", "WatchJob", "GetResult", "DeleteJob")),
        *((name, {"job_id": "stuck"}, missing) for name in ("CancelJob", "ResumeJob")),
        ("GetPredictions", {"job_id": "rows"}, missing),
        ("SubmitJob", {"spec": spec(upload, target="y", **PROBLEM), "job_id": "fit"}, taken),
        ("SubmitJob", {"spec": spec(upload, **fit)}, missing),
        ("SubmitJob", {"spec": spec(upload.replace("upload", "memory"), **fit)}, missing),
        ("SubmitJob", {"spec": spec("shared://train.csv", job="predict", model=upload)}, missing),
        ("SubmitJob", {"spec": spec("loaded://kept", **fit)}, missing),
        ("LoadData", {"spec": spec(upload)}, missing),
        ("LoadData", {"spec": spec(upload, target="y"), "name": "kept"}, taken),
        ("UnloadData", {"name": "kept"}, missing),
        ("Backup", {}, StatusCode.PERMISSION_DENIED),
    ]
    lists = ("ListJobs", "ListLoadedData", "ListDatasets", "ListWorkers", "GetCapabilities")
    with calling(cluster, keys, stranger) as call:
        assert [(name, fields, status_of(call, name, **fields)) for name, fields, _ in refused] == refused
        assert [name for name in lists for word in ("kept", "stuck", upload) if word in str(call(name))] == []
    calls = set(pb.DESCRIPTOR.services_by_name["JobService"].methods_by_name)
    assert calls == {"Upload", *lists, *(name for name, _, _ in refused)}, "a new call needs a case here"
    assert [(job.id, job.state) for job in anns.jobs()] == [("rows", "done"), ("stuck", "cancelled"), ("fit", "done")]
    assert "loaded://kept" in [each.location for each in anns.datasets()]


def test_two_owners_upload_one_file_apart_and_an_administrator_sees_both(cluster, keys, anns, data_root, capsys):
    with client_of(cluster, keys, "client-cy") as cy, client_of(cluster, keys, "admin-root") as root:
        model = cy.fit(data_root / "train.csv", "y", job_id="copy", **PROBLEM)
        assert cy.job("copy").info().data != anns.job("fit").info().data
        assert root.job("fit").result().objective == pytest.approx(model.objective)
        assert [(each.name, each.info.owner) for each in root.loaded()] == [("kept", "ann")]
        flags = [f"--{name.replace('_', '-')}={path}" for name, path in tls(keys, "client").items()]
        assert run(["jobs", f"--master={cluster.address}", f"--token-file={keys / 'admin-root.token'}", *flags]) == 0
        shown = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
        assert ["copy", "cy"] in shown and ["fit", "ann"] in shown
        root.job("copy").delete()
    events = [event for event in cluster.master.events() if event.get("job") == "copy"]
    assert {event.get("owner") for event in events} == {"cy"}
    assert [event["message"] for event in events[-2:]] == ["the administrator root asks to delete it", "deleted"]


def test_a_sites_approvals_and_audit_file_name_the_owner(cluster, keys, capsys):
    approvals = Approvals(cluster.folder / "approvals")
    with client_of(cluster, keys, "client-cy") as cy:
        job = cy.submit("private://train.csv", "y", members=["north"], job_id="private", **PROBLEM)
        (application,) = eventually(approvals.applications)
        assert run(["approvals", f"--approval-dir={approvals.folder}"]) == 0
        assert "\nowned by cy\n" in capsys.readouterr().out
        approvals.decide(application, Decision.APPROVED)
        assert job.result(PATIENCE).converged

    def records():
        lines = (cluster.folder / "audit").read_text().split("\n")[:-1]
        return [record for record in map(json.loads, lines) if record["job"] == "private"]

    assert [record["owner"] for record in eventually(records)] == ["cy"]


def test_revoking_a_client_ends_its_open_stream_and_leaves_its_job(cluster, keys):
    with calling(cluster, keys, "client-di") as call, client_of(cluster, keys, "admin-root") as root:
        call("SubmitJob", spec=spec("shared://train.csv", target="y", **STUCK), job_id="left")
        stream = call("WatchJob", job_id="left")
        next(stream)
        change(cluster, keys, revoke=["di"])
        with pytest.raises(grpc.RpcError) as raised:
            list(stream)
        assert raised.value.code() is status_of(call, "ListJobs") is StatusCode.UNAUTHENTICATED
        assert root.job("left").info().state == "running"
        root.job("left").cancel()


def test_a_revoked_site_is_expelled_and_the_shared_token_does_not_get_it_back(cluster, keys):
    site = start_site(cluster, keys, "south")
    site.said("joined the master")
    change(cluster, keys, revoke=["south"])
    status, line = site.refusal()
    assert (status, line.endswith("the token is wrong, or has been withdrawn")) == (1, True)
    assert cluster.metrics()["adadmm_worker_departures_total", "revoked"] == 1
    assert start_site(cluster, keys, "south", token="worker").refusal()[1].endswith("'south' has been revoked")


def test_a_job_and_its_watcher_outlive_the_rotation_of_both_their_tokens(cluster, keys, data_root):
    old = shutil.copy(keys / "client-cy.token", keys / "old.token")
    with client_of(cluster, keys, "client-cy") as cy, ThreadPoolExecutor(1) as thread:
        job, seen = cy.submit(data_root / "train.csv", "y", **PROBLEM, min_workers=2), []
        waiting = thread.submit(job.result, PATIENCE, on_progress=seen.append)
        eventually(lambda: seen)
        change(cluster, keys, rotate=["cy", "north"])
        with calling(cluster, keys, old.stem) as call:
            assert status_of(call, "ListJobs") is StatusCode.OK
            change(cluster, keys, retire=["cy", "north"])
            assert status_of(call, "ListJobs") is StatusCode.UNAUTHENTICATED
        change(cluster, keys, rotate=["south"])
        south = start_site(cluster, keys, "south")
        assert waiting.result().converged
    south.terminate()
    cluster.workers["north"].send_signal(signal.SIGHUP)
    cluster.workers["north"].said("got SIGHUP")


def test_a_bad_certificate_is_logged_and_holds_up_neither_calls_nor_revocations(cluster, keys):
    good = (keys / "master.key").read_bytes()
    (keys / "master.key").write_bytes(good[:100])
    change(cluster, keys, revoke=["bob"])
    cluster.master.said(r"keeps what it read before, since --tls-cert .* are not a PEM certificate")
    assert cluster.metrics()["adadmm_credentials_stale",] == 1
    with client_of(cluster, keys, "client-bob") as bob, pytest.raises(AdadmmError, match="has been withdrawn"):
        bob.jobs()
    (keys / "master.key").write_bytes(good)
    eventually(lambda: cluster.metrics()["adadmm_credentials_stale",] == 0)


def test_a_backup_of_a_running_master_is_restored_and_its_job_goes_on(cluster, keys, anns, data_root, tmp_path):
    rows = np.loadtxt(data_root / "train.csv", delimiter=",", skiprows=1)
    long = {**PROBLEM, "rho": 20, "tau": 1, "shards": 1}
    cluster.workers["north"].terminate()
    cluster.workers["north"].wait()
    start_site(cluster, keys, "north", throttle=6000)
    job = anns.submit(rows[:, :5], rows[:, 5], job_id="long", **long)
    eventually(lambda: job.progress().iterations)
    checkpoints = cluster.metrics()["adadmm_checkpoints_total",]
    eventually(lambda: cluster.metrics()["adadmm_checkpoints_total",] > checkpoints)
    with client_of(cluster, keys, "admin-root") as root:
        root.backup(tmp_path / "state")
        with pytest.raises(InputError, match="already exists"):
            root.backup(tmp_path / "state")
    assert job.cancel().state == "cancelled", "it was still running"
    with closing(sqlite3.connect(tmp_path / "state/state.sqlite3")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (3,)

    with closing(Deployment(tmp_path, data_root)) as restored:
        restored.start_master(identities_file=keys / "identities")
        with restored.client(token_file=keys / "client-ann.token") as ann:
            eventually(lambda: ann.job("long").progress().iterations, "its checkpoint, since it has no worker")
            restored.start_worker("north", token_file=keys / "worker-north.token")
            model, earlier = ann.job("long").result(PATIENCE), ann.job("fit").result()
            assert (model.status, model.objective) == ("converged", pytest.approx(earlier.objective, rel=1e-6))
            assert ann.fit("loaded://kept", **PROBLEM).objective == pytest.approx(earlier.objective)
            assert sum(table.num_rows for table in ann.job("rows").result().tables()) == len(rows)
        with restored.client(token_file=keys / "client-cy.token") as cy:
            assert ([job.id for job in cy.jobs() if job.owner != "cy"], cy.loaded()) == ([], [])


def test_one_owners_jobs_neither_hold_up_nor_shut_out_nor_push_out_anothers(deployment, tmp_path):
    """With no worker, a job runs until it is cancelled."""
    make_credentials(tmp_path, [], clients=["ann", "bob"])
    flags = {"identities_file": tmp_path / "identities", "max_running": 1, "max_queued": 2, "keep_jobs": 1}
    deployment.start_master(**flags)
    with (
        deployment.client(token_file=tmp_path / "client-ann.token") as ann,
        deployment.client(token_file=tmp_path / "client-bob.token") as bob,
    ):
        first, *others = (ann.submit("shared://train.csv", "y", job_id=f"a{k}", **PROBLEM) for k in range(3))
        with pytest.raises(AdadmmError, match="queue is full"):
            ann.submit("shared://train.csv", "y", **PROBLEM)
        late = bob.submit("shared://train.csv", "y", job_id="b", **PROBLEM)
        first.cancel()
        eventually(lambda: late.info().state == "running")
        assert [job.info().state for job in others] == ["queued", "queued"]
        for job in (late, *others):
            job.cancel()
        deployment.master.terminate()
        deployment.master.wait()
        deployment.start_master(**flags).said("expired")
        assert [job.id for job in (*ann.jobs(), *bob.jobs())] == ["a2", "b"]


def test_where_there_is_no_sighup_a_client_and_a_worker_run_and_a_shared_token_is_replaced(deployment, tmp_path):
    prelude = "import runpy, signal, sys; del signal.SIGHUP, sys.argv[:2]"
    without_sighup = Installation((sys.executable, "-c", f"{prelude}; runpy.run_module(sys.argv[0], None, '__main__')"))
    accepted, held = tmp_path / "accepted", tmp_path / "held"
    for path in (accepted, held):
        path.write_text("old\n")
    master = deployment.start_master(token_file=accepted)
    worker = deployment.start_worker("north", token_file=held, release=without_sighup)
    worker.said("joined")
    accepted.write_text("old\nnew\n")
    master.said("reloaded")
    held.write_text("new\n")
    worker.said("reloaded")
    assert not any("left" in event["message"] for event in worker.events())
    accepted.write_text("new\n")
    worker.said("left")
    fit = [*without_sighup.python, "-m", "adadmm", "fit", "shared://train.csv", "--target=y", "--loss=logistic"]
    subprocess.run([*fit, f"--master={deployment.address}", f"--token-file={held}"], check=True, timeout=PATIENCE)
