"""The commands for data that a running master's workers keep or offer."""

from collections.abc import Sequence
from typing import Annotated

import typer

from adadmm.cli.jobs import AsJson, connect, connected, print_listing, shown_data, shown_time
from adadmm.client.settings import ConnectionOptions
from adadmm.command.exits import remark
from adadmm.command.flags import Given, with_flags
from adadmm.errors import InputError
from adadmm.spec.data_options import DataOptions
from adadmm.spec.spec import LOADED, WorkerOptions
from adadmm.text.names import counted

_MOST_NAMES = 6  # in one cell


@with_flags(options=DataOptions, workers=WorkerOptions, connection=ConnectionOptions)
def load(
    data: Annotated[
        list[str],
        typer.Argument(metavar="DATA", help="Paths, globs, or shared://, s3://, gs://, az:// or private:// data."),
    ],
    *,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="Made up unless given.")] = None,
    options: Given,
    workers: Given,
    connection: Given,
) -> None:
    """Have a master's workers read data and keep it, for many fits.

    It prints loaded://NAME, which `fit` takes as its DATA until `unload`.
    The options for columns are the defaults of those fits.
    """
    with connect(connection) as client:
        loaded = client.load(data, name=name, **options, **workers)
    remark(f"Loaded {counted(loaded.rows, 'row')} on {counted(len(loaded.workers), 'worker')}.")
    print(loaded.location)


@connected
def loaded(*, as_json: AsJson = False, connection: Given) -> None:
    """List the data that a master's workers keep."""
    with connect(connection) as client:
        found = [each.info for each in client.loaded()]
    rows = [
        (each.name, shown_time(each.loaded_at), shown_data(each.data), each.rows, len(each.columns), len(each.workers))
        for each in found
    ]
    print_listing(found, ("load", "loaded", "data", "rows", "columns", "parts"), rows, as_json)


@connected
def unload(
    name: Annotated[str, typer.Argument(metavar="NAME", help="With or without loaded://.")], *, connection: Given
) -> None:
    """Have the workers let go of loaded data. Jobs on it go on."""
    name = name.removeprefix(LOADED)
    with connect(connection) as client:
        found = next((each for each in client.loaded() if each.name == name), None)
        if found is None:
            raise InputError(f"no data is loaded as {name!r}")
        found.close()
    print(f"{LOADED}{name} is unloaded")


@connected
def datasets(*, as_json: AsJson = False, connection: Given) -> None:
    """List the shared, private and loaded data and the buckets that a master's workers offer."""
    with connect(connection) as client:
        found, warnings = client._connected().datasets()
    for warning in warnings:
        remark(f"Warning: {warning}")
    rows = [(each.location, _few(each.workers), each.size, each.rows, _few(each.columns)) for each in found]
    print_listing(found, ("dataset", "offered by", "bytes", "rows", "columns"), rows, as_json)


def _few(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES))
