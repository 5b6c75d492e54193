"""How much memory a fit will take at its peak, reckoned from its plan before it takes any."""

from adadmm.errors import AdadmmError
from adadmm.host.memory_limit import in_bytes
from master_service.events import Reserve
from master_service.plan.memory import UNLIMITED, WORKER_SHARE, figures
from master_service.plan.metrics import can_hold_dense
from master_service.plan.plan import Plan
from master_service.plan.subspace import Subspace

SHARD_VECTORS, OWN_VECTORS = 8, 30  # as long as a shard's unknowns, and as all of them
MODEL_BYTES = 500  # for a coefficient and its name in the model, as objects and as text
PATH_ENTRY_BYTES = 100  # for a coefficient at one alpha, as a number, an object and text
ERROR_MATRICES = 12  # over the unknowns that are not absorbed
NEGLIGIBLE_SHARE = 2e-3  # of the memory; the master keeps enough back for all such jobs at once


def reservation(plan: Plan) -> Reserve | None:
    """None for a fit that need not wait for memory. Raises for one that could never have enough."""
    memory, shards = plan.memory, len(plan.present)
    vectors, cells, errors = _vector_bytes(plan), _cells(plan), _error_bytes(plan)
    for need, what, remedy in (
        (vectors, "the coefficients", "use fewer --shards or a shorter --path"),
        (vectors + errors, "the standard errors", "go without them, or --absorb a column of many levels"),
    ):
        if need > memory.master.free:
            shortage = figures(need, memory.master.free, memory.master, "the master")
            raise AdadmmError(f"{what} of {plan.unknowns.size:,} unknowns need {shortage}; {remedy}, or give it more")
    on_master, on_worker = vectors + max(memory.on_master(cells, shards), errors), memory.on_worker(cells, shards)
    share, what = max(
        (on_master / memory.master.free, f"{in_bytes(on_master)} of the master's memory"),
        (on_worker / (WORKER_SHARE * memory.worker.free), f"{in_bytes(on_worker)} of each worker's memory"),
    )
    return Reserve(min(share, 1.0), what) if share > NEGLIGIBLE_SHARE else None


def thrift(plan: Plan) -> list[str]:
    """A note for the model, if the fit went without a Hessian that it could otherwise have had."""
    size, shards = plan.unknowns.size, len(plan.present)
    if plan.metric.is_dense or plan.metric.is_scalar or not can_hold_dense(size, shards, UNLIMITED):
        return []
    shortage = plan.memory.shortage(size**2, shards)
    return [f"used the {plan.metric.name} metric, since Hessians would need {shortage}"] if shortage else []


def _cells(plan: Plan) -> float:
    """Of the largest curvature that a shard may come to send."""
    metric, subspace, size = plan.metric, Subspace(plan, plan.metric), plan.unknowns.size
    if metric.border:
        return metric.border_cells
    if subspace.is_narrow or metric.is_on_trial:
        return size**2
    if plan.is_lasso:
        return subspace.most_unknowns**2
    return 0 if metric.is_diagonal or metric.is_scalar else (size / plan.unknowns.outputs) ** 2


def _vector_bytes(plan: Plan) -> float:
    """With the model, unless it is a lasso's, which is sparse."""
    size, of_shards = plan.unknowns.size, sum(each.size for each in Subspace(plan, plan.metric).supports)
    alphas = plan.fits / (1 + plan.path.folds) if plan.path else 0
    model = 0 if plan.is_lasso else (MODEL_BYTES + PATH_ENTRY_BYTES * alphas) * size
    return 8 * (SHARD_VECTORS * of_shards + OWN_VECTORS * size) + model


def _error_bytes(plan: Plan) -> float:
    size = plan.unknowns.size - int(plan.unknowns.is_absorbed.sum())
    are_due = plan.errors is not None and size <= plan.errors.most_unknowns and not plan.recorded.is_penalised
    return 8 * ERROR_MATRICES * size**2 if are_due else 0
