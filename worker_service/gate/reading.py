"""What a job may make of a private file as it is read, and what the profile may say of it."""

import re
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from adadmm.data.columns.gathered import Gathered
from adadmm.data.columns.profile import ColumnProfile, Profile
from adadmm.data.sources.privacy import DIFFERENCE, Cause, PrivacyRules
from adadmm.errors import InputError
from adadmm.spec.keys import role_of
from adadmm.text.names import shown
from worker_service.gate.figures import is_top_heavy, lopsided

# The fields that may leave. Each is a name, a digest, a count of the file's cells, or rests on rows that `causes` has
# checked. Any other must be empty, so a new field is closed until it is listed here.
DECLARED = {
    Profile: {
        *("rows", "rows_dropped", "gaps", "first_gap", "weightless", "digest", "listing", "notes", "warnings"),
        *("columns", "target", "labels", "label_spellings", "labels_are_text", "folds", "key_levels"),
        *("numbered_columns", "sparse", "first_index", "last_index", "keeps_spellings", "label_order"),
        *("rows_unwanted", "rows_undefined", "undefined", "dot", "scales"),
    },
    ColumnProfile: {
        *("name", "text", "declared", "typed", "signs", "numbers", "words", "first_word_at", "infinite_at"),
        *("levels", "spellings", "total", "weight", "order"),
    },
}
_LINE = re.compile(r", (?:line|row) \d+")
_USUAL_CODE = re.compile(r"-.*|0|9*[6-9]|7+|8+|9+\.9+|inf|9\.9+e\+\d+|1e\+\d+")  # for a missing number


def without_lines(text: str) -> str:
    return _LINE.sub("", text)


def places(profile: Profile) -> list[str]:
    """What `discreet` takes the lines out of, for the site's own log."""
    told = [f"{profile.first_gap} has no value", *profile.warnings, *profile.notes]
    for column in profile.columns:
        told.append(f"{column.infinite_at}: column {shown(column.name)} has an infinite value")
        if column.numbers:
            told.append(f"{column.first_word_at}: column {shown(column.name)} has a word among its numbers")
    return [text for text in told if _LINE.search(text)]


def discreet(profile: Profile) -> Profile:
    """With no cell and no line's number."""
    profile = replace(
        profile,
        columns=tuple(map(discreet_column, profile.columns)),
        first_gap=without_lines(profile.first_gap),
        notes=tuple(map(without_lines, profile.notes)),
        warnings=tuple(map(without_lines, profile.warnings)),
    )
    parts: list[Profile | ColumnProfile] = [profile, *profile.columns, *profile.key_levels]
    for each in parts:
        for field in fields(each):
            if field.name not in DECLARED[type(each)] and getattr(each, field.name):
                raise InputError(f"the {field.name} of a profile may not leave a private site")
    return profile


def discreet_column(column: ColumnProfile) -> ColumnProfile:
    """One with words is read again as levels or is an error, so its sums are of no use, and are not checked."""
    column = replace(column, total=0.0, weight=0.0) if column.words else column
    told = {*column.levels, *column.spellings}  # a category may list values that only rows left out have
    column = replace(column, order=tuple(each for each in column.order if each in told))
    first_word_at, infinite_at = map(without_lines, (column.first_word_at, column.infinite_at))
    return replace(column, first_word="", first_word_at=first_word_at, infinite_at=infinite_at)


def without_features(profile: Profile) -> Profile:
    """A holdout's rows are only scored, so nothing need be told of their levels, which may be rare."""
    columns = (replace(each, levels=(), spellings=(), total=0.0, weight=0.0) for each in profile.columns)
    return replace(profile, columns=tuple(columns), labels=(), label_spellings=(), label_order=())


def causes(gathered: Gathered, profile: Profile, rules: PrivacyRules, is_held_out: bool) -> Iterator[Cause]:
    yield from _masking(gathered, profile, rules)
    if rules.are_few(gathered.set_aside):
        yield Cause(f"one side of the holdout has {rules.few}")
    if rules.are_few(gathered.removed).any():
        yield Cause(f"--where removes {rules.few}")
    for name in (name for name, counts in gathered.recoded.items() if rules.are_few(counts).any()):
        yield Cause(f"--recode changes a value of column {shown(name)} that is in {rules.few}")
    beside = [profile.rows_undefined - count for count in profile.undefined.values()]
    if rules.are_few([*profile.undefined.values(), *beside]).any():
        yield Cause(f"a function of the formula cannot take {rules.few}")
    if too_few := rules.too_few_rows(len(gathered.columns)):
        yield from too_few  # and so is every level
        return
    if is_held_out:
        gathered, causes = _within_holdout(gathered, rules)
        yield from causes
    yield from _levels(gathered, rules)
    yield from _numbers(gathered, profile, rules)


