"""What a private site tells of its rows while a formula is settled, and the cells that its terms make of them."""

from collections.abc import Iterator

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.derived.bases import basis
from adadmm.data.sources.coarse import grid_step, outward
from adadmm.data.sources.privacy import Cause, PrivacyRules
from adadmm.data.terms.cells import cells_of
from adadmm.data.terms.enquiries import Ask, Enquiry, Replies, Reply, Want, operand_of
from adadmm.data.terms.inputs import Inputs
from adadmm.text.names import shown
from worker_service.gate.figures import OF_CHOSEN, lopsided
from worker_service.gate.reading import nearly_constant


def causes(task: Enquiry, inputs: Inputs, rules: PrivacyRules) -> Iterator[Cause]:
    for ask in task.asks:
        what = shown(":".join(factor.name for factor in ask.factors))
        if ask.want in (Want.LEVELS, Want.CELLS):
            yield from rules.small_cells(f"a level of {what}", cells_of(ask.factors, inputs))
            continue
        x, call = operand_of(ask.factors[0], inputs), ask.factors[0].basis
        if rules.are_few([np.count_nonzero(finite := np.isfinite(x)), np.count_nonzero(~finite)]).any():
            yield Cause(f"{what} takes, or leaves out, {rules.few}")
        if ask.want is Want.SUMS:
            yield from rules.small_cells(f"a piece of {what}", cells_of(ask.factors, inputs))
            columns = x[:, None] if call is None else np.column_stack([x, basis(call, x)])
            if len(lopsided(columns, None, rules.min_level_count, OF_CHOSEN)):
                yield nearly_constant(what, rules)


def replies(task: Enquiry, inputs: Inputs, rules: PrivacyRules) -> Replies:
    return Replies(tuple(_reply(ask, inputs, rules) for ask in task.asks))


def _reply(ask: Ask, inputs: Inputs, rules: PrivacyRules) -> Reply:
    if ask.want not in (Want.RANKS, Want.DISTINCT):
        return ask.of(inputs)
    x = operand_of(ask.factors[0], inputs)
    return ask.of_ordered(_blurred(x[np.isfinite(x)], rules))


def _blurred(values: Floats, rules: PrivacyRules) -> Floats:
    """As many numbers, spread evenly within the bins of a coarse grid. They tell the bins' counts and nothing else."""
    if not len(values):
        return values
    least, greatest = float(values.min()), float(values.max())
    step = grid_step(greatest - least or abs(greatest))
    low, high = outward(least, greatest, step)
    edges = np.linspace(low, high, max(1, round((high - low) / step)) + 1)
    counts = np.bincount(np.searchsorted(edges[1:-1], values, "right"), minlength=len(edges) - 1)
    ends = np.append(0, np.flatnonzero(np.diff(rules.merged(counts), append=-1)) + 1)
    through = np.append(0, np.cumsum(counts))
    return np.asarray(np.interp(np.linspace(0, len(values), len(values)), through[ends], edges[ends]))
