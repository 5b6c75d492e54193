"""Check several fits in one pass over all the rows and all the columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adadmm.maths.metric import floored
from adadmm.queries.narrowed import BoundEach
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.check import FLOOR, ROUNDING, TINY
from master_service.solver.gap import QuadraticModel, duality_gap
from master_service.solver.lasso.descent import Descent
from master_service.solver.lasso.feature_set import FeatureSet
from master_service.solver.verdict import Measure, Verdict


def verdicts(shards: Dispatcher, chosen: FeatureSet, descents: Sequence[Descent]) -> Script[list[Verdict]]:
    """The Newton step is on the free features alone, and θ is scaled to suit all the others."""
    block, models, ends = chosen.block, [], []
    for each in descents:
        x, value, gradient, curvature = each.at
        assert curvature is not None
        model = QuadraticModel(chosen.spread(x), value, chosen.spread(gradient), floored(curvature, FLOOR), block)
        models.append(model)
        ends.append(each.penalty.on(block).step(model.curvature, model.gradient[block], model.x[block]).x)
    points = tuple(each.at.x[chosen.order] for each in descents)
    steps = tuple(end - model.x[block] for end, model in zip(ends, models, strict=True))
    query = BoundEach(chosen.columns, points, chosen.curved, steps, chosen.subspace.size)
    duals = (yield from shards.ask(query, chosen.subspace.supports)).each

    found = []
    for each, model, end, dual in zip(descents, models, ends, duals, strict=True):
        objective = gap = each.objective  # no loss or penalty is negative
        if dual.slack is not None:
            gap = min(gap, duality_gap(model, each.penalty, end, -dual.gradient, dual.slack))
        scale, step = max(objective, TINY), np.zeros(len(model.x))
        step[block] = end - model.x[block]
        optimality = (max(0.0, gap) + ROUNDING * objective) / scale
        verdict = Verdict(model.x, model.value, objective, Measure.DUALITY_GAP, scale, optimality, optimality)
        found.append(replace(verdict, step=step, descent=-dual.gradient))
    return found
