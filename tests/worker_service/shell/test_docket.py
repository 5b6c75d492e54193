"""The owner's oversight, against masters that are old or stray from their spec, and a disk that fails."""

import io
import json
import shutil
import threading
from dataclasses import replace

import pytest

from adadmm.approvals import Application, Approvals, Decision
from adadmm.cli.app import run
from adadmm.data.columns.profile import Profile, TargetRule
from adadmm.errors import AdadmmError, InputError, OptionError
from adadmm.shard.layers import Source
from adadmm.spec import Spec
from adadmm.spec.data_options import DataOptions
from adadmm.tasks import Load, Request, RequestName
from master_service.shell.workers.roster import Notice
from worker_service.shell.audit import AuditFile
from worker_service.shell.docket import Docket, Oversight
from worker_service.shell.options import WorkerSettings

SPEC = Spec(data=("private://a.csv",), target="y", loss="squared", members=("north",))
SOURCE = Source(SPEC.data, 0, 1, DataOptions(target="y"), TargetRule())
NOTICE = Notice(1, "job", "ada at 10.0.0.1", SPEC).message("job").notice


def admitted(owner, notice=NOTICE, source=SOURCE):
    docket = Docket("job", notice, owner, pytest.fail)
    docket.admit(Request(RequestName("job", 1, 0, 0, 0), Load(), source), threading.Event())
    return docket


def test_an_old_masters_job_is_recorded_but_cannot_be_approved(tmp_path):
    admitted(Oversight(audit=AuditFile(str(tmp_path / "audit"), "north")), None).close("ended")
    record = json.loads((tmp_path / "audit").read_text())
    assert (record["asked_by"], record["spec"]["data"], record["spec"]["target"]) == (None, ["private://a.csv"], "y")
    with pytest.raises(InputError, match="master is too old"):
        admitted(Oversight(approvals=Approvals(str(tmp_path))), None)


@pytest.mark.parametrize("change", [{"data": ("private://b.csv",)}, {"options": DataOptions(target="z")}])
def test_a_request_must_read_what_its_spec_says(tmp_path, change):
    with pytest.raises(InputError, match="other data or options"):
        admitted(Oversight(approvals=Approvals(str(tmp_path))), source=replace(SOURCE, **change))


def test_nothing_is_sent_that_cannot_be_recorded(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    docket = admitted(Oversight(audit=AuditFile(str(folder / "audit"), "north")))
    shutil.rmtree(folder)
    for _ in range(2):
        with pytest.raises(AdadmmError, match="cannot write its audit file"):
            docket.count(Profile(), lambda: 10)
    with pytest.raises(OptionError, match="cannot write"):
        AuditFile(str(folder / "audit"), "north")


@pytest.mark.parametrize(("typed", "decision"), [("y\n", Decision.APPROVED), ("", Decision.WAITING)])
def test_approving_by_a_jobs_id_shows_the_spec_first(tmp_path, capsys, monkeypatch, typed, decision):
    held, application = Approvals(str(tmp_path)), Application("north", "job", "ada", {"target": "y\x1b[2J\u202e"})
    held.apply(application)
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    run(["approve", "job", "--approval-dir", str(tmp_path)])
    assert r'target: "y\u001b[2J\u202e"' in capsys.readouterr().out
    assert held.decision(application) is decision


def test_flags_that_contradict_each_other(tmp_path):
    (root := tmp_path / "root").mkdir()
    for flags, complaint in [
        ({"private_approve": True, "private_root": None}, "needs --private-root"),
        ({"private_only": True, "allow_s3": ("s3://bucket",)}, "rules out"),
        ({"approval_dir": str(tmp_path)}, "only for --private-approve"),
        ({"audit_file": str(root / "audit.jsonl")}, "that jobs can read"),
        ({"private_max_features_per_row": 0}, "above 0"),
    ]:
        with pytest.raises(OptionError, match=complaint):
            WorkerSettings(**{"name": "north", "private_root": str(root), **flags}).validate()
