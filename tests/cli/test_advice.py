"""A newcomer's slips get words that lead to the right command."""

from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("remote")


@pytest.mark.parametrize(
    ("flags", "status", "advice"),
    [
        ("--target y --loss squared", 2, "for classes, use --loss logistic"),
        ("--target income --loss logistic", 2, "such as squared"),
        ("--target y --loss binomial", 2, "use logistic"),
        ("--target y --loss logistic --penalty l1 --alpha 1", 2, "use --l1-ratio 1"),
        ("--target y --loss logistic --drop age,income", 2, "repeat the flag"),
        ("--target y --loss logistic --out test.csv", 2, "is written as JSON"),
        ("--target y --loss logistic --l1-ratio 1", 0, "does nothing without --alpha"),
        ("--select age --select income --loss pca --standardize", 0, "scales only the penalty"),
        ("--select age --select income --loss pca --alpha 1e9 --l1-ratio 1", 0, "lower --alpha"),
        ("--target age --loss squared --alpha 0.01 --l1-ratio 1", 0, "levels of 'y' may fit just as well"),
    ],
)
def test_flags(adadmm, flags, status, advice):
    done = adadmm(f"fit train.csv {flags}")
    assert done.status == status
    assert advice in " ".join((done.out + done.err).split())


def test_joined_files_with_their_headers(adadmm):
    Path("both.csv").write_text(Path("train.csv").read_text() + Path("test.csv").read_text())
    assert "repeated header" in adadmm("fit both.csv --target age --loss squared").err


def test_classes_in_two_spellings(adadmm):
    Path("train.csv").write_text(Path("train.csv").read_text().replace("yes", "Yes", 9))
    assert "look alike" in adadmm("fit train.csv --target y --loss logistic").err


def test_numbers_that_are_mostly_a_placeholder(adadmm):
    rows = pd.read_csv("train.csv")
    rows.assign(age=rows["age"].astype(str).where(rows["age"] < 35, "unknown")).to_csv("train.csv", index=False)
    assert "but 'unknown' are numbers" in adadmm("fit train.csv --target income --loss squared").out
    assert "are numbers" not in adadmm("fit train.csv --target income --loss squared --categorical age").out


def test_coefficients_that_have_not_converged(adadmm):
    assert adadmm("fit train.csv --target y --loss logistic --max-sweeps 1 --out model.json").status == 3
    assert "has not converged" in adadmm("show model.json --csv").err


def test_a_workers_caret_stays_under_the_mistake(adadmm):
    problem, line, caret = adadmm("load train.csv --name caret --where", "0 < incme").err.splitlines()[-3:]
    assert "did you mean 'income'? (on worker" in problem and line[caret.index("^") :].startswith("incme")


def test_a_fit_draws_its_report(adadmm):
    fit = "fit train.csv --target y --loss logistic --report"
    assert "give --report to `adadmm result`" in adadmm(f"{fit} fit.html --detach").err
    assert adadmm(f"{fit} fit.html").status == 0
    assert "Logistic model" in Path("fit.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "last", "advice"),
    [
        ("fit train.csv --target y --loss logistic --out", "", "--out is empty, and needs a file's path"),
        ("jobs --token-file", "", "--token-file is empty"),
        ("show", "", "MODEL is empty"),
        ("describe", "-", "- is a pipe, which only `adadmm predict` reads"),
        ("fit train.csv --loss logistic --target", "y ~ age", "a formula goes in --formula"),
        ("fit train.csv --loss logistic --formula", "y ~ sin(pi * age)", "np.pi"),
        ("describe train.csv --where", "age IS NOT NULL", "is_missing(x)"),
        ("describe train.csv --where", "age not between 1 and 2", "low <= x <= high"),
    ],
)
def test_habits_from_other_tools(adadmm, command, last, advice):
    done = adadmm(command, last)
    assert done.status == 2 and advice in done.err
