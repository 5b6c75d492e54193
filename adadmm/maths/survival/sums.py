"""Sums by cell and along the cells. Risks span any number of orders of magnitude, so they go by their logarithms."""

from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints

LOG_ZERO = -1e300  # stands for −∞, whose differences would be NaN
SPAN = 600.0  # of logarithms, within which one scale keeps every term from underflowing
_TINY = 1e-300


class Distinct(NamedTuple):
    strata: Ints
    times: Floats
    places: Ints  # of each pair that was given, among these


def distinct(strata: Ints, times: Floats, *, in_runs: bool = False) -> Distinct:
    """The cells that these pairs lie in. Times that come `in_runs`, each in order, are merged and not sorted."""
    order = np.argsort(times, kind="stable" if in_runs else None)
    if strata.any():
        order = order[np.argsort(strata[order].astype(np.min_scalar_type(strata.max())), kind="stable")]
    strata, times, is_first = strata[order], times[order], np.ones(len(order), bool)
    is_first[1:] = (times[1:] != times[:-1]) | (strata[1:] != strata[:-1])
    places = np.empty(len(order), np.intp)
    places[order] = np.cumsum(is_first) - 1
    return Distinct(strata[is_first], times[is_first], places)


def sums(cells: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(cells, values, count).astype(float, copy=False)


def log_sums(cells: Ints, logs: Floats, count: int) -> Floats:
    """log Σ e^logs over each cell."""
    top: Floats | float = float(logs.max(initial=LOG_ZERO))
    if _is_narrow(logs):
        terms = np.exp(logs - top)
    else:
        top = np.full(count, LOG_ZERO)
        np.maximum.at(top, cells, logs)
        terms = np.exp(logs - top[cells])
    return _log(sums(cells, terms, count), top)


def running(values: Floats, carry: Floats, add: np.ufunc = np.add, times: np.ufunc = np.multiply) -> Floats:
    """y[t] = values[t] + carry[t]·y[t − 1], or the same in another arithmetic. Rows of a matrix are values too.

    It halves the problem by joining neighbours, so it takes linear time, and no sum is a difference of larger ones.
    """
    if len(values) < 2:
        return values.copy()
    carry, pairs = carry.reshape(-1, *[1] * (values.ndim - 1)), len(values) // 2
    first, second, result = slice(0, 2 * pairs, 2), slice(1, None, 2), np.empty_like(values)
    joined = add(values[second], times(carry[second], values[first]))
    result[0], result[second] = values[0], running(joined, times(carry[second], carry[first]), add, times)
    result[2::2] = add(values[2::2], times(carry[2::2], result[1:-1:2]))
    return result


def running_back(values: Floats, carry: Floats) -> Floats:
    """y[t] = values[t] + carry[t + 1]·y[t + 1]"""
    return running(values[::-1], np.roll(carry, -1)[::-1])[::-1]


def log_tails(logs: Floats, follows: Floats) -> Floats:
    """log Σ e^logs from each cell to the end of its stratum. `follows` is 0 for a stratum's first cell, or else 1."""
    if _is_narrow(logs):
        return _log(running_back(np.exp(logs - (top := logs.max())), follows), top)
    carry = np.where(np.roll(follows, -1), 0.0, -np.inf)
    return running(logs[::-1], carry[::-1], np.logaddexp, np.add)[::-1]


def highest_so_far(values: Floats, follows: Floats) -> Floats:
    """Within each stratum."""
    return running(values, np.where(follows, 0.0, -np.inf), np.maximum, np.add)


def _is_narrow(logs: Floats) -> bool:
    return not ((logs < logs.max(initial=LOG_ZERO) - SPAN) & (logs > LOG_ZERO / 2)).any()


def _log(scaled: Floats, top: Floats | float) -> Floats:
    logs = np.log(np.maximum(scaled, _TINY))  # that of 0 takes several times as long
    logs += top
    logs[scaled == 0] = LOG_ZERO
    return logs
