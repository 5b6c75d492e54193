"""The parts are exactly the rows, wherever the cuts fall."""

import csv
import gzip
import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adadmm.data.columns.growing import GrowingColumns
from adadmm.data.columns.profile import TargetRule
from adadmm.data.part import read_part
from adadmm.data.readers import blocks, text
from adadmm.data.sources.files import local_files
from adadmm.errors import InputError
from adadmm.spec.data_options import DataOptions


@pytest.fixture(scope="module", autouse=True)
def tiny_blocks():
    """So that small files cross every kind of boundary."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_PIECE_BYTES", 16)
        patch.setattr(blocks, "BLOCK_BYTES", 64)
        patch.setattr(blocks, "MAX_QUOTED_BYTES", 40)
        yield


@settings(max_examples=80)
@given(
    cells=st.lists(st.text('ab",\n', max_size=8), min_size=1, max_size=60),
    parts=st.integers(1, 7),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_quoted_line_breaks_never_move_a_cut(load, write, cells, parts, quoting, line_end, pack):
    content = io.StringIO()
    rows = [("a", "y"), *((cell, row) for row, cell in enumerate(cells))]
    csv.writer(content, quoting=quoting, lineterminator=line_end).writerows(rows)
    path = write(pack(content.getvalue().encode()))
    loaded = load(path, target="y", categorical=("a",), missing="mean", separator=",", parts=parts)
    assert loaded.joined("target") == list(range(len(cells)))
    levels = loaded.encoding.columns[0].levels
    assert [levels[code] for code in loaded.matrix.argmax(axis=1)] == [cell.strip() or "(missing)" for cell in cells]


@pytest.mark.parametrize("parts", [1, 2, 5, 40])
def test_parts_run_through_several_files_in_order(load, write, parts):
    files = [write("a,y\n" + "".join(f"1,{row}\n" for row in rows)) for rows in (range(3), (), range(3, 30))]
    assert load([write(""), *files], target="y", parts=parts).joined("target") == list(range(30))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("parts", [1, 4])
def test_errors_give_the_line_in_the_whole_file(load, write, parts, line_end):
    lines = ["a,b,y", '1,"two', 'lines",2', "", *["1,x,2"] * 90, "oops,x,2", *["1,x,2"] * 9]
    with pytest.raises(InputError, match=r"data\.csv, line 95: column 'a' holds numbers, but here has 'oops'"):
        load(write(line_end.join(lines)), target="y", parts=parts)


@pytest.mark.parametrize("row", ["1,2\n", '"1","2"\n'])
def test_a_part_reads_little_more_than_its_share(write, row):
    path, taken = write("a,y\n" + row * 5000), []

    class Counting(io.BytesIO):
        def read(self, size=-1):
            taken.append(len(data := super().read(size)))
            return data

    file = replace(local_files([path])[0], open=lambda: Counting(path.read_bytes()))
    part = read_part([file], 8, 10, DataOptions(target="y"), TargetRule())
    assert part.profile.rows == 500
    assert 0.1 * file.size < sum(taken) < 0.2 * file.size


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 99)), max_size=9), st.integers(0, 4))
def test_growing_keeps_every_cell(appends, width):
    whole = np.random.default_rng(0).random((sum(rows for rows, _ in appends), width))
    grown = GrowingColumns(width)
    for rows, to_come in appends:
        grown.append(whole[grown.rows : grown.rows + rows].T, rows, to_come)
    matrix = grown.finish()
    assert np.array_equal(matrix, whole)
    assert matrix.flags.f_contiguous
