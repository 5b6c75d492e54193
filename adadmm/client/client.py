"""The client of a master."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

from adadmm.client.inputs import Errand, StagedSpec, check_is_model, staged, wording_for
from adadmm.client.job import Job
from adadmm.client.loaded import LoadedData
from adadmm.client.sending import with_short_model, with_uploaded_data
from adadmm.client.settings import ConnectionOptions
from adadmm.errors import AdadmmError, AdadmmWarning, OptionError
from adadmm.model.model import Model
from adadmm.model.wording import Wording
from adadmm.progress import Progress
from adadmm.spec import Spec
from adadmm.spec.jobs import FIT
from adadmm.status import DatasetInfo, JobInfo, WorkerInfo
from adadmm.text.output import StrPath
from adadmm.versions.capabilities import LOADED_DATA
from adadmm.wire.names import check_name, new_job_id

if TYPE_CHECKING:
    from adadmm.client.connection import Connection
    from adadmm.model.results.description import Description
    from adadmm.model.results.evaluation import ModelEvaluation


class Client:
    """Submits jobs to the master at `address`. It connects on first use, and threads may share it."""

    _IS_OWN = False  # whether this process started the master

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

    def submit(self, data: Any, y: Any = None, *, job_id: str | None = None, **options: Any) -> Job[Any]:
        """Start a job and return at once.

        `data` is a path, glob, folder or URL, a list of them, a table or matrix in memory, `LoadedData`, or a whole
        `Spec`. `y` is the target: its values, or its column's name. The options are the fields of `Spec`; `weights`,
        `offset`, `exposure` and `fold_column` may be values too, and `warm_start` a `Model`. Submitting the same
        problem under the same `job_id` again attaches to that job.
        """
        return self._submit(data, y, new_job_id() if job_id is None else job_id, options, may_repeat=True)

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
        return self._fit(data, y, options, job_id, on_progress)

    def describe(
        self,
        data: Any,
        y: Any = None,
        *,
        job_id: str | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        **options: Any,
    ) -> "Description":
        """Each column's figures, also for each value of `by`, and all that a fit would refuse.

        The arguments are those of `fit` for the data and the loss. `submit(data, job="describe")` does not wait.
        """
        found: Description = self._run(data, y, {**options, "job": "describe"}, job_id, on_progress)
        return found

    def evaluate(
        self,
        model: Model,
        data: Any,
        y: Any = None,
        *,
        job_id: str | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        **options: Any,
    ) -> "ModelEvaluation":
        """A model's scores and calibration on rows that have its target, also for each value of `by`.

        `y`, `weights`, `offset` and `exposure` are the columns that the fit had, unless they are given.
        `submit(data, job="evaluate", model=model)` does not wait.
        """
        check_is_model(model)
        found: ModelEvaluation = self._run(data, y, {**options, "job": "evaluate", "model": model}, job_id, on_progress)
        return found

    def predict(
        self,
        model: Model,
        data: Any,
        y: Any = None,
        *,
        out: StrPath | None = None,
        job_id: str | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        **options: Any,
    ) -> Any:
        """Have the workers predict each row. The options are those of `Model.predict`, and those for the workers.

        Without `out` it returns `Predictions`. With it, it returns a `PredictionResult`, and the rows go in bounded
        memory to that CSV or Parquet file, or for `output://FOLDER` to Parquet files under the workers' output roots.
        """
        from adadmm.client.predicting import predict_on  # which imports NumPy and Arrow

        return predict_on(self._run, model, data, y, out, job_id, on_progress, options)

    def load(self, data: Any, y: Any = None, *, name: str | None = None, **options: Any) -> LoadedData:
        """Have the workers read the data and keep it until the result is closed, for fits that take that as their data.

        The arguments are those of `submit` that say what to read and on which workers. Those for columns, `y` among
        them, are the defaults of the fits. Loading the same data under the same `name` again gives the same load.
        """
        may_repeat, name = name is not None, new_job_id() if name is None else name
        check_name("name", name)
        wording = wording_for(data)
        with wording.errors():
            staging = staged(data, y, options, Spec.validate_for_loading)
        self._connected().require({LOADED_DATA})
        try:
            with wording.errors(), self._handed_over(staging, Errand(may_repeat)) as (spec, anonymous_file):
                return LoadedData(self._connected().load(spec, name, anonymous_file), self._unload, wording)
        except KeyboardInterrupt:
            if not may_repeat:  # or it may be another's
                with suppress(AdadmmError):
                    self._connected().unload(name)
            raise

    def loaded(self) -> list[LoadedData]:
        """The data that the workers keep, by name."""
        return [LoadedData(info, self._unload) for info in self._connected().loaded()]

    def datasets(self) -> list[DatasetInfo]:
        """The shared, S3, private and loaded data that the workers offer. One that does not say draws a warning."""
        found, warnings = self._connected().datasets()
        Wording().warn(warnings, stacklevel=2)
        return found

    def job(self, job_id: str) -> Job[Any]:
        """The handle of a job that the master knows."""
        check_name("job_id", job_id)
        return Job(self._connected(), self._connected().job(job_id).id)

    def jobs(self, limit: int | None = None) -> list[JobInfo]:
        """Our jobs, or for an administrator everyone's, newest first."""
        return list(islice(self._connected().jobs(), limit and min(limit, sys.maxsize)))

    def workers(self) -> list[WorkerInfo]:
        """The workers that are connected."""
        return self._connected().workers()

    def backup(self, folder: StrPath) -> None:
        """Copy the master's state into a new folder, which a master can take as its `--state-dir`."""
        Wording().warn(self._connected().backup(folder), stacklevel=2)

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

    def _fit(
        self,
        data: Any,
        y: Any,
        options: Mapping[str, Any],
        job_id: str | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        *,
        unconverged: type[Warning] = AdadmmWarning,
        stacklevel: int = 3,
    ) -> Model:
        if (job := options.get("job") or getattr(data if isinstance(data, Spec) else None, "job", FIT)) != FIT:
            raise OptionError("job", f"must be fit here; `submit` starts {job}")
        model: Model = self._run(
            data, y, options, job_id, on_progress, unconverged=unconverged, stacklevel=stacklevel + 1
        )
        return model

    def _run(
        self,
        data: Any,
        y: Any,
        options: Mapping[str, Any],
        job_id: str | None,
        on_progress: Callable[[Progress], None] | None,
        *,
        unconverged: type[Warning] = AdadmmWarning,
        stacklevel: int = 3,
    ) -> Any:
        """`unconverged` is the warning for a fit that is. `stacklevel` counts from here to the user's own code."""
        may_repeat, job_id = job_id is not None, new_job_id() if job_id is None else job_id
        try:
            job = self._submit(data, y, job_id, options, may_repeat=may_repeat)
            return job._result(None, on_progress, unconverged=unconverged, stacklevel=stacklevel + 1)
        except KeyboardInterrupt:
            with suppress(AdadmmError):  # the job may not have reached the master
                self._connected().cancel(job_id)
            raise

    def _submit(self, data: Any, y: Any, job_id: str, options: Mapping[str, Any], *, may_repeat: bool) -> Job[Any]:
        check_name("job_id", job_id)
        wording = wording_for(data)
        with wording.errors():
            staging = staged(data, y, options, Spec.validate)
            with self._handed_over(staging, Errand(may_repeat, job_id)) as (spec, anonymous_file):
                self._connected().submit(with_short_model(spec, self._connected()), job_id, anonymous_file)
        return Job(self._connected(), job_id, wording)

    @contextmanager
    def _handed_over(self, staging: StagedSpec, errand: Errand) -> Iterator[tuple[Spec, str]]:
        """The spec as this master needs it, and the path of any anonymous file that goes with it."""
        yield with_uploaded_data(staging, errand, self._connected()), ""

    def _unload(self, name: str) -> None:
        if self._lost_for_good() is None:  # or the rows have gone with the cluster
            self._connected().unload(name)

    def _lost_for_good(self) -> str | None:
        """Why the master will never come back, if that is known."""
        return None

    def _connected(self) -> "Connection":
        from adadmm.client.connection import Connection  # so that a local cluster starts before gRPC is imported

        with self._lock:
            if self._connection is None:
                self._connection = Connection(self._options, self._lost_for_good, is_own=self._IS_OWN)
            return self._connection
