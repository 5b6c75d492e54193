"""What errors and profiles may say about private rows."""

import re

import pytest

from adadmm.errors import InputError


def visits(rows=20, last="", start=0):
    return "age,ward,cost\n" + "".join(f"{start + row},{'ab'[row % 2]},{row % 2}\n" for row in range(rows)) + last


@pytest.mark.parametrize(
    ("last", "options", "message"),
    [
        ("SECRET,a,1\n", {}, "csv: column 'age' holds numbers, but here has a word"),
        ("inf,a,1\n", {}, "csv: column 'age' has an infinite value"),
        (",a,1\n", {"missing": "error"}, "csv: column 'age' has no value"),
        ("1,a,1,SECRET\n", {}, "csv: the row has 4 cells"),
        ("1,SECRET,1\n", {}, "'ward' has a value in fewer than 10 rows"),
        ("1,a,SECRET\n", {"loss": "logistic"}, "'cost' has a value in fewer than 10 rows"),
        ("1,a,SECRET\n", {}, "csv: column 'cost' must hold numbers"),
        ("-7777,a,1\n", {"weights": "age"}, "csv: .* negative"),
        ("7777,a,1\n", {"categorical": ("age",)}, "'age' has a value in fewer than 10 rows"),
        ("7777,a,1\n", {"fold_column": "age", "l1_ratio": 1.0}, "'age' has a value in fewer than 10 rows"),
        ("7777,SECRET,1\n", {"skip_rows": 21}, "only if its owner lists the columns"),
        ("7777,SECRET,1\n", {"header": True}, "only if its owner lists the columns"),
    ],
)
def test_errors_quote_no_cell_and_no_line(study, last, options, message):
    with pytest.raises(InputError, match=message):
        study(visits(last=last), **options)
    said = re.sub(r"(digest|listing)='\w+'", "", repr(study.sent))
    assert not re.search(r"SECRET|7777|line \d", said)


def test_a_row_of_totals_is_warned_of_without_its_line(study, patients):
    table = patients(60)
    table.loc[60] = [table.age.sum(), "F", table.bmi.sum(), table.smokes.sum(), table.cost.sum()]
    assert any("visits.csv looks like a total" in warning for warning in study(table)["warnings"])


def test_too_few_rows(study):
    with pytest.raises(InputError, match=r"fewer than 21 usable rows.*--private-min-rows"):
        study(visits(last=",a,1\n"), rules={"min_rows": 21})


def test_columns_that_are_not_offered_do_not_exist_for_a_job(study):
    rules = {"columns": ("age", "cost")}
    assert study(visits(), rules=rules)["features"] == ["age"]
    with pytest.raises(InputError, match="no column 'wart'") as raised:
        study(visits(), rules=rules, select=("wart",))
    assert "ward" not in str(raised.value)


def test_dropping_a_withheld_column_does_not_tell_whether_it_exists(study):
    profiles = []
    for name in ("ward", "hiv"):
        study(visits(), rules={"columns": ("age", "cost")}, drop=(name,))
        profiles.append(study.sent[0])
    assert profiles[0] == profiles[1]


def test_two_members_with_the_same_data_in_different_spellings(study):
    with pytest.raises(InputError, match="w0 and w1 hold the same data"):
        study(visits(), visits().replace(",", ";").replace("\n", "\r\n"))


def test_a_member_without_usable_rows_is_never_left_out(study):
    with pytest.raises(InputError, match="member w1 has no usable rows"):
        study(visits(), visits(0), rules={"min_rows": 0})
