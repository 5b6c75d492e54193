"""The exact quantiles of many columns and groups, searched for together."""

from collections.abc import Sequence

from adadmm.data.columns.quantiles import QuantileSearch
from adadmm.queries.census import Locate, Locations, QuantileWindows
from master_service.analyses.describing.figures import SHARES
from master_service.shards.dispatch import Dispatcher, Script

ColumnInGroup = tuple[str, int]

_ANSWERED_AT_ONCE = 1_024  # searches, over all parts; an answer to one may take 200 kB


def find_quantiles(
    shards: Dispatcher, groups: tuple[str, ...], cells: Sequence[ColumnInGroup]
) -> Script[dict[ColumnInGroup, dict[str, float]]]:
    found: dict[ColumnInGroup, dict[str, float]] = {}
    size = max(8, _ANSWERED_AT_ONCE // len(shards))
    for start in range(0, len(cells), size):
        searches = {cell: QuantileSearch(SHARES) for cell in cells[start : start + size]}
        while going := {cell: search for cell, search in searches.items() if not search.is_done}:
            task = Locate(groups, tuple(QuantileWindows(*cell, search.windows) for cell, search in going.items()))
            answers = yield from shards.gather([task] * len(shards), Locations)
            for k, search in enumerate(going.values()):
                search.add([answer.each[k] for answer in answers])
        found |= {cell: dict(zip(map(str, SHARES), each.quantiles, strict=True)) for cell, each in searches.items()}
    return found
