import random
import re

import pytest
from formulaic.parser import DefaultFormulaParser

from adadmm.errors import OptionError
from adadmm.language.checks import parse_condition, uses
from adadmm.language.formula import label_of, parse_formula
from adadmm.language.functions import FUNCTIONS, Kind
from adadmm.language.mistakes import Mistake
from adadmm.language.parser import parse
from adadmm.language.tree import text_of


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("a+b*c^2", "a + b * c ** 2"),
        ("(a-b)-(c-d)", "a - b - (c - d)"),
        ("-2**-x", "-2 ** (-x)"),
        ("2*np.pi", "2 * 3.141592653589793"),
        ("(-2)**x", "(-2) ** x"),
        ("18 <= age < 65", "18 <= age and age < 65"),
        ("!(a>1) & b %in% c('x', 2) | d = 1e3", 'not a > 1 and b in ["x", 2] or d == 1000'),
        ("a NOT IN (1,) AND np.log(`b c`) <> Q('or')", "a not in [1] and log(`b c`) != `or`"),
        (r"`a``b` == 'it\'s' ", '`a``b` == "it\'s"'),
    ],
)
def test_each_notation_has_one_spelling(written, meant):
    assert text_of(parse(written)) == meant


def test_what_a_column_is_compared_with_says_how_it_is_read():
    node = parse_condition('a > 1 and b in ["x"] and c >= "2020-01-01" and d == e and year(f) == 2020')
    read = {name.name: kind for name, kind in uses(node)}
    assert read == {"a": Kind.NUMBER, "b": Kind.TEXT, "c": Kind.TIME, "d": Kind.ANY, "e": Kind.ANY, "f": Kind.TIME}


@pytest.mark.parametrize(
    ("text", "under", "problem"),
    [
        ("y ~ a + lgo(b)", "lgo", "did you mean 'log'"),
        ("y ~ ns(a, 3)", "ns", "cr(x, df=5)"),
        ("y ~ tensor(a)", "tensor", "'poly', 'bs', 'cr'"),
        ("y ~ I(sold > 2024-01-31)", "2024", 'in quotes: "2024-01-31"'),
        ('y ~ I(sold > "31/1/2024")', '"31', 'written as "2024-01-31"'),
        ("y ~ a + + ", "", "expected a term"),
        ("y ~ log(a", "", "expected ')'"),
        ("y ~ my age", "age", "back-quotes"),
        ("y ~ bs(a, df=2)", "bs", "at least 3"),
        ("y ~ cut(a, [2, 1])", "[2", "rising"),
        ("y ~ log(bs(a))", "bs", "several features"),
        ("y ~ a:offset(b)", "offset", "term of its own"),
        ("y ~ a^2", "^", "I(x ** 2)"),
        ("y ~ a | firm", "|", "--absorb"),
        ("scale(y) ~ a", "scale", "the target"),
        ("y ~ __import__('os').system('true')", ".system", "expected an operator"),
    ],
)
def test_a_mistake_has_a_caret_under_it(text, under, problem):
    with pytest.raises(OptionError, match=re.escape(problem)) as refusal:
        parse_formula(text)
    _, line, caret = refusal.value.problem.split("\n")
    rest = line[caret.index("^") :]
    assert rest.startswith(under) if under else not rest


@pytest.mark.parametrize(
    "text",
    [
        "(" * 5000 + "a" + ")" * 5000,
        "I(" + "-" * 5000 + "a)",
        "I(" + "+".join("a" * 500) + ")",
        "I(" + "(0<" * 30 + "a" + "<1)" * 30 + ")",
        "*".join(f"x{j}" for j in range(40)),
        "(" + "+".join(f"x{j}" for j in range(300)) + ")**8",
        "a+" * 60_000 + "a",
    ],
    ids=range(7),
)
def test_too_much_is_refused(text):
    with pytest.raises(OptionError, match="limit"):
        parse_formula(text)


def _random_terms(random, depth):
    if not depth:
        return random.choice("abcde")
    left, right = (_random_terms(random, random.randrange(depth)) for _ in range(2))
    shape = random.choice(["{} + {}", "{} + {} - a", "({}):({})", "{} * {}", "({}) / ({})", "({} + {} + f + g)**2"])
    return shape.format(left, right)


def test_terms_are_those_of_formulaic():
    seeded = random.Random(0)
    for _ in range(150):
        text = f"g + {_random_terms(seeded, 3)}{seeded.choice(['', ' - 1', ' + 0', ' + .'])}"
        context = {"__formulaic_variables_available__": ["a", "z", "y"]}
        theirs = sorted(DefaultFormulaParser().get_terms(f"y ~ {text}", context=context).rhs, key=lambda t: t.degree)
        ours = parse_formula(f"y ~ {text}", ("a", "z"))
        found = [{"1"}] * ours.intercept + [set(map(label_of, term)) for term in ours.terms]
        assert found == [{factor.expr for factor in term.factors} for term in theirs], text


def test_any_text_is_refused_or_parses_back_from_its_spelling():
    seeded, parsed = random.Random(1), 0
    operands = ["a", "`b c`", "1", "0", "2.5e3", "'x'", "[1, 2]", "None", "True", "Inf", "é", "(a)", "'2020-01-01'"]
    joints = [*"+-*/:^<,~=|", "**", " in ", " and ", " not in ", ", df=", "- -", " or not "]
    noise = [*"()[]{}`'\"\\.$\0", *(f"{name}(" for name in FUNCTIONS)]

    def text(depth):
        if depth and seeded.random() < 0.8:
            inner = text(depth - 1) + seeded.choice(joints) + text(depth - 1)
            return seeded.choice([inner, inner, f"({inner})", f"{seeded.choice([*FUNCTIONS])}({inner})"])
        return seeded.choice(operands) + seeded.choice(noise) * (seeded.random() < 0.03)

    for written in (text(seeded.randrange(1, 4)) for _ in range(3000)):
        for read in (parse_formula, parse_condition):
            try:
                read(written)
            except OptionError as refusal:
                assert refusal.problem.endswith("^")
        try:
            node = parse(written)
        except Mistake:
            continue
        parsed += 1
        assert parse(text_of(node)) == node, written
    assert parsed > 1000
