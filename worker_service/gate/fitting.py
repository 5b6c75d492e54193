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
from worker_service.gate.figures import OF_SCATTER, lopsided
from worker_service.gate.reading import nearly_constant

MOST_COMBINED = 500  # features; beyond this, looking for their sums would cost more than the fit


def of_rows(shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    rows, most = shard.rows, rules.max_features_per_row
    count = len(rows) if rows.weights is None else int(np.count_nonzero(rows.weights))
    if count:
        yield from rules.too_few_rows(count)
    if most is not None and rows.width > most * count > 0:
        problem = f"the job has {rows.width:,} features, over {most:g} for each of the site's rows"
        yield Cause(problem, "--private-max-features-per-row")
    yield from (
        causes := [nearly_constant(what, rules) for what in singling_out(shard, rows.weights, rules.min_level_count)]
    )
    if not causes and _has_telling_sum(shard, rows.weights, least := rules.least_difference):
        yield Cause(f"the columns together set apart fewer than {least:,} rows", DIFFERENCE)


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
        least = rules.least_difference
        for what in singling_out(shard, held, least):
            yield Cause(f"within a fold, {what} sets apart fewer than {least:,} rows", DIFFERENCE)


def singling_out(shard: Shard, weights: Floats | None, least: int) -> Iterator[str]:
    """The columns that set fewer than `least` of the rows with weight apart. Sparse features are exempt."""
    rows, encoding = shard.rows, shard.description.encoding
    counted = slice(None) if weights is None else weights > 0
    coded = [(column.name, codes) for column, codes in zip(encoding.text_columns, rows.codes, strict=True)]
    vectors = [(encoding.offset or encoding.exposure, rows.offset)]
    if encoding.labels and rows.target is not None:
        coded.append((encoding.target or "", np.nan_to_num(rows.target, nan=-1)))
    else:
        vectors.append((encoding.target, rows.target))
    for name, codes in coded:
        counts = np.bincount(codes[counted].astype(np.intp) + 1)
        if ((counts > 0) & (counts < least)).any():
            yield f"column {shown(name)}"
    for own, values in vectors:
        if values is not None and len(lopsided(values[:, None], weights, least)):
            yield f"column {shown(own or '')}"
    if isinstance(rows.numeric, np.ndarray):
        yield from (f"column {shown(encoding.features[j])}" for j in lopsided(rows.numeric, weights, least))


def _has_telling_sum(shard: Shard, weights: Floats | None, least: int) -> bool:
    rows = shard.rows
    if shard.description.encoding.sparse or not 0 < rows.width <= MOST_COMBINED:
        return False
    counted = np.arange(len(rows)) if weights is None else np.flatnonzero(weights)
    return least_left(rows, counted, least, OF_SCATTER) < 1
