"""Members that disagree draw a warning, and a refusal gives every cause at every member."""

from itertools import product

import numpy as np
import pytest

from adadmm.data.columns.gathered import Gathered
from adadmm.data.columns.profile import ColumnProfile, Profile
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.discord import discords
from adadmm.errors import InputError
from worker_service.gate.scales import scales_of

SITES, SIZES = ("north", "south", "east", "west"), (900, 400, 150, 60)
# Each takes a generator, a size, and how far the site's patients are from the usual, in deviations.
MEASURES = {
    "age": lambda rng, n, z: rng.normal(62 + 14 * z, 14 * np.exp(0.4 * z), n),
    "weight": lambda rng, n, z: rng.normal(78 + 8 * z, 16, n),
    "temperature": lambda rng, n, z: rng.normal(37 + 0.7 * z, 0.7, n),
    "creatinine": lambda rng, n, z: rng.lognormal(0.4 * z, 0.4, n),
    "cost": lambda rng, n, z: rng.lognormal(8 + 0.6 * z, 1.2, n),
    "visits": lambda rng, n, z: rng.poisson(2 * np.exp(0.6 * z), n) * 1.0,
    "smokes": lambda rng, n, z: (rng.logistic(z - 0.5, size=n) > 0) * 1.0,
    "change": lambda rng, n, z: rng.normal(0.1 * z, np.exp(0.4 * z), n),
}
UNITS = {
    "age": lambda x: 12 * x,
    "weight": lambda x: 2.2046 * x,
    "temperature": lambda x: 1.8 * x + 32,
    "creatinine": lambda x: 88.4 * x,
    "cost": lambda x: 100 * x,
    "smokes": lambda x: x + 1,
    "change": lambda x: 100 * x,
}


def warned(name, seed, odd=None):
    """Of sites whose patients differ by up to 0.75 deviations either way."""
    rng, profiles = np.random.default_rng(seed), []
    for site, size in zip(SITES, SIZES, strict=True):
        values = MEASURES[name](rng, size, rng.uniform(-0.75, 0.75))
        columns = [(name, UNITS[name](values) if site == odd else values)]
        gathered = Gathered(None, {}, {}, (), measured=dict(columns))
        profiles.append(Profile(size, scales=tuple(scales_of(gathered, PrivacyRules()))))
    return discords(profiles, SITES)


def test_sites_that_merely_differ_seldom_draw_a_warning():
    assert sum(bool(warned(name, seed)) for name, seed in product(MEASURES, range(25))) <= 2


@pytest.mark.parametrize("name", UNITS)
def test_another_unit_draws_one(name):
    for seed, odd in enumerate(SITES):
        assert f"at '{odd}', but" in warned(name, seed, odd)[0]


@pytest.mark.parametrize(
    ("levels", "is_warned"),
    [
        (["F M", "Female Male", "Female Male"], True),
        (["F M", "F M", "f m", "f m"], True),
        (["now ex never", "now former never", "now former never"], True),
        (["F", "Female Male"], True),
        (["F", "F M"], False),
        (["teaching", "general"], False),
        (["a b", "b c", "a b c"], False),
        (["a b (missing)", "a b c"], False),
        ([" ".join("abcdefghij"), " ".join("cdefghijkl")], False),
    ],
    ids=str,
)
def test_levels_are_held_apart_only_if_no_site_has_both_kinds(levels, is_warned):
    profiles = [Profile(50, columns=(ColumnProfile("c", words=50, levels=tuple(each.split())),)) for each in levels]
    assert bool(discords(profiles, SITES)) is is_warned
    assert not discords(profiles, SITES, absorbed=["c"])


@pytest.mark.parametrize("options", [{}, {"formula": "cost ~ log(age) + sex + smokes"}, {"job": "describe"}], ids=str)
def test_a_job_names_the_column_and_the_sites(study, patients, options):
    odd = patients(150, 2)
    odd = odd.assign(age=12 * odd.age, sex=odd.sex.str.replace("F", "W"), smokes=np.where(odd.smokes, "yes", "no"))
    age, sex, smokes = study(patients(), patients(180, 1), odd, **options)["warnings"]
    assert age.startswith("column 'age' is 6") and " at 'w2', but 5" in age and "'w0', and the like at 'w1'" in age
    assert sex.startswith("column 'sex' has 'W' at 'w2', but 'F' at 'w0', and the like at 'w1'")
    assert smokes.startswith("column 'smokes' holds numbers at 'w0', 'w1', but words at 'w2'")


def test_row_numbers_and_a_formula_that_mends_the_unit_draw_none(study, patients):
    tables = patients(900), patients(100, 1).assign(age=lambda each: 12 * each.age)
    model = study(*tables, formula="cost ~ I(age / (1 + 11 * (member == 'w1')))")
    assert model["coefficients"] == pytest.approx([20], abs=1.5) and model["warnings"] == []
    numbered = (each.assign(id=each.index) for each in tables)
    assert ["numbers the rows" in each for each in study(*numbered, drop=("age",))["warnings"]] == [True]


def refusal(study, *tables, **options):
    with pytest.raises(InputError) as refused:
        study(*tables, **options)
    return str(refused.value)


def test_one_run_gives_the_causes_of_every_stage_at_every_site(study, patients):
    rare = patients().assign(sex=lambda each: np.where(each.index == 3, "Zanzibar", each.sex))
    tables = rare, patients(40, 1), patients(300, 2).drop(columns=["bmi", "smokes"]), patients(900, 3)
    options = {
        "formula": "cost ~ age + sex * bmi + smokes + exp(age)",
        "cv": 25,
        "rules": {"max_features_per_row": 0.1},
    }
    told = refusal(study, *tables, **options)
    lines = {
        member: " ".join(each for each in told.splitlines() if member in each) for member in ("w0", "w1", "w2", "w3")
    }
    assert "'sex' has a value in fewer" in lines["w0"] and "a fold, or what it leaves" in lines["w0"]
    assert "over 0.1 features" in lines["w1"] and "a fold, or what it leaves" in lines["w1"]
    assert "has no column 'bmi', 'smokes'" in lines["w2"] and lines["w2"].count("has no column") == 1
    assert "'exp(age)' is constant" in lines["w0"] + lines["w1"]
    assert "Zanzibar" not in repr(study.sent)


def test_a_refusal_also_tells_how_the_members_differ(study, patients):
    texts = patients(150, 1).assign(age=lambda each: each.age.astype(str) + "y").rename(columns={"bmi": "BMI_kg"})
    told = refusal(study, patients(), texts)
    assert "'BMI_kg' only at 'w1' and 'bmi' only at 'w0'" in told
    assert "column 'age' holds numbers at 'w0', but words at 'w1'" in told


def test_other_jobs_hear_every_member_too(study, patients):
    told = refusal(study, patients(5), patients(), patients(6, 1), job="describe")
    assert told.endswith("--private-min-rows (on workers w0, w2)")


def test_nothing_more_is_told_of_too_few_rows(study, patients):
    table = patients().assign(id=range(200))
    assert refusal(study, table, where="id == 7", cv=2).count(";") == 1
