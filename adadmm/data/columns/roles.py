"""Which of a file's columns is the target, which are features, and so on."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from adadmm.data.columns.profile import CENSUS, TargetRule
from adadmm.data.readers.base import Reader
from adadmm.errors import OptionError
from adadmm.language.tree import Node
from adadmm.spec.data_options import ColumnOptions
from adadmm.spec.keys import BY, key_columns, option_of, role_of
from adadmm.text.names import Names, listed, shown

# What pandas, Arrow, readr and R's database drivers call the nameless first column when they read it.
_SAVED_INDEX = re.compile(r"(?i:unnamed)[:_. ]{1,2}0(?:[._]\d+)*(?:_[xy])?|__index_level_\d+__|\.\.\.1|row[._]?names")


@dataclass(frozen=True)
class Roles:
    """Columns, as the file names them."""

    features: tuple[str, ...]
    categorical: frozenset[str]
    target: str | None = None
    weights: str | None = None
    offset: str | None = None
    exposure: str | None = None
    keys: Mapping[str, str] = field(default_factory=dict)  # the column of each key
    indices: tuple[str, ...] = ()  # the row labels that a tool saved, which would be features otherwise
    absorbed: frozenset[str] = frozenset()
    added: str | None = None  # the sum of a formula's offsets
    derived: Mapping[str, Node] = field(default_factory=dict)  # those of the above that a formula makes
    sources: Mapping[str, str] = field(default_factory=dict)  # the file's column for each name in them
    dot: tuple[str, ...] = ()  # what "." stands for in the formula

    @property
    def used(self) -> tuple[str, ...]:
        """Every column that is read or derived, with the features first."""
        others = (self.target, self.weights, self.offset, self.exposure, self.added, *self.keys.values())
        return tuple(dict.fromkeys((*self.features, *(name for name in others if name is not None))))


def assign_roles(reader: Reader, columns: Sequence[str], options: ColumnOptions, rule: TargetRule) -> Roles:
    """`columns` are those of the reader's that may be used."""
    names = Names(columns)

    def find(role: str, name: str) -> str:
        found = names.find(name)
        if found is None:
            raise OptionError(
                option_of(role), f"{reader.name} has no column {shown(name)}; {_hint(reader, names, name)}"
            )
        return found

    asked = {role: getattr(options, role) for role in ("target", "weights", "offset", "exposure")}
    if asked["target"] is None:
        asked["target"] = reader.default_target
    if asked["target"] is None and rule.kind not in ("none", CENSUS):
        raise OptionError("target", f"is needed; {reader.name} has the columns {listed(columns)}")
    special = {role: find(role, name) for role, name in asked.items() if name is not None}
    keys = {key: find(key, name) for key, name in key_columns(options).items()}
    for role, name in (special | keys).items():
        if role not in ("target", BY) and name == special.get("target"):
            raise OptionError(option_of(role), f"column {shown(name)} is already the target")

    dropped = {find("drop", name) for name in options.drop}
    selected = {find("select", name) for name in options.select}
    if special.get("target") in selected and len(selected) == 1:
        raise OptionError("select", "names only the target, so no features are left")
    taken = (name for key, name in keys.items() if not role_of(key).only_groups)
    absorbed = frozenset(find("absorb", name) for name in options.absorb)
    categorical = {*absorbed, *(find("categorical", name) for name in options.categorical)}
    categorical |= {find("reference", name) for name in options.reference}
    unnamed = reader.given - categorical
    unused = dropped | ({*special.values(), *taken, *unnamed} - (selected - {special.get("target")}))
    features = [
        name for name in columns if name in absorbed or (name not in unused and (name in selected or not selected))
    ]
    labels = (name for name in features if name in reader.row_labels or _SAVED_INDEX.fullmatch(name))
    indices = tuple(name for name in labels if name not in selected | categorical)
    features = [name for name in features if name not in indices]
    if absorbed and (reader.sparse or special.get("target") in absorbed):
        raise OptionError("absorb", "is not for sparse data" if reader.sparse else "names the target")
    if reader.sparse and (features or selected):
        raise OptionError("drop", f"sparse features cannot be mixed with the columns {listed(features or [*selected])}")
    if rule.kind == "none":
        special.pop("target", None)
    target, weights, offset, exposure = (special.get(role) for role in asked)
    return Roles(tuple(features), frozenset(categorical), target, weights, offset, exposure, keys, indices, absorbed)


def _hint(reader: Reader, names: Names, name: str) -> str:
    if reader.sparse:
        return f"its features are sparse and cannot be named here, and beside them {names.hint(name)}"
    if reader.numbered == len(reader.columns) - reader.has_member:
        return f"it has no header, so its columns are 1 to {reader.numbered}; if it has one, use --header"
    if "," in name and all(names.find(each) for each in name.split(",")):
        return "repeat the flag for each column"
    if "~" in name:
        return "a formula goes in --formula"
    return names.hint(name)
