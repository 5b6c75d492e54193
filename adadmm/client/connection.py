"""The calls of the job service, in our own types. Every call is idempotent, so any can be repeated after an outage."""

import time
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import grpc

from adadmm.client import backup
from adadmm.client.settings import ConnectionOptions
from adadmm.client.upload import UploadStream
from adadmm.data.sources.files import DataFile
from adadmm.errors import AdadmmError, InputError
from adadmm.spec import Spec
from adadmm.status import DatasetInfo, JobInfo, LoadedInfo, WorkerInfo
from adadmm.text.output import StrPath
from adadmm.v1 import job_service_pb2 as messages
from adadmm.v1 import spec_pb2
from adadmm.v1.job_service_pb2_grpc import JobServiceStub
from adadmm.versions import release_1
from adadmm.versions.capabilities import BACKUP, DATASETS, LOADED_DATA, Peer, needs_of
from adadmm.wire.channels import open_channel
from adadmm.wire.codec import decode, encode
from adadmm.wire.errors import UnreachableError
from adadmm.wire.failures import explain
from adadmm.wire.security import Security, read_token

T = TypeVar("T")

_BRIEF_SECONDS = 2.0  # how long to try a master that has never answered, or for a call that someone is waiting on
_CALL_SECONDS = 60.0
_RETRY_SECONDS = 0.05
_LONGEST_CALL = 86_400.0  # seconds; gRPC takes a deadline that is far enough off for one that has passed


