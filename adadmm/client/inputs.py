"""From what a caller passes to a valid spec, and the files on this machine that it reads."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from adadmm.data.sources.files import DataFile, local_files
from adadmm.errors import OptionError
from adadmm.model.model import Model
from adadmm.spec import Spec
from adadmm.spec.reader import names_files, spec_from, typed_options

_PER_ROW = ("target", "weights", "offset", "exposure", "fold_column")  # each is a column's name, or its values


@dataclass(frozen=True)
class StagedSpec:
    spec: Spec
    files: list[DataFile]  # none if only the workers can see the data
    is_temporary: bool = False  # the files go when the block of `staged` ends


@contextmanager
def staged(data: Any, y: Any, options: Mapping[str, Any]) -> Iterator[StagedSpec]:
    """Data in memory is written to a file, so that it takes the same road to the workers as any other."""
    named = {name: value for name, value in options.items() if value is not None}
    if y is not None and named.setdefault("target", y) is not y:
        raise OptionError("target", "is given twice, since y is the target too")
    if isinstance(named.get("warm_start"), Model):
        named["warm_start"] = named["warm_start"].warm_start()
    values = {name: named.pop(name) for name in _PER_ROW if not isinstance(named.get(name, ""), str | int)}

    if isinstance(data, Spec) or names_files(data):
        if values:
            raise OptionError(next(iter(values)), "must name a column, since the data is in files")
        spec = replace(data, **typed_options(named)) if isinstance(data, Spec) else spec_from({**named, "data": data})
        spec.validate()
        yield StagedSpec(spec, files_of(spec))
        return

    from adadmm.data.readers.memory import write_arrays  # which imports NumPy and Arrow

    spec = spec_from(named)
    _refuse_leak(data, values.get("target"), spec)
    with tempfile.TemporaryDirectory(prefix="adadmm-") as folder:
        written = write_arrays(folder, data, values.pop("target", None), **values)
        spec = replace(spec, **typed_options({**written.options, "data": written.path}))
        spec.validate()
        yield StagedSpec(spec, files_of(spec), is_temporary=True)


def _refuse_leak(table: Any, target: Any, spec: Spec) -> None:
    """A frame that still holds the series which is its target would predict it from itself."""
    name = getattr(target, "name", None)
    is_feature = isinstance(name, str) and name not in spec.drop and (name in spec.select or not spec.select)
    column = table[name] if is_feature and name in getattr(table, "columns", ()) else None
    if column is not None and type(column) is type(target) and target.equals(column):
        raise OptionError("target", f"is also the feature {name!r}; pass that name as y, or drop the column")


def files_of(spec: Spec) -> list[DataFile]:
    """The files on this machine that a valid spec names."""
    return [] if "://" in spec.data[0] else local_files(spec.data)
