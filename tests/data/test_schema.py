"""One schema for the whole job, whatever each part happens to hold."""

import json
import math

import numpy as np
import pytest

from adadmm.data.columns.profile import TargetRule
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError


def table(header, *rows):
    return "\n".join([header, *map(str, rows)]) + "\n"


@pytest.mark.parametrize(
    ("no", "yes", "classes"),
    [
        ("no", "yes", ("no", "yes")),
        ("1", "2", (1, 2)),
        ("-1", "+1", (-1, 1)),
        ("2.0", "10", (2, 10)),
        ("FALSE", "true", (False, True)),
    ],
)
def test_labels_are_coded_over_all_parts(load, write, no, yes, classes):
    shards = [(no, yes), (yes, no), (yes, yes)]
    files = [write(table("a,y", *(f"1,{label}" for label in shard))) for shard in shards]
    loaded = load(files, "binary", target="y", members=True)
    assert loaded.encoding.classes == classes
    assert loaded.joined("target") == [0, 1, 1, 0, 1, 1]


@pytest.mark.parametrize(
    ("labels", "message"), [("abc", "3 classes .* multinomial"), ("aa", "one class only"), (range(1200), "too many")]
)
def test_the_wrong_number_of_classes(load, write, labels, message):
    with pytest.raises(InputError, match=message):
        load(write(table("a,y", *(f"1,{label}" for label in labels))), "binary", target="y")


def test_levels_types_and_column_order_may_differ_by_part(load, write):
    files = [write("n,m,c,y\n1,7,a,0\n2,7,b,0\n"), write("y,c,m,n\n0,b,8,6.0\n"), write("n,m,c,y\n,9,c,0\n")]
    assert load(files, target="y", missing="mean", members=True).features == {
        "n": [1, 2, 6, 3],
        "m": [7, 7, 8, 9],
        "c=a": [1, 0, 0, 0],
        "c=b": [0, 1, 1, 0],
        "c=c": [0, 0, 0, 1],
    }


@pytest.mark.parametrize("parts", [1, 2, 6])
@pytest.mark.parametrize("missing", ["drop", "error"])
def test_a_text_column_may_look_numeric_in_one_part(load, write, parts, missing):
    path = write(table("c,y", "1,0", "None,0", "1,0", "many,0", "many,0", "many,0"))
    assert load(path, target="y", parts=parts, missing=missing).features == {
        "c=1": [1, 0, 1, 0, 0, 0],
        "c=None": [0, 1, 0, 0, 0, 0],
        "c=many": [0, 0, 0, 1, 1, 1],
    }


def test_a_level_may_look_infinite_in_one_part(load, write):
    assert list(load(write(table("c,y", "Inf,0", "Adult,0", "Teen,0")), target="y", parts=3).features) == [
        "c=Adult",
        "c=Inf",
        "c=Teen",
    ]


def test_more_parts_than_rows(load, write):
    loaded = load([write("a,c,y\n"), write("a,c,y\n1,x,2\n")], target="y", parts=8)
    assert loaded.features == {"a": [1], "c=x": [1]}
    assert {rows.width for rows in loaded.rows} == {2}


def test_awkward_numbers_are_read_exactly(load, write):
    values = [1e9 + 1e-6, 999999999.0, 5e-324, 1.7976931348623157e308, 0.1 + 0.2]
    assert load(write(table("a,y", *(f"{value!r},0" for value in values))), target="y").features == {"a": values}


def test_levels_of_dropped_rows_get_no_feature(load, write):
    loaded = load(write(table("a,c,w,y", "1,p,1,0", "?,q,1,0", "3,r,0,0", "4,s,3,0")), target="y", weights="w")
    assert loaded.features == {"a": [1, 4], "c=p": [1, 0], "c=s": [0, 1]}
    assert loaded.joined("weights") == [1, 3]
    assert "dropped 1 of 4 rows for missing values in 'a' (1)" in loaded.said
    assert "1 row of weight zero" in loaded.said


def test_means_are_weighted_and_missing_text_is_a_level(load, write):
    path = write(table("a,c,w,y", "1,p,3,0", "5,,1,0", ",p,1,0", "9,p,1,"))
    loaded = load(path, target="y", weights="w", missing="mean", parts=3)
    assert loaded.features == {"a": [1, 5, 2], "c=p": [1, 0, 1], "c=(missing)": [0, 1, 0]}


def test_offset_exposure_and_folds_are_not_features(load, write):
    path = write(table("a,o,e,f,y", "1,0.5,2,b,0", "2,1,1,a,0"))
    loaded = load(path, target="y", offset="o", exposure="e", fold_column="f", parts=2)
    assert loaded.features == {"a": [1, 2]}
    assert loaded.joined("offset") == pytest.approx([0.5 + math.log(2), 1])
    assert loaded.joined("folds") == [1, 0]


