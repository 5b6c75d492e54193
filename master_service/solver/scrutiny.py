"""Notice nearly collinear columns in a check's own curvature, and only then pay to look at them closely."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.maths.curvature.bordered import Bordered
from adadmm.maths.curvature.kronecker import Kronecker
from adadmm.maths.dependence import WEAK, is_weak
from adadmm.maths.metric import Curvature, diagonal
from adadmm.maths.orthogonalising import Dependence, Orthogonaliser
from adadmm.maths.penalties.base import ElasticNet
from adadmm.queries.overlap import Overlap
from adadmm.versions.capabilities import CHANGE_OF_BASIS
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script

FIRM_L1 = 1e-5  # of √(curvature × objective); no combination that is too weak to fit has a gradient to beat that
MOST_ROUNDS = 8  # each resolves four to eight more digits of the columns


class IllConditioned(Exception):
    """The fit must go on in a basis. No shard owes anything."""

    def __init__(self, dependence: Dependence) -> None:
        self.dependence = dependence


class Scrutiny(NamedTuple):
    dependence: Dependence | None = None
    is_doubtful: bool = False  # whether a weak combination may have escaped it


def scrutinise(
    shards: Dispatcher, subspace: Subspace, net: ElasticNet, curvature: Curvature, block: Ints | None, objective: float
) -> Script[Scrutiny]:
    """The net and the curvature are on the features of the block, or on all. It may raise `IllConditioned`."""
    if subspace.basis is not None:
        return Scrutiny(is_doubtful=True)
    loose = _loose(subspace, net, diagonal(curvature), objective)
    is_whole = curvature.ndim == 2 and not isinstance(curvature, Bordered)
    if (suspects := _suspects(subspace, curvature, loose if is_whole else _numbers_among(subspace, loose))) is None:
        return Scrutiny(is_doubtful=isinstance(curvature, Bordered) and loose.sum() > 1)
    features = suspects[suspects < len(loose) - subspace.plan.unknowns.intercept]
    for among in (block, subspace.columns):
        features = features if among is None else among[features]
    if not len(features := features[~subspace.plan.unknowns.is_exempt[features]]):  # effects may trade freely
        return Scrutiny(is_doubtful=True)
    dependence = yield from _examined(shards, subspace, features)
    if dependence and dependence.needs_basis and subspace.may_rebase:
        raise IllConditioned(dependence)
    return Scrutiny(dependence, is_doubtful=curvature.ndim == 2)


def _loose(subspace: Subspace, net: ElasticNet, curvature: Floats, objective: float) -> Mask:
    """The features, and the intercept, that their penalty would let run far along a flat direction."""
    unbounded = replace(net, lower=np.full(len(curvature), -np.inf), upper=np.full(len(curvature), np.inf))
    has_weak_l1 = unbounded.violation(FIRM_L1 * np.sqrt(curvature * objective)) > 1
    is_loose = has_weak_l1 & (net.l2 < WEAK * curvature) & (net.lower < net.upper)
    return np.asarray(is_loose.reshape(-1, subspace.plan.loss.outputs).any(axis=1))


def _numbers_among(subspace: Subspace, loose: Mask) -> Mask:
    """Levels are collinear exactly or not at all, so where they are too many to look at, the rest matter most."""
    unknowns = subspace.plan.unknowns
    is_number = np.arange(unknowns.width) < unknowns.coefficients - sum(unknowns.encoding.level_counts)
    is_number = is_number if subspace.columns is None else is_number[subspace.columns]
    numbers = loose & np.append(is_number, True)[: len(loose)]
    return np.asarray(numbers & (numbers.sum() <= subspace.most_unknowns))


def _suspects(subspace: Subspace, curvature: Curvature, among: Mask) -> Ints | None:
    """Their positions, if some combination of them may be weak. A diagonal cannot say that none is."""
    outputs, positions = subspace.plan.loss.outputs, np.flatnonzero(among)
    if len(positions) < 2:
        return None
    if isinstance(curvature, Kronecker):
        gram = curvature.matrix[np.ix_(positions, positions)]
    elif isinstance(curvature, Bordered):
        gram = curvature.corner[np.ix_(*[np.searchsorted(curvature.rest, positions)] * 2)]
        gram = gram if isinstance(gram, np.ndarray) else gram.toarray()
    elif isinstance(curvature, np.ndarray) and curvature.ndim == 2:
        gram = among_features(curvature, positions, outputs)
    else:
        return positions
    return positions if is_weak(gram) else None


def among_features(curvature: Floats, positions: Ints, outputs: int) -> Floats:
    """Summed over the classes, among which it is always singular."""
    return np.asarray(sum(curvature[np.ix_(*[positions * outputs + k] * 2)] for k in range(outputs)))


def _examined(shards: Dispatcher, subspace: Subspace, features: Ints) -> Script[Dependence | None]:
    """Of these features of the plan, or more, and the intercept. None if a worker is too old to say.

    It takes two passes, or a few, once for the rows of a fit.
    """
    unknowns = subspace.plan.unknowns
    if subspace.may_rebase and unknowns.size <= subspace.most_unknowns:  # one basis then serves a whole path
        features = np.arange(unknowns.coefficients)
    if (key := (subspace.holdout, features.tobytes())) not in subspace.dependences:
        if not shards.require(CHANGE_OF_BASIS):
            return None
        subspace.dependences.clear()
        subspace.dependences[key] = yield from _examine(shards, subspace, features)
    return subspace.dependences[key]


def _examine(shards: Dispatcher, subspace: Subspace, features: Ints) -> Script[Dependence]:
    plan, unknowns = subspace.plan, subspace.plan.unknowns
    places = np.append(features, unknowns.width) if unknowns.intercept else features
    cells = len(places) ** 2
    gram = (yield from shards.ask_in_turns(Overlap(features), subspace.supports, cells)).products
    # The intercept and the unpenalised features come first, so that any relation among them alone is found as such.
    order = np.argsort(np.append(plan.penalties.is_penalised, -1)[places], kind="stable")
    columns = Orthogonaliser(gram, np.append(unknowns.shift, 0)[places] * np.sqrt(plan.moments.weight), order)
    for _ in range(MOST_ROUNDS):
        if (combinations := columns.combinations()) is None:
            break
        found = yield from shards.ask_in_turns(Overlap(features, combinations), subspace.supports, cells)
        columns.take(found.products)
    return columns.result(places, unknowns.width + unknowns.intercept)
