"""Put the tasks to the parts, and pool their answers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adadmm.data.columns.kinds import is_text
from adadmm.data.columns.profile import CENSUS, ColumnProfile, Profile, TargetRule
from adadmm.data.terms.remarks import reading_remarks
from adadmm.data.terms.schema import check_listings, key_encodings
from adadmm.errors import InputError, OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.queries.census import ALL_GROUPS, ColumnTable, Inventory, ListColumns, Tables, Tabulate
from adadmm.spec import Spec
from adadmm.spec.keys import BY
from adadmm.tasks import Load
from master_service.analyses.describing.figures import level_figures, number_figures, with_total
from master_service.analyses.describing.quantiles import find_quantiles
from master_service.analyses.describing.refusals import Described, of_columns, rehearse
from master_service.analyses.json_values import Json
from master_service.analyses.setting import Setting
from master_service.shards.dispatch import Script
from master_service.shards.loading import lay_out_parts

MAX_CELLS = 100_000  # columns × groups


def describe(setting: Setting) -> Script[Json]:
    spec, shards = setting.spec, setting.shards
    rule = loss_of(spec).target if spec.loss else TargetRule("none")
    slots = yield from lay_out_parts(spec, TargetRule(CENSUS), shards, setting.clock, None, setting.residence)
    profiles = yield from shards.gather([Load()] * len(slots), Profile)
    check_listings(profiles, spec.members)
    setting.rows = sum(profile.rows for profile in profiles)
    groups = next((each.levels for each in key_encodings(spec, profiles) if each.key == BY), ())

    inventories = yield from shards.gather([ListColumns()] * len(slots), Inventory)
    columns: dict[str, list[ColumnProfile]] = {}
    for column in (column for inventory in inventories for column in inventory.columns):
        columns.setdefault(column.name, []).append(column)
    if len(columns) * len(groups) > MAX_CELLS:
        problem = f"{len(groups):,} groups of {len(columns):,} columns are over {MAX_CELLS:,} cells, which is the limit"
        raise OptionError("by", f"{problem}; name fewer columns with --select")
    text = {name for name, parts in columns.items() if _is_text(parts)}
    tasks = [Tabulate(tuple(c.name for c in each.columns if c.name in text), groups, rule) for each in inventories]
    tables = yield from shards.gather(tasks, Tables)

    rows, by_name = with_total(np.sum([each.rows for each in tables], axis=0)), dict[str, list[tuple[Any, ...]]]()
    for each in tables:
        for table in each.columns:
            by_name.setdefault(table.name, []).append((table, each.rows))
    described = {name: _described(spec, columns[name], *zip(*by_name[name], strict=True)) for name in columns}
    shown = np.flatnonzero(rows[:-1]).tolist() if spec.by is not None else []
    if not spec.is_private:
        cells = [(name, group) for name in columns if name not in text for group in (ALL_GROUPS, *shown)]
        for (name, group), quantiles in (yield from find_quantiles(shards, groups, cells)).items():
            described[name].figures[group]["quantiles"] = quantiles

    result: Json = {"data": spec.data, "rows": setting.rows, "columns": _of_group(described, ALL_GROUPS)}
    if profiles[0].sparse:
        width = max(each.last_index for each in profiles) + 1 - min(each.first_index for each in profiles)
        result["sparse"] = {"features": width, "entries": sum(each.sparse_entries for each in inventories)}
    if spec.by is not None:
        entries = [{"group": (*groups, None)[k], "rows": rows[k], "columns": _of_group(described, k)} for k in shown]
        result |= {"by": spec.by, "groups": entries}
    refusals = list(of_columns(spec, described, inventories, tables))
    return result | (yield from rehearse(setting, rule, refusals, reading_remarks(profiles)))


def _is_text(parts: Sequence[ColumnProfile]) -> bool:
    try:
        return is_text(parts)
    except InputError:  # numbers, with a few words among them
        return False


def _described(spec: Spec, parts: list[ColumnProfile], tables: Sequence[ColumnTable], rows: Sequence[Any]) -> Described:
    """`rows` are those of each group, in each part that has the column."""
    missing, levels = with_total(np.sum([each.missing for each in tables], axis=0)), None
    if sums := [each.numbers for each in tables if each.numbers is not None]:
        figures = number_figures(sums, is_coarse=spec.is_private)
    else:
        figures, levels = level_figures(tables, is_typed=all(part.typed for part in parts))
    present = with_total(np.sum(rows, axis=0)) - missing
    for k, own in enumerate(figures):
        figures[k] = {"kind": "number" if sums else "text", "count": present[k], "missing": missing[k], **own}
        if spec.is_private or sums:
            figures[k]["withheld" if spec.is_private else "invalid"] = present[k] - figures[k]["count"]
    return Described([replace(part, text=not sums) for part in parts], figures, levels)


def _of_group(described: dict[str, Described], group: int) -> Json:
    return {name: each.figures[group] for name, each in described.items()}
