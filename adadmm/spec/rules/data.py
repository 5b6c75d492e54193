"""Rules on where the data is, and on loading it."""

from dataclasses import fields

from adadmm.spec.data_options import DataOptions
from adadmm.spec.harmony import AMENDING, EVERYWHERE
from adadmm.spec.options import REMOTE_SCHEMES, Options, scheme_of
from adadmm.spec.rules.rule import Rules
from adadmm.spec.solver_options import WorkerOptions
from adadmm.text.names import shown


def data_rules(spec: Options) -> Rules:
    yield "data", bool(spec.data) and all(spec.data), "name at least one file"
    is_remote = any(location.startswith("file://") for location in spec.data)
    yield "data", not is_remote, "a file:// address names no host; write file:///folder/file, with three slashes"
    schemes = set(map(scheme_of, spec.data))
    unknown = sorted(schemes - {"file", *REMOTE_SCHEMES})
    yield (
        "data",
        not unknown,
        f"{''.join(unknown[:1])}:// is not a kind of data; use a path, shared://, s3://, gs://, az:// or private://",
    )
    yield "data", len(schemes) == 1, f"cannot mix {' and '.join(sorted(schemes))} data in one job"
    if schemes & {"memory", "loaded"}:
        yield "data", len(spec.data) == 1, f"{min(schemes)}:// cannot be joined with more data"
    if spec.is_private:
        yield "members", bool(spec.members), "private:// data needs the name of each worker that takes part"
        yield "members", len(set(spec.members)) == len(spec.members), "names a worker twice"
        yield "shards", spec.shards in (None, len(spec.members)), "private:// data has one shard for each member"
    elif not spec.is_loaded:  # whose members the master knows
        yield "members", not spec.members, "is only for private:// data"
    for name in () if spec.is_loaded else AMENDING:
        for each in spec.amendments(name):
            problem = f"{shown(each.site)} is not a member; before a name or a value with a colon, write {EVERYWHERE}:"
            yield name, each.site in (EVERYWHERE, *spec.members), problem


def loading_rules(spec: Options) -> Rules:
    yield "data", not spec.is_loaded, "is loaded already"
    of_loading, unset = (
        {"data", *(each.name for kind in (DataOptions, WorkerOptions) for each in fields(kind))},
        Options(),
    )
    for name in (each.name for each in fields(spec) if each.name not in of_loading):
        yield name, getattr(spec, name) == getattr(unset, name), "is an option of a fit, not of loading"
