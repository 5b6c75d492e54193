"""A link and a distribution are apart. These are the pairs that suit each other, besides each loss's own."""

import math
from dataclasses import replace
from typing import NamedTuple

from adadmm.spec.losses import LOSSES, LinkKind, LossTraits

LINKS = {kind.name.lower(): kind for kind in LinkKind if kind is not LinkKind.MARGIN}

_BINOMIAL, _NORMAL, _LINKED = ".binomial:Binomial", ".tweedie:Normal", ".linked:Linked"
_ANY, _POSITIVE = (-math.inf, math.inf), (0.0, math.inf)


class _Pair(NamedTuple):
    domain: tuple[float, float] = _ANY
    is_convex: bool = True


_PAIRS = {
    "squared": {LinkKind.LOG: _Pair(is_convex=False), LinkKind.INVERSE: _Pair(_POSITIVE, False)},
    "logistic": {
        LinkKind.PROBIT: _Pair(),
        LinkKind.CLOGLOG: _Pair(),
        LinkKind.LOG: _Pair((-math.inf, 0.0)),
        LinkKind.IDENTITY: _Pair((0.0, 1.0)),
    },
    "poisson": {LinkKind.IDENTITY: _Pair(_POSITIVE), LinkKind.INVERSE: _Pair(_POSITIVE, False)},
    "gamma": {LinkKind.IDENTITY: _Pair(_POSITIVE, False), LinkKind.INVERSE: _Pair(_POSITIVE)},
    "tweedie": {LinkKind.IDENTITY: _Pair(_POSITIVE, False), LinkKind.INVERSE: _Pair(_POSITIVE, False)},
    "negative_binomial": {LinkKind.IDENTITY: _Pair(_POSITIVE, False)},
}
_BY_POWER: dict[float | None, str] = {0: "squared", 1: "poisson", 2: "gamma"}


def links_of(loss: str) -> list[str]:
    """Those that it may be given, its own first."""
    return [kind.name.lower() for kind in (LOSSES[loss].link, *_PAIRS[loss])] if loss in _PAIRS else []


def linked(loss: str, link: str | None, power: float | None, proportions: bool) -> LossTraits:
    """The traits of a built-in loss under these options. Those that do not suit it are left to the rules."""
    traits, like = LOSSES[loss], loss
    if proportions and loss == "logistic":
        traits = replace(traits, home=_BINOMIAL, target="proportion")
    if power is not None and "power" in traits.parameters:
        like = _BY_POWER.get(power, loss)
        if power == 0:
            traits = replace(traits, home=LOSSES[like].home, link=LOSSES[like].link)
        elif power > 2:
            traits = replace(traits, wrapper=_LINKED, is_convex=False)
    kind = LINKS.get(link or "", traits.link)
    if (pair := _PAIRS.get(like, {}).get(kind)) is None:
        return traits
    is_convex = pair.is_convex or (kind is LinkKind.INVERSE and 2 <= (power or 0) <= 3)
    traits = replace(traits, link=kind, domain=pair.domain, is_convex=is_convex)
    if like == "logistic":
        return replace(traits, home=_BINOMIAL)
    return replace(traits, home=_NORMAL if like == "squared" else traits.home, wrapper=_LINKED)
