"""What a job on private data asks of its members beside its own work: who takes part, and why they refuse."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import cast

from adadmm.data.columns.profile import TargetRule
from adadmm.data.derived.foregone import rules_out
from adadmm.data.terms.discord import of_kinds, unshared_columns
from adadmm.errors import InputError, OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.model.file.content import spec_of
from adadmm.model.file.travel import model_in
from adadmm.queries.review import Findings, Review
from adadmm.spec.evaluation_options import ALL_ROWS
from adadmm.spec.harmony import MEMBER
from adadmm.spec.naming import named_columns
from adadmm.tasks import DECLINED
from adadmm.text.names import Names, listed, shown
from adadmm.versions.capabilities import REVIEW
from master_service.analyses.setting import Setting
from master_service.shards.dispatch import Script
from master_service.shards.loading import lay_out_parts
from master_service.shards.objections import PATIENCE_SECONDS, MembersError


def call_the_roll(setting: Setting) -> Script[None]:
    """If the job names the column `member`, see that it means one thing, and drop those that --where rules out."""
    spec, shards = setting.spec, setting.shards
    if spec.compares_members and not spec.members:
        raise OptionError("by", "in a fit is only for private:// data, which this was not loaded from")
    where = spec.where if spec.rows == ALL_ROWS else spec_of(model_in(spec)).where
    if not spec.members or Names(named_columns(replace(spec, where=where))).find(MEMBER) is None:
        return
    slots = yield from lay_out_parts(spec, TargetRule(), shards, setting.clock, None, setting.residence)
    while not shards.placement.workers.keys() >= set(spec.members):
        yield
    if not shards.require(REVIEW):  # an older member can only mean a column of its own
        return
    found = yield from shards.gather([Review()] * len(slots), Findings)
    if owners := [member for member, each in zip(spec.members, found, strict=True) if each.has_own_member]:
        problem = f"the data at {listed(owners)} has a column of its own called {shown(MEMBER)}"
        if len(owners) < len(slots) or (spec.is_fit and spec.by is not None):
            raise InputError(f"{problem}; to have the members' names there, give it another with --rename")
    elif where is not None:
        _narrow(setting, [not rules_out(where, MEMBER, member) for member in spec.members])


def _narrow(setting: Setting, stays: Sequence[bool]) -> None:
    spec, residence = setting.spec, setting.residence
    if not any(stays):
        raise OptionError("where", f"leaves out every member; they are {listed(spec.members)}")
    setting.submitted = spec
    setting.spec = replace(spec, members=tuple(compress(spec.members, stays)), shards=None)
    if residence is not None:
        homes, digests = (tuple(compress(each, stays)) for each in (residence.homes, residence.digests))
        setting.residence = replace(residence, homes=homes, digests=digests)


def reviewed(setting: Setting, error: InputError) -> Script[InputError]:
    """What stopped a fit, with all else that would stop it."""
    spec, shards = setting.spec, setting.shards
    told = dict(error.refusals) if isinstance(error, MembersError) else {}
    if any(DECLINED in each for each in told.values()) or not shards.require(REVIEW):
        return error
    heard = [slot.owner in told or not slot.queue for slot in shards.slots]
    firsts = _firsts(setting)
    slots = yield from lay_out_parts(spec, loss_of(spec).target, shards, setting.clock, None, setting.residence)
    fit = replace(setting.submitted or spec, warm_start=None)
    tickets = {
        member: shards.assign(slot.number, Review(fit, first))
        for slot, member, first, is_heard in zip(slots, spec.members, firsts, heard, strict=False)
        if is_heard and member in shards.placement.workers
    }
    deadline, refusals = setting.clock() + PATIENCE_SECONDS, {}
    try:
        while setting.clock() < deadline and any(each.result is None for each in tickets.values()):
            yield
    except MembersError as unreadable:
        refusals = dict(unreadable.refusals)
    found = {member: cast(Findings, each.result) for member, each in tickets.items() if each.result is not None}
    refusals = {
        member: _joined(told.get(member, refusals.get(member, ())), found.get(member)) for member in spec.members
    }
    between = [*_between(found)]
    if not told and not any(refusals.values()) and not set(between) - {str(error)}:
        return error
    return MembersError(refusals, list(dict.fromkeys([*([] if told else [str(error)]), *between])))


def _firsts(setting: Setting) -> list[int]:
    """Where each member's rows begin, as far as that is known."""
    shards = setting.shards
    if all(slot.rows for slot in shards.slots):
        return [slot.rows.first for slot in shards.slots if slot.rows]
    return [slot.source.side.first if slot.source.side else 0 for slot in shards.slots]


def _joined(told: Sequence[str], found: Findings | None) -> Sequence[str]:
    """A rehearsal repeats the first refusal, unless that rested on the other members too."""
    if found is None:
        return told
    whole = " ".join(found.refusals)
    return [*(each for each in told if not _is_within(each, whole)), *found.refusals]


def _is_within(refusal: str, whole: str) -> bool:
    if lacking := re.search(r"has no column ('[^']*')", refusal):
        return any(lacking[1] in each for each in re.findall(r"has no column [^;]*", whole))
    return all(cause in whole for cause in refusal.partition("; change the job")[0].split("; "))


def _between(found: dict[str, Findings]) -> Iterator[str]:
    offered = {member: each.features for member, each in found.items() if each.features}
    yield from filter(None, [unshared_columns(offered)])
    for name in dict.fromkeys(name for each in found.values() for name in each.worded):
        if numeric := [member for member, each in found.items() if name in each.numeric]:
            yield of_kinds(name, [member for member, each in found.items() if name in each.worded], numeric)
