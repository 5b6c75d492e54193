"""The commands that look at data, and at how well a model predicts it."""

from functools import partial
from typing import Annotated

import typer

from adadmm.cli.models import Alpha, ModelPath, load_model
from adadmm.cli.outcome import Outputs, Quiet, ReportOut, ResultAsJson, ResultOut, SpecFile
from adadmm.cli.running import DATA_HELP, Detach, LocalClusterOptions, NamedJob, Venue
from adadmm.client.settings import ConnectionOptions
from adadmm.command.flags import Given, Some, with_flags
from adadmm.spec.jobs import takes
from adadmm.spec.reader import spec_from
from adadmm.spec.spec import Spec

Data = Annotated[list[str], typer.Argument(metavar="DATA", help=DATA_HELP)]


@with_flags(options=Some(Spec, partial(takes, "describe")), local=LocalClusterOptions, connection=ConnectionOptions)
def describe(
    data: Annotated[list[str] | None, typer.Argument(metavar="DATA", help=DATA_HELP)] = None,
    *,
    spec_file: SpecFile = None,
    as_json: ResultAsJson = False,
    out: ResultOut = None,
    job_id: NamedJob = None,
    detach: Detach = False,
    quiet: Quiet = False,
    options: Given,
    local: Given,
    connection: Given,
) -> None:
    """Give each column's figures, and all that a fit would refuse.

    It takes a fit's options for the data and the loss, and checks the target and the other roles against them.
    """
    from adadmm.cli.spec_file import overridden, read_spec_file

    venue = Venue(local, connection, job_id, detach=detach, quiet=quiet)
    of_fit = {} if spec_file is None else read_spec_file(spec_file)
    given = overridden({name: value for name, value in of_fit.items() if takes("describe", name)}, options)
    given |= {"job": "describe", "data": data or given.get("data")}
    _run(given, venue, Outputs(out, as_json=as_json), [*filter(None, [spec_file])])


@with_flags(options=Some(Spec, partial(takes, "evaluate")), local=LocalClusterOptions, connection=ConnectionOptions)
def evaluate(
    model: ModelPath,
    data: Data,
    *,
    alpha: Alpha = None,
    as_json: ResultAsJson = False,
    out: ResultOut = None,
    report: ReportOut = None,
    job_id: NamedJob = None,
    detach: Detach = False,
    quiet: Quiet = False,
    options: Given,
    local: Given,
    connection: Given,
) -> None:
    """Score a model on rows that have its target: deviance, AUC or Gini, calibration and lift.

    The target, weights, offset and exposure are the columns that the fit had, unless others are named.
    """
    from adadmm.model.file.travel import packed

    venue = Venue(local, connection, job_id, detach=detach, quiet=quiet)
    given = {**options, "job": "evaluate", "data": data, "model": packed(load_model(model, alpha)._content)}
    _run(given, venue, Outputs(out, report=report, as_json=as_json), [model])


def _run(options: Given, venue: Venue, outputs: Outputs, inputs: list[str]) -> None:
    from adadmm.client.inputs import files_of

    spec = spec_from(options)
    spec.validate()
    outputs.check([*inputs, *(file.name for file in files_of(spec))])
    outputs.deliver_result(venue.run(spec, awaited_for=outputs.first_flag))
