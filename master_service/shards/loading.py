"""Have the workers read the data, agree on its encoding, and cut it into shards."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate, pairwise
from typing import TypeVar

from adadmm.data.columns.draws import Side
from adadmm.data.columns.profile import Profile, TargetRule
from adadmm.data.sources.files import changed_data
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.enquiries import Replies
from adadmm.data.terms.schema import ReadAsText, agree
from adadmm.data.terms.settling import settle
from adadmm.errors import OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import RowLoss
from adadmm.shard.layers import LoadedPart, ShardRows, Source
from adadmm.spec.data_options import DataOptions
from adadmm.spec.spec import MAX_SHARDS, LossOptions, Spec
from adadmm.tasks import Load
from master_service.shards.classes import balance_classes, with_positive
from master_service.shards.dispatch import Dispatcher, Script
from master_service.shards.endless import Endless, leave_out_endless
from master_service.shards.proportions import as_read, holds_shares, read_as_shares
from master_service.shards.sides import choose, leave_out_holdout
from master_service.shards.slot import Slot

Options = TypeVar("Options", DataOptions, LossOptions)

REJOIN_SECONDS = 3.0  # after the first of a job's workers is back, before the others' rows are shared among the rest
MOST_SHARDS_PER_PART = 4  # so that load moves in quarters
ROWS_PER_UNKNOWN = 20  # in a shard; with fewer, its Hessian costs more to factorise and send than to form
SMALLEST_SHARD = 1_000  # rows; a smaller one's messages cost more than its sums
LARGE_SHARD = 500_000  # rows, whose messages cost next to nothing


@dataclass(frozen=True)
class Layout:
    """How the data was cut, which a resumed job must repeat."""

    digests: tuple[str, ...]  # of each part
    splits: tuple[int, ...]  # how many shards each part makes


@dataclass(frozen=True)
class Residence:
    """Where the parts of loaded data are kept. One whose home has gone is read by another worker."""

    id: str
    options: DataOptions  # that it was loaded with
    homes: tuple[str, ...]
    digests: tuple[str, ...]


@dataclass(frozen=True)
class Dataset:
    encoding: Encoding
    profiles: tuple[Profile, ...]
    layout: Layout
    seconds: float  # that reading it took
    endless: Endless | None = None
    class_weights: tuple[float, ...] = ()
    held_out: tuple[Side, ...] = ()  # of each part; all the rest here is about the other rows

    @property
    def rows(self) -> int:
        return sum(profile.rows for profile in self.profiles) - (self.endless.rows if self.endless else 0)


def load(
    spec: Spec, shards: Dispatcher, clock: Callable[[], float], saved: Layout | None, residence: Residence | None = None
) -> Script[Dataset]:
    loss = loss_of(spec)
    slots = yield from lay_out_parts(spec, loss.target, shards, clock, saved, residence)
    began = clock()
    held_out = yield from leave_out_holdout(spec, shards, slots)
    agreed, profiles = yield from agree_on_encoding(spec, loss.target, shards, slots)
    spec = as_read(spec, agreed)
    agreed = with_positive(agreed, spec.positive)
    dataset = replace(cut_into_shards(spec, shards, slots, profiles, agreed, saved, clock() - began), held_out=held_out)
    if spec.class_weight is not None:
        dataset = replace(dataset, class_weights=(yield from balance_classes(shards, agreed)))
    if spec.absorb and isinstance(loss, RowLoss) and not loss.reaches_zero:
        return replace(dataset, endless=(yield from leave_out_endless(shards, agreed, dataset.rows)))
    return dataset


def lay_out_parts(
    spec: Spec,
    rule: TargetRule,
    shards: Dispatcher,
    clock: Callable[[], float],
    saved: Layout | None,
    residence: Residence | None,
    sides: Sequence[Side] = (),
) -> Script[list[Slot]]:
    """Wait for the workers, and make a shard of each part. Nothing is read until one is given a task.

    `sides` choose other rows of the parts that the shards have now.
    """
    expected = len(saved.digests) if saved else min(shards.placement.expected, spec.shards or MAX_SHARDS)
    if not (spec.members or sides):
        yield from shards.await_workers(1 if saved else spec.min_workers)
        deadline = clock() + REJOIN_SECONDS
        while len(shards.placement.workers) < expected and clock() < deadline:
            yield
    parts = (
        len(sides) or len(spec.members) or max(expected, min(len(shards.placement.workers), spec.shards or MAX_SHARDS))
    )
    if cut := saved or residence:
        parts = len(cut.digests)
    if saved is None and (spec.min_arrivals or 1) > (spec.shards or parts):
        raise OptionError("min_arrivals", f"{spec.min_arrivals} is above the {parts} shards")

    owners: Sequence[str | None] = spec.members or [None] * parts
    slots = [
        Slot(k, Source(spec.data, *share_of(spec, k, parts), data_options(spec), rule), owner=owners[k])
        for k in range(parts)
    ]
    if residence is not None:
        for slot, home, digest in zip(slots, residence.homes, residence.digests, strict=True):
            slot.source = replace(slot.source, loaded=LoadedPart(residence.id, residence.options, digest))
            if home in shards.placement.workers:
                slot.place(home)
    if sides:
        choose(slots, sides)
        homes = {slot.source.part: slot.worker for slot in shards.slots}
        for slot in slots:
            if (worker := slot.owner or homes.get(slot.number)) in shards.placement.workers:
                slot.place(worker)
    shards.lay_out(slots)
    return slots


def agree_on_encoding(
    spec: Spec, rule: TargetRule, shards: Dispatcher, slots: Sequence[Slot]
) -> Script[tuple[Encoding, list[Profile]]]:
    options, drop_level = data_options(spec), spec.drops_base_levels
    while True:
        profiles = yield from shards.gather([Load()] * len(slots), Profile)
        if holds_shares(rule, profiles):
            rule = read_as_shares(rule, shards, slots)
            continue
        agreed = agree(profiles, options, rule, drop_level=drop_level, intercept=spec.intercept, members=spec.members)
        if not isinstance(agreed, ReadAsText):
            break
        for slot in slots:
            slot.source = replace(slot.source, as_text=agreed.columns)
    if spec.formula is None:
        return agreed, profiles
    rounds = settle(agreed, profiles, options, intercept=spec.intercept, is_penalised=spec.is_penalised)
    try:
        task = next(rounds)
        while True:
            task = rounds.send((yield from shards.gather([task] * len(slots), Replies)))
    except StopIteration as settled:
        return settled.value, profiles


def cut_into_shards(
    spec: Spec,
    shards: Dispatcher,
    slots: Sequence[Slot],
    profiles: Sequence[Profile],
    encoding: Encoding,
    saved: Layout | None,
    seconds: float,
) -> Dataset:
    digests = tuple(profile.digest for profile in profiles)
    if saved and saved.digests != digests:
        raise changed_data(spec.data)
    dataset = Dataset(encoding, tuple(profiles), saved or Layout(digests, _splits(spec, profiles, encoding)), seconds)
    shards.lay_out(_shards(slots, dataset, _options(spec, LossOptions)))
    return dataset


def data_options(spec: Spec) -> DataOptions:
    return _options(spec, DataOptions)


def _options(spec: Spec, kind: type[Options]) -> Options:
    return kind(**{declared.name: getattr(spec, declared.name) for declared in fields(kind)})


def share_of(spec: Spec, part: int, parts: int) -> tuple[int, int]:
    """A member reads the whole of its own file."""
    return (0, 1) if spec.is_private else (part, parts)


def _splits(spec: Spec, profiles: Sequence[Profile], encoding: Encoding) -> tuple[int, ...]:
    """Several shards to a worker let load move in small pieces. One who sets ρ, τ or A is counting workers."""
    parts = len(profiles)
    if spec.shards:
        counts = [spec.shards // parts + (part < spec.shards % parts) for part in range(parts)]
    elif spec.is_private or spec.rho or spec.tau or spec.min_arrivals:
        counts = [1] * parts
    else:
        # Two workers gain little from fine pieces, so they split only where it costs nothing.
        unknowns = encoding.width * spec.traits.outputs(len(encoding.labels))
        smallest = max(ROWS_PER_UNKNOWN * unknowns, SMALLEST_SHARD if parts > 2 else LARGE_SHARD)
        most = min(MOST_SHARDS_PER_PART, MAX_SHARDS // parts)
        counts = [max(1, min(most, profile.rows // smallest)) for profile in profiles]
    return tuple(min(count, profile.rows) for count, profile in zip(counts, profiles, strict=True))


def _shards(parts: Sequence[Slot], dataset: Dataset, loss: LossOptions) -> list[Slot]:
    """Each shard starts on the worker that read its part. A part with no rows makes none."""
    firsts = accumulate((profile.rows for profile in dataset.profiles), initial=0)
    slots: list[Slot] = []
    for part, profile, count, first in zip(parts, dataset.profiles, dataset.layout.splits, firsts, strict=False):
        for start, stop in pairwise(profile.rows * k // max(1, count) for k in range(count + 1)):
            rows = ShardRows(dataset.encoding, loss, profile.digest, start, stop, first + start)
            slots.append(Slot(len(slots), part.source, rows, owner=part.owner, worker=part.worker, epoch=part.epoch))
    return slots
