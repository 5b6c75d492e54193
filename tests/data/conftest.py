"""Read files as a job does: in parts, with one encoding agreed among them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from adadmm.data.columns.profile import TargetRule
from adadmm.data.part import read_part
from adadmm.data.readers.memory import MemoryReader
from adadmm.data.sources.anonymous import anonymous_file, can_share, fill, mapped_file, path_of
from adadmm.data.sources.files import DataFile, local_files
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.remarks import warnings_and_notes
from adadmm.data.terms.schema import ReadAsText, agree
from adadmm.spec.data_options import DataOptions, FileOptions


def design(rows):
    numeric = rows.numeric if isinstance(rows.numeric, np.ndarray) else rows.numeric.toarray()
    levels = [codes[:, None] == np.arange(count) for codes, count in zip(rows.codes, rows.levels, strict=True)]
    return np.column_stack([numeric, *levels])


@dataclass
class Loaded:
    parts: list
    encoding: Encoding
    rule: TargetRule

    @property
    def rows(self):
        return [part.encode(self.encoding) for part in self.parts]

    @property
    def matrix(self):
        return np.vstack([design(rows) for rows in self.rows])

    @property
    def features(self):
        return dict(zip(self.encoding.features, self.matrix.T.tolist(), strict=True))

    @property
    def said(self):
        warnings, notes = warnings_and_notes([part.profile for part in self.parts], self.encoding)
        return "\n".join(warnings + notes)

    def joined(self, field):
        return np.concatenate([getattr(rows, field) for rows in self.rows]).tolist()


def _files(data):
    names = data if isinstance(data, list) else [data]
    return names if isinstance(names[0], DataFile) else local_files(names)


def _load(data, kind="number", *, parts=1, members=False, privacy=None, drop_level=False, intercept=True, **options):
    """With `members`, each file is one member's whole data."""
    rule, options = TargetRule(kind, "this") if isinstance(kind, str) else kind, DataOptions(**options)
    shares = [(_files(own), 0, 1) for own in data] if members else [(_files(data), i, parts) for i in range(parts)]
    names = [f"m{i}" for i in range(len(shares))] if members else ()
    as_text = ()
    for _ in range(2):
        read = [read_part(*share, options, rule, as_text=as_text, privacy=privacy) for share in shares]
        profiles = [part.profile for part in read]
        agreed = agree(profiles, options, rule, drop_level=drop_level, intercept=intercept, members=names)
        if not isinstance(agreed, ReadAsText):
            return Loaded(read, agreed, rule)
        as_text = agreed.columns
    pytest.fail("the parts were asked for a third reading")


@pytest.fixture(scope="session")
def load():
    return _load


def _hand_over(road, folder, data, **given):
    """Rows in memory as the file that a worker finds, with the options that name the values among its columns."""
    memory = MemoryReader(data, given, FileOptions())
    if road == "file":
        return local_files([memory.write(folder)])[0], memory.options
    if road == "uploaded":
        (folder / "rows").write_bytes(b"".join(memory.pack(in_place=False).stream()))
        return local_files([folder / "rows"])[0], memory.options
    if not can_share():
        pytest.skip("this system has no anonymous files")
    packing = memory.pack(in_place=True, column_major=road == "shared by column")
    with anonymous_file() as descriptor:
        fill(descriptor, packing.size, packing.copies)
        return mapped_file(path_of(descriptor), "rows"), memory.options


@pytest.fixture
def hand_over(tmp_path_factory):
    return lambda road, data, **given: _hand_over(road, tmp_path_factory.mktemp("handed"), data, **given)


@pytest.fixture(params=["file", "uploaded", "shared", "shared by column"])
def handed(request, hand_over):
    return partial(hand_over, request.param)


@pytest.fixture(scope="session")
def dense():
    return design


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Each call gives a new file."""
    folder, written = tmp_path_factory.mktemp("files"), []

    def write(content, name="data.csv"):
        path = folder / str(len(written)) / name
        written.append(path)
        path.parent.mkdir(parents=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
