"""`adadmm export`."""

import sys
import warnings
from typing import Annotated

import typer

from adadmm.cli.models import Alpha, ModelPath, Out, load_model, warn_unless_converged
from adadmm.cli.outcome import STANDARD_OUTPUT, check_output
from adadmm.command.exits import remark
from adadmm.command.flags import Given, Some, with_flags
from adadmm.errors import AdadmmWarning, OptionError
from adadmm.spec.harmony import HarmonyOptions
from adadmm.spec.prediction_options import PredictionOptions
from adadmm.text.output import replacing


@with_flags(options=Some(PredictionOptions, lambda name: name not in ("interval", "level")), amending=HarmonyOptions)
def export(
    model: ModelPath,
    *,
    to: Annotated[str, typer.Option(metavar="sql|onnx", help="A SELECT for SQLite or DuckDB, or an ONNX file.")],
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table or view that the SELECT reads, without quotes.")
    ] = None,
    schema: Annotated[str | None, typer.Option(metavar="NAME", help="The schema that holds that table.")] = None,
    alpha: Alpha = None,
    out: Out = None,
    options: Given,
    amending: Given,
) -> None:
    """Write a model as SQL or ONNX that gives the columns of predict, formula included."""
    is_printed = out is None or out == STANDARD_OUTPUT
    if to not in ("sql", "onnx"):
        raise OptionError("to", f"must be sql or onnx, not {to!r}")
    if to == "onnx" and (table, schema) != (None, None):
        raise OptionError("schema" if table is None else "table", "is only for --to sql")
    if to == "onnx" and is_printed and sys.stdout.isatty():
        raise OptionError("to", "ONNX is not for a terminal; give --out FILE, or a pipe")
    check_output("out", out, to, [model])
    loaded = load_model(model, alpha)
    with warnings.catch_warnings(record=True, action="always", category=AdadmmWarning) as said:
        if to == "sql":
            content = f"{loaded.to_sql(table or '', schema=schema, **options, **amending)}\n".encode()
        else:
            content = loaded.to_onnx(**options, **amending)
    for each in said or ():
        remark(f"Warning: {each.message}")
    warn_unless_converged(loaded)
    if is_printed:
        sys.stdout.buffer.write(content)  # as UTF-8 whatever the terminal's, since an escaped level would be another
    else:
        with replacing(str(out)) as file:
            file.write(content)
