"""A flag that a later one overrides is never dropped in silence."""

import pytest

FIT = "fit absent.csv --loss squared "


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (FIT + "--target a --target=b", "--target is given 2 times"),
        (FIT + "--out a --out b --out c", "--out is given 3 times"),
        (FIT + "--bounds 0 1 --bounds 0 2", "--bounds is given 2 times"),
        (FIT + "--intercept --no-intercept", "--intercept/--no-intercept is given 2 times"),
        (FIT + "--lower a=0 --lower b=0 --lower a=1", "--lower for 'a' is given 2 times"),
        ("predict absent.json test.csv --out a --out b", "--out is given 2 times"),
    ],
)
def test_an_overridden_flag_is_named(adadmm, words, named):
    assert f"Warning: {named}, and only the last counts" in adadmm(words).err


def test_flags_that_add_up_or_lose_nothing_get_no_warning(adadmm):
    outcome = adadmm(FIT + "--drop a --drop b --lower a=0 --lower b=0 --quiet --quiet --target --target")
    assert "absent.csv" in outcome.err and "Warning" not in outcome.err


def test_the_last_value_still_counts(adadmm):
    assert "--alpha: must be at least 0" in adadmm(FIT + "--alpha 1 --alpha -1").err
