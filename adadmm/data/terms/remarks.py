"""What a summary says of how the data was read."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from adadmm.data.columns.kinds import placeholders
from adadmm.data.columns.profile import Profile, Sign, by_column
from adadmm.data.readers.spelling import likeness
from adadmm.data.terms.account import left_out
from adadmm.data.terms.discord import discords
from adadmm.data.terms.doubts import doubts
from adadmm.data.terms.encoding import Encoding
from adadmm.text.names import counted, listed, shown

_MOST_NOTES = 20  # each of many files may have its own
_MOST_LISTED = 5  # columns in one sentence


def reading_remarks(profiles: Sequence[Profile], *, is_side: bool = False) -> tuple[list[str], list[str]]:
    """The warnings and the notes that hold whatever the encoding.

    The profiles of one side of a holdout do not count the other's rows, and so not all that the filter has seen.
    """
    warnings, columns = [], by_column(profiles)
    total = sum(profile.rows + profile.rows_dropped for profile in profiles)
    if dropped := sum(each.rows_dropped - each.weightless - each.rows_undefined for each in profiles):
        warnings.append(f"dropped {dropped:,} of {counted(total, 'row')} for missing values in {_gaps(profiles)}")
        if worded := [name for name, parts in columns.items() if any(Sign.MISSING_WORD in p.signs for p in parts)]:
            warnings[-1] += f"; if text such as 'NA' in {listed(worded)} is a value, use --literal-na"
    if undefined := sum(profile.rows_undefined for profile in profiles):
        warnings.append(
            f"dropped {undefined:,} of {counted(total, 'row')} for no finite value of {_undefined(profiles)}"
        )
    warnings += _first_few([warning for profile in profiles for warning in profile.warnings], "warnings")
    notes = _first_few([note for profile in profiles for note in profile.notes], "notes")
    if unwanted := sum(profile.rows_unwanted for profile in profiles):
        undecided = sum(profile.rows_undecided for profile in profiles)
        notes.append(left_out(unwanted, None if is_side else total + unwanted, undecided))
    if weightless := sum(profile.weightless for profile in profiles):
        notes.append(f"left out {counted(weightless, 'row')} of weight zero")
    return warnings, notes


def warnings_and_notes(
    profiles: Sequence[Profile], encoding: Encoding, members: Sequence[str] = (), *, is_side: bool = False
) -> tuple[list[str], list[str]]:
    """For the summary: what may make the model differ from the one intended, and what was assumed."""
    (warnings, notes), columns = reading_remarks(profiles, is_side=is_side), by_column(profiles)
    warnings += discords(profiles, members, [each.name for each in encoding.columns if each.absorbed])
    warnings += doubts(profiles, columns, encoding.inputs)
    spellings = {column.name: (column.reference, *column.levels) for column in encoding.inputs.text_columns}
    for name, levels in {**spellings, encoding.target or "": encoding.labels}.items():
        if twins := lookalikes([level for level in levels if level is not None]):
            warnings.append(f"column {shown(name)} has values that look alike but count as different: {listed(twins)}")
    for name, parts in columns.items():
        if words := placeholders(parts):
            warnings.append(
                f"column {shown(name)} is taken as levels, though all its values but {listed(words)} are numbers; "
                "--missing-value makes it numeric, and --categorical confirms it"
            )

    gaps = {name for profile in profiles for name in profile.gaps}
    if filled := [column.name for column in encoding.columns if column.mean is not None and column.name in gaps]:
        notes.append(f"filled missing values with the mean in {listed(filled)}")
    if references := [f"{column.name}={column.reference}" for column in encoding.text_columns if column.reference]:
        notes.append(f"reference levels: {listed(references)}")
    if encoding.sparse and encoding.first_index == 0:
        notes.append("feature indices start at 0")
    return warnings, notes


def why_dropped(profiles: Sequence[Profile]) -> str:
    if any(profile.undefined for profile in profiles):
        return f": there is no finite value of {_undefined(profiles)}"
    if any(each.rows_unwanted for each in profiles) and not any(each.rows_dropped for each in profiles):
        return ": none meets the condition of --where"
    if any(profile.gaps for profile in profiles):
        return f": values are missing in {_gaps(profiles)}; use --drop or --missing mean"
    return ": every weight is zero" if any(profile.weightless for profile in profiles) else ""


def lookalikes(levels: Sequence[str]) -> list[str]:
    """The first two levels that look alike."""
    seen: dict[str, str] = {}
    for level in levels:
        twin = seen.setdefault(likeness(level), level)
        if twin != level:
            return [twin, level]
    return []


def _first_few(remarks: Sequence[str], kind: str) -> list[str]:
    distinct = list(dict.fromkeys(remarks))
    if len(distinct) > _MOST_NOTES:
        distinct[_MOST_NOTES:] = [f"and {len(distinct) - _MOST_NOTES:,} more {kind} on other files"]
    return distinct


def _gaps(profiles: Sequence[Profile]) -> str:
    return _commonest(profile.gaps for profile in profiles)


def _undefined(profiles: Sequence[Profile]) -> str:
    return _commonest(profile.undefined for profile in profiles)


def _commonest(counts: Iterable[Mapping[str, int]]) -> str:
    gaps: Counter[str] = Counter()
    for each in counts:
        gaps.update(each)
    worst = ", ".join(f"{shown(name)} ({count:,})" for name, count in gaps.most_common(_MOST_LISTED))
    return worst + (f" and {len(gaps) - _MOST_LISTED:,} more" if len(gaps) > _MOST_LISTED else "")
