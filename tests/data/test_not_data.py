"""Rows and columns that are not what they seem, and honest ones that only look so."""

import numpy as np
import pandas as pd
import pytest

from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.remarks import warnings_and_notes
from adadmm.errors import InputError

RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame({"g": sorted("abc" * 20), "x": RANDOM.uniform(1, 5, 60), "y": RANDOM.uniform(1, 5, 60)}).round(3)
BODY, SUMS = TABLE.to_csv(index=False), f"{TABLE.x.sum():.3f},{TABLE.y.sum():.3f}"


def warned(loaded):
    return "\n".join(warnings_and_notes([part.profile for part in loaded.parts], loaded.encoding)[0])


@pytest.mark.parametrize(
    "footer",
    [
        f"Total,{SUMS}\n,,\nSource: survey,,\n",
        f"Yhteensä,{SUMS}\nSource: survey\nAll rights reserved, 2024 edition\n",
        f"Average,1,1\nTOTAL:,{SUMS}\n",
        ",Total,180\n",
        "\nSource: survey\n",
    ],
)
@pytest.mark.parametrize("parts", [1, 3])
def test_footers_are_left_out(load, write, footer, parts):
    loaded = load(write(BODY + footer), target="y", drop=("g",), parts=parts)
    assert loaded.joined("target") == list(TABLE.y) and "below the table" in loaded.said and not warned(loaded)


def test_a_last_row_that_is_cut_short_is_no_note(load, write):
    with pytest.raises(InputError, match="line 62: the row has 1 cell"):
        load(write(BODY + "c"), target="y")


def test_a_last_group_called_total_is_data(load, write):
    rows = "".join(f"Partial,{row}\n" for row in range(250)) + "Total,7\nTotal,8\nTotal,9\n"
    loaded = load(write("knee,y\n" + rows), target="y")
    assert len(loaded.matrix) == 253 and not warned(loaded)


@pytest.mark.parametrize(
    "label", ["{} Total", "Total {}", "{} Ergebnis", "Subtotal", "Somme", "{} 汇总", "Jumlah {}", ""]
)
@pytest.mark.parametrize("parts", [1, 2])
def test_subtotals_are_named(load, write, label, parts):
    groups = (
        f"{rows.to_csv(index=False, header=False)}{label.format(name)},{rows.x.sum():.3f},{rows.y.sum():.3f}\n"
        for name, rows in TABLE.groupby("g")
    )
    loaded = load(write("g,x,y\n" + "".join(groups)), target="y", drop=("g",), parts=parts)
    assert "line 22 looks like a total" in warned(loaded)


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("is_first", [False, True])
def test_a_total_without_a_label_is_named_in_any_format(load, write, parts, is_first):
    total = pd.DataFrame({"g": ["All"], "x": [TABLE.x.sum()], "y": [round(TABLE.y.sum(), 2)]})
    frame = pd.concat([total, TABLE] if is_first else [TABLE, total], ignore_index=True)
    loaded = load(write(frame.to_parquet()), target="y", parts=parts)
    places = ("row 1 ", "the first row") if is_first else ("row 61 ", "the last row")
    assert places[parts > 1] in warned(loaded)


def test_subtotals_above_their_groups_are_named(load, write):
    groups = (
        f"{name},{rows.x.sum():.1f},{rows.y.sum():.3f}\n{rows.to_csv(index=False, header=False)}"
        for name, rows in TABLE.groupby("g")
    )
    assert "line 2 looks like a total" in warned(load(write("g,x,y\n" + "".join(groups)), target="y"))


@pytest.mark.parametrize("last", [f"{TABLE.x.sum():.0f},{TABLE.y.sum():.0f}", f"{TABLE.x.sum():.3f},3"])
def test_a_total_that_is_rounded_or_has_a_mean_for_its_target_is_named(load, write, last):
    assert "looks like a total" in warned(load(write(f"{BODY}Overall,{last}\n"), target="y", parts=2))


