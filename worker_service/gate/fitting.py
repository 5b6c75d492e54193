"""The rows that sums are taken over, once they are encoded: all of them, and those of each fold."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.sources.privacy import DIFFERENCE, Cause, PrivacyRules
from adadmm.shard.layers import LocalProblem
from adadmm.shard.shard import Shard
from adadmm.text.names import shown
from worker_service.gate.combinations import least_left
from worker_service.gate.figures import OF_CHOSEN, OF_SCATTER, lopsided
from worker_service.gate.made import Made
from worker_service.gate.reading import lone_in_holdout, nearly_constant

MOST_COMBINED = 500  # features; beyond this, looking for their sums would cost more than the fit
DENSE_CELLS = 1 << 22  # of a formula's sparse features, that are looked at together


def of_rows(shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    rows, most, quantile = shard.rows, rules.max_features_per_row, shard.description.loss.quantile
    count = len(rows) if rows.weights is None else int(np.count_nonzero(rows.weights))
    if count:
        yield from rules.too_few_rows(count)
    if most is not None and rows.width > most * count > 0:
        problem = f"the job has over {most:g} features for each of the site's rows"
        yield Cause(problem, "--private-max-features-per-row")
    if quantile is not None and rules.are_few(max(1, round(min(quantile, 1 - quantile) * count))):
        yield Cause(f"--quantile leaves {rules.few} beyond it")
    causes = [nearly_constant(what, rules) for what in singling_out(shard, rows.weights, rules.min_level_count)]
    yield from causes or _together(shard, rows.weights, rules)


def of_holdout(shard: Shard, rules: PrivacyRules) -> list[Cause]:
    found = singling_out(shard, shard.rows.weights, rules.least_difference, OF_SCATTER)
    return [lone_in_holdout(what, rules) for what in found]


def of_folds(shard: Shard, problem: LocalProblem, rules: PrivacyRules) -> Iterator[Cause]:
    """Every fold at once, since the last one's sums are what the others leave of the whole."""
    assert problem.holdout is not None
    posed = (replace(problem, holdout=replace(problem.holdout, fold=fold)) for fold in range(problem.holdout.folds))
    for each in posed:
        fitted, held = shard.weights(each, training=True), shard.weights(each, training=False)
        assert fitted is not None and held is not None
        if rules.are_few([np.count_nonzero(held), np.count_nonzero(fitted)]).any():
            yield Cause(f"a fold, or what it leaves, has {rules.few}")
            return
        if 0 < np.count_nonzero(fitted) < rules.min_rows:
            yield Cause(f"a fold leaves fewer than {rules.min_rows:,} rows to fit", "--private-min-rows")
        for what in singling_out(shard, fitted, rules.min_level_count):
            yield Cause(f"without one of the folds, {what} sets apart {rules.few}")
        for what in singling_out(shard, held, least := rules.least_difference, OF_SCATTER):
            yield Cause(f"within a fold, {what} sets apart fewer than {least:,} rows", DIFFERENCE)


def singling_out(shard: Shard, weights: Floats | None, least: int, of_chosen: float = OF_CHOSEN) -> Iterator[str]:
    """The columns that set fewer than `least` of the rows with weight apart. Those of sparse data are exempt."""
    rows, encoding = shard.rows, shard.description.encoding
    counted = slice(None) if weights is None else weights > 0
    coded = [(column.name, codes) for column, codes in zip(encoding.text_columns, rows.codes, strict=True)]
    coded += rows.cells.items()
    vectors = [(encoding.offset or encoding.exposure or "offset", rows.offset)]
    if encoding.labels and rows.target is not None:
        coded.append((encoding.target or "", np.nan_to_num(rows.target, nan=-1)))
    else:
        vectors.append((encoding.target or "", rows.target))
    for name, codes in coded:
        counts = np.bincount(codes[counted].astype(np.intp) + 1)
        if ((counts > 0) & (counts < least)).any():
            yield f"column {shown(name)}"
    derived = encoding.formula.derived if encoding.formula else ()
    for name, values in vectors:
        share = of_chosen if name in derived else OF_SCATTER
        if values is not None and len(lopsided(values[:, None], weights, least, share)):
            yield f"column {shown(name)}"
    shares = np.where(Made(encoding).expressions, of_chosen, OF_SCATTER)
    step = max(1, len(shares) if isinstance(rows.numeric, np.ndarray) else DENSE_CELLS // len(rows))
    for start in range(0, len(shares), step):
        block = rows.numeric[:, start : start + step]
        block = block if isinstance(block, np.ndarray) else block.toarray()
        for j in lopsided(block, weights, least, shares[start : start + step]):
            yield f"column {shown(encoding.features[start + j])}"


def _together(shard: Shard, weights: Floats | None, rules: PrivacyRules) -> Iterator[Cause]:
    """Where the file's own columns have a far outlier, made ones need only do as well as those must."""
    rows, encoding, least = shard.rows, shard.description.encoding, rules.least_difference
    if encoding.sparse or not 0 < rows.width <= MOST_COMBINED:
        return
    made, counted = Made(encoding), np.ones(len(rows), bool) if weights is None else weights > 0
    numbers, few = np.flatnonzero(counted), f"fewer than {least:,} rows"
    left = least_left(rows, numbers, least, OF_CHOSEN if made.any.any() else OF_SCATTER)
    if left <= OF_SCATTER or (left < 1 and least_left(made.without(rows), numbers, least, 10 * OF_CHOSEN) == 1):
        yield Cause(f"the columns together set apart {few}", DIFFERENCE)
    for feature in made.meeting_in_few(rows, counted, least):
        yield Cause(f"{shown(encoding.features[feature])} and another column meet in {few}", DIFFERENCE)
