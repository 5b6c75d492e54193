"""The owner's limits, and what errors and profiles may say about private rows."""

import pytest

from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError


def visits(rows=20, last="", start=0):
    return "age,ward,y\n" + "".join(f"{start + row},{'ab'[row % 2]},{row % 2}\n" for row in range(rows)) + last


@pytest.fixture
def private(load, write):
    def private(*contents, rules=None, kind="binary", **options):
        files = [write(content) for content in contents]
        return load(files, kind, members=True, privacy=rules or PrivacyRules(), **{"target": "y", **options})

    return private


def test_unequal_members_give_the_pooled_rows(private, load, write):
    pooled = load(write(visits(50)), "binary", target="y")
    assert private(visits(20), visits(30, start=20)).features == pooled.features


@pytest.mark.parametrize(
    ("last", "options", "message"),
    [
        ("SECRET,a,1\n", {}, "line 22: column 'age' holds numbers, but here has a word"),
        ("1,SECRET,1\n", {}, "'ward' has a value in fewer than 10 rows"),
        ("1,a,SECRET\n", {}, "'y' has a value in fewer than 10 rows"),
        ("1,a,SECRET\n", {"kind": "number"}, "line 22: column 'y' must hold numbers"),
        ("-7777,a,1\n", {"weights": "age"}, "line 22: .* negative"),
        ("7777,a,1\n", {"categorical": ("age",)}, "'age' has a value in fewer than 10 rows"),
        ("7777,a,1\n", {"fold_column": "age"}, "'age' has a value in fewer than 10 rows"),
        ("7777,SECRET,1\n", {"skip_rows": 21}, "only if its owner lists the columns"),
        ("7777,SECRET,1\n", {"header": True}, "only if its owner lists the columns"),
    ],
)
def test_errors_quote_no_cell(private, last, options, message):
    with pytest.raises(InputError, match=message) as raised:
        private(visits(last=last), **options)
    said = str(raised.value).rpartition("data.csv")[2]
    assert "SECRET" not in said
    assert "7777" not in said


def test_the_rows_carry_their_owners_minimum_to_the_solver(private, load, write):
    rules = PrivacyRules(min_rows=15, min_level_count=2)
    assert [rows.least_summed for rows in private(visits(), rules=rules).rows] == [15]
    assert [rows.least_summed for rows in load(write(visits()), "binary", target="y").rows] == [0]


def test_too_few_rows(private):
    with pytest.raises(InputError, match="fewer than 21 usable rows"):
        private(visits(last=",a,1\n"), rules=PrivacyRules(min_rows=21))


def test_columns_that_are_not_offered_do_not_exist_for_a_job(private):
    rules = PrivacyRules(columns=("age", "y"))
    assert list(private(visits(), rules=rules).features) == ["age"]
    with pytest.raises(InputError, match="no column 'wart'") as raised:
        private(visits(), rules=rules, select=("wart",))
    assert "ward" not in str(raised.value)


def test_two_members_with_the_same_data_in_different_spellings(private):
    with pytest.raises(InputError, match="m0 and m1 hold the same data"):
        private(visits(), visits().replace(",", ";").replace("\n", "\r\n"))


def test_a_member_without_usable_rows_is_never_left_out(private):
    with pytest.raises(InputError, match="member m1 has no usable rows"):
        private(visits(), visits(0), rules=PrivacyRules(min_rows=0))
