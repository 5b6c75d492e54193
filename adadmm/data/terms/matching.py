"""Which columns of the data to predict are the model's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from adadmm.data.columns.roles import Roles
from adadmm.data.readers.base import Reader, numbered_names
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.settled import SettledFormula
from adadmm.errors import InputError, OptionError
from adadmm.language.tree import Call, Constant, Name, Node, names_in, text_of
from adadmm.spec.keys import KeyUse, option_of, role_of
from adadmm.text.names import Names, counted, listed, shown


def match_columns(
    reader: Reader, offered: Sequence[str], encoding: Encoding, given: Mapping[str, str], *, with_exposure: bool
) -> Roles:
    """The features come in the model's order. `given` names columns for roles where they are not the fit's."""
    if reader.sparse and not encoding.sparse:
        raise InputError(f"{reader.name} is sparse data, but the model was fitted to a table")
    if encoding.numbered_columns and not reader.numbered and reader.columns[:1] == ("0",):
        raise InputError(f"{reader.name} counts its columns from 0, but the model's count from 1; pass a plain matrix")
    if encoding.sparse and not reader.sparse and not reader.numbered:
        raise InputError(f"{reader.name} is a table, but the model was fitted to sparse data")
    inputs = [column.name for column in encoding.columns] if reader.sparse or not encoding.sparse else encoding.features
    formula = encoding.formula or SettledFormula((), ())
    added = added_offset(formula, with_exposure=with_exposure)
    derived = {label: formula.trees[label] for label in inputs if label in formula.trees}
    derived |= {} if added is None else {text_of(added): added}
    features = [*dict.fromkeys((*formula.sources(inputs), *(() if added is None else names_in(added))))]
    renamed = dict(zip(_fitted_names(reader, encoding, [*features]), numbered_names(reader.numbered), strict=True))
    own = {name: name for name in reader.columns[reader.numbered :] if name not in given.values()} | renamed
    visible = set(offered)
    names, everything = Names(name for name in own if own[name] in visible), Names(offered)

    found = {name: own[match] for name in features if (match := names.find(name)) is not None}
    if lacking := [name for name in features if name not in found]:
        raise InputError(f"{reader.name} lacks {listed(lacking)}, which the model needs; {names.hint(lacking[0])}")

    roles: dict[str, Any] = {}
    for role in ("target", "weights", "offset", "exposure") if with_exposure else ("target", "weights", "offset"):
        fitted = getattr(encoding, role)
        if role in given:
            if (match := everything.find(given[role])) is None:
                raise OptionError(role, f"there is no column {shown(given[role])}; {everything.hint(given[role])}")
            roles[role] = match
        elif role == "target" and fitted in formula.trees:
            made_of = {name: names.find(name) for name in names_in(formula.trees[fitted])}
            if all(made_of.values()):
                roles[role], derived[fitted] = fitted, formula.trees[fitted]
                found |= {name: own[match] for name, match in made_of.items() if match is not None}
        elif fitted is not None and (match := names.find(fitted)) is not None:
            roles[role] = own[match]
        elif role == "target" and reader.default_target is not None:
            roles[role] = reader.default_target
        elif fitted is not None and role in ("offset", "exposure"):
            way_out = "; to predict per unit of exposure, use --type rate" if role == "exposure" else ""
            raise InputError(f"{reader.name} lacks the model's {role}, the column {shown(fitted)}{way_out}")
    keys = {}
    for each in (each for each in encoding.key_columns if role_of(each.key).use is not KeyUse.FITTING):
        if (match := everything.find(given[each.key]) if each.key in given else names.find(each.column)) is not None:
            keys[each.key] = own.get(match, match)
        elif role_of(each.key).use is KeyUse.PREDICTING:
            raise InputError(f"{reader.name} lacks the model's {option_of(each.key)}, the column {shown(each.column)}")
    own_inputs = {label: label if label in derived else found[label] for label in inputs}
    text = frozenset(own_inputs[column.name] for column in encoding.inputs.text_columns)
    plain = Roles(tuple(own_inputs.values()), text, keys=keys, derived=derived, sources=found)
    return replace(plain, added=text_of(added) if added else None, **roles)


def added_offset(formula: SettledFormula, *, with_exposure: bool) -> Node | None:
    """A rate is the mean without offset(log(x)), whatever x is made of, as it is without an exposure."""
    total = None if formula.offset is None else formula.trees[formula.offset]
    rest = total if with_exposure or total is None else _without_logs(total)
    return Call("I", (rest,)) if isinstance(rest, Name | Constant) else rest


def _without_logs(total: Node) -> Node | None:
    if not isinstance(total, Call) or total.function not in ("log", "I", "+", "-"):
        return total
    if total.function == "log":
        return None
    parts = [*map(_without_logs, total.children)]
    if not (left := tuple(filter(None, parts))):
        return None
    is_negated = total.function == "-" and parts[-1] is not None
    return Call(total.function, left) if len(left) == 2 or is_negated else left[0]


def kept_columns(reader: Reader, offered: Sequence[str], keep: Sequence[str]) -> dict[str, str]:
    """Each column to keep, with the reader's name for it."""
    names = Names(offered)
    found = {name: match for name in keep if (match := names.find(name)) is not None}
    if lacking := [name for name in keep if name not in found]:
        raise OptionError("keep", f"{reader.name} has no column {shown(lacking[0])}; {names.hint(lacking[0])}")
    return found


def _fitted_names(reader: Reader, encoding: Encoding, features: list[str]) -> list[str]:
    """What the fit called the columns that have no names: all of its own, those but the target, or its features."""
    target = encoding.formula.sources([encoding.target or ""]) if encoding.formula else [encoding.target]
    whole = list(numbered_names(encoding.numbered_columns))
    for names in ([], whole, [name for name in whole if name not in target], features):
        if len(names) == reader.numbered:
            return names
    raise InputError(
        f"{reader.name} has {counted(reader.numbered, 'column')} without names, but the model needs "
        f"{len(whole) or len(features):,}{'' if whole or encoding.sparse else ': ' + listed(features)}"
    )
