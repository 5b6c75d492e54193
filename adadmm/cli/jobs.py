"""The commands that ask a running master about its jobs and workers."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adadmm.cli.destination import Destination
from adadmm.cli.outcome import ModelOut, Outputs, Quiet, ReportOut, ResultAsJson, TraceOut
from adadmm.cli.progress import describe, progress_display
from adadmm.client.settings import ConnectionOptions
from adadmm.command.exits import remark
from adadmm.command.flags import Given, with_flags
from adadmm.errors import InputError
from adadmm.spec.jobs import FIT, PREDICT
from adadmm.status import JobInfo, JobState

if TYPE_CHECKING:
    from adadmm.client.client import Client
    from adadmm.text.table import Cell

JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, with every field.")]

connected = with_flags(connection=ConnectionOptions)


def connect(connection: Given) -> "Client":
    from adadmm.client.client import Client

    keywords = {name: value for name, value in connection.items() if name != "master"}
    return Client(connection.get("master", ConnectionOptions.master), **keywords)


def fetch_hint(job_id: str) -> str:
    return f"`adadmm result {job_id} --out FILE` saves the model."


@connected
def jobs(
    *,
    limit: Annotated[int | None, typer.Option(min=1, metavar="N", help="List only the newest.")] = None,
    as_json: AsJson = False,
    connection: Given,
) -> None:
    """List your jobs on a master, newest first. An administrator sees everyone's."""
    with connect(connection) as client:
        found = client.jobs(limit)
    rows = [
        (job.id, job.state, shown_time(job.submitted_at), _what(job), shown_data(job.data), _outcome(job))
        for job in found
    ]
    print_listing(found, ("job", "state", "submitted", "loss", "data", "outcome"), rows, as_json)


@connected
def workers(*, as_json: AsJson = False, connection: Given) -> None:
    """List the workers that are connected to a master."""
    with connect(connection) as client:
        found = client.workers()
    columns = ("worker", "address", "version", "joined", "reads", "threads", "shards", "updates")
    rows = [
        (
            one.name,
            one.address,
            one.version,
            shown_time(one.joined_at),
            ",".join(one.schemes),
            one.threads,
            one.shards,
            one.updates,
        )
        for one in found
    ]
    print_listing(found, columns, rows, as_json)


@connected
def watch(
    job: JobId,
    *,
    out: ModelOut = None,
    trace: TraceOut = None,
    report: ReportOut = None,
    as_json: ResultAsJson = False,
    quiet: Quiet = False,
    connection: Given,
) -> None:
    """Follow a job to its end, and show its model or its result.

    Ctrl-C only stops watching. The exit status is that of `fit`.
    """
    outputs = Outputs(out, trace, report, as_json)
    with connect(connection) as client:
        handle = client.job(job)
        _check(outputs, handle.info())
        with progress_display(f"job {job}: ", quiet=quiet) as show:
            model = handle.result(on_progress=show)
        _deliver(outputs, model, job)


@connected
def result(
    job: JobId,
    *,
    out: ModelOut = None,
    trace: TraceOut = None,
    report: ReportOut = None,
    as_json: ResultAsJson = False,
    connection: Given,
) -> None:
    """Fetch the model or the result of a job that has ended.

    The exit status is that of `fit`.
    """
    outputs = Outputs(out, trace, report, as_json)
    with connect(connection) as client:
        handle = client.job(job)
        _check(outputs, handle.info())
        if not (state := handle.info().state).is_final:
            raise InputError(f"job {job} is still {state}; `adadmm watch {job}` waits for it")
        _deliver(outputs, handle.result(), job)


def _check(outputs: Outputs, job: JobInfo) -> None:
    """Whether a prediction gives rows or a list of files is known only from its result."""
    if job.kind != PREDICT:
        outputs.check([])


def _deliver(outputs: Outputs, found: Any, job: str) -> None:
    if "tables" not in found or outputs.as_json or outputs.trace or outputs.report:
        outputs.check([])
        outputs.deliver(found, fetch_hint(job))
    destination = Destination(outputs.out)
    destination.check([])
    destination.fetch(found)


@connected
def cancel(job: JobId, *, connection: Given) -> None:
    """Stop a job, and keep its progress."""
    with connect(connection) as client:
        print(f"job {job} is {client.job(job).cancel().state}")


@connected
def resume(job: JobId, *, connection: Given) -> None:
    """Go on with a job that failed or was cancelled."""
    with connect(connection) as client:
        print(f"job {job} is {client.job(job).resume().state}")


@connected
def delete(job: JobId, *, connection: Given) -> None:
    """Make a master forget a job that has ended, with its model."""
    with connect(connection) as client:
        client.job(job).delete()
    print(f"job {job} is deleted")


def print_listing(
    found: Sequence[Any], columns: tuple[str, ...], rows: Sequence[Sequence["Cell"]], as_json: bool
) -> None:
    from adadmm.text.table import Table

    if as_json:
        # A diverging job's objective may be NaN or infinite, which JSON lacks.
        plain = json.loads(json.dumps([asdict(each) for each in found]), parse_constant=lambda _: None)
        print(json.dumps(plain, indent=2))
    elif any(owners := [getattr(each, "owner", "") for each in found]):
        owned = [(row[0], owner, *row[1:]) for row, owner in zip(rows, owners, strict=True)]
        print(Table((columns[0], "owner", *columns[1:]), owned))
    elif rows:
        print(Table(columns, rows))
    else:
        remark(f"There are no {columns[0]}s.")


def shown_time(seconds_since_epoch: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds_since_epoch))


def shown_data(data: Sequence[str]) -> str:
    first = data[0] if len(data[0]) <= 32 else f"{data[0][:29]}..."
    return first + (f" and {len(data) - 1:,} more" if len(data) > 1 else "")


def _what(job: JobInfo) -> str:
    return job.loss if job.kind == FIT else f"({job.kind})"


def _outcome(job: JobInfo) -> str:
    if job.state is JobState.RUNNING:
        return describe(job.progress)
    return job.failure.message if job.failure else job.model_status or ""
