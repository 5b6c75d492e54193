"""Separators among cells with spaces, and guesses that the first rows cannot settle."""

import pytest

from adadmm.data.batches import file_batches, memory_batch
from adadmm.data.sources.files import local_files
from adadmm.errors import InputError


@pytest.mark.parametrize("separator", "\t,;|")
@pytest.mark.parametrize("header", [["term", "x", "y", "annual income"], ["loan term", "x", "y", "z"]])
@pytest.mark.parametrize("term", ["36 months", "1 2 3 4", "1 to 5 years"])
def test_spaces_in_cells_do_not_separate(load, write, separator, header, term):
    rows = [header, *([term, str(row), str(row + 10), "7"] for row in range(6))]
    loaded = load(write("\n".join(map(separator.join, rows))), target="y", select=("x",))
    assert loaded.features == {"x": list(range(6))} and loaded.joined("target") == list(range(10, 16))


@pytest.mark.parametrize(
    "text",
    [
        "g x y\na 1,5 2\nb 2,5 3\nb 2,5 3\n",
        'g x y\n"Lee, A" 1.5 2\n"Roe, B" 2.5 3\n"Roe, B" 2.5 3\n',
        "g x y\na|b 1.5 2\na|c 2.5 3\na|c 2.5 3\n",
        "g x\ty\n0 1.5\t2\n0 2.5\t3\n0 2.5\t3\n",
        "g\tx\ty\n1,2,3,4\t1.5\t2\n5,6,7,8\t2.5\t3\n5,6,7,8\t2.5\t3\n",
    ],
)
def test_other_marks_in_cells_do_not_separate(load, write, text):
    assert load(write(text), target="y", drop=("g",)).features == {"x": [1.5, 2.5, 2.5]}


@pytest.mark.parametrize("text", ['"x" "y"\n"9" 5 1\n"3" 6 2\n"3.1" 7 2\n', "x\ty\n9\t5\t1\n3\t6\t2\n4\t7\t2\n"])
def test_row_names_in_any_order(load, write, text):
    assert load(write(text), target="y").features == {"x": [5, 6, 7]}


def late(separator, *cells):
    return f"x{separator}y\n" + "".join(f"{cell}{separator}1\n" for cell in (*range(1, 301), *cells))


@pytest.mark.parametrize("separator", ";\t|")
@pytest.mark.parametrize("parts", [1, 4])
def test_a_late_mark_is_decided_by_the_whole_file(load, write, separator, parts):
    for cells, numbers in [
        (["1.000", "2,5"], [1000, 2.5]),
        (["1.000", "0.125"], [1, 0.125]),
        (["1.000", "1.000.000"], [1e3, 1e6]),
    ]:
        path = write(late(separator, cells[0], *[7] * 300, cells[1]))
        found = load(path, target="y", parts=parts).features["x"]
        assert [found[300], found[-1]] == numbers
    with pytest.raises(InputError, match=r"'1\.000'.*--decimal"):
        load(write(late(separator, "1.000")), target="y", parts=parts)


def test_a_late_mark_in_rows_to_predict(load, write):
    fitted = load(write(late(";")), target="y")
    [batch] = file_batches(local_files([write(late(";", "1.000", "2,5"))]), fitted.encoding, fitted.rule)
    assert batch.rows.numeric[-2:, 0].tolist() == [1000, 2.5]
    with pytest.raises(InputError, match="--decimal"):
        list(file_batches(local_files([write(late(";", "1.000"))]), fitted.encoding, fitted.rule))


def test_three_decimals_between_tabs_are_decimals(load, write):
    assert load(write("x\ty\n1.250\t1\n2.000\t2\n"), target="y").features == {"x": [1.25, 2]}
    assert load(write(late("\t", "1.125")), target="y").features["x"][-1] == 1.125


def test_commas_that_group_thousands_get_the_advice_that_works(load, write):
    path = write(late(",", '"1,000"'))
    with pytest.raises(InputError, match=r"--decimal \."):
        load(path, target="y")
    assert load(path, target="y", decimal=".").features["x"][-1] == 1000


def test_a_nameless_column_that_fills_late_is_warned_of(load, write):
    assert "has no name" in load(write("x,,y\n" + "1,,2\n" * 300 + "1,5,2\n"), target="y").said


def test_zero_exposure_is_predicted_but_not_scored(load, write):
    fitted = load(write("x,t,y\n1,1,2\n"), target="y", exposure="t")
    batch = memory_batch({"x": [1, 1], "t": [0, 1], "y": [0, 2]}, fitted.encoding, fitted.rule)
    assert batch.usable.all() and batch.scored.tolist() == [False, True] and batch.rows.offset[0] == -float("inf")