@pytest.mark.parametrize(
    ("options", "features"),
    [
        ({"drop": ("C", "d")}, ["n"]),
        ({"select": ("n",), "categorical": ("n",)}, ["n=2", "n=10"]),
        ({"drop_level": True}, ["n", "c=q", "d=s"]),
        ({"drop_level": True, "intercept": False}, ["n", "c=p", "c=q", "d=s"]),
        ({"reference": {"c": "q"}}, ["n", "c=p", "d=r", "d=s"]),
    ],
)
def test_choosing_features(load, write, options, features):
    loaded = load(write(table("c,n,d,y", "p,10,r,0", "q,2,s,1")), target="y", **options)
    assert list(loaded.features) == features
    assert Encoding.from_json(json.loads(json.dumps(loaded.encoding.to_json()))) == loaded.encoding


def test_a_loss_without_a_target_needs_none(load, write):
    path = write(table("a,b", "1,2"))
    assert load(path, "none").features == {"a": [1], "b": [2]}
    assert load(path, "none", target="b").features == {"a": [1]}


@pytest.mark.parametrize("twin", ["oslo", "Oslo.", "Ｏｓｌｏ"])
def test_levels_that_look_alike_get_a_warning(load, write, twin):
    assert "look alike" in load(write(table("c,y", "Oslo,0", f"{twin},1")), target="y").said


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([*range(500), "abc"], "line 502: column 'a' holds numbers, but here has 'abc'"),
        ([*range(500), *["abc"] * 200], "line 502: column 'a' holds numbers"),
        ([f"id{row}" for row in range(99)], "'a' has 99 different values .* --drop 'a'"),
        (["2024-01-05", "2024-01-06"] * 9, "'a' holds dates or times.* --drop 'a'"),
        ([""] * 5, "missing in 'a' .* --drop or --missing mean"),
    ],
)
@pytest.mark.parametrize("parts", [1, 3])
def test_a_column_never_silently_becomes_many_levels(load, write, cells, message, parts):
    with pytest.raises(InputError, match=message):
        load(write(table("a,y", *(f"{cell},1" for cell in cells))), target="y", parts=parts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "target: is needed"),
        ({"target": "amont"}, "no column 'amont'; did you mean 'amount'"),
        ({"target": "y", "drop": ("amont",)}, "drop: .* did you mean 'amount'"),
        ({"target": "c"}, "line 2: column 'c' must hold numbers, but here has 'p'"),
        ({"target": "y", "weights": "amount"}, "line 3: column 'amount' has the value -1, which is negative"),
        ({"target": "amount", "exposure": "y"}, "line 2: column 'y' has the value 0, which is not above 0"),
        ({"target": "y", "missing": "error"}, "line 4: column 'amount' has no value"),
        ({"target": "y", "reference": {"c": "z"}}, "has no level 'z'"),
        ({"target": "amount", "kind": TargetRule("number", "poisson", 0.0)}, "line 3: .* -1, .* at least 0"),
        ({"target": "y", "kind": TargetRule("number", "gamma", 0.0, False)}, "line 2: .* gamma loss .* above 0"),
    ],
)
def test_columns_that_cannot_play_their_role(load, write, options, message):
    with pytest.raises(InputError, match=message):
        load(write(table("amount,c,y", "1,p,0", "-1,q,1", ",q,1")), parts=2, **options)


@pytest.mark.parametrize(
    ("second", "message"), [("b,y\n1,2\n", "lacks 'a'"), ("1,2\n", "without a header"), ("1 1:2\n", "sparse")]
)
def test_files_that_do_not_belong_together(load, write, second, message):
    with pytest.raises(InputError, match=message):
        load([write("a,y\n1,2\n"), write(second)], target="y")


def test_encoding_shares_memory_and_never_alters_rows_given_out(load, write):
    own = write(table("a,b,y", "1,1,0", ",1,0"))
    alone = load([own], target="y", missing="mean", members=True)
    pooled = load([own, write(table("a,b,y", "5,1,0"))], target="y", missing="mean", members=True)
    part = alone.parts[0]
    first = part.encode(alone.encoding)
    assert part.encode(Encoding.from_json(alone.encoding.to_json())) is first
    assert first.numeric.flags.f_contiguous
    assert part.encode(pooled.encoding).numeric[:, 0].tolist() == [1, 3]
    assert first.numeric[:, 0].tolist() == [1, 1]
    assert np.shares_memory(part.encode(alone.encoding).numeric, first.numeric)
