"""Refuse, by row, the values that no model can take."""

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.profile import TargetRule
from adadmm.data.readers.base import Chunk
from adadmm.data.readers.cells import as_numbers, text_at
from adadmm.data.readers.spelling import Spelling
from adadmm.errors import InputError
from adadmm.text.names import CONTENT, ContentError, shown


def numbers_only(chunk: Chunk, name: str, spelling: Spelling, *, is_target: bool = False) -> Floats:
    """A column that has to be numbers, with NaN where they are missing."""
    numbers = as_numbers(chunk.cells[name], spelling)
    if numbers.words is not None:
        row = int(numbers.words.argmax())
        word = text_at(chunk.cells[name], row)
        advice = "correct it, or name it with --missing-value"
        if word == name:
            advice = "remove the repeated header"
        elif is_target and numbers.words.all():
            advice = "for classes, use --loss logistic or multinomial"
        problem = f"{chunk.place(row)}: column {shown(name)} must hold numbers, but here has {CONTENT}"
        raise ContentError(f"{problem}; {advice}", shown(word))
    _refuse(chunk, name, np.isinf(numbers.values), "is not finite; correct it, or name it with --missing-value")
    return numbers.values


def check_target(chunk: Chunk, name: str, values: Floats, rule: TargetRule) -> None:
    if rule.lowest is not None:
        bound = f"{'of at least' if rule.lowest_allowed else 'above'} {rule.lowest:g}"
        _refuse(chunk, name, outside(values, rule), f"{rule.loss} loss cannot take: it needs targets {bound}")


def outside(values: Floats, rule: TargetRule) -> Mask:
    """The targets that the loss cannot take."""
    lowest = -np.inf if rule.lowest is None else rule.lowest
    return values < lowest if rule.lowest_allowed else values <= lowest


def check_weights(chunk: Chunk, name: str, values: Floats) -> None:
    _refuse(chunk, name, values < 0, "is negative, and no weight may be")


def log_exposure(chunk: Chunk, name: str, values: Floats) -> Floats:
    _refuse(chunk, name, values <= 0, "is not above 0, as an exposure must be")
    return np.log(values)


def check_sparse(chunk: Chunk) -> None:
    if chunk.sparse is not None and not (finite := np.isfinite(chunk.sparse.values)).all():
        row = int(np.searchsorted(np.cumsum(chunk.sparse.counts), finite.argmin(), side="right"))
        raise InputError(f"{chunk.place(row)}: a sparse feature is NaN or infinite")


def _refuse(chunk: Chunk, name: str, wrong: Mask, why: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise ContentError(
            f"{chunk.place(row)}: column {shown(name)} has the value {CONTENT}, which {why}",
            text_at(chunk.cells[name], row)[:60],
        )
