"""What a file's own types say, and levels that keep their spelling."""

from dataclasses import replace

import pandas as pd
import pytest

from adadmm.data.batches import file_batches, memory_batch
from adadmm.data.sources.files import local_files
from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.data.terms.schema import agree
from adadmm.spec.data_options import DataOptions


def text_of(cells, separator=","):
    return f"c{separator}y\n" + "".join(f"{cell}{separator}{row % 2}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize("format", ["to_parquet", "to_feather"])
def test_a_frames_index_and_categories(load, tmp_path, format):
    frame = pd.DataFrame({"k": [1, 2, 1], "r": ["NA", "EU", None], "y": [1, 2, 3]}, pd.Index([7, 9, 4], name="policy"))
    getattr(frame.astype({"k": "category", "r": "category"}), format)(tmp_path / "a")
    loaded = load(tmp_path / "a", target="y")
    assert loaded.features == {"k=1": [1, 0], "k=2": [0, 1], "r=EU": [0, 1], "r=NA": [1, 0]}
    assert "left out 'policy'" in loaded.said
    assert load(tmp_path / "a", target="y", select=("policy",)).features == {"policy": [7, 9, 4]}


def test_a_category_that_partitions_a_frame(load, tmp_path):
    pd.DataFrame({"r": pd.Categorical(["NA", "EU"]), "y": [1, 2]}).to_parquet(tmp_path, partition_cols=["r"])
    assert load(tmp_path, target="y").features == {"r=EU": [1, 0], "r=NA": [0, 1]}


def test_na_is_predicted_as_the_fit_took_it(load, write):
    frame = pd.DataFrame({"c": ["NA", "EU"], "y": [1, 2]})
    as_category = load(write(frame.astype({"c": "category"}).to_parquet()), target="y")
    as_text = load(write(frame.to_parquet()), target="y")
    assert "--literal-na" in as_text.said
    for data in (frame, frame.astype({"c": "category"})):
        assert memory_batch(data, as_category.encoding, as_category.rule).usable.tolist() == [True, True]
        assert memory_batch(data, as_text.encoding, as_text.rule).usable.tolist() == [False, True]


@pytest.mark.parametrize(
    ("cells", "levels", "as_written"),
    [
        (["250.1", "250.10", "E880.9"], ["250.1", "250.10", "E880.9"], True),
        (["3.1", "3.10", "3.9"], ["3.1", "3.10", "3.9"], True),
        (["1", "1.0", "+1", "2.00"], ["1", "1", "1", "2"], False),
        (["0.50", "1.0", "1"], ["0.5", "1", "1"], False),
        (["true", "TRUE", "maybe"], ["True", "True", "maybe"], False),
    ],
)
@pytest.mark.parametrize("parts", [1, 3])
def test_spellings(load, write, dense, cells, levels, as_written, parts):
    path = write(text_of(cells))
    loaded = load(path, target="y", categorical=("c",), parts=parts)
    [column] = loaded.encoding.columns
    assert [column.levels[code] for code in loaded.matrix.argmax(axis=1)] == levels
    assert column.as_written == as_written
    [batch] = file_batches(local_files([path]), loaded.encoding, loaded.rule)
    assert dense(batch.rows).tolist() == loaded.matrix.tolist()


def test_members_agree_whatever_their_decimal_marks(load, write):
    files = [write(text_of(["3.1", "3.10"])), write(text_of(["3,10", "3,1", "3,1"], ";"))]
    assert load(files, target="y", categorical=("c",), members=True).features["c=3.10"] == [0, 1, 1, 0, 0]


def test_a_new_code_is_not_taken_for_one_of_the_same_value(load, write):
    loaded = load(write(text_of(["250.10", "V58.6"])), target="y", categorical=("c",))
    assert memory_batch({"c": ["250.1", "250.10"]}, loaded.encoding, loaded.rule).account.unseen == {"c": 1}


def test_a_model_without_spellings_takes_any_spelling(load, write):
    encoding = Encoding((ColumnEncoding("c", True, ("250.1", "E880.9", "True")),))
    batch = memory_batch({"c": ["250.10", "true"]}, encoding, load(write(text_of("12")), target="y").rule)
    assert batch.rows.codes[0].tolist() == [0, 2]


def test_a_part_of_release_1_merges_spellings_for_all(load, write):
    loaded = load(write(text_of(["3.1", "3.10", "3.9", "3.9"])), target="y", categorical=("c",), parts=2)
    profiles = [loaded.parts[0].profile, replace(loaded.parts[1].profile, keeps_spellings=False)]
    loaded.encoding = agree(profiles, DataOptions(), loaded.rule, drop_level=False, intercept=True)
    assert loaded.features["c=3.1"] == [1, 1, 0, 0] and "'3.1', '3.10' are one number" in loaded.said


@pytest.mark.parametrize("classes", [("1.10", "1.1"), ("1.0", "2.0"), ("false", "true")])
def test_classes_typed_as_text_keep_their_spelling(load, write, classes):
    loaded = load(write(pd.DataFrame({"a": [1, 2], "y": classes}).to_parquet()), "binary", target="y")
    assert [loaded.encoding.classes[int(code)] for code in loaded.joined("target")] == list(classes)


@pytest.mark.parametrize("parts", [1, 3])
def test_leading_zeros_draw_a_warning_wherever_they_are(load, write, parts):
    for codes in (["02134", "10001"], [*range(10_000, 10_300), "02134"]):
        assert "took 'c' as numbers" in load(write(text_of(codes)), target="y", parts=parts).said
    for numbers in ([0, 10, "0.5"], [*range(10_000, 10_300), 2134]):
        assert "as numbers" not in load(write(text_of(numbers)), target="y", parts=parts).said


def test_whole_numbers_typed_as_text_draw_a_warning(load, write):
    frame = pd.DataFrame({"zip": ["10001", "94105"], "size": ["1.5", "2"], "y": [1, 2]})
    assert "took 'zip' as numbers" in load(write(frame.to_parquet()), target="y").said
