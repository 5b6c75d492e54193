"""Whether the master and its workers can get at the data that a job or a load names."""

import asyncio
from dataclasses import replace

from grpc import StatusCode

from adadmm.errors import OptionError
from adadmm.model.file.travel import UPLOADED
from adadmm.spec.locations import STORES
from adadmm.spec.spec import Spec
from master_service.shell.access.callers import Caller
from master_service.shell.refusals import Refusal
from master_service.shell.state.anonymous import AnonymousFiles
from master_service.shell.state.uploads import Uploads, upload_ids
from master_service.shell.workers.roster import Roster
from master_service.shell.workers.session import Demand

_FLAG_FOR = {"shared": "--data-root", **{scheme: f"--allow-{scheme}" for scheme in STORES}}
_LARGEST_MODEL = 1 << 30  # bytes; it is stored in the spec, and protobuf stops at twice that


class Admission:
    """Only an embedded master, which is a local cluster's, shares a machine and a user with its client."""

    def __init__(self, roster: Roster, uploads: Uploads, anonymous: AnonymousFiles, *, is_embedded: bool) -> None:
        self._roster, self._is_embedded = roster, is_embedded
        self.uploads, self.anonymous = uploads, anonymous

    def with_model(self, spec: Spec, caller: Caller) -> Spec:
        """A model that was uploaded is stored with its job, like one that came in the spec. It blocks."""
        if spec.model is None or not spec.model.startswith(UPLOADED):
            return spec
        upload_id = spec.model.removeprefix(UPLOADED)
        self.uploads.take_up(upload_id, caller)
        files = self.uploads.files(upload_id)
        if len(files) > 1 or files[0].size > _LARGEST_MODEL:
            raise OptionError("model", f"must be one file of at most {_LARGEST_MODEL:,} bytes")
        return replace(spec, model=self.uploads.read(upload_id, 0, 0, files[0].size).decode(errors="replace"))

    async def admit(self, spec: Spec, demand: Demand, caller: Caller, user: str, anonymous_file: str = "") -> None:
        """Raise unless the data can be read. Shared rows are then held until `user` releases them."""
        scheme, sessions = demand.scheme, self._roster.sessions()
        if (scheme == "file" or anonymous_file) and not self._is_embedded:
            raise OptionError("data", "a master cannot read a client's path; upload the file, or use shared://")
        if sessions and scheme != "private" and all(session.info.schemes == ("private",) for session in sessions):
            raise OptionError("data", "every worker was started with --private-only, and takes only private:// data")
        if scheme in _FLAG_FOR and sessions and not any(session.may_serve(scheme) for session in sessions):
            raise OptionError("data", f"no worker reads {scheme}://; start the workers with {_FLAG_FOR[scheme]}")
        if demand.writes and sessions and not any("output" in session.info.schemes for session in sessions):
            raise OptionError("out", "no worker writes output://; start the workers with --output-root")
        if (objection := self._roster.objection(demand)) and (spec.members or not any(map(demand.is_met_by, sessions))):
            raise Refusal(StatusCode.FAILED_PRECONDITION, objection)
        if anonymous_file or spec.data[0] in self.anonymous:
            self.anonymous.take(spec.data[0], anonymous_file, user)
        else:
            for upload_id in upload_ids(spec.data):
                await asyncio.to_thread(self.uploads.take_up, upload_id, caller)
