"""This release beside the next, which has the option `stretch`."""

import json
import sqlite3
from contextlib import closing

import grpc
import pytest

from adadmm import AdadmmError, InputError, Model, __version__
from adadmm.v1 import job_service_pb2 as pb
from adadmm.v1 import worker_service_pb2
from adadmm.wire.channels import open_channel
from adadmm.wire.security import Security
from tests.services.deployment import PATIENCE, THIS_RELEASE, eventually
from tests.versions.programs import LASSO, ROWS, ask, run

pytestmark = pytest.mark.slow

TOO_OLD = f"runs adadmm {__version__}, which lacks stretch; upgrade it"
UNKNOWN = b"\xb8\x3e\x01"  # field 999 is 1


def submit(release, deployment, job_id, data="shared://rows.csv", **options):
    return ask(release, deployment, f"submit({data!r}, job_id={job_id!r}, **{LASSO | options})")


def test_the_new_option_is_refused_before_an_upload_and_its_default_is_not(deployment, next_release):
    deployment.start_master()
    deployment.start_worker("a", release=next_release)
    refusal = submit(next_release, deployment, "new", str(ROWS), stretch=2)
    assert refusal == f"the master at {deployment.address} {TOO_OLD}"
    assert not list(deployment.folder.glob("state/uploads/*/*"))
    assert submit(next_release, deployment, "plain", stretch=1) == "<Job plain>"
    with deployment.client() as client:
        assert client.job("plain").result(PATIENCE).converged
        assert [info.id for info in client.jobs()] == ["plain"]


def test_the_master_refuses_an_unknown_field_in_any_request(deployment):
    deployment.start_master()
    services = (*pb.DESCRIPTOR.services_by_name.values(), *worker_service_pb2.DESCRIPTOR.services_by_name.values())
    methods = [method for service in services for method in service.methods if method.name != "Join"]
    cases = [(method, [UNKNOWN], method.input_type.name) for method in methods]
    by_name = {method.name: method for method in methods}
    cases.append((by_name["SubmitJob"], [b"\x0a\x03" + UNKNOWN], "Spec"))
    cases.append((by_name["Upload"], [pb.UploadRequest(start={"files": 1}).SerializeToString(), UNKNOWN], "Upload"))
    with open_channel(deployment.address, Security()) as channel:
        for method, requests, name in cases:
            with pytest.raises(grpc.RpcError) as refused:
                list(channel.stream_stream(f"/{method.containing_service.full_name}/{method.name}")(iter(requests)))
            assert refused.value.code() is grpc.StatusCode.INVALID_ARGUMENT
            assert f"adadmm {__version__}, which does not know field 999 of {name}" in refused.value.details()


def test_a_job_goes_only_to_the_workers_that_can_run_it(deployment, next_release):
    deployment.start_master(release=next_release)
    assert submit(next_release, deployment, "early", stretch=2) == "<Job early>"
    deployment.start_worker("old").said("joined")
    assert submit(next_release, deployment, "late", stretch=2) == f"worker old {TOO_OLD}"
    with deployment.client() as client:
        assert client.fit("shared://rows.csv", **LASSO)["format_version"] == 1
        assert eventually(lambda: f"(worker old {TOO_OLD})" in client.job("early").progress().waiting_for)
        deployment.start_worker("new", release=next_release)
        *_, done = client.job("early").watch(PATIENCE)
        assert (done.model_status, list(done.progress.updates)) == ("converged", ["new"])


def test_a_job_that_gives_up_waiting_names_the_worker_that_is_too_old(deployment, next_release):
    deployment.start_master(release=next_release)
    submit(next_release, deployment, "a", stretch=2, wait_timeout=0)
    with deployment.client() as client:
        list(client.job("a").watch(PATIENCE))
        deployment.start_worker("old").said("joined")
        client.job("a").resume()
        with pytest.raises(AdadmmError, match=f"gave up after waiting .*worker old {TOO_OLD}"):
            client.job("a").result(PATIENCE)


def test_a_member_that_is_replaced_by_an_older_one_fails_the_job(deployment, next_release):
    private = {"data": "private://rows.csv", "members": ["north", "south"], "stretch": 2}
    roots = {"private_root": ROWS.parent, "data_root": deployment.folder}
    deployment.start_master(release=next_release)
    for name, release in (("bystander", THIS_RELEASE), ("north", next_release)):
        deployment.start_worker(name, release=release, **roots).said("joined")
    assert submit(next_release, deployment, "a", **private) == "<Job a>"
    deployment.workers["north"].terminate()
    deployment.master.said("left")
    deployment.start_worker("north", **roots)
    with deployment.client() as client, pytest.raises(AdadmmError, match=f"^worker north {TOO_OLD}"):
        client.job("a").result(PATIENCE)
    assert submit(next_release, deployment, "b", **private) == f"worker north {TOO_OLD}"


def test_an_older_master_fails_a_stored_job_that_it_does_not_understand_and_keeps_it(deployment, next_release):
    def folder_format():
        with closing(sqlite3.connect(deployment.folder / "state" / "state.sqlite3")) as database:
            return database.execute("PRAGMA user_version").fetchone()[0]

    def restart(release):
        deployment.master.terminate()
        deployment.master.wait()
        deployment.start_master(release=release)

    deployment.start_master(release=next_release)
    submit(next_release, deployment, "plain")
    assert folder_format() == 1
    submit(next_release, deployment, "new", stretch=2)
    assert folder_format() == 2
    restart(THIS_RELEASE)
    deployment.start_worker("a", release=next_release)
    with deployment.client() as client:
        assert client.job("plain").result(PATIENCE).converged
        with pytest.raises(AdadmmError, match=f"^the master {TOO_OLD}"):
            client.job("new").result(PATIENCE)
    restart(next_release)
    with deployment.client() as client:
        client.job("new").resume()
        assert list(client.job("new").watch(PATIENCE))[-1].model_status == "converged"
        client.job("new").delete()
    assert folder_format() == 1


def test_a_newer_model_is_called_newer_as_a_result_a_file_or_a_pickle(deployment, next_release):
    folder, newer = deployment.folder, f"is from a newer release: it needs stretch, which adadmm {__version__} lacks"
    deployment.start_master(release=next_release)
    deployment.start_worker("a", release=next_release)
    program = f"""
import pickle, pathlib
for name, stretch in ("plain", 1), ("new", 2):
    model = adadmm.Client({deployment.address!r}).fit("shared://rows.csv", job_id=name, stretch=stretch, **{LASSO})
    model.save(path := pathlib.Path({str(folder)!r}, name + ".json"))
    path.with_suffix(".pickle").write_bytes(pickle.dumps(model))
    print(len(pickle.loads(pickle.dumps(adadmm.Model.load(path))).predict({str(ROWS)!r})))
"""
    assert run(next_release, program).split() == ["80", "80"]
    assert len(Model.load(folder / "plain.json").predict(ROWS)) == 80
    assert json.loads((folder / "new.json").read_text())["format_version"] == 2
    with pytest.raises(InputError, match=newer):
        Model.load(folder / "new.json")
    with deployment.client() as client, pytest.raises(InputError, match=newer):
        client.job("new").result()
    assert newer in run(THIS_RELEASE, f"import pickle; pickle.load(open({str(folder / 'new.pickle')!r}, 'rb'))")
