"""`adadmm predict`, in this process or on a cluster."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated

import typer

from adadmm.cli.destination import Destination, tell
from adadmm.cli.models import Alpha, ModelPath, load_model, warn_unless_converged
from adadmm.cli.outcome import Outputs, Quiet
from adadmm.cli.running import Detach, LocalClusterOptions, NamedJob, Venue
from adadmm.client.settings import ConnectionOptions
from adadmm.command.flags import Given, Some, with_flags
from adadmm.errors import AdadmmError, OptionError
from adadmm.spec.jobs import GIVEN_ROLES, PREDICT, takes
from adadmm.spec.option import option
from adadmm.spec.prediction_options import OUTPUT
from adadmm.spec.reader import spec_from
from adadmm.spec.spec import Spec, WorkerOptions, scheme_of

if TYPE_CHECKING:
    from adadmm.model.results.prediction import PredictionResult

_DATA_HELP = "Paths, globs, - for stdin, or shared://, s3://, gs://, az://, private:// or loaded:// data."
_OUT_HELP = f"Write here, and not to stdout. With {OUTPUT}FOLDER, the workers write Parquet."


@dataclass(frozen=True, kw_only=True)
class LocalOutputOptions(LocalClusterOptions):
    output_root: str | None = option(None, f"The folder that {OUTPUT} stands for.", metavar="DIR")


def _is_flag(name: str) -> bool:
    """A file needs the columns that the fit had."""
    return takes(PREDICT, name) and name not in GIVEN_ROLES


@with_flags(options=Some(Spec, _is_flag), local=LocalOutputOptions, connection=ConnectionOptions)
def predict(
    context: typer.Context,
    model: ModelPath,
    data: Annotated[list[str], typer.Argument(metavar="DATA", help=_DATA_HELP)],
    *,
    alpha: Alpha = None,
    out: Annotated[str | None, typer.Option("--out", "-o", metavar="FILE", help=_OUT_HELP)] = None,
    to: Annotated[
        str | None, typer.Option(metavar="csv|parquet", help="The output's format. CSV unless FILE ends in .parquet.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help=f"With {OUTPUT}, list the files as JSON.")] = False,
    job_id: NamedJob = None,
    detach: Detach = False,
    quiet: Quiet = False,
    options: Given,
    local: Given,
    connection: Given,
) -> None:
    """Predict each row of the data, as CSV or Parquet.

    Files on this machine are predicted in this process, unless a flag asks for a cluster; ADADMM_MASTER alone does not.
    If the data has the target, the scores go to standard error.
    """
    from adadmm.data.sources.pipes import saved_pipes
    from adadmm.model.file.travel import packed
    from adadmm.model.predicting.predictor import Predictor, files_to_predict
    from adadmm.queries.predicting import findings

    loaded, stays = load_model(model, alpha), "://" in (out or "")
    spec = spec_from({**options, "job": PREDICT, "data": data, "model": model, "out": out if stays else None})
    spec.validate()
    predictor, destination = Predictor(loaded._content, spec), Destination(out, to)
    _check_flags(spec, destination, as_json, [model])
    is_here = scheme_of(spec.data[0]) == "file"
    master = context.get_parameter_source("master")
    wants_workers = bool(local or job_id or detach or options.keys() & {each.name for each in fields(WorkerOptions)})
    wants_cluster = stays or wants_workers or not is_here or (master is not None and master.name == "COMMANDLINE")

    with saved_pipes(spec.data) as saved:
        files = [saved.as_given(file) for file in files_to_predict(saved.paths)] if is_here else []
        if not stays:
            destination.check([file.name for file in files])
        warn_unless_converged(loaded)
        if not wants_cluster:
            destination.write(run.to_table() for run in predictor.of_files(files, spec.of_files()))
            tell(findings(predictor.account, predictor.scores, predictor.encoding))
            return
        venue = Venue(local, connection, job_id, detach=detach, quiet=quiet)
        if stays and venue.is_local and "output_root" not in local:
            raise OptionError("output_root", f"is needed for {OUTPUT}, unless --master names a running cluster")
        spec = replace(spec, data=tuple(saved.paths), model=packed(loaded._content, with_covariance=spec.interval))
        if stays:
            Outputs(None, as_json=as_json).deliver_result(venue.run(spec, awaited_for="--json" if as_json else None))

        def fetch(result: "PredictionResult") -> None:
            destination.fetch(result)
            if job_id is None:
                with suppress(AdadmmError):  # the rows are here, and the master lets the job expire anyway
                    result.delete()

        venue.run(spec, awaited_for="--out" if out or to else None, then=fetch)


def _check_flags(spec: Spec, destination: Destination, as_json: bool, inputs: list[str]) -> None:
    if spec.out is None:
        destination.check(inputs)
    if spec.out is None and as_json:
        raise OptionError("json", f"lists the files of {OUTPUT}; the predictions themselves are CSV or Parquet")
    if spec.out is not None and destination.to not in (None, "parquet"):
        raise OptionError("to", f"workers write only Parquet to {OUTPUT}")
