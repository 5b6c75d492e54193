"""`adadmm fit`, on a cluster that it starts or on a master that is running."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import typer

from adadmm.cli.jobs import fetch_hint
from adadmm.cli.outcome import ModelOut, Outputs, Quiet, ReportOut, SpecFile, TraceOut
from adadmm.cli.running import DATA_HELP, Detach, LocalClusterOptions, NamedJob, Venue
from adadmm.client.settings import ConnectionOptions
from adadmm.command.exits import remark
from adadmm.command.flags import Given, Some, with_flags
from adadmm.command.help import warn_of_repeat
from adadmm.spec.jobs import FIT, takes
from adadmm.spec.reader import spec_from
from adadmm.spec.spec import Spec


@with_flags(options=Some(Spec, partial(takes, FIT)), local=LocalClusterOptions, connection=ConnectionOptions)
def fit(
    data: Annotated[list[str] | None, typer.Argument(metavar="DATA", help=DATA_HELP)] = None,
    *,
    out: ModelOut = None,
    trace: TraceOut = None,
    report: ReportOut = None,
    spec_file: SpecFile = None,
    warm_start: Annotated[str | None, typer.Option(metavar="MODEL", help="Start from this model.")] = None,
    job_id: NamedJob = None,
    detach: Detach = False,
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

    spec = _spec_of(data, options, spec_file, warm_start)
    outputs = Outputs(out, trace, report)
    outputs.check([*(file.name for file in files_of(spec)), *filter(None, [spec_file])])
    venue = Venue(local, connection, job_id, detach=detach, quiet=quiet)
    model = venue.run(spec, awaited_for=outputs.first_flag)
    unsaved = "The model was not saved; --out FILE would keep it."
    outputs.deliver(model, unsaved if venue.is_local else fetch_hint(venue.job_id))


def _spec_of(data: list[str] | None, flags: Given, spec_file: str | None, warm_start: str | None) -> Spec:
    from adadmm.cli.spec_file import overridden, read_spec_file
    from adadmm.model.model import Model

    options = overridden({} if spec_file is None else read_spec_file(spec_file), flags)
    spec = spec_from({**options, "data": data or options.get("data")})
    if spec.l1_ratios and "l1_ratio" in flags and not spec.cross_validates:
        warn_of_repeat("--l1-ratio", len(spec.l1_ratios), "; --cv would choose among them")
        spec = replace(spec, l1_ratio=spec.l1_ratios[-1], l1_ratios=())
    if warm_start is not None:
        spec = replace(spec, warm_start=Model.load(warm_start).warm_start())
    spec.validate()
    if "l1_ratio" in options and "alpha" not in options and not spec.has_path:
        remark("Warning: --l1-ratio does nothing without --alpha, --path or --cv, so there is no penalty")
    return spec
