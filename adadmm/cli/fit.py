"""`adadmm fit`, on a cluster that it starts or on a master that is running."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

from adadmm.cli.jobs import connect, fetch_hint
from adadmm.cli.outcome import ModelOut, Outputs, Quiet, TraceOut
from adadmm.cli.progress import progress_display
from adadmm.client.settings import ConnectionOptions
from adadmm.command.exits import Terminated, remark
from adadmm.command.flags import Given, with_flags
from adadmm.errors import AdadmmError, OptionError
from adadmm.spec.losses import LOSSES
from adadmm.spec.option import option
from adadmm.spec.reader import spec_from
from adadmm.spec.spec import Spec, scheme_of
from adadmm.status import JobState

if TYPE_CHECKING:
    from adadmm.model.model import Model


@dataclass(frozen=True, kw_only=True)
class LocalClusterOptions:
    """The cluster that is started when no master is named."""

    workers: int | None = option(None, "How many workers to start. One for each CPU, up to 4.", metavar="N")
    data_root: str | None = option(None, "The folder that shared:// stands for.", metavar="DIR")
    throttle: tuple[float, ...] = option(
        (), "Emulate slow machines. Give it once, or for each worker; 0 is no limit.", metavar="ROWS_PER_SECOND"
    )
    jitter: tuple[float, ...] = option((), "Vary each throttled visit by a log-normal factor.", metavar="SIGMA")


@with_flags(options=Spec, local=LocalClusterOptions, connection=ConnectionOptions)
def fit(
    data: Annotated[
        list[str] | None,
        typer.Argument(metavar="DATA", help="Paths, globs, or shared://, s3://, private:// or loaded:// data."),
    ] = None,
    *,
    out: ModelOut = None,
    trace: TraceOut = None,
    spec_file: Annotated[
        str | None, typer.Option("--spec", metavar="FILE", help="Options in TOML or JSON. Flags override them.")
    ] = None,
    warm_start: Annotated[str | None, typer.Option(metavar="MODEL", help="Start from this model.")] = None,
    job_id: Annotated[str | None, typer.Option(metavar="ID", help="Name the job, or attach to it again.")] = None,
    detach: Annotated[bool, typer.Option("--detach", help="Print the job's id, and do not wait.")] = False,
    quiet: Quiet = False,
    options: Given,
    local: Given,
    connection: Given,
) -> None:
    """Fit a model, here or on a running master.

    Without --master, a master and workers are started on this machine for the length of the fit.
    The exit status is 0 if the fit converged, 3 if it gave a model that has not, 2 for bad input and 1 for a failure.
    """
    from adadmm.client.inputs import files_of
    from adadmm.wire.names import check_name, new_job_id

    spec = _spec_of(data, options, spec_file, warm_start)
    outputs = Outputs(out, trace)
    outputs.check([*(file.name for file in files_of(spec)), *filter(None, [spec_file])])
    job_id = new_job_id() if job_id is None else job_id
    check_name("job_id", job_id)

    if "master" not in connection:
        if detach:
            raise OptionError("detach", "needs --master, since a local cluster ends with this command")
        outputs.deliver(_fit_here(spec, local, quiet), "The model was not saved; --out FILE would keep it.")
    if local:
        raise OptionError(next(iter(local)), "is for a local cluster, but --master or ADADMM_MASTER names a master")
    if not detach:
        outputs.deliver(_fit_there(spec, job_id, connection, quiet), fetch_hint(job_id))
    if out is not None or trace is not None:
        raise OptionError("detach", "does not wait for the model, so give --out to `adadmm result` later")
    with connect(connection) as client:
        print(client.submit(spec, job_id=job_id).id)


def _spec_of(data: list[str] | None, flags: Given, spec_file: str | None, warm_start: str | None) -> Spec:
    from adadmm.cli.spec_file import overridden, read_spec_file
    from adadmm.model.model import Model

    options = overridden({} if spec_file is None else read_spec_file(spec_file), flags)
    spec = spec_from({**options, "data": data or options.get("data")})
    if warm_start is not None:
        spec = replace(spec, warm_start=Model.load(warm_start).warm_start())
    spec.validate()
    if "l1_ratio" in options and "alpha" not in options and not spec.has_path:
        remark("Warning: --l1-ratio does nothing without --alpha, --path or --cv, so there is no penalty")
    return spec


def _fit_here(spec: Spec, local: Given, quiet: bool) -> "Model":
    from adadmm.client.cluster import LocalCluster

    _check_runs_here(spec, local)
    if "workers" not in local and spec.min_workers > 1:
        local = {**local, "workers": spec.min_workers}
    buckets = {"/".join(location.split("/")[:3]) for location in spec.data if location.startswith("s3://")}
    with progress_display(quiet=quiet) as show, LocalCluster(**local, allow_s3=sorted(buckets)) as cluster:
        return cluster.submit(spec).result(on_progress=show)


def _check_runs_here(spec: Spec, local: Given) -> None:
    scheme = scheme_of(spec.data[0])
    if scheme in ("private", "upload", "memory", "loaded"):
        raise OptionError("master", f"is needed for {scheme}:// data")
    if scheme == "shared" and "data_root" not in local:
        raise OptionError("data_root", "is needed for shared:// data, unless --master names a running cluster")
    if spec.min_workers > local.get("workers", spec.min_workers) > 0:
        raise OptionError("min_workers", f"is {spec.min_workers}, but --workers starts only {local['workers']}")
    if spec.loss not in LOSSES or spec.penalty is not None:
        from adadmm.maths.catalogue import check_plugins

        check_plugins(spec)


def _fit_there(spec: Spec, job_id: str, connection: Given, quiet: bool) -> "Model":
    with connect(connection) as client:
        try:
            with progress_display(f"job {job_id}: ", quiet=quiet) as show:
                return client.submit(spec, job_id=job_id).result(on_progress=show)
        except KeyboardInterrupt:
            with suppress(AdadmmError):  # the job may not have reached the master
                if client.job(job_id).cancel().state is JobState.CANCELLED:
                    remark(f"Job {job_id} is cancelled. `adadmm resume {job_id}` goes on with it.")
            raise
        except Terminated:
            remark(f"Detached. `adadmm watch {job_id}` follows the job.")
            raise
