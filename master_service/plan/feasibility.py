"""Whether any coefficients meet the constraints and the bounds, and if none do, which of them conflict."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.maths.penalties.coupled import CoupledNet
from adadmm.text.names import listed
from master_service.plan.coupling import Origin

FAINT = 1e-6  # of a row's largest factor; the linear program may take a smaller one for 0
_TOLERANCES: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def least_feasible(box: CoupledNet, costs: Floats, origins: Sequence[Origin], names: Sequence[str]) -> Floats:
    """The feasible x with the least costs·|x|."""
    coupling, members = box.coupling, box.coupling.members
    if coupling.holds(x := box.inside.nearest(np.zeros(len(costs)))):
        return x
    from scipy.optimize import linprog

    # Each finite limit is one row of `rows`·v ≤ `limits`, scaled to a largest entry of 1.
    limits = np.append(coupling.high, -coupling.low)
    kept = np.flatnonzero(np.isfinite(limits))
    rows = np.vstack([coupling.rows, -coupling.rows])[kept]
    rows, limits = rows / (scales := np.abs(rows).max(axis=1))[:, None], limits[kept] / scales
    lower, upper = box.lower[members], box.upper[members]
    halves = np.maximum(0, np.column_stack([np.append(lower, -upper), np.append(upper, -lower)]))
    prices = np.tile(costs[members] / (costs[members].max() or 1), 2)
    least = linprog(prices, np.hstack([rows, -rows]), limits, bounds=halves.tolist(), options=_TOLERANCES)
    if least.success and least.x is not None:
        x[members] = np.subtract(*np.split(least.x, 2))
    is_beyond_doubt = not least.success and np.abs(rows[rows != 0]).min() > FAINT
    if not is_beyond_doubt and coupling.holds(x := box.nearest(x)):
        return x

    # The multipliers of the least excess prove the conflict, and at a vertex they use no row that the proof can spare.
    bounds = np.column_stack([np.append(lower, 0), np.append(upper, np.inf)])
    excess = linprog(
        np.append(np.zeros(len(members)), 1),
        np.column_stack([rows, -np.ones(len(rows))]),
        limits,
        bounds=bounds.tolist(),
        options=_TOLERANCES,
    )
    guilty, bounded = np.flatnonzero(coupling.room(x) < 0), []
    if excess.success and excess.fun:
        guilty = np.sort(kept[excess.ineqlin.marginals != 0] % len(origins))
        bounded = [names[j] for j in members[(excess.lower.marginals + excess.upper.marginals)[:-1] != 0]]
    conflict = list(dict.fromkeys(origins[row] for row in guilty.tolist())) or list(origins)
    within = f" within the bounds of {listed(bounded)}" if bounded else ""
    texts = listed([origin.text for origin in conflict]) + " together" * (len(conflict) > 1)
    raise OptionError(conflict[0].field, f"infeasible: no coefficients meet {texts}{within}")
