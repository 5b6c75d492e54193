"""Tell each part which of its rows are held out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from adadmm.data.columns.draws import Side
from adadmm.data.columns.profile import Profile
from adadmm.errors import OptionError
from adadmm.spec import Spec
from adadmm.tasks import Load
from master_service.shards.dispatch import Dispatcher, Script
from master_service.shards.slot import Slot


def leave_out_holdout(spec: Spec, shards: Dispatcher, parts: Sequence[Slot]) -> Script[tuple[Side, ...]]:
    """Returns the sides that are held out. Rows are numbered through all the parts, which must be counted first."""
    if spec.holdout is None:
        return ()
    counts = [0] * len(parts)
    if len(parts) > 1 and spec.cv_group is None:
        counts = [each.rows + each.rows_dropped for each in (yield from shards.gather([Load()] * len(parts), Profile))]
    sides = tuple(
        Side(spec.holdout, spec.seed, first, is_held_out=True) for first in accumulate(counts[:-1], initial=0)
    )
    if spec.is_private:  # so that an owner who would refuse to score them does so before the fit
        choose(parts, sides)
        yield from shards.gather([Load()] * len(parts), Profile)
    choose(parts, [replace(side, is_held_out=False) for side in sides])
    if not any(each.rows + each.rows_dropped for each in (yield from shards.gather([Load()] * len(parts), Profile))):
        raise OptionError("holdout", "leaves none of the rows to fit; give a smaller share, or another --seed")
    return sides


def choose(parts: Sequence[Slot], sides: Sequence[Side]) -> None:
    for part, side in zip(parts, sides, strict=True):
        part.source = replace(part.source, side=side)
