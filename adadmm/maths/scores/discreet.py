"""Groups and cells for private rows, none of which rests on fewer of them than their owner's minimum."""

from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.scores.ranks import KEY_BITS, Cells, keys_of
from adadmm.maths.scores.scored import Scored

_MOST_RUNS = 2_000  # of a shard's rows; more would add nothing but messages


def discreet_groups(groups: Ints, count: int, kinds: Ints, least: int) -> Ints:
    """With the rows of small groups moved to the last one, and with more until that is not small either.

    A group is small if it has fewer than `least` rows, or has some but fewer of any of their `kinds`. A kind below 0
    may be as rare as it likes.
    """
    width = int(kinds.max(initial=0)) + 2
    tallies = np.bincount(groups * width + kinds + 1, minlength=count * width).reshape(count, width)
    tallies[:, 0] = tallies.sum(axis=1)

    def is_small(tally: Ints) -> Ints:
        return np.asarray(((tally > 0) & (tally < least)).any(axis=-1))

    moved = is_small(tallies) | (np.arange(count) == count - 1)
    for group in np.argsort(tallies[:, 0], kind="stable"):
        if not is_small(tallies[moved].sum(axis=0)):
            break
        moved[group] = True
    return np.where(moved[groups], count - 1, groups)


def kinds_of(scored: Scored) -> Ints:
    """Each row's class, or whether it adds to the target's sum."""
    return scored.y.astype(np.intp) if scored.loss.traits.has_classes else np.where(scored.y != 0, 0, -1)


def discreet_cells(scored: Scored, output: int, groups: Ints, least: int) -> Cells:
    """Runs of each group's rows in order. Each is put at its mean prediction, since its ends are single rows."""
    rows, order = Cells.of(scored, output, groups), scored.order(output)
    by_key = np.argsort(rows.low)
    rows, order = rows[by_key], np.nan_to_num(order[by_key])
    hits = rows.actual != 0
    counted = [np.ones(len(rows), bool), hits, *[~hits] * scored.loss.traits.has_classes]
    sizes = [max(least, len(rows) // _MOST_RUNS), least, least]
    starts = _run_starts(rows.low, [np.cumsum(np.append(0, each)) for each in counted], sizes)
    runs = rows.in_runs(starts)
    means: Floats = np.add.reduceat(order, starts) / runs.rows
    keys = keys_of(means, runs.low >> KEY_BITS)
    return replace(runs, low=keys, high=keys)


def _run_starts(keys: Ints, counts: list[Ints], sizes: list[int]) -> Ints:
    """Each run is as short as the sizes allow, and keeps equal keys together. A group's last takes what is left."""

    def end_of_run(start: int) -> int:
        ends = (np.searchsorted(each, each[start] + size) for each, size in zip(counts, sizes, strict=False))
        end = int(max(ends))
        return end if end > len(keys) else int(np.searchsorted(keys, keys[end - 1], side="right"))

    starts, firsts = [], np.flatnonzero(np.diff(keys >> KEY_BITS, prepend=-1)).tolist()
    for first, stop in zip(firsts, [*firsts[1:], len(keys)], strict=False):
        starts.append(first)
        while (start := end_of_run(starts[-1])) < stop and end_of_run(start) <= stop:
            starts.append(start)
    return np.array(starts, np.intp)