class Connection:
    """One channel, which threads may share. `lost_for_good` says why the master will never return, if that is known.

    A master that `is_own` was started from this very installation, so it has every capability that we have.
    """

    def __init__(self, options: ConnectionOptions, lost_for_good: Callable[[], str | None], *, is_own: bool) -> None:
        self._options, self._is_own = options, is_own
        self._lost_for_good = lost_for_good
        token = read_token(options.token_file)
        self._security = Security(token, options.tls_ca, options.tls_cert, options.tls_key, options.insecure)
        self._token_is_new_until = 0.0
        self._channel = open_channel(options.master, self._security)
        self._stub = JobServiceStub(self._channel)
        self._has_answered = False
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True
        self._channel.close()

    def require(self, needs: Set[str]) -> None:
        """Raise unless the master declares these capabilities."""
        self._persist(lambda: self._check_master(needs))

    def all_declare(self, capability: str) -> bool:
        """Whether the master and every worker do, and there is a worker."""
        declared = self._persist(self._capabilities)
        return capability in declared.capabilities and capability in declared.worker_capabilities

    def load(self, spec: Spec, name: str, anonymous_file: str = "") -> LoadedInfo:
        request = messages.LoadDataRequest(spec=encode(spec, spec_pb2.Spec), name=name, anonymous_file=anonymous_file)

        def attempt() -> LoadedInfo:
            self._check_master(needs_of(spec) | {LOADED_DATA})
            return decode(self._call(self._stub.LoadData, request, None).loaded, LoadedInfo)

        return self._persist(attempt)

    def loaded(self) -> list[LoadedInfo]:
        self.require({LOADED_DATA})
        listing = self._ask(self._stub.ListLoadedData, messages.ListLoadedDataRequest())
        return [decode(each, LoadedInfo) for each in listing.loaded]

    def datasets(self) -> tuple[list[DatasetInfo], list[str]]:
        """With the master's warnings."""
        self.require({DATASETS})
        listing = self._ask(self._stub.ListDatasets, messages.ListDatasetsRequest())
        return [decode(each, DatasetInfo) for each in listing.datasets], list(listing.warnings)

    def backup(self, folder: StrPath) -> list[str]:
        """Returns the master's warnings. After an outage it starts again."""

        def attempt() -> list[str]:
            self._check_master({BACKUP})
            stream = self._stub.Backup(messages.BackupRequest(), metadata=self._metadata)
            try:
                return backup.receive(stream, folder)
            finally:
                stream.cancel()

        backup.check_destination(folder)
        return self._persist(attempt)

    def unload(self, name: str) -> None:
        """Data that is not loaded is as the caller wants it."""
        with suppress(InputError):
            self._persist(lambda: self._call(self._stub.UnloadData, messages.UnloadDataRequest(name=name)))

    def submit(self, spec: Spec, job_id: str, anonymous_file: str = "") -> JobInfo:
        encoded = encode(spec, spec_pb2.Spec)
        request = messages.SubmitJobRequest(spec=encoded, job_id=job_id, anonymous_file=anonymous_file)

        def attempt() -> JobInfo:
            self._check_master(needs_of(spec))  # each time, since an older master may have come back from an outage
            return decode(self._call(self._stub.SubmitJob, request).job, JobInfo)

        return self._persist(attempt)

    def upload(self, files: Sequence[DataFile]) -> str:
        def attempt() -> str:
            with UploadStream(files) as stream:
                return str(self._stub.Upload(iter(stream), metadata=self._metadata).location)

        return self._persist(attempt)

    def job(self, job_id: str) -> JobInfo:
        return decode(self._ask(self._stub.GetJob, messages.GetJobRequest(job_id=job_id)).job, JobInfo)

    def cancel(self, job_id: str) -> JobInfo:
        return decode(self._ask(self._stub.CancelJob, messages.CancelJobRequest(job_id=job_id)).job, JobInfo)

    def resume(self, job_id: str) -> JobInfo:
        return decode(self._ask(self._stub.ResumeJob, messages.ResumeJobRequest(job_id=job_id)).job, JobInfo)

    def delete(self, job_id: str) -> None:
        self._ask(self._stub.DeleteJob, messages.DeleteJobRequest(job_id=job_id))

    def jobs(self) -> Iterator[JobInfo]:
        request = messages.ListJobsRequest()
        while True:
            page = self._ask(self._stub.ListJobs, request)
            yield from (decode(job, JobInfo) for job in page.jobs)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def workers(self) -> list[WorkerInfo]:
        listing = self._ask(self._stub.ListWorkers, messages.ListWorkersRequest())
        return [decode(worker, WorkerInfo) for worker in listing.workers]

    def result(self, job_id: str) -> str:
        """The text of the model file."""
        request = messages.GetResultRequest(job_id=job_id, checks_format=True)

        def attempt() -> str:
            return "".join(piece.json for piece in self._stub.GetResult(request, metadata=self._metadata))

        return self._persist(attempt)

    def predictions(self, job_id: str) -> Iterator[bytes]:
        """Arrow streams. After an outage they go on from where they were."""
        request, give_up_at = messages.GetPredictionsRequest(job_id=job_id), None
        while True:
            if self._is_closed:
                raise AdadmmError("the predictions are on the master, and the client has been closed")
            stream = self._stub.GetPredictions(request, metadata=self._metadata)
            try:
                for response in stream:
                    request.skip, give_up_at = request.skip + 1, None
                    yield response.table
            except grpc.RpcError as error:
                give_up_at = give_up_at or time.monotonic() + self._options.reconnect_timeout
                self._ride_out(error, give_up_at)
            else:
                return
            finally:
                stream.cancel()

    def watch(self, job_id: str, timeout: float | None, *, with_model: bool = False) -> Iterator[tuple[JobInfo, str]]:
        """The job as it changes, up to a final state. During an outage it is shown as waiting for the master.

        Beside it is the text of its model, if that was asked for and came along.
        """
        self._greet()
        deadline = None if timeout is None else time.monotonic() + timeout
        request = messages.WatchJobRequest(job_id=job_id, with_model=with_model)
        latest: JobInfo | None = None
        outage_began: float | None = None
        while latest is None or not latest.state.is_final:
            remaining = None if deadline is None else deadline - time.monotonic()
            if remaining is not None and remaining <= 0:
                raise TimeoutError(f"job {job_id} has not ended within {timeout:g} seconds")
            stream = self._stub.WatchJob(
                request, timeout=remaining and min(remaining, _LONGEST_CALL), metadata=self._metadata
            )
            try:
                for response in stream:
                    latest, outage_began = decode(response.job, JobInfo), None
                    yield latest, response.model
            except grpc.RpcError as error:
                if error.code() is grpc.StatusCode.DEADLINE_EXCEEDED and deadline is not None:
                    continue
                is_news, outage_began = outage_began is None, outage_began or time.monotonic()
                self._ride_out(error, outage_began + self._options.reconnect_timeout)
                if is_news and latest is not None:
                    absent = f"the master at {self._options.master}"
                    yield replace(latest, progress=replace(latest.progress, phase="waiting", waiting_for=absent)), ""
            finally:
                stream.cancel()

    @property
    def _metadata(self) -> tuple[tuple[str, str], ...]:
        return self._security.metadata

    def _has_new_token(self) -> bool:
        """It counts as new for a moment, since other threads' calls may have been made with the old one too."""
        with suppress(InputError):
            if (token := read_token(self._options.token_file)) != self._security.token:
                self._token_is_new_until = time.monotonic() + _BRIEF_SECONDS
                self._security = replace(self._security, token=token)
        return time.monotonic() < self._token_is_new_until

    def _call(self, method: Any, request: Any, seconds: float | None = _CALL_SECONDS) -> Any:
        return method(request, timeout=seconds, metadata=self._metadata)

    def _capabilities(self) -> messages.GetCapabilitiesResponse:
        try:
            declared: messages.GetCapabilitiesResponse
            declared = self._call(self._stub.GetCapabilities, messages.GetCapabilitiesRequest())
        except grpc.RpcError as error:
            if error.code() is not grpc.StatusCode.UNIMPLEMENTED:
                raise
            declared = messages.GetCapabilitiesResponse(version=release_1.VERSION)
        return declared

    def _check_master(self, needs: Set[str]) -> None:
        if not needs or self._is_own:
            return
        declared = self._capabilities()
        master = Peer(f"the master at {self._options.master}", declared.version, frozenset(declared.capabilities))
        if objection := master.objection(needs):
            raise AdadmmError(objection)

    def _greet(self) -> None:
        """Fail soon if this master has never answered, and learn of a bad token before a large upload begins."""
        if not self._has_answered:
            request = messages.ListWorkersRequest()
            self._retry(lambda: self._call(self._stub.ListWorkers, request, 2 * _BRIEF_SECONDS), _BRIEF_SECONDS)
            self._has_answered = True

    def _ask(self, method: Any, request: Any) -> Any:
        self._greet()
        return self._retry(lambda: self._call(method, request), _BRIEF_SECONDS)

    def _persist(self, attempt: Callable[[], T]) -> T:
        self._greet()
        return self._retry(attempt, self._options.reconnect_timeout)

    def _retry(self, attempt: Callable[[], T], seconds: float) -> T:
        give_up_at = time.monotonic() + seconds
        while True:
            try:
                return attempt()
            except grpc.RpcError as error:
                self._ride_out(error, give_up_at)

    def _ride_out(self, error: grpc.RpcError, give_up_at: float) -> None:
        """Pause before another attempt, or raise if there should be none."""
        failure = explain(error, self._options.master, self._security)
        is_rotated = error.code() is grpc.StatusCode.UNAUTHENTICATED and self._has_new_token()
        if not (is_rotated or isinstance(failure, UnreachableError)):
            raise failure from None
        time.sleep(_RETRY_SECONDS)
        if self._is_closed:
            raise AdadmmError("the client was closed during the call") from None
        if reason := self._lost_for_good():
            raise AdadmmError(reason) from None
        if time.monotonic() >= give_up_at:
            raise failure from None
