"""Groups and cells for private rows, none of which rests on fewer of them than their owner's minimum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.maths.scores.ranks import KEY_BITS, Cells, keys_of
from adadmm.maths.scores.scored import Scored, has_outcomes

_RUNS, _FEWEST_RUNS = 300, 10  # of a shard, and of each of its groups, if their rows allow
_AT_ONCE = 256  # runs that are compared with all the others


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


@dataclass(frozen=True, eq=False)
class Spreads:
    """Where the predictions lie in each run: those of `actual`, and those of what it is ranked against."""

    weights: Floats  # runs × 2, as are the others
    means: Floats
    variances: Floats

    def __getitem__(self, runs: Mask | slice) -> "Spreads":
        return Spreads(self.weights[runs], self.means[runs], self.variances[runs])

    def pairs(self, other: "Spreads") -> Floats:
        """Σ w·p and its doubt Σ w·p·(1 − p), where p is the chance that our `actual` outranks the other's row.

        Each run is taken as normal.
        """
        from scipy.special import ndtr

        if (count := len(self.weights)) > _AT_ONCE:
            pieces = (self[start : start + _AT_ONCE].pairs(other) for start in range(0, count, _AT_ONCE))
            return sum(pieces, np.zeros(2))
        gaps = self.means[:, :1] - other.means[:, 1]
        rounding = 1e-12 * np.abs(other.means[:, 1]) + 1e-300  # within which two tied runs may differ
        deviations = np.sqrt(self.variances[:, :1] + other.variances[:, 1])
        shares = np.where(np.abs(gaps) <= rounding, 0.5, ndtr(gaps / (deviations + rounding)))
        doubts = np.where(deviations > rounding, shares * (1 - shares), 0.0)
        return np.array([self.weights[:, 0] @ each @ other.weights[:, 1] for each in (shares, doubts)])


def pooled_concordant(sites: Sequence[Spreads], within: Sequence[float]) -> float:
    """The weight of the pairs in order among all the sites' rows, given the exact one `within` each.

    Runs are skewed, so the normal guess falls short. How far it does within each site, for each unit of doubt, corrects
    it between sites.
    """
    guesses, doubts = np.moveaxis(np.array([[ours.pairs(theirs) for theirs in sites] for ours in sites]), -1, 0)
    missed, own_doubts = np.array(within) - guesses.diagonal(), doubts.diagonal()
    rates = np.clip(missed, -own_doubts, own_doubts) / np.where(own_doubts > 0, own_doubts, 1.0)
    corrected = guesses + doubts * (rates[:, None] + rates) / 2
    np.fill_diagonal(corrected, within)
    return float(corrected.sum())


def discreet_cells(scored: Scored, output: int, groups: Ints, least: int) -> tuple[Cells, Spreads]:
    """Runs of each group's rows in order. Each is put at its mean prediction, since its ends are single rows."""
    rows, order = Cells.of(scored, output, groups), scored.order(output)
    by_key = np.argsort(rows.low)
    rows, order = rows[by_key], np.nan_to_num(order[by_key])
    sides = np.column_stack([np.abs(rows.actual), rows.against(of_classes=has_outcomes(scored.loss))])
    counts = [np.arange(len(rows) + 1), *(np.cumsum(np.append(0, side > 0)) for side in sides.T)]
    starts = _run_starts(rows.low, counts, least)
    runs = rows.in_runs(starts)
    keys = keys_of(np.add.reduceat(order, starts) / runs.rows, runs.low >> KEY_BITS)

    weights = np.add.reduceat(sides, starts)
    shares = sides / np.repeat(np.where(weights > 0, weights, 1.0), runs.rows, axis=0)
    means = np.add.reduceat(shares * order[:, None], starts)
    variances = np.add.reduceat(shares * (order[:, None] - np.repeat(means, runs.rows, axis=0)) ** 2, starts)
    return replace(runs, low=keys, high=keys), Spreads(weights, means, variances)


def _run_starts(keys: Ints, counts: list[Ints], least: int) -> Ints:
    """Each run adds `least` to every count, and keeps equal keys together. A group's last takes what is left."""

    def end_of_run(start: int, sizes: list[int]) -> int:
        ends = (np.searchsorted(each, each[start] + size) for each, size in zip(counts, sizes, strict=False))
        end = int(max(ends))
        return end if end > len(keys) else int(np.searchsorted(keys, keys[end - 1], side="right"))

    starts, firsts = [], np.flatnonzero(np.diff(keys >> KEY_BITS, prepend=-1)).tolist()
    for first, stop in zip(firsts, [*firsts[1:], len(keys)], strict=False):
        starts.append(first)
        sizes = [max(least, (stop - first) // max(_FEWEST_RUNS, _RUNS // len(firsts))), least, least]
        while (start := end_of_run(starts[-1], sizes)) < stop and end_of_run(start, sizes) <= stop:
            starts.append(start)
    return np.array(starts, np.intp)
