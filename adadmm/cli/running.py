"""Run a job of any kind, on a cluster that is started for it or on a master that is running."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from adadmm.cli.jobs import connect
from adadmm.cli.progress import progress_display
from adadmm.command.exits import Terminated, remark
from adadmm.command.flags import Given
from adadmm.errors import AdadmmError, OptionError
from adadmm.spec.locations import STORES
from adadmm.spec.losses import LOSSES
from adadmm.spec.option import option
from adadmm.spec.spec import Spec, scheme_of
from adadmm.status import JobState

DATA_HELP = "Paths, globs, or shared://, s3://, gs://, az://, private:// or loaded:// data."
NamedJob = Annotated[str | None, typer.Option(metavar="ID", help="Name the job, or attach to it again.")]
Detach = Annotated[bool, typer.Option("--detach", help="Print the job's id, and do not wait.")]


@dataclass(frozen=True, kw_only=True)
class LocalClusterOptions:
    """The cluster that is started when no master is named."""

    workers: int | None = option(None, "How many workers to start. One for each CPU, up to 4.", metavar="N")
    data_root: str | None = option(None, "The folder that shared:// stands for.", metavar="DIR")
    spill_dir: str | None = option(None, "Where rows beyond memory go. A temporary folder unless given.", metavar="DIR")
    throttle: tuple[float, ...] = option(
        (), "Emulate slow machines. Give it once, or for each worker; 0 is no limit.", metavar="ROWS_PER_SECOND"
    )
    jitter: tuple[float, ...] = option((), "Vary each throttled visit by a log-normal factor.", metavar="SIGMA")


class Venue:
    """Where a command's job runs."""

    def __init__(self, local: Given, connection: Given, job_id: str | None, *, detach: bool, quiet: bool) -> None:
        from adadmm.wire.names import check_name, new_job_id

        self.job_id, self.is_local = new_job_id() if job_id is None else job_id, "master" not in connection
        self._local, self._connection, self._detach, self._quiet = local, connection, detach, quiet
        check_name("job_id", self.job_id)
        if self.is_local and detach:
            raise OptionError("detach", "needs --master, since a local cluster ends with this command")
        if local and not self.is_local:
            problem = "is for a local cluster, but --master or ADADMM_MASTER names a master"
            raise OptionError(next(iter(local)), problem)

    def run(self, spec: Spec, *, awaited_for: str | None = None, then: Callable[[Any], object] = id) -> Any:
        """The job's result. With --detach the command ends instead, unless that flag needs the result.

        `then` is given the result while the cluster can still be asked.
        """
        if not self._detach:
            return self._run_here(spec, then) if self.is_local else self._run_there(spec, then)
        if awaited_for is not None:
            what = "model" if spec.is_fit else "result"
            raise OptionError("detach", f"does not wait for the {what}, so give {awaited_for} to `adadmm result` later")
        with connect(self._connection) as client:
            print(client.submit(spec, job_id=self.job_id).id)
        raise typer.Exit

    def _run_here(self, spec: Spec, then: Callable[[Any], object]) -> Any:
        from adadmm.client.cluster import LocalCluster

        local = self._local
        _check_runs_here(spec, local)
        if "workers" not in local and spec.min_workers > 1:
            local = {**local, "workers": spec.min_workers}
        if (scheme := scheme_of(spec.data[0])) in STORES:
            local = {**local, f"allow_{scheme}": sorted({"/".join(each.split("/")[:3]) for each in spec.data})}
        with ExitStack() as stack:
            with progress_display(quiet=self._quiet) as show:
                cluster = stack.enter_context(LocalCluster(**local))
                result = cluster.submit(spec).result(on_progress=show)
            then(result)
            return result

    def _run_there(self, spec: Spec, then: Callable[[Any], object]) -> Any:
        job_id = self.job_id
        with connect(self._connection) as client:
            try:
                with progress_display(f"job {job_id}: ", quiet=self._quiet) as show:
                    result = client.submit(spec, job_id=job_id).result(on_progress=show)
            except KeyboardInterrupt:
                with suppress(AdadmmError):  # the job may not have reached the master
                    if client.job(job_id).cancel().state is JobState.CANCELLED:
                        remark(f"Job {job_id} is cancelled. `adadmm resume {job_id}` goes on with it.")
                raise
            except Terminated:
                remark(f"Detached. `adadmm watch {job_id}` follows the job.")
                raise
            then(result)
            return result


def _check_runs_here(spec: Spec, local: Given) -> None:
    scheme = scheme_of(spec.data[0])
    if scheme in ("private", "upload", "memory", "loaded"):
        raise OptionError("master", f"is needed for {scheme}:// data")
    if scheme == "shared" and "data_root" not in local:
        raise OptionError("data_root", "is needed for shared:// data, unless --master names a running cluster")
    if spec.min_workers > local.get("workers", spec.min_workers) > 0:
        raise OptionError("min_workers", f"is {spec.min_workers}, but --workers starts only {local['workers']}")
    if (spec.loss and spec.loss not in LOSSES) or spec.penalty is not None:
        from adadmm.maths.catalogue import check_plugins

        check_plugins(spec)
