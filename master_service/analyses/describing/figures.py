"""One column's figures, from every part's sums. The last of each list is for all the groups together."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.limits import MAX_LEVELS
from adadmm.data.readers.spelling import in_order, plain_level
from adadmm.data.terms.spellings import are_codes
from adadmm.queries.census import ColumnTable, NumberSums
from master_service.analyses.json_values import Json

SHARES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
COMMONEST = 20


def with_total(by_group: Ints) -> Ints:
    return np.append(by_group, by_group.sum())


def number_figures(parts: Sequence[NumberSums], *, is_coarse: bool) -> list[Json]:
    """Coarse bins give a range for each quantile. Exact quantiles are searched for later."""
    counts, means, deviations = (np.array([getattr(each, name) for each in parts]) for name in _MOMENTS)
    groups, low, high, rows = (np.concatenate([getattr(each.bins, name) for each in parts]) for name in _BINS)
    figures = []
    for group in (*range(counts.shape[1]), None):
        own, inside = (slice(None),) * 2 if group is None else (slice(group, group + 1), groups == group)
        found = _moments(counts[:, own].ravel(), means[:, own].ravel(), deviations[:, own].ravel())
        if found["count"]:
            found |= {"min": low[inside].min(), "max": high[inside].max()}
        if found["count"] and is_coarse:
            ends = _ends(low[inside], rows[inside], np.floor), _ends(high[inside], rows[inside], np.ceil)
            found["quantile_ranges"] = dict(zip(map(str, SHARES), zip(*ends, strict=True), strict=True))
        figures.append(found)
    return figures


_MOMENTS, _BINS = ("count", "mean", "deviation"), ("groups", "low", "high", "rows")


def _moments(counts: Ints, means: Floats, deviations: Floats) -> Json:
    """About the largest part's mean, so that a constant has itself as its mean, and no spread."""
    if not (count := int(counts.sum())):
        return {"count": 0, "mean": None, "std": None, "min": None, "max": None}
    shares, anchor = counts[counts > 0] / count, means[counts.argmax()]
    means, deviations = means[counts > 0], deviations[counts > 0]
    mean = anchor + shares @ (means - anchor)
    spreads = np.hypot(deviations, means - mean)
    unit = spreads.max() or 1.0
    std = unit * np.sqrt(shares @ (spreads / unit) ** 2 * count / (count - 1)) if count > 1 else None
    return {"count": count, "mean": mean, "std": std}


def _ends(values: Floats, rows: Ints, rounded: np.ufunc) -> Floats:
    order = np.argsort(values)
    places = rounded(np.array(SHARES) * (rows.sum() - 1))
    return np.asarray(values[order][np.searchsorted(np.cumsum(rows[order]), places, side="right")])


def level_figures(parts: Sequence[ColumnTable], *, is_typed: bool) -> tuple[list[Json], tuple[str, ...] | None]:
    """And all the levels, unless they are too many. Every group lists those that are commonest in all the rows."""
    groups = len(parts[0].missing)
    found = [each.levels for each in parts if each.levels is not None]
    written = {name for each in found for name in each.names}
    if len(found) < len(parts) or len(written) > MAX_LEVELS:
        return [{"distinct": None, "levels": {}} for _ in range(groups + 1)], None
    spelled = {name: name for name in written} if are_codes(written, typed=is_typed) else None
    spelled = spelled or {name: plain_level(name) for name in written}
    counts: list[Counter[str]] = [Counter() for _ in range(groups + 1)]
    for each in found:
        for level, group, rows in zip(each.levels.tolist(), each.groups.tolist(), each.rows.tolist(), strict=True):
            counts[group][name := spelled[each.names[level]]] += rows
            counts[-1][name] += rows
    levels = in_order(counts[-1])
    commonest = sorted(levels, key=lambda level: -counts[-1][level])[:COMMONEST]
    return [
        {"count": own.total(), "distinct": len(own), "levels": {level: own[level] for level in commonest if own[level]}}
        for own in counts
    ], levels