def _within_holdout(gathered: Gathered, rules: PrivacyRules) -> tuple[Gathered, list[Cause]]:
    """Its features and classes are held to what a fold's are. It returns all the rest, to be judged as ever."""
    columns, least = gathered.columns, rules.least_difference
    coded = {**columns.text, **({gathered.names["target"] or "": columns.labels} if columns.labels else {})}
    names = [name for name, levels in coded.items() if np.bincount(levels.codes).min(initial=least) < least]
    names += (columns.numeric_names[j] for j in lopsided(columns.numeric, columns.weights, least))
    rest = replace(columns, numeric=columns.numeric[:, :0], gaps={}, text={}, labels=None)
    return replace(gathered, columns=rest), [lone_in_holdout(f"column {shown(name)}", rules) for name in names]


def lone_in_holdout(what: str, rules: PrivacyRules) -> Cause:
    return Cause(f"within the holdout, {what} sets apart fewer than {rules.least_difference:,} rows", DIFFERENCE)


def _levels(gathered: Gathered, rules: PrivacyRules) -> Iterator[Cause]:
    columns, names = gathered.columns, gathered.names
    keys = ((names[key], levels) for key, levels in columns.key_levels.items() if not role_of(key).only_groups)
    for name, levels in (*columns.text.items(), (names["target"], columns.labels), *keys):
        if name is not None and levels is not None and rules.are_few(np.bincount(levels.codes)).any():
            yield Cause(f"column {shown(name)} has a value in {rules.few}")


def _numbers(gathered: Gathered, profile: Profile, rules: PrivacyRules) -> Iterator[Cause]:
    columns, roles, least = gathered.columns, gathered.names, rules.min_level_count
    weights, worded = columns.weights, {column.name for column in profile.columns if column.words}
    names = [columns.numeric_names[j] for j in lopsided(columns.numeric, weights, least)]
    for name, values in ((roles["target"], columns.target), (roles["offset"], columns.offset)):
        if name is not None and values is not None and len(lopsided(values[:, None], weights, least)):
            names.append(name)
    if (name := roles["weights"]) is not None and weights is not None:
        if len(lopsided(np.append(weights, np.zeros(profile.weightless))[:, None], None, least)):
            names.append(name)
        elif is_top_heavy(weights, least):
            yield Cause(f"column {shown(name)} gives nearly all the weight to {rules.few}")
    yield from (nearly_constant(f"column {shown(name)}", rules) for name in names if name not in worded)
    for name, gaps in columns.gaps.items():
        if name not in worded and rules.are_few(len(columns) - len(gaps)):
            yield Cause(f"column {shown(name)} has a value in {rules.few}")


def nearly_constant(what: str, rules: PrivacyRules) -> Cause:
    return Cause(f"{what} is constant, or nearly so, on all but {rules.few}")


def _masking(gathered: Gathered, profile: Profile, rules: PrivacyRules) -> Iterator[Cause]:
    """A number that no row has is refused as a rare one is, or the refusal would tell that somebody has it."""
    has_own_gap = np.zeros(gathered.rows, bool)
    for masked in gathered.masked.values():
        has_own_gap[masked.own_gaps] = True
    is_rare, unmatched = False, {each for each in gathered.missing_numbers if not _USUAL_CODE.fullmatch(_text(each))}
    for masked in gathered.masked.values():
        for values in (masked.values, masked.values[~has_own_gap[masked.rows]]):
            is_rare |= bool(rules.are_few(np.unique(values, return_counts=True)[1]).any())
        unmatched -= set(np.unique(masked.values).tolist())
    if is_rare or (unmatched and rules.min_level_count > 1):
        yield Cause(f"a --missing-value stands in {rules.few} of a column")


def _text(number: float) -> str:
    return f"{number:.15g}"
