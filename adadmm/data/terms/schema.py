"""Agree on one encoding from the profiles of all parts. The master runs this, so it needs no pyarrow or scipy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from adadmm.data.columns.kinds import check_level_count, check_levels, is_text, too_many_groups
from adadmm.data.columns.profile import ColumnProfile, Profile, TargetRule, by_column
from adadmm.data.limits import MAX_CLASSES
from adadmm.data.readers.spelling import BOOLEANS, in_order, is_number, number_text, plain_level, tidy
from adadmm.data.terms.discord import unshared_columns
from adadmm.data.terms.encoding import ColumnEncoding, Encoding, KeyEncoding
from adadmm.data.terms.ordering import with_classes_in_order
from adadmm.data.terms.remarks import lookalikes, why_dropped
from adadmm.data.terms.spellings import are_codes, has_missing_word
from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import DataOptions
from adadmm.spec.keys import BY, FOLD, MAX_GROUPS, key_columns
from adadmm.text.names import Names, listed, shown

_MOST_LISTED = 5  # classes in one sentence

Spelled = Callable[[Sequence[Sequence[str]], bool], tuple[tuple[str, ...], bool]]  # `_spelled`, for one job


@dataclass(frozen=True)
class ReadAsText:
    """Read every part again with `as_text=columns`. The profiles that result never ask for a third reading."""

    columns: tuple[str, ...]


def agree(
    profiles: Sequence[Profile],
    options: DataOptions,
    rule: TargetRule,
    *,
    drop_level: bool,
    intercept: bool,
    members: Sequence[str] = (),
) -> Encoding | ReadAsText:
    """The encoding that the pooled rows would get. `members` names the owner of each profile of private data."""
    check_parts(profiles, members)
    columns = by_column(profiles)
    text = [name for name, parts in columns.items() if is_text(parts)]
    if again := tuple(name for name in text if not all(part.text for part in columns[name])):
        return ReadAsText(again)
    rows = check_rows(profiles)

    if options.formula is not None:  # which leaves out levels itself, as it is settled
        options, drop_level = replace(options, reference={}), False
    references = _references(options, text)
    spelled = partial(_spelled, options, all(profile.keeps_spellings for profile in profiles))
    encoded = {name: _numeric(parts, options) for name, parts in columns.items() if not parts[0].text}
    absorbed = set(map(Names(text).find, options.absorb))
    for name in text:
        if name in absorbed and name in references:
            raise OptionError("reference", f"column {shown(name)} is absorbed, so every level has an effect")
        drops = drop_level and name not in absorbed and (intercept or bool(absorbed) or name != text[0])
        encoded[name] = _text(columns[name], rows, references.get(name), spelled, drops, name in absorbed)
    first = profiles[0]
    first_index = min(profile.first_index for profile in profiles)
    encoding = Encoding(
        columns=tuple(encoded[name] for name in columns),
        sparse=first.sparse,
        sparse_width=max(profile.last_index for profile in profiles) + 1 - first_index,
        first_index=first_index,
        target=first.target,
        weights=options.weights,
        offset=options.offset,
        exposure=options.exposure,
        folds=in_order(fold for profile in profiles for fold in profile.folds),
        missing=options.missing,
        missing_values=options.missing_values,
        literal_na=options.literal_na,
        numbered_columns=first.numbered_columns,
        key_columns=key_encodings(options, profiles),
    )
    if not encoding.width and not (intercept and rule.kind != "none"):
        raise InputError("no features are left, so there is nothing to fit")
    if encoding.fold_count == 1:
        raise OptionError("fold_column", "holds one value only, and cross-validation needs at least two folds")
    encoding = _with_classes(encoding, profiles, rule, spelled) if rule.has_classes else encoding
    return with_classes_in_order(encoding, profiles, options.class_order) if rule.kind == "ordered" else encoding


def check_parts(profiles: Sequence[Profile], members: Sequence[str]) -> None:
    """Refuse parts that are not of one table."""
    check_listings(profiles, members)
    if members:
        _check_members(profiles, members)


def check_rows(profiles: Sequence[Profile]) -> int:
    """How many are kept, which must be some."""
    if gap := next((profile.first_gap for profile in profiles if profile.first_gap), None):
        advice = "correct it, use --missing drop or --missing mean, or --literal-na if a word such as NA is a value"
        raise InputError(f"{gap} has no value; {advice}")
    if not (rows := sum(profile.rows for profile in profiles)):
        raise InputError(f"the data has no usable rows{why_dropped(profiles)}")
    return rows


def check_finite(parts: Sequence[ColumnProfile]) -> None:
    if place := next((part.infinite_at for part in parts if part.infinite_at), None):
        advice = "correct it, or name it with --missing-value inf"
        raise InputError(f"{place}: column {shown(parts[0].name)} has an infinite value; {advice}")


def key_encodings(options: DataOptions, profiles: Sequence[Profile]) -> tuple[KeyEncoding, ...]:
    return tuple(_key(key, name, profiles) for key, name in key_columns(options).items() if key != FOLD)


def check_listings(profiles: Sequence[Profile], members: Sequence[str]) -> None:
    """Parts of data that is not private must be cut from the same files."""
    if not members and len({profile.listing for profile in profiles}) > 1:
        raise InputError("the workers see different files under this name; give each the same files, or use private://")


def _check_members(profiles: Sequence[Profile], members: Sequence[str]) -> None:
    owners: dict[str, str] = {}
    for member, profile in zip(members, profiles, strict=True):
        if not profile.rows:
            raise InputError(f"member {member} has no usable rows{why_dropped([profile])}")
        if profile.digest in owners:
            raise InputError(f"members {owners[profile.digest]} and {member} hold the same data")
        owners[profile.digest] = member
        if profile.sparse != profiles[0].sparse:
            raise InputError(f"of members {members[0]} and {member}, one holds a table and the other sparse data")
    offered = {
        member: [each.name for each in profile.columns] for member, profile in zip(members, profiles, strict=True)
    }
    if problem := unshared_columns(offered):
        raise InputError(problem)


def _references(options: DataOptions, text: Sequence[str]) -> dict[str, str]:
    names, references = Names(text), {}
    for name, level in options.reference.items():
        found = names.find(name)
        if found is None:
            raise OptionError("reference", f"column {shown(name)} is not among the features")
        references[found] = level
    return references


def _numeric(parts: Sequence[ColumnProfile], options: DataOptions) -> ColumnEncoding:
    name = parts[0].name
    check_finite(parts)
    if options.missing != "mean":
        return ColumnEncoding(name)
    weight = sum(part.weight for part in parts)
    if not weight:
        raise InputError(f"column {shown(name)} has no values to take the mean of; leave it out with --drop")
    mean = sum(part.total for part in parts) / weight
    if not math.isfinite(mean):
        raise InputError(f"column {shown(name)} has values too large to take the mean of")
    return ColumnEncoding(name, mean=mean)


def _key(key: str, column: str, profiles: Sequence[Profile]) -> KeyEncoding:
    parts = (part for profile in profiles for part in profile.key_levels if part.name == key)
    levels = in_order(level for part in parts for level in part.levels)
    if key == BY and len(levels) > MAX_GROUPS:
        raise too_many_groups(column)
    check_level_count(column, len(levels), is_absorbed=False)
    return KeyEncoding(key, column, levels)


def _spelled(
    options: DataOptions, may_keep: bool, parts: Sequence[Sequence[str]], typed: bool
) -> tuple[tuple[str, ...], bool]:
    """The levels that the parts hold, in order, and whether they go by their spelling."""
    written = {level for part in parts for level in part}
    if may_keep and are_codes(written, typed=typed):
        return in_order(written), True
    return in_order(map(plain_level, written)), has_missing_word(written) and not options.literal_na


def _text(
    parts: Sequence[ColumnProfile], rows: int, asked: str | None, spelled: Spelled, drops: bool, is_absorbed: bool
) -> ColumnEncoding:
    name = parts[0].name
    levels, as_written = spelled([part.spellings or part.levels for part in parts], all(part.typed for part in parts))
    check_level_count(name, len(levels), is_absorbed=is_absorbed)
    check_levels(parts, levels, rows)
    reference = levels[0] if drops else None
    if asked is not None:
        names = Names(levels)
        reference = names.find(asked) or names.find(plain_level(tidy(asked)))
        if reference is None:
            raise OptionError("reference", f"column {shown(name)} has no level {shown(asked)}; {names.hint(asked)}")
    return ColumnEncoding(
        name, True, tuple(level for level in levels if level != reference), reference, None, as_written, is_absorbed
    )


def _with_classes(encoding: Encoding, profiles: Sequence[Profile], rule: TargetRule, spelled: Spelled) -> Encoding:
    typed = all(profile.labels_are_text for profile in profiles if profile.labels)
    labels, as_written = spelled([profile.label_spellings or profile.labels for profile in profiles], typed)
    encoding = replace(encoding, labels_as_written=as_written)
    target = f"the target {shown(encoding.target or '')}"
    if len(labels) == 1:
        raise InputError(f"{target} holds one class only, {listed(labels)}, and {rule.loss} loss needs two")
    if len(labels) > 2 and rule.kind == "binary":
        raise InputError(
            f"{target} holds {len(labels):,} classes ({listed(labels, _MOST_LISTED)}), but {rule.loss} loss needs two; "
            + _advice_on_classes(labels)
        )
    if len(labels) > MAX_CLASSES:
        raise InputError(f"{target} holds {len(labels):,} classes, and the limit is {MAX_CLASSES:,}")
    if typed:
        return replace(encoding, labels=tuple(sorted(labels)))
    if all(label.lower() in BOOLEANS for label in labels):
        return replace(encoding, labels=labels, label_type="boolean")
    numbers = all(is_number(label) and number_text(float(label)) == label for label in labels)
    return replace(encoding, labels=labels, label_type="number" if numbers else "text")


def _advice_on_classes(labels: Sequence[str]) -> str:
    if twins := lookalikes(labels):
        return f"{listed(twins)} look alike, so spell them the same"
    if all(map(is_number, labels)) and not all(float(label).is_integer() for label in labels):
        if all(0 <= float(label) <= 1 for label in labels):
            return "for proportions, use --loss logistic"
        return "for a target that is a number, use another loss, such as squared"
    counts = ", or --trials if it counts successes" if all(label.isdigit() for label in labels) else ""
    return f"for more, use --loss multinomial{counts}"
