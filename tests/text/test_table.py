import csv

from adadmm.text.table import Table


def test_text_is_aligned_left_and_numbers_right_whatever_the_script():
    table = Table(("name", "value"), [("年齢", -0.0), ("a", 1234), ("b", None)])
    assert str(table).splitlines() == ["name  value", "年齢      0", "a     1,234", "b"]


def test_csv_keeps_full_precision_and_disarms_formulas():
    table = Table(("=name", "value"), [("=1+1", -1 / 3), ('a,"b"', None)])
    assert list(csv.reader(table.to_csv().splitlines())) == [
        ["'=name", "value"],
        ["'=1+1", repr(-1 / 3)],
        ['a,"b"', ""],
    ]


def test_a_notebook_gets_escaped_cells_and_a_bounded_table():
    shown = Table(("<b>",), [("<script>",)] * 1000)._repr_html_()
    assert "<script>" not in shown and "<b>" not in shown
    assert shown.count("&lt;script&gt;") == 200
    assert "and 800 more rows" in shown


def test_the_cells_by_column_are_unescaped():
    assert Table(("name", "value"), [("=1+1", 2.0)]).to_dict() == {"name": ["=1+1"], "value": [2.0]}
