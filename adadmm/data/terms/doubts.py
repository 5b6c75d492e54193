"""Warnings about columns and rows that are fitted as they stand, though few would want them to be."""

from collections.abc import Iterator, Mapping, Sequence

from adadmm.data.columns.kinds import are_periods
from adadmm.data.columns.profile import ColumnProfile, Profile, Sign
from adadmm.data.columns.sums import summing_end
from adadmm.data.readers.base import looks_like_total
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.spellings import same_numbers
from adadmm.text.names import listed, shown

_TELLING_ROWS = 10  # in fewer, a column may count them or equal the target by chance


def doubts(
    profiles: Sequence[Profile], columns: Mapping[str, Sequence[ColumnProfile]], encoding: Encoding
) -> Iterator[str]:
    """`columns` has each column's profiles."""
    if end := summing_end([profile.sums for profile in profiles]):
        yield looks_like_total(f"the {end} row")

    def signed(sign: Sign, *, everywhere: bool) -> list[str]:
        if everywhere and sum(profile.rows for profile in profiles) < _TELLING_ROWS:
            return []
        pooled = all if everywhere else any
        return [name for name, parts in columns.items() if parts and pooled(sign in part.signs for part in parts)]

    copies = signed(Sign.TARGET, everywhere=True)
    for name in copies:
        yield f"column {shown(name)} is a copy of the target, which it predicts perfectly; {_leave_out(name)}"
    target = encoding.target or ""
    for name in signed(Sign.RENAMED, everywhere=False):
        if name.rpartition(".")[0] == target and name not in copies:
            yield f"a second column called {shown(target)} is the feature {shown(name)}; {_leave_out(name)}"
    for name in signed(Sign.ROW_NUMBERS, everywhere=True):
        yield f"column {shown(name)} numbers the rows, and leaks the target if they are sorted; {_leave_out(name)}"
    numeric = {column.name for column in encoding.numeric_columns}
    if codes := [name for name in signed(Sign.CODE, everywhere=False) if name in numeric]:
        yield (
            f"took {listed(codes)} as numbers, though leading zeros or the type of text suggest codes; "
            "--categorical gives each value a feature"
        )
    for column in encoding.text_columns:
        parts = columns[column.name]
        if not any(part.declared for part in parts) and are_periods(column.levels):
            yield (
                f"column {shown(column.name)} holds dates or times, such as {shown(column.levels[0])}, and each is a "
                f"level; --categorical confirms it, or {_leave_out(column.name)}"
            )
        if not column.as_written and (merged := same_numbers({each for part in parts for each in part.spellings})):
            yield f"in column {shown(column.name)}, {listed(merged)} are one number, and so count as one level"


def _leave_out(name: str) -> str:
    return f"leave it out with --drop {shown(name)}"
