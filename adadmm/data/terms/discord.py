"""Warnings about columns that mean one thing at some members and another at the rest.

Sites always differ, so each test asks for a pattern that another unit or spelling leaves, and other patients seldom do.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from adadmm.data.columns.profile import ColumnProfile, ColumnScale, Profile, Sign
from adadmm.data.readers.spelling import MISSING_LEVEL, in_order
from adadmm.spec.harmony import MEMBER
from adadmm.text.names import listed, shown

T = TypeVar("T")

APART = 3.0  # deviations between two means
SCALED_APART = 1.8  # the same, where the mean and the deviation have both been multiplied
SCALED_MEAN, SCALED_DEVIATION = 1.9, 1.5  # by so much; a kilogram is 2.2 pounds
WIDER = 5.0  # times the deviation, if the mean went along or is near 0; a long tail moves only the deviation
FAR_WIDER = 30.0
NEAR_ZERO = 0.2  # deviations
SURPRISING_ROWS = 20  # that would differ from a site's constant, were it like the others
FEW_LEVELS = 8  # among more, it is usual for each site to have some of its own
MOST_WARNINGS = 20


class _Numbers(NamedTuple):
    scale: ColumnScale
    rows: int


def discords(profiles: Sequence[Profile], members: Sequence[str], absorbed: Collection[str] = ()) -> list[str]:
    """The levels of an `absorbed` column are expected to be each site's own."""
    columns: dict[str, dict[str, ColumnProfile]] = {}
    numbers: dict[str, dict[str, _Numbers]] = {}
    for member, profile in sorted(zip(members, profiles, strict=False), key=lambda each: -each[1].rows):
        for column in (*profile.columns, ColumnProfile(profile.target or "", levels=profile.labels)):
            columns.setdefault(column.name, {})[member] = column
        counters = {column.name for column in profile.columns if Sign.ROW_NUMBERS in column.signs}
        for scale in (scale for scale in profile.scales if scale.name not in counters):
            numbers.setdefault(scale.name, {})[member] = _Numbers(scale, profile.rows)
    found = [warning for name, sites in numbers.items() for warning in _of_numbers(name, sites)]
    for name, sites in columns.items():
        if name != MEMBER and name not in absorbed:
            worded = [member for member, each in sites.items() if each.words > each.numbers]
            numeric = [member for member, each in sites.items() if each.numbers and not each.words]
            found += [of_kinds(name, worded, numeric)] if worded and numeric else _of_levels(name, sites)
    if len(found) > MOST_WARNINGS:
        found[MOST_WARNINGS:] = [f"and the members differ in {len(found) - MOST_WARNINGS:,} more columns"]
    return found


def unshared_columns(offered: Mapping[str, Sequence[str]]) -> str:
    """What to say if the members' columns differ."""
    by_owners: dict[tuple[str, ...], list[str]] = {}
    sets = {member: set(names) for member, names in offered.items()}
    for name in sorted(set().union(*sets.values())):
        if len(owners := tuple(member for member, own in sets.items() if name in own)) < len(sets):
            by_owners.setdefault(owners, []).append(name)
    told = " and ".join(f"{listed(names)} only at {listed(owners)}" for owners, names in by_owners.items())
    advice = "match them with --rename, or name the columns that all have with --select"
    return told and f"the members' columns differ, with {told}; {advice}"


def of_kinds(name: str, worded: Sequence[str], numeric: Sequence[str]) -> str:
    return (
        f"column {shown(name)} holds numbers at {listed(numeric)}, but words at {listed(worded)}; "
        "--recode or --missing-value can make them agree"
    )


def _of_numbers(name: str, sites: Mapping[str, _Numbers]) -> Iterator[str]:
    def figures(member: str) -> str:
        scale = sites[member].scale
        return f"{scale.mean + 0.0:g} ± {scale.deviation:g}" if scale.deviation else f"always {scale.mean:g}"

    if len(camps := _camps(sites, _are_far)) > 1:
        usual, *odd = (f"{figures(camp[0])} at {_with_the_like(camp)}" for camp in camps)
        yield (
            f"column {shown(name)} is {' and '.join(odd)}, but {usual}; "
            "if that is another unit or coding, --convert or --recode mends it"
        )


def _are_far(one: _Numbers, other: _Numbers) -> bool:
    (narrow, rows), (wide, _) = sorted((one, other), key=lambda each: each.scale.deviation)
    if not wide.deviation:  # a property of each site
        return False
    gap = abs(wide.mean - narrow.mean)
    if not narrow.deviation:  # by Cauchy and Schwarz, at least this share of the other's rows lack the constant
        return rows * (gap / math.hypot(gap, wide.deviation)) ** 2 >= SURPRISING_ROWS
    if narrow.is_binary or wide.is_binary:
        return not (0 < narrow.mean < 1 and 0 < wide.mean < 1) and narrow.is_binary != wide.is_binary and gap > 0.5
    distance, widening = gap / math.hypot(wide.deviation, narrow.deviation) * 2**0.5, wide.deviation / narrow.deviation
    growth = wide.mean / narrow.mean if narrow.mean else math.inf
    is_centred = all(abs(each.mean) < NEAR_ZERO * each.deviation for each in (narrow, wide))
    return (
        distance > APART
        or (distance > SCALED_APART and growth > SCALED_MEAN and widening > SCALED_DEVIATION)
        or (widening > WIDER and (growth > WIDER or is_centred))
        or widening > FAR_WIDER
    )


def _of_levels(name: str, columns: Mapping[str, ColumnProfile]) -> Iterator[str]:
    sites = {member: levels for member, each in columns.items() if (levels := {*each.levels} - {MISSING_LEVEL})}
    if len(camps := _camps(sites, partial(_are_respelt, sites.values()))) > 1:
        shared = set.intersection(*(sites[camp[0]] for camp in camps))
        usual, *odd = (f"{listed(in_order(sites[camp[0]] - shared), 4)} at {_with_the_like(camp)}" for camp in camps)
        yield f"column {shown(name)} has {' and '.join(odd)}, but {usual}; if they mean the same, --recode mends it"


def _are_respelt(everywhere: Iterable[set[str]], one: set[str], other: set[str]) -> bool:
    """Each has levels that the other lacks, and no site has both kinds, as one would if they meant different things."""
    ones, others = one - other, other - one
    if (
        not (ones and others)
        or len(one) == len(other) == 1
        or any(ones & each and others & each for each in everywhere)
    ):
        return False
    return max(len(one), len(other)) <= FEW_LEVELS or not one & other


def _camps(sites: Mapping[str, T], are_far: Callable[[T, T], bool]) -> list[list[str]]:
    """Each is a leader, who is far from the earlier leaders, and those near it. The largest comes first."""
    camps: list[list[str]] = []
    far = {one: {other for other in sites if are_far(sites[one], sites[other])} for one in sites}
    for member in sorted(sites, key=lambda member: len(far[member]) or len(sites)):  # those near all must not lead
        if (own := next((camp for camp in camps if camp[0] not in far[member]), None)) is None:
            camps.append(own := [])
        own.append(member)
    return sorted(camps, key=len, reverse=True)


def _with_the_like(camp: Sequence[str]) -> str:
    return shown(camp[0]) + (f", and the like at {listed(sorted(camp[1:]))}" if len(camp) > 1 else "")