def test_every_nameless_level_of_an_index_is_left_out(load, write):
    loaded = load(write(TABLE.set_index([TABLE.index // 10, TABLE.index % 10]).to_csv()), target="y", drop=("g",))
    assert list(loaded.features) == ["x"] and "left out '2'" in loaded.said


def test_a_private_total_is_named_without_any_value_leaving(load, write):
    loaded = load(write(f"{BODY}c,{SUMS}\n"), target="y", privacy=PrivacyRules())
    assert "line 62 looks like a total" in warned(loaded) and not loaded.parts[0].profile.sums


def test_columns_in_proportion_do_not_vouch_for_each_other(load, write):
    assert not warned(load(write("net,y\n" + "".join(f"{2 * y},{y}\n" for y in (9, 7, 11, 13, 31, 8, 5))), target="y"))


def test_honest_rows_are_not_called_totals(load, write):
    random = np.random.default_rng(1)
    draws = [
        lambda n: random.integers(0, 4, n),
        lambda n: random.choice([-1, 1], n),
        lambda n: random.lognormal(0, 3, n).round(2),
        lambda n: random.normal(size=n).round(1),
        lambda n: 2 ** np.arange(n),
        lambda n: np.arange(n),
    ]
    for trial in range(120):
        rows, draw = random.integers(4, 50), draws[trial % len(draws)]
        words = random.choice(["Total loss", "loss", "Total", "summer", "consumer"], rows)
        frame = pd.DataFrame({"k": range(rows), "g": words, "a": draw(rows), "b": draw(rows), "y": draw(rows)})
        assert "total" not in warned(load(write(frame.to_csv(index=False)), target="y", parts=1 + trial % 2)), frame


@pytest.mark.parametrize("name", ["Unnamed: 0", "Unnamed: 0.1", "...1", "row.names", "__index_level_0__"])
def test_a_saved_index_is_left_out_unless_it_is_selected(load, write, name):
    path = write(TABLE.rename_axis(name).to_csv())
    loaded = load(path, target="y")
    assert name not in loaded.features and f"left out {name!r}" in loaded.said
    assert load(path, target="y", select=(name,)).features == {name: list(range(60))}


@pytest.mark.parametrize(
    ("name", "values", "is_index"),
    [
        ("index", RANDOM.permutation(100)[:60], True),
        ("level_0", range(60), True),
        ("X", range(1, 61), True),
        ("index", RANDOM.uniform(90, 110, 60), False),
        ("X", RANDOM.permutation(60), False),
        ("day", range(60), False),
    ],
)
def test_row_numbers_under_an_ordinary_name_are_named(load, write, name, values, is_index):
    loaded = load(write(TABLE.assign(**{name: values}).to_csv(index=False)), target="y", parts=2)
    assert name in loaded.features and ("numbers the rows" in warned(loaded)) == is_index


@pytest.mark.parametrize(
    ("kind", "target", "copy"), [("number", "y", "y"), ("classes", "g", "g"), ("binary", "big", "big")]
)
def test_a_copy_of_the_target_is_named(load, write, kind, target, copy):
    frame = TABLE.assign(big=(TABLE.y > 3) * 1)
    loaded = load(write(frame.assign(twin=frame[copy]).to_csv(index=False)), kind, target=target, parts=3)
    assert (
        warned(loaded)
        == "column 'twin' is a copy of the target, which it predicts perfectly; leave it out with --drop 'twin'"
    )


def test_a_column_that_differs_from_the_target_in_one_row_is_no_copy(load, write):
    assert not warned(load(write(TABLE.assign(twin=[*TABLE.y[:-1], 0]).to_csv(index=False)), target="y", parts=3))


def test_a_second_column_with_the_targets_name_is_named(load, write):
    assert "is the feature 'y.1'" in warned(load(write(BODY.replace("g,x,y", "g,y,y")), target="y"))
    assert not warned(load(write(BODY.replace("g,x,y", "g,y.1,y")), target="y"))


def column(write, texts):
    return write(pd.DataFrame({"c": list(texts) * 4, "y": 1}).to_csv(index=False))


@pytest.mark.parametrize(
    "form", ["₹{}", "₩{},000", "R$ {},50", "CHF {}.–", "Rs. {}", "USD{}", "{} zł", "{},00 €", "({} €)", "${}k", "R {}"]
)
def test_amounts_are_refused(load, write, form):
    with pytest.raises(InputError, match="column 'c' holds numbers with marks or units"):
        load(column(write, map(form.format, range(100, 150))), target="y")


@pytest.mark.parametrize(
    "form",
    [
        "%d%b%Y", "%d-%b-%y", "%d.%m.%y", "%m-%d-%y", "%A, %B %d, %Y", "%a, %d %b %Y %H:%M", "%d. März %Y", "%b %d %Y",
        "%d de enero de %Y", "%Y年%m月%d日", "%Y. %m. %d.", "%Y%m%dT%H%M", "%a %b %d %H:%M:%S UTC %Y", "%B %dth, %Y",
    ],
)  # fmt: skip
def test_dates_are_refused(load, write, form):
    with pytest.raises(InputError, match="column 'c' holds dates"):
        load(column(write, pd.date_range("2020-01-01", periods=50).strftime(form)), target="y")


@pytest.mark.parametrize("form", ["%Y-%m", "%b-%y", "%B %Y", "%YM%m"])
def test_many_months_are_levels_with_a_warning(load, write, form):
    months = pd.date_range("2020-01-01", periods=50, freq="MS").strftime(form)
    assert "holds dates or times" in warned(load(column(write, months), target="y"))
    assert not warned(load(column(write, months[:12]), target="y"))
    assert not warned(load(column(write, months), target="y", categorical=("c",)))


@pytest.mark.parametrize("form", ["R{}", "store {}", "CSE {}", "A{}.1", "Route {} North"])
def test_codes_with_digits_are_levels(load, write, form):
    loaded = load(column(write, map(form.format, range(11, 61))), target="y")
    assert len(loaded.features) == 50 and not warned(loaded)
