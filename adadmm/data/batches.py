"""Rows to predict, encoded as the fit's were. Every row comes out, in order, even one that the fit would drop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from adadmm.data.batcher import Batch, Batcher
from adadmm.data.columns.profile import TargetRule
from adadmm.data.derived.filtering import RowFilter
from adadmm.data.readers.amended import amended, as_written, check_amendments
from adadmm.data.readers.archive import unpacked
from adadmm.data.readers.base import Share
from adadmm.data.readers.formats import open_reader
from adadmm.data.readers.shares import shares_of
from adadmm.data.sources.files import DataFile, all_empty
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.matching import kept_columns, match_columns
from adadmm.spec.data_options import FileOptions
from adadmm.spec.harmony import HarmonyOptions
from adadmm.spec.naming import with_amendments_of


def file_batches(
    files: Sequence[DataFile],
    encoding: Encoding,
    rule: TargetRule,
    options: FileOptions | None = None,
    *,
    with_exposure: bool = True,
    keep: Sequence[str] = (),
    where: str | None = None,
    share: Share = Share(),  # noqa: B008, since it is frozen
    given: Mapping[str, str] | None = None,
    privacy: PrivacyRules | None = None,
    fitted: HarmonyOptions = HarmonyOptions(),  # noqa: B008, likewise
) -> Iterator[Batch]:
    """A share of the files' rows, in bounded memory. Without `with_exposure`, that column is not needed or used.

    `given` names columns for roles where they are not the fit's.
    """
    asked = _as_fitted(options, encoding)
    options = with_amendments_of(fitted, asked)
    # A model that could steer the search for the header could have a private row taken for it.
    expected = [] if privacy else [*(column.name for column in encoding.columns), encoding.target or ""]
    expected = [*encoding.formula.sources(expected)] if encoding.formula else expected
    found = share != Share()
    if privacy:
        privacy.check_reading(options)
        if encoding.missing == "error":  # which would tell that some row has a value that the model calls missing
            encoding = replace(encoding, missing="drop")
    for file, own in shares_of(unpacked(files), share):
        reader = open_reader(file, options, as_written(expected, options), keep_empty=True)
        if reader.sparse and file.mapped is not None:  # or its chunks would come without their features
            reader = open_reader(replace(file, mapped=None), options)
        if reader.is_blank:
            continue
        found, reader = True, amended(reader, options, privacy)
        offered = reader.offered
        check_amendments(reader, asked, privacy)
        roles = match_columns(reader, offered, encoding, given or {}, with_exposure=with_exposure)
        row_filter = None if where is None else RowFilter(where, offered, reader.name)
        batcher = Batcher(reader, roles, encoding, rule, kept_columns(reader, offered, keep), row_filter)
        yield from map(batcher.batch, reader.chunks(own, batcher.wanted))
    if not found:
        raise all_empty(files)


def memory_batch(
    data: Any,
    encoding: Encoding,
    rule: TargetRule,
    options: FileOptions | None = None,
    *,
    with_exposure: bool = True,
    keep: Sequence[str] = (),
    where: str | None = None,
    fitted: HarmonyOptions = HarmonyOptions(),  # noqa: B008, since it is frozen
    y: Any = None,
    **vectors: Any,
) -> Batch:
    """A table, whose columns are found by name, or a matrix with the model's columns in order."""
    from adadmm.data.readers.memory import MemoryReader

    if hasattr(data, "tocsr") and not encoding.sparse:
        data = data.toarray()  # no wider than the dense rows that the model was fitted to
    asked = _as_fitted(options, encoding)
    memory = MemoryReader(data, {"target": y, **vectors}, asked)
    reader = amended(memory, with_amendments_of(fitted, asked), None)
    check_amendments(reader, asked, None)
    roles = match_columns(reader, reader.columns, encoding, memory.options, with_exposure=with_exposure)
    row_filter = None if where is None else RowFilter(where, reader.columns, reader.name)
    batcher = Batcher(reader, roles, encoding, rule, kept_columns(reader, reader.columns, keep), row_filter)
    return batcher.batch(reader.through(partial(memory.chunk, range(memory.rows)), batcher.wanted))


def _as_fitted(options: FileOptions | None, encoding: Encoding) -> FileOptions:
    options = options or FileOptions()
    options.validate()
    missing = (*encoding.missing_values, *options.missing_values)
    return replace(options, missing_values=missing, literal_na=encoding.literal_na or options.literal_na)
