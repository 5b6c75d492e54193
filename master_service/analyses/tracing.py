"""The columns that --trace-objective adds to the trace."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from adadmm.queries.values import ValueEach
from master_service.analyses.fits import Fits
from master_service.shards.dispatch import Script
from master_service.solver.trail import Trail

CELLS_AT_ONCE = 1_000_000


def traced(fits: Fits, trail: Trail) -> Script[dict[str, list[Any]]]:
    shards, plan, objectives = fits.runtime.shards, fits.plan, []
    at_once = max(1, CELLS_AT_ONCE // plan.unknowns.size)
    for (holdout, shape), group in groupby(trail.waypoints, lambda each: (each.holdout, each.shape)):
        subspace, waypoints = replace(fits.subspace, holdout=holdout, shape=shape), list(group)
        yield from shards.drain()
        shards.pose(subspace.local_problems())
        for first in range(0, len(waypoints), at_once):
            some = waypoints[first : first + at_once]
            losses = yield from shards.ask(ValueEach(np.array([each.x for each in some])), subspace.supports)
            objectives += ((losses.each + [each.penalty for each in some]) / plan.moments.weight).tolist()
    return {
        "objective": [each if math.isfinite(each) else None for each in objectives],
        "arrived": [each.arrived for each in trail.waypoints],
        "missed": [each.missed for each in trail.waypoints],
    }
