"""The order of a factor's levels, whose first is its base unless another is asked for."""

from collections.abc import Collection, Mapping, Sequence

from adadmm.data.derived.evaluation import bin_labels, level_text
from adadmm.data.readers.spelling import MISSING_LEVEL, in_order, plain_level
from adadmm.language.checks import operands, settings
from adadmm.language.mistakes import Mistake
from adadmm.language.tree import Call, Name, Node
from adadmm.text.names import Names, shown


def ordered_levels(node: Node, levels: Collection[str], declared: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """`declared` has the order of each column that is a category. Levels that nothing places follow, sorted."""
    order, known = [*in_order(levels)], set(levels)
    if isinstance(node, Name):
        first = [level if level in known else plain_level(level) for level in declared.get(node.name, ())]
    elif isinstance(node, Call) and node.function == "cut":
        first = bin_labels(settings(node)["bins"], right=settings(node)["right"])
    elif isinstance(node, Call) and node.function in ("C", "lump"):
        given = settings(node)
        last = {level_text(given["other"])} if node.function == "lump" else set()
        order = [*ordered_levels(operands(node)[0][0], known - last, declared), *last]
        first = [Names(known).find(level_text(level)) or "" for level in given.get("levels") or ()]
        if first and not any(first):
            raise Mistake(node.at, f"the rows have none of these levels; {Names(order).hint('')}")
    else:
        first = []
    ranked = [level for level in dict.fromkeys((*first, *order)) if level in known and level != MISSING_LEVEL]
    return (*ranked, *(known & {MISSING_LEVEL}))


def place_of(level: str, levels: Sequence[str], factor: str, at: int = 0) -> int:
    names = Names(levels)
    if (found := names.find(level) or names.find(plain_level(level))) is None:
        raise Mistake(at, f"{shown(factor)} has no level {shown(level)}; {names.hint(level)}")
    return levels.index(found)
