"""The calls that clients make. A change is shielded, so that a caller who hangs up cannot leave it half made."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager

from google.protobuf.message import Message
from grpc import StatusCode

from adadmm.errors import InputError, OptionError
from adadmm.spec import Spec
from adadmm.status import JobInfo, JobState
from adadmm.v1 import job_service_pb2 as pb
from adadmm.v1 import status_pb2
from adadmm.v1.job_service_pb2_grpc import JobServiceServicer
from adadmm.versions.capabilities import ourselves
from adadmm.wire.codec import decode, encode
from adadmm.wire.unknown_fields import check_known
from master_service.shell.access.callers import Caller
from master_service.shell.access.interceptor import Access
from master_service.shell.jobs.jobs import Jobs
from master_service.shell.refusals import Context, Refusal, refusing
from master_service.shell.state.backups import Backups, not_an_administrator
from master_service.shell.state.uploads import Draft, Uploads

_DEFAULT_PAGE, _LARGEST_PAGE = 100, 1000
_PIECE_LENGTH = 1 << 20


class JobServicer(JobServiceServicer):
    def __init__(self, jobs: Jobs, uploads: Uploads, backups: Backups, access: Access) -> None:
        self._jobs = jobs
        self._uploads = uploads
        self._backups = backups
        self._access = access

    @asynccontextmanager
    async def _answering(self, context: Context, request: Message | None) -> AsyncIterator[Caller]:
        async with refusing(context, request):
            yield self._access.client(context)

    async def SubmitJob(self, request: pb.SubmitJobRequest, context: Context) -> pb.SubmitJobResponse:
        async with self._answering(context, request) as caller:
            spec = decode(request.spec, Spec)
            submission = self._jobs.submit(spec, request.job_id, request.anonymous_file, caller)
            info, attached = await asyncio.shield(submission)
            return pb.SubmitJobResponse(job=_encoded(info), attached=attached)

    async def GetJob(self, request: pb.GetJobRequest, context: Context) -> pb.GetJobResponse:
        async with self._answering(context, request) as caller:
            return pb.GetJobResponse(job=_encoded(self._jobs.entry(request.job_id, caller).info))

    async def ListJobs(self, request: pb.ListJobsRequest, context: Context) -> pb.ListJobsResponse:
        async with self._answering(context, request) as caller:
            size, before = _page_of(request)
            entries = self._jobs.page(size + 1, before, caller)
            token = str(entries[size - 1].number) if len(entries) > size else ""
            return pb.ListJobsResponse(jobs=[_encoded(entry.info) for entry in entries[:size]], next_page_token=token)

    async def WatchJob(self, request: pb.WatchJobRequest, context: Context) -> AsyncIterator[pb.WatchJobResponse]:
        async with self._answering(context, request) as caller:
            async for info in self._jobs.entry(request.job_id, caller).watch():
                with_model = request.with_model and info.state is JobState.DONE
                model = await self._jobs.model(info.id, caller) if with_model else ""
                yield pb.WatchJobResponse(job=_encoded(info), model=model if len(model) <= _PIECE_LENGTH else "")

    async def CancelJob(self, request: pb.CancelJobRequest, context: Context) -> pb.CancelJobResponse:
        async with self._answering(context, request) as caller:
            info = await asyncio.shield(self._jobs.cancel(request.job_id, caller))
            return pb.CancelJobResponse(job=_encoded(info))

    async def ResumeJob(self, request: pb.ResumeJobRequest, context: Context) -> pb.ResumeJobResponse:
        async with self._answering(context, request) as caller:
            info = await asyncio.shield(self._jobs.resume(request.job_id, caller))
            return pb.ResumeJobResponse(job=_encoded(info))

    async def DeleteJob(self, request: pb.DeleteJobRequest, context: Context) -> pb.DeleteJobResponse:
        async with self._answering(context, request) as caller:
            await asyncio.shield(self._jobs.delete(request.job_id, caller))
            return pb.DeleteJobResponse()

    async def GetResult(self, request: pb.GetResultRequest, context: Context) -> AsyncIterator[pb.GetResultResponse]:
        async with self._answering(context, request) as caller:
            model = await self._jobs.model(request.job_id, caller)
            if not request.checks_format and (await asyncio.to_thread(json.loads, model))["format_version"] > 1:
                problem = (
                    f"the model of job {request.job_id} is too new for this client; upgrade it, or set checks_format"
                )
                raise Refusal(StatusCode.FAILED_PRECONDITION, problem)
        for start in range(0, len(model), _PIECE_LENGTH):
            yield pb.GetResultResponse(json=model[start : start + _PIECE_LENGTH])

    async def GetPredictions(
        self, request: pb.GetPredictionsRequest, context: Context
    ) -> AsyncIterator[pb.GetPredictionsResponse]:
        async with self._answering(context, request) as caller:
            if request.skip < 0:
                raise OptionError("skip", f"must be at least 0, not {request.skip}")
            async for table in self._jobs.predictions(request.job_id, request.skip, caller):
                yield pb.GetPredictionsResponse(table=table)

    async def ListWorkers(self, request: pb.ListWorkersRequest, context: Context) -> pb.ListWorkersResponse:
        async with self._answering(context, request):
            return pb.ListWorkersResponse(workers=[encode(one, status_pb2.WorkerInfo) for one in self._jobs.workers()])

    async def GetCapabilities(self, request: pb.GetCapabilitiesRequest, context: Context) -> pb.GetCapabilitiesResponse:
        async with self._answering(context, request):
            master = ourselves("the master")
            return pb.GetCapabilitiesResponse(
                version=master.version,
                capabilities=sorted(master.capabilities),
                worker_capabilities=sorted(self._jobs.worker_capabilities()),
            )

    async def LoadData(self, request: pb.LoadDataRequest, context: Context) -> pb.LoadDataResponse:
        async with self._answering(context, request) as caller:
            spec = decode(request.spec, Spec)
            info = await self._jobs.loaded.load(request.name, spec, request.anonymous_file, caller)
            return pb.LoadDataResponse(loaded=encode(info, status_pb2.LoadedInfo))

    async def ListLoadedData(self, request: pb.ListLoadedDataRequest, context: Context) -> pb.ListLoadedDataResponse:
        async with self._answering(context, request) as caller:
            infos = self._jobs.loaded.infos(caller)
            return pb.ListLoadedDataResponse(loaded=[encode(info, status_pb2.LoadedInfo) for info in infos])

    async def UnloadData(self, request: pb.UnloadDataRequest, context: Context) -> pb.UnloadDataResponse:
        async with self._answering(context, request) as caller:
            await asyncio.shield(self._jobs.loaded.unload(request.name, caller))
            return pb.UnloadDataResponse()

    async def ListDatasets(self, request: pb.ListDatasetsRequest, context: Context) -> pb.ListDatasetsResponse:
        async with self._answering(context, request) as caller:
            infos, warnings = await self._jobs.datasets(caller)
            found = [encode(info, status_pb2.DatasetInfo) for info in infos]
            return pb.ListDatasetsResponse(datasets=found, warnings=warnings)

    async def Upload(self, requests: AsyncIterator[pb.UploadRequest], context: Context) -> pb.UploadResponse:
        async with self._answering(context, first := await anext(aiter(requests), None)) as caller:
            if first is None or not first.HasField("start"):
                raise InputError("an upload must begin with `start`")
            draft = await asyncio.to_thread(self._uploads.begin, first.start.files, first.start.size, caller.name)
            try:
                async for request in requests:
                    await asyncio.to_thread(_add, draft, request)
                return pb.UploadResponse(location=await asyncio.to_thread(draft.commit))
            finally:
                await asyncio.shield(asyncio.to_thread(draft.discard))

    async def Backup(self, request: pb.BackupRequest, context: Context) -> AsyncIterator[pb.BackupResponse]:
        async with self._answering(context, request) as caller:
            if self._access.register.names_clients and not caller.is_admin:
                raise not_an_administrator()
            async with aclosing(self._backups.stream(caller)) as responses:
                async for response in responses:
                    yield response


def _encoded(info: JobInfo) -> status_pb2.JobInfo:
    return encode(info, status_pb2.JobInfo)


def _page_of(request: pb.ListJobsRequest) -> tuple[int, int | None]:
    token = request.page_token
    if request.page_size < 0:
        raise OptionError("page_size", f"must be at least 0, not {request.page_size}")
    if token and not (token.isdecimal() and len(token) < 20):
        raise OptionError("page_token", "is not one that this master gave")
    return min(request.page_size or _DEFAULT_PAGE, _LARGEST_PAGE), int(token) if token else None


def _add(draft: Draft, request: pb.UploadRequest) -> None:
    check_known(request, "the master")
    match request.WhichOneof("body"):
        case "name":
            draft.open(request.name)
        case "data":
            draft.write(request.data)
        case "end":
            draft.close(request.end.size, request.end.sha256)
        case _:
            raise InputError("after `start`, each message of an upload must be a `name`, `data` or `end`")
