"""All that a fit would refuse. Each column meets the fit's own checks alone, and the rest are read as for a fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from adadmm.data.columns.census import Objection
from adadmm.data.columns.kinds import check_level_count, check_levels, is_text
from adadmm.data.columns.profile import ColumnProfile, TargetRule
from adadmm.data.limits import MAX_LEVELS
from adadmm.data.terms.remarks import warnings_and_notes
from adadmm.data.terms.schema import check_finite
from adadmm.errors import InputError
from adadmm.language.formula import parse_formula
from adadmm.language.tree import Name, names_in
from adadmm.queries.census import Inventory, Tables
from adadmm.spec import Spec
from adadmm.text.names import Names, counted, listed, shown
from master_service.analyses.json_values import Json
from master_service.analyses.setting import Setting
from master_service.shards.dispatch import Script
from master_service.shards.loading import agree_on_encoding, data_options


@dataclass(frozen=True)
class Described:
    parts: list[ColumnProfile]
    figures: list[Json]  # for each group, and last for all
    levels: tuple[str, ...] | None  # of a text column, unless they are too many


def of_columns(
    spec: Spec, columns: Mapping[str, Described], inventories: Sequence[Inventory], tables: Sequence[Tables]
) -> Iterator[Objection]:
    """One for each column and role, whichever part finds it. Each member's are its own."""
    found: dict[tuple[str, str, str], Objection] = {}
    features = {name for inventory in inventories for name in inventory.features}
    wrapped = _wrapped(spec)
    for name in filter(features.__contains__, columns):
        if lacking := [m for m, each in zip(spec.members, inventories, strict=False) if name not in each.features]:
            found[name, "", ""] = Objection(f"member {listed(lacking)} offers no column {shown(name)}", name)
        is_converted = name in wrapped and columns[name].figures[-1]["kind"] == "text"
        for check in () if is_converted else _checks(spec, name, columns[name]):
            try:
                check()
            except InputError as error:
                found.setdefault((name, "", ""), Objection(str(error), name))
    for member, own in zip(spec.members or [""] * len(tables), tables, strict=True):
        for each in (each for each in own.refusals if each.option or each.column not in wrapped):
            told = replace(each, message=f"at member {member}, {each.message}") if member else each
            found.setdefault((each.column, each.option, member), told)
    places = {name: place for place, name in enumerate(columns)}
    yield from sorted(found.values(), key=lambda refusal: places.get(refusal.column, -1))


def _wrapped(spec: Spec) -> set[str]:
    """The columns that a formula takes only through a function, which may make features of dates or rare levels."""
    factors = parse_formula(spec.formula).factors if spec.formula else ()
    bare = {factor.name for factor in factors if isinstance(factor, Name)}
    return {name for factor in factors for name in names_in(factor)} - bare


def _checks(spec: Spec, name: str, column: Described) -> Iterator[Callable[[], object]]:
    whole, parts = column.figures[-1], column.parts
    rows = int(whole["count"] + whole["missing"] + whole.get("withheld", 0) + whole.get("invalid", 0))
    yield partial(is_text, parts)
    if whole["kind"] == "number":
        yield partial(check_finite, parts)
    elif column.levels is not None:
        yield partial(check_levels, parts, column.levels, rows)
    elif Names(spec.absorb).find(name) is None:
        yield partial(check_level_count, name, MAX_LEVELS + 1, is_absorbed=False)
    yield partial(_check_gaps, spec, name, int(whole["missing"]), rows)


def _check_gaps(spec: Spec, name: str, missing: int, rows: int) -> None:
    if missing and missing == rows:
        raise InputError(f"column {shown(name)} has no values; leave it out with --drop {shown(name)}")
    if missing and spec.missing == "error":
        raise InputError(f"column {shown(name)} has no value in {counted(missing, 'row')}, and --missing is error")


def rehearse(
    setting: Setting, rule: TargetRule, refusals: list[Objection], remarks: tuple[list[str], list[str]]
) -> Script[Json]:
    """Read the data as a fit would without the refused columns. `remarks` stand if it refuses them too."""
    spec, shards, fit = _without(setting.spec, refusals), setting.shards, {}
    rule = TargetRule("none") if any(each.option == "target" for each in refusals) else rule
    # A formula cannot do without a column, and an empty selection would take them all.
    is_possible = (spec.select or not setting.spec.select) and not (spec.formula and spec.drop != setting.spec.drop)
    try:
        if is_possible:
            for slot in shards.slots:
                slot.source = replace(slot.source, options=data_options(spec), rule=rule)
            encoding, profiles = yield from agree_on_encoding(spec, rule, shards, shards.slots)
            remarks = warnings_and_notes(profiles, encoding, spec.members)
            fit = {"fit": {"rows": sum(profile.rows for profile in profiles), "features": encoding.width}}
    except InputError as error:
        if not (refusals and str(error).startswith("no features are left")):
            refusals = [*refusals, Objection(str(error))]
    told = [{name: value or None for name, value in asdict(each).items()} for each in refusals]
    return {"refusals": told, **fit, "warnings": remarks[0], "notes": remarks[1]}


def _without(spec: Spec, refusals: Sequence[Objection]) -> Spec:
    """A column that is refused as the target stays in that role, which is then not read."""
    gone, unset = Names(each.column for each in refusals if each.option != "target"), Spec()
    roles = {each.option: getattr(unset, each.option) for each in refusals if each.option not in ("", "target")}
    lists: Json = {
        name: tuple(column for column in getattr(spec, name) if gone.find(column) is None)
        for name in ("select", "categorical", "absorb")
    }
    references = {column: level for column, level in spec.reference.items() if gone.find(column) is None}
    dropped = (*spec.drop, *(each.column for each in refusals if each.option != "target"))
    return replace(spec, **roles, **lists, reference=references, drop=tuple(dict.fromkeys(dropped)), by=None)
