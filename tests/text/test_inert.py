import html
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adadmm.text.inert import for_csv, for_html, for_terminal


@given(st.text(st.characters(exclude_categories=())))
def test_terminal_text_is_one_encodable_line_with_no_control_codes(text):
    shown = for_terminal(text)
    assert len(shown.splitlines()) <= 1
    assert not {"Cc", "Cs"} & set(map(unicodedata.category, shown))


def test_an_escape_code_is_spelled_out():
    assert for_terminal("\x1b[31mred") == r"\x1b[31mred"


@pytest.mark.parametrize("text", ["größe", "年齢", "a=b", "[bold]", "<=50K"])
def test_ordinary_names_are_left_alone(text):
    assert for_terminal(text) == for_csv(text) == html.unescape(for_html(text)) == text


@given(st.text())
def test_html_text_cannot_open_a_tag_or_leave_an_attribute(text):
    assert not set("<>\"'") & set(for_html(text))


@pytest.mark.parametrize("formula", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "  =1+1"])
def test_a_formula_gets_an_apostrophe(formula):
    assert for_csv(formula) == f"'{formula}"


@pytest.mark.parametrize("number", ["-1", "+1", "-2.5e-3"])
def test_a_signed_number_is_no_formula(number):
    assert for_csv(number) == number
