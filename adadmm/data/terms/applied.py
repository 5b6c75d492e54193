"""Whether the parts of some data suit a model's encoding, and what its user should know about them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from adadmm.data.columns.kinds import stray_word
from adadmm.data.columns.profile import ColumnProfile, Profile, by_column
from adadmm.data.terms.account import NAMED_LEVELS
from adadmm.data.terms.discord import discords
from adadmm.data.terms.encoder import Encoder
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.remarks import reading_remarks
from adadmm.data.terms.schema import check_finite, check_parts, check_rows, key_encodings
from adadmm.errors import InputError
from adadmm.language.tree import Name, text_of
from adadmm.spec.data_options import DataOptions
from adadmm.spec.keys import BY
from adadmm.text.names import Names, listed, shown


def input_options(encoding: Encoding, *, keeps_target: bool) -> dict[str, Any]:
    """The options with which a part reads just what the encoding takes."""
    derived = encoding.formula.trees if encoding.formula else {}
    text = tuple(column.name for column in encoding.inputs.text_columns if column.name not in derived)
    if (formula := encoding.formula) is None:
        if not (encoding.columns or encoding.sparse):
            return {"formula": "~ 1"}  # since selecting no column takes them all
        return {"select": tuple(column.name for column in encoding.columns), "categorical": text}
    target = encoding.target if keeps_target else None
    left, *terms = (
        text_of(derived.get(name) or Name(name)) for name in (target or "", *(c.name for c in encoding.columns))
    )
    terms += [f"offset({formula.offset})"] if formula.offset else []
    return {"formula": f"{left if target else ''} ~ {' + '.join(['1', *terms])}", "categorical": text}


def applied(encoding: Encoding, profiles: Sequence[Profile], options: DataOptions, members: Sequence[str]) -> Encoding:
    """The model's, with its columns spelt as in this data, and with the levels of `by`."""
    check_parts(profiles, members)
    first, columns = profiles[0], by_column(profiles)
    if first.sparse != encoding.sparse:
        kinds = ("sparse data", "a table") if first.sparse else ("a table", "sparse data")
        raise InputError("this is {}, but the model was fitted to {}".format(*kinds))
    if first.sparse and min(profile.first_index for profile in profiles) < encoding.first_index:
        raise InputError("the data counts its features from 0, but the model's data counted from 1")
    names = Names(columns)
    encoding = replace(
        encoding,
        columns=tuple(replace(each, name=names.find(each.name) or each.name) for each in encoding.columns),
        target=first.target,
        key_columns=(*encoding.key_columns, *(each for each in key_encodings(options, profiles) if each.key == BY)),
    )
    for column in encoding.inputs.numeric_columns:
        if any(part.words for part in columns[column.name]):
            raise stray_word(columns[column.name], is_fitted=True)
        if any(part.text for part in columns[column.name]):
            raise InputError(f"column {shown(column.name)} is categorical here, but the model takes it as numbers")
        check_finite(columns[column.name])
    check_rows(profiles)
    return encoding


def remarks(
    profiles: Sequence[Profile], encoding: Encoding, members: Sequence[str], *, is_side: bool
) -> tuple[list[str], list[str]]:
    """Warnings, and notes."""
    warnings, notes = reading_remarks(profiles, is_side=is_side)
    warnings += discords(profiles, members, [each.name for each in encoding.columns if each.absorbed])
    lumped = encoding.formula.lumped if encoding.formula else ()
    encoder, columns = Encoder(encoding), by_column(profiles)
    for name in (column.name for column in encoding.inputs.text_columns if column.name not in lumped):
        if new := encoder.unseen(name, _written(columns[name])):
            problem = "has levels that the fit never saw, which were ignored"
            warnings.append(f"column {shown(name)} {problem}: {listed(new, NAMED_LEVELS)}")
    labels = [ColumnProfile("", levels=each.labels, spellings=each.label_spellings) for each in profiles]
    if new := encoder.unseen(None, _written(labels)):
        warnings.append(f"rows with a class that the fit never saw went unscored: {listed(new, NAMED_LEVELS)}")
    if encoding.sparse and max(each.last_index for each in profiles) >= encoding.first_index + encoding.sparse_width:
        warnings.append("features that the fit never saw were ignored")
    return warnings, notes


def _written(parts: Sequence[ColumnProfile]) -> list[str]:
    return sorted({level for part in parts for level in part.spellings or part.levels})
