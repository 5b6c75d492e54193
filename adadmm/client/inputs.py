"""From what a caller passes to a valid spec, and the data on this machine that it reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from adadmm.client.loaded import LoadedData
from adadmm.data.sources.files import DataFile, local_files, with_folders
from adadmm.data.sources.pipes import is_pipe
from adadmm.errors import OptionError
from adadmm.language.formula import parse_formula
from adadmm.language.tree import names_in
from adadmm.model.file.travel import packed
from adadmm.model.model import Model
from adadmm.model.wording import Wording
from adadmm.spec import Spec
from adadmm.spec.data_options import FileOptions
from adadmm.spec.keys import KEY_ROLES
from adadmm.spec.reader import names_files, spec_from, typed_options

if TYPE_CHECKING:
    from adadmm.data.readers.memory import MemoryReader

_PER_ROW = ("target", "weights", "offset", "exposure", *KEY_ROLES)  # each is a column's name, or its values


@dataclass(frozen=True)
class StagedSpec:
    """Data on this machine has yet to be handed over, and its location in the spec replaced."""

    spec: Spec
    files: list[DataFile]
    memory: "MemoryReader | None" = None


@dataclass(frozen=True)
class Errand:
    """What data is handed over for."""

    may_repeat: bool  # whether the caller knows the name, and so may send the same data under it again
    job_id: str | None = None  # None if the data is to be loaded


def staged(data: Any, y: Any, options: Mapping[str, Any], validate: Callable[[Spec], None]) -> StagedSpec:
    named = {name: value for name, value in options.items() if value is not None}
    if y is not None and named.setdefault("target", y) is not y:
        raise OptionError("target", "is given twice, since y is the target too")
    if isinstance(named.get("warm_start"), Model):
        named["warm_start"] = named["warm_start"].warm_start()
    if isinstance(named.get("model"), Model):
        named["model"] = packed(named["model"]._content, with_covariance=bool(named.get("interval")))
    values = {name: named.pop(name) for name in _PER_ROW if not _names_columns(name, named.get(name, ""))}

    if isinstance(data, str) and hasattr(y, "columns") and "~" in data:
        raise OptionError("data", "comes first, and a formula is given as formula=")
    data = data.location if isinstance(data, LoadedData) else data
    if isinstance(data, Spec) or names_files(data):
        spec = replace(data, **typed_options(named)) if isinstance(data, Spec) else spec_from({**named, "data": data})
        if values:
            where = "is loaded; give the values to `load`" if spec.is_loaded else "is in files"
            raise OptionError(next(iter(values)), f"must name a column, since the data {where}")
        validate(spec)
        return StagedSpec(spec, files_of(spec))

    from adadmm.data.readers.memory import MemoryReader  # which imports NumPy and Arrow

    spec = _with_class_order(spec_from(named), values.get("target"))
    _refuse_leak(data, values.get("target"), spec)
    memory = MemoryReader(data, values, FileOptions())
    spec = replace(spec, **typed_options({**memory.options, "data": "rows"}))
    validate(spec)
    return StagedSpec(spec, [], memory)


def _names_columns(option: str, given: Any) -> bool:
    most = KEY_ROLES[option].most if option in KEY_ROLES else 1
    is_short_list = most > 1 and isinstance(given, list | tuple) and len(given) <= most + 1  # one too many is refused
    return all(isinstance(each, str | int) for each in (given if is_short_list else [given]))


def check_is_model(model: object) -> None:
    if not isinstance(model, Model):
        raise OptionError("model", f"must be a Model, such as `Model.load(path)`, not a {type(model).__name__}")


def wording_for(data: Any) -> Wording:
    if isinstance(data, LoadedData):
        return data._wording
    return Wording() if isinstance(data, Spec) or names_files(data) else Wording.of_rows(data)


def _with_class_order(spec: Spec, target: Any) -> Spec:
    """Values beside the data travel without their type, and so without the order that a category declares."""
    kind: Any = getattr(target, "dtype", None)
    is_declared = getattr(kind, "ordered", False) or str(kind).startswith("Enum")
    if not (is_declared and spec.traits.has_thresholds) or spec.class_order:
        return spec
    return replace(spec, class_order=tuple(map(str, kind.categories)))


def _refuse_leak(table: Any, target: Any, spec: Spec) -> None:
    """A frame that still holds the series which is its target would predict it from itself."""
    name = getattr(target, "name", None)
    is_feature = isinstance(name, str) and name not in spec.drop and (name in spec.select or not spec.select)
    if spec.formula is not None and not (formula := parse_formula(spec.formula)).has_dot:
        is_feature = any(name in names_in(factor) for factor in formula.factors)
    column = table[name] if is_feature and name in getattr(table, "columns", ()) else None
    if column is not None and type(column) is type(target) and target.equals(column):
        raise OptionError("target", f"is also the feature {name!r}; pass that name as y, or drop the column")


def files_of(spec: Spec) -> list[DataFile]:
    """The files on this machine that a valid spec names."""
    for pipe in filter(is_pipe, spec.data):
        raise OptionError("data", f"{pipe} is a pipe, which only `adadmm predict` reads; save it to a file first")
    files = [] if "://" in spec.data[0] else local_files(spec.data)
    return files if spec.model is None else with_folders(files)
