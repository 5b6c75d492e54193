"""A handle on one job."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from adadmm.errors import AdadmmError, AdadmmWarning, OptionError
from adadmm.model.model import Model
from adadmm.model.results.base import result_of
from adadmm.model.results.prediction import PredictionResult
from adadmm.model.wording import Wording
from adadmm.progress import Progress
from adadmm.spec import Spec
from adadmm.spec.reader import field_types
from adadmm.status import JobInfo, JobState

if TYPE_CHECKING:
    from adadmm.client.connection import Connection

R = TypeVar("R")


class Job(Generic[R]):
    """A job on a master. It runs on whether or not anyone holds this handle, which `Client.job` gives again."""

    def __init__(self, connection: "Connection", id: str, wording: Wording | None = None) -> None:
        self._connection, self._wording = connection, wording or Wording()
        self.id = id

    def __repr__(self) -> str:
        return f"<Job {self.id}>"

    def info(self) -> JobInfo:
        """The job's state now."""
        return self._connection.job(self.id)

    def progress(self) -> Progress:
        """How far it has got."""
        return self.info().progress

    def watch(self, timeout: float | None = None) -> Iterator[JobInfo]:
        """Its state now and at each change, until it ends. A restart of the master does not interrupt this."""
        return (info for info, _ in self._connection.watch(self.id, timeout))

    def result(self, timeout: float | None = None, *, on_progress: Callable[[Progress], None] | None = None) -> R:
        """Wait for a fit's model, or another job's result.

        Raises the job's own error if it fails, and `TimeoutError` if it runs on too long. The result's warnings are
        raised as `AdadmmWarning`, and so is a fit that did not converge.
        """
        return cast(R, self._result(timeout, on_progress))

    def cancel(self) -> JobInfo:
        """Stop it, keeping its progress. A job that has ended stays as it is."""
        return self._connection.cancel(self.id)

    def resume(self) -> JobInfo:
        """Go on from its last checkpoint, if it failed or was cancelled."""
        return self._connection.resume(self.id)

    def delete(self) -> None:
        """Make the master forget a job that has ended, with its model."""
        self._connection.delete(self.id)

    def _result(
        self,
        timeout: float | None,
        on_progress: Callable[[Progress], None] | None,
        *,
        unconverged: type[Warning] = AdadmmWarning,
        stacklevel: int = 3,
    ) -> Any:
        for info, text in self._connection.watch(self.id, timeout, with_model=True):  # noqa: B007, the last is used below
            if on_progress is not None and not info.state.is_final:
                on_progress(_progress_of(info))
        with self._wording.errors():
            _check_succeeded(info)
        content = json.loads(text or self._connection.result(self.id))
        if "job" in content:
            result = result_of(content)
            if isinstance(result, PredictionResult):
                result._streams, result.delete = partial(self._connection.predictions, self.id), self.delete
            self._wording.warn(result.warnings, stacklevel=stacklevel)
            return result
        model = Model(content)
        model._warn(self._wording, stacklevel=stacklevel, unconverged=unconverged)
        return model


def _check_succeeded(info: JobInfo) -> None:
    """A failure of the form "field: problem" keeps its field, so that the command line can show the flag."""
    if info.failure is not None and info.state is JobState.FAILED:
        field, _, problem = info.failure.message.partition(": ")
        names_an_option = info.failure.is_input and field in field_types(Spec)
        raise OptionError(field, problem) if names_an_option else info.failure.as_error()
    if info.state is not JobState.DONE:
        raise AdadmmError(f"job {info.id} was {info.state}")


def _progress_of(info: JobInfo) -> Progress:
    return Progress(waiting_for="its turn in the queue") if info.state is JobState.QUEUED else info.progress
