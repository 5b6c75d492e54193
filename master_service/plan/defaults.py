"""Choose the solver's options that the user left open."""

import math
from dataclasses import replace

from adadmm.data.terms.encoding import Encoding
from adadmm.errors import OptionError
from adadmm.maths.catalogue import DEFAULT_HUBER_THRESHOLD, DEFAULT_POWER, loss_of
from adadmm.plugins import CustomLoss
from adadmm.spec.spec import LOSSES, Spec

NARROW = 1_500  # unknowns
CURVATURE_BYTES = 1e9  # for all the shards' matrices together
ON_REQUEST = 4  # times each of those limits, when the user asks for the Hessian
STALEST = 4  # sweeps that a shard may lag by


def most_unknowns(shards: int) -> int:
    """How many unknowns the master will hold full curvature for."""
    return min(NARROW, math.isqrt(int(CURVATURE_BYTES / 8 / shards)))


def resolved(spec: Spec, encoding: Encoding, rows: int, shards: int) -> Spec:
    """The spec with the solver's options set, except for a metric that is scalar and an A that follows the workers."""
    loss = loss_of(spec, len(encoding.labels))
    if isinstance(loss, CustomLoss):
        size = len(loss.unknowns(encoding.features))
    else:
        size = (encoding.width + spec.intercept) * loss.outputs
    metric = spec.metric
    if metric == "hessian" and (size > ON_REQUEST * NARROW or 8 * shards * size**2 > ON_REQUEST * CURVATURE_BYTES):
        raise OptionError("metric", f"{shards} Hessians of {size:,} unknowns are too large; use diagonal")
    if metric is None and spec.rho is None and spec.loss != "pca":
        metric = "hessian" if size <= most_unknowns(shards) else "diagonal"

    is_newton = metric == "hessian" and spec.loss in LOSSES and spec.loss != "hinge" and spec.penalty is None
    # The paper's master steps at every arrival, and one who sets τ alone means that too.
    min_arrivals = min(shards, spec.min_arrivals or 1) if spec.rho or spec.tau or spec.min_arrivals else None
    return replace(
        spec,
        intercept=spec.intercept and not isinstance(loss, CustomLoss),
        shards=shards,
        metric=metric,
        min_arrivals=min_arrivals,
        tau=spec.tau or math.ceil(STALEST * shards / (min_arrivals or shards)),
        tol=spec.tol or (min(1e-8, max(1e-12, 0.001 / rows)) if is_newton else 1e-5),
        max_sweeps=spec.max_sweeps or (1_000 if metric == "hessian" else 5_000),
        power=spec.power or (DEFAULT_POWER if spec.loss == "tweedie" else None),
        huber_threshold=spec.huber_threshold or (DEFAULT_HUBER_THRESHOLD if spec.loss == "huber" else None),
    )
