"""The client of a master."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

from adadmm.client.inputs import staged
from adadmm.client.job import Job
from adadmm.client.settings import ConnectionOptions
from adadmm.data.sources.files import DataFile
from adadmm.errors import AdadmmError, OptionError
from adadmm.model.model import Model
from adadmm.progress import Progress
from adadmm.spec import Spec
from adadmm.status import JobInfo, WorkerInfo
from adadmm.text.output import StrPath
from adadmm.versions.capabilities import needs_of
from adadmm.wire.names import check_name, new_job_id

if TYPE_CHECKING:
    from adadmm.client.connection import Connection


class Client:
    """Submits jobs to the master at `address`. It connects on first use, and threads may share it."""

    def __init__(
        self,
        address: str = ConnectionOptions.master,
        *,
        token_file: StrPath | None = None,
        tls_ca: StrPath | None = None,
        tls_cert: StrPath | None = None,
        tls_key: StrPath | None = None,
        insecure: bool = ConnectionOptions.insecure,
        reconnect_timeout: float = ConnectionOptions.reconnect_timeout,
    ) -> None:
        if not reconnect_timeout >= 0:
            raise OptionError("reconnect_timeout", f"must be at least 0, not {reconnect_timeout}")
        files = {"token_file": token_file, "tls_ca": tls_ca, "tls_cert": tls_cert, "tls_key": tls_key}
        paths = {name: os.fspath(path) for name, path in files.items() if path is not None}
        self._options = ConnectionOptions(
            master=address, insecure=insecure, reconnect_timeout=reconnect_timeout, **paths
        )
        self._lock = threading.Lock()
        self._connection: Connection | None = None

    @property
    def address(self) -> str:
        return self._options.master

    def submit(self, data: Any, y: Any = None, *, job_id: str | None = None, **options: Any) -> Job:
        """Start a job and return at once.

        `data` is a path, glob, folder or URL, a list of them, a table or matrix in memory, or a whole `Spec`. `y` is
        the target: its values, or its column's name. The options are the fields of `Spec`; `weights`, `offset`,
        `exposure` and `fold_column` may be values too, and `warm_start` a `Model`. Submitting the same problem under
        the same `job_id` again attaches to that job.
        """
        job_id = new_job_id() if job_id is None else job_id
        check_name("job_id", job_id)
        with staged(data, y, options) as staging:
            if needs := needs_of(staging.spec):
                self._connected().require(needs)  # before an upload that may be long
            spec = self._adapt(staging.spec, staging.files, staging.is_temporary)
        self._connected().submit(spec, job_id)
        return Job(self._connected(), job_id)

    def fit(
        self,
        data: Any,
        y: Any = None,
        *,
        job_id: str | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        **options: Any,
    ) -> Model:
        """Submit a job and wait for its model, whose `status` says whether it converged. Ctrl-C cancels the job."""
        job_id = new_job_id() if job_id is None else job_id
        try:
            return self.submit(data, y, job_id=job_id, **options).result(on_progress=on_progress)
        except KeyboardInterrupt:
            with suppress(AdadmmError):  # the job may not have reached the master
                self._connected().cancel(job_id)
            raise

    def job(self, job_id: str) -> Job:
        """The handle of a job that the master knows."""
        check_name("job_id", job_id)
        return Job(self._connected(), self._connected().job(job_id).id)

    def jobs(self, limit: int | None = None) -> list[JobInfo]:
        """The master's jobs, newest first."""
        return list(islice(self._connected().jobs(), limit))

    def workers(self) -> list[WorkerInfo]:
        """The workers that are connected."""
        return self._connected().workers()

    def close(self) -> None:
        """Hang up. Jobs run on."""
        with self._lock:
            connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.address!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled client is the way to the master. The copy makes its own connection."""
        keywords = {name: value for name, value in vars(self._options).items() if name != "master"}
        return partial(Client, **keywords), (self.address,)

    def __deepcopy__(self, _: object) -> Self:
        """Clones of an estimator share its client, and so its channel."""
        return self

    def _adapt(self, spec: Spec, files: Sequence[DataFile], is_temporary: bool) -> Spec:
        """The spec as this master needs it: with files of this machine uploaded."""
        return replace(spec, data=(self._connected().upload(files),)) if files else spec

    def _lost_for_good(self) -> str | None:
        """Why the master will never come back, if that is known."""
        return None

    def _connected(self) -> "Connection":
        from adadmm.client.connection import Connection  # so that a local cluster starts before gRPC is imported

        with self._lock:
            if self._connection is None:
                self._connection = Connection(self._options, self._lost_for_good)
            return self._connection
