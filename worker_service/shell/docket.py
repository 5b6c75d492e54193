"""What the owner oversees of one run of a job: whether it may begin, and what it was sent."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from typing import Any, Self

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from adadmm.approvals import Application, Approvals, Decision
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import AdadmmError, InputError, OptionError
from adadmm.queries.predicting import Predict
from adadmm.shard.layers import Source
from adadmm.spec import Spec
from adadmm.tasks import DECLINED, Failure, Request
from adadmm.v1 import data_pb2
from adadmm.v1.worker_service_pb2 import JobNotice, JoinRequest, Pending
from adadmm.wire.codec import decode, encode
from adadmm.wire.unknown_fields import check_known
from worker_service.holdings import is_private
from worker_service.shell.audit import INTERRUPTED, AuditFile, audit_log
from worker_service.shell.options import WorkerSettings

log = logging.getLogger(__name__)

POLL_SECONDS = 0.2  # for the owner's decision
DRAFT_SECONDS = 5.0  # by which the counts that a crash leaves may lag


@dataclass(frozen=True)
class Oversight:
    """The owner's arrangements, for every job of this process."""

    worker: str = ""
    rules: PrivacyRules | None = None
    audit: AuditFile | None = None
    approvals: Approvals | None = None

    @classmethod
    def of(cls, options: WorkerSettings, rules: PrivacyRules) -> Self:
        approvals = Approvals(options.approval_dir) if options.private_approve else None
        if approvals is not None:
            try:
                approvals.create()
            except OSError as error:
                raise OptionError("approval_dir", f"cannot use {approvals.folder}: {error.strerror}") from None
        audit = None if options.audit_file is None else AuditFile(options.audit_file, options.name)
        return cls(options.name, rules, audit, approvals)

    @property
    def wants_notices(self) -> bool:
        return bool(self.audit or self.approvals)


class Docket:
    """The job's thread calls `admit` and `count`, and any thread `close`."""

    def __init__(
        self, job: str, notice: JobNotice | None, owner: Oversight, send: Callable[[JoinRequest], None]
    ) -> None:
        """A master of release 1 or 2 gives no notice."""
        self._job, self._notice, self._owner, self._send = job, notice, owner, send
        self._log = logging.LoggerAdapter(audit_log, {"job": job, "owner": notice and notice.owner})
        self._application: Application | None = None
        self._name, self._draft_due = AuditFile.new_name(), 0.0
        self._lock, self._is_closed = threading.Lock(), False
        self._record: dict[str, Any] = {
            "began": _now(),
            "ended": None,
            "worker": owner.worker,
            "job": job,
            "owner": (notice and notice.owner) or None,
            "asked_by": (notice and notice.asked_by) or None,
            "spec": notice and _as_json(notice.spec),
            "approval": None,
            "outcome": INTERRUPTED,
            "refusal": None,
            "sent": {},
        }

    def admit(self, request: Request, stopped: threading.Event) -> None:
        """Return once the request may be performed."""
        if self._owner.approvals is not None and not _is_as_noticed(request, self._notice):
            raise InputError("the master asks for other predictions than the job's spec has")
        if (source := request.source) is None:
            return
        if self._record["spec"] is None:
            self._record["spec"] = {"data": source.data, **_as_json(encode(source.options, data_pb2.DataOptions))}
        with self._lock:
            self._draft()
        if is_private(source):
            self._log.info("reads %s, with target %s", ", ".join(source.data), source.options.target)
            if self._owner.approvals is not None:
                self._await_approval(self._owner.approvals, source, stopped)

    def _await_approval(self, approvals: Approvals, source: Source, stopped: threading.Event) -> None:
        if (notice := self._notice) is None:
            raise InputError("the owner approves each job, and the master is too old to show its spec; upgrade it")
        check_known(notice, "the worker")
        if not is_within(source, decode(notice.spec, Spec)):
            raise InputError("the master asks for other data or options than the job's spec has")
        application = self._application = Application(
            self._owner.worker, notice.title, notice.asked_by, self._record["spec"], notice.owner
        )
        if approvals.decision(application) is Decision.WAITING:
            approvals.apply(application)
            self._log.warning("waits for approval; `adadmm approvals --approval-dir %s` shows it", approvals.folder)
            self._record["approval"] = Decision.WAITING
            if not notice.may_wait:
                raise InputError("the owner must approve this first, and has been asked; then try again")
            self._send(JoinRequest(pending=Pending(job=self._job, is_pending=True)))
            while approvals.decision(application) is Decision.WAITING:
                if stopped.wait(POLL_SECONDS):
                    raise AdadmmError("the job ended before the owner decided")
            self._send(JoinRequest(pending=Pending(job=self._job)))
        decision = self._record["approval"] = approvals.decision(application)
        if decision is not Decision.APPROVED:
            raise InputError(DECLINED)

    def count(self, result: object, size: Callable[[], int]) -> None:
        """Before an answer of so many bytes is sent. Each kind is on disk before the first of it leaves."""
        if self._owner.audit is None:
            return
        with self._lock:
            sent = self._record["sent"].setdefault(type(result).__name__, {"answers": 0, "bytes": 0})
            sent["answers"], sent["bytes"] = sent["answers"] + 1, sent["bytes"] + size()
            if isinstance(result, Failure):
                self._record["refusal"] = result.message
            elif sent["answers"] == 1 or time.monotonic() >= self._draft_due:
                self._draft()

    def _draft(self) -> None:
        if self._owner.audit is not None and not self._is_closed:
            self._draft_due = 0.0
            try:
                self._owner.audit.draft(self._name, self._record)
            except AdadmmError as error:
                log.error("%s", error)
                raise AdadmmError("the worker cannot write its audit file, and sends nothing without it") from None
            self._draft_due = time.monotonic() + DRAFT_SECONDS

    def close(self, outcome: str) -> None:
        """`outcome` is the master's, if it gave one. A decision stands for as long as its job can be resumed."""
        with self._lock:
            self._is_closed, record, owner = True, self._record, self._owner
            if outcome != "done" and record["refusal"]:
                outcome = "declined" if record["approval"] is Decision.DECLINED else "refused"
            try:
                if owner.audit is not None:
                    owner.audit.close(self._name, {**record, "ended": _now(), "outcome": outcome or INTERRUPTED})
                if owner.approvals is not None and self._application is not None:
                    is_moot = outcome in ("cancelled", "failed") and record["approval"] is Decision.WAITING
                    if outcome == "done" or is_moot:
                        owner.approvals.forget(self._application)
            except OSError as error:
                log.error("cannot record the job's end: %s", error, extra={"job": self._job})


def is_within(source: Source, spec: Spec) -> bool:
    """Whether it reads what the spec says. Only a fit's options are all the spec's own, and not its model's."""
    names = (each.name for each in fields(source.options) if spec.job == "fit" and hasattr(spec, each.name))
    if spec.job == "fit" and source.side and (source.side.share, source.side.seed) != (spec.holdout, spec.seed):
        return False
    return source.data == spec.data and all(getattr(source.options, name) == getattr(spec, name) for name in names)


def _is_as_noticed(request: Request, notice: JobNotice | None) -> bool:
    if not isinstance(task := request.task, Predict) or task.spec is None or notice is None:
        return True
    return task.spec == decode(notice.spec, Spec) and task.folder == task.spec.output_folder


def _as_json(message: Message) -> dict[str, Any]:
    """What is left at its default is left out."""
    return MessageToDict(message, preserving_proto_field_name=True)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
