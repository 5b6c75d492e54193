"""Which class is the positive one, and how much each counts."""

import math
from dataclasses import replace

from adadmm.data.readers.spelling import plain_level, tidy
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.queries.class_totals import Weigh
from adadmm.shard.support import Support
from adadmm.text.names import Names, listed, shown
from master_service.shards.dispatch import Dispatcher, Script


def with_positive(encoding: Encoding, positive: str | None) -> Encoding:
    """The positive class is the second."""
    if positive is None:
        return encoding
    names = Names(encoding.labels)
    if (found := names.find(positive) or names.find(plain_level(tidy(positive)))) is None:
        problem = f"the target has no class {shown(positive)}; its classes are {listed(encoding.labels)}"
        raise OptionError("positive", problem)
    return replace(encoding, labels=(*(label for label in encoding.labels if label != found), found))


def balance_classes(shards: Dispatcher, encoding: Encoding) -> Script[tuple[float, ...]]:
    """Give every class the same weight, and all together the weight that they had. It returns each one's factor."""
    totals = (yield from shards.ask(Weigh(), [Support(encoding.width)] * len(shards))).weights
    share = sum(totals) / len(totals)
    factors = tuple(share / total if total else 1.0 for total in totals)
    if not all(0 < factor < math.inf for factor in factors):
        raise InputError("the weights are so extreme that the classes cannot be balanced; rescale them")
    shards.lay_out([slot.with_rows(class_weights=factors) for slot in shards.slots])
    return factors
