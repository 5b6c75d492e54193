"""The cells in which any shard has an event, and Breslow's hazard over them.

With d_t the weight of the events in cell t, S_t = Σ w·e^z over its risk set and m_t that set's mean row,

    f = Σ_t d_t·log(S_t / d_t) − Σ_events w·z,    Λ_t = Σ_{s ≤ t} d_s / S_s,    μ_j = w·e^z·Λ at row j's own cell
    ∇f = Σ_j (μ_j − w·event_j)·a_j,               ∇²f = Σ_j μ_j·a_j·a_jᵀ − Σ_t d_t·m_t·m_tᵀ
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.survival.sums import LOG_ZERO, distinct, log_sums, log_tails, running, running_back, sums


class Timeline:
    """A shard's own cell counts as the last of these that is no later, or as one more if it is at risk in none."""

    def __init__(self, strata: Sequence[Ints], times: Sequence[Floats], events: Sequence[Floats]) -> None:
        """Each has an array for each shard, over the shard's own cells."""
        found = distinct(np.concatenate(strata), np.concatenate(times), in_runs=True)
        weights = sums(found.places, np.concatenate(events), len(found.times))
        has_event = weights > 0
        self.strata, self.times, self.events = found.strata[has_event], found.times[has_event], weights[has_event]
        self.follows = (np.diff(self.strata, prepend=-1) == 0).astype(float)
        last = np.cumsum(has_event) - 1
        self._cells = np.where(np.append(self.strata, -1)[last] == found.strata, last, len(self))[found.places]
        self.cells = np.split(self._cells, np.cumsum([len(each) for each in times])[:-1])  # for each shard

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def saturated(self) -> float:
        """What the negative log of the partial likelihood exceeds f by."""
        return float(self.events @ np.log(self.events))

    def pooled(self, shares: Sequence[Floats]) -> Floats:
        return sums(self._cells, np.concatenate(shares), len(self) + 1)[:-1]

    def pooled_logs(self, shares: Sequence[Floats]) -> Floats:
        logs = np.where(self._cells < len(self), np.concatenate(shares), LOG_ZERO)
        return log_sums(self._cells, logs, len(self) + 1)[:-1]

    def shared_out(self, values: Floats, outside: float) -> list[Floats]:
        """For each shard's own cells."""
        padded = np.append(values, outside)
        return [padded[own] for own in self.cells]


class Hazard:
    """At one x."""

    def __init__(self, timeline: Timeline, log_risks: Sequence[Floats], fitted: float) -> None:
        """`log_risks` are log Σ w·e^z over each shard's own cells, and `fitted` is Σ w·z over all the events."""
        self.timeline, self._log_risks = timeline, log_risks
        self.log_totals = log_tails(timeline.pooled_logs(log_risks), timeline.follows)  # log S_t
        self.value = max(0.0, float(timeline.events @ self.log_totals) - timeline.saturated - fitted)

    @cached_property
    def _kept(self) -> Floats:
        """S_t / S_(t − 1)"""
        return ratios(self.log_totals, self.timeline.follows)

    @cached_property
    def _expected(self) -> Floats:
        """S_t·Λ_t, which is at most the weight of the events so far."""
        return running(self.timeline.events, self._kept)

    @cached_property
    def log_cumulative(self) -> Floats:
        """log Λ_t"""
        return np.asarray(np.log(self._expected) - self.log_totals)

    def risk_means(self, means: Sequence[Floats]) -> Floats:
        """The mean over each risk set, from the means over each shard's own cells. Rows count by w·e^z."""
        shares = zip(means, self._log_risks, self.timeline.shared_out(self.log_totals, np.inf), strict=True)
        own = self.timeline.pooled([mean * np.exp(risk - total) for mean, risk, total in shares])
        return running_back(own, self._kept)

    def means_so_far(self, values: Floats) -> Floats:
        """Over the cells up to each, which count by their hazards."""
        return running(self.timeline.events * values, self._kept) / self._expected


class Runs(NamedTuple):
    """One shard's own cells, in runs that each lie within a band."""

    starts: Ints
    bands: Ints  # one beyond the last, for cells that are at risk nowhere


class Bands:
    """Runs of cells over which log S_t falls by less than `width`, and which share one mean row m̄.

    With m̄ for m_t the Hessian H becomes H̃, at the cost of a row for each band and not for each cell. Each risk set of
    a band holds the last, so by the law of total variance H ≤ H̃ ≤ e^width·H, whatever the rows are.
    """

    def __init__(self, hazard: Hazard, width: float) -> None:
        """At a width of 0, each cell is a band."""
        timeline, log_totals = hazard.timeline, hazard.log_totals
        is_first = np.ones(len(timeline), bool)
        if width:
            is_first[1:] = (np.diff(np.floor(log_totals / width)) != 0) | (timeline.follows[1:] == 0)
        first, band = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self._follows, self.log_scales = timeline.follows[first], log_totals[first]
        self._events = np.add.reduceat(timeline.events, first)
        # Each band's hazard, and that of the bands before it, times the S_t of its first cell.
        self._own = np.add.reduceat(timeline.events * np.exp(self.log_scales[band] - log_totals), first)
        self._kept = ratios(self.log_scales, self._follows)
        self.before = self._kept * np.roll(running(self._own, self._kept), 1)
        padded = np.append(band, len(first))
        self.runs = [_runs(padded[own]) for own in timeline.cells]

    def __len__(self) -> int:
        return len(self._events)

    def means(self, within: Sequence[Floats], whole: Sequence[Floats]) -> Floats:
        """m̄, from each shard's sums over its runs: of μ·a for the hazard within the band, and of w·e^z·a / S."""
        beyond = np.roll(self._kept[:, None] * running_back(self._pooled(whole), self._kept), -1, axis=0)
        return np.asarray((self._pooled(within) + self._own[:, None] * beyond) / self._events[:, None])

    def scatter(self, means: Floats) -> Floats:
        """Σ d·m̄·m̄ᵀ"""
        scaled = np.sqrt(self._events)[:, None] * means
        return scaled.T @ scaled

    def sums_before(self, means: Floats) -> Floats:
        """Σ m̄ times the hazard over the bands before each, on the scale of `before`."""
        return np.asarray(self._kept[:, None] * np.roll(running(self._own[:, None] * means, self._kept), 1, axis=0))

    def shared_out(self, values: Floats, outside: float = 0.0) -> list[Floats]:
        """For each shard's runs."""
        padded = np.concatenate([values, np.full_like(values[:1], outside)])
        return [padded[each.bands] for each in self.runs]

    def _pooled(self, shares: Sequence[Floats]) -> Floats:
        total = np.zeros((len(self) + 1, shares[0].shape[1]))
        for runs, share in zip(self.runs, shares, strict=True):
            total[runs.bands] += share  # only the band beyond the last can repeat
        return total[:-1]


def ratios(logs: Floats, follows: Floats) -> Floats:
    """Of each of some falling numbers to the one before in its stratum, or 0 for the first."""
    return np.asarray(follows * np.exp(np.minimum(0, np.diff(logs, prepend=0))))


def _runs(bands: Ints) -> Runs:
    starts = np.flatnonzero(np.diff(bands, prepend=-1))
    return Runs(starts, bands[starts])
