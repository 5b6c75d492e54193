"""--rename, --recode and --convert give the fit of files that were mended by hand, within the owners' limits."""

import numpy as np
import pandas as pd
import pytest

from adadmm import Model
from adadmm.command.flags import flags_of
from adadmm.errors import InputError, OptionError
from adadmm.model.file.travel import packed
from adadmm.spec import Spec
from adadmm_simulator import Cluster, files

MENDS = {
    "rename": {"w1:Alter": "age"},
    "recode": {"sex:weiblich": "F", "w1:sex:männlich": "M"},
    "convert": {"w1:age": "age / 12", "w1:cost": "(cost - 32) / 1.8"},
}


def foreign(table):
    sex = table.sex.map({"F": "weiblich", "M": "männlich"})
    return table.assign(age=12 * table.age, sex=sex, cost=1.8 * table.cost + 32).rename(columns={"age": "Alter"})


def least_squares(table):
    columns = [table.age, table.bmi, table.smokes, table.sex == "M", np.ones(len(table))]
    return np.linalg.lstsq(np.column_stack(columns).astype(float), table.cost)[0]


def test_the_fit_and_its_evaluation_are_those_of_mended_files(study, patients):
    home, abroad = patients(), patients(150, 1)
    model = study(home, foreign(abroad), **MENDS)
    assert [*model["coefficients"], model["intercept"]] == pytest.approx(least_squares(pd.concat([home, abroad])))
    assert model["warnings"] == []
    asked = {"job": "evaluate", "model": packed(model), "target": None, "loss": ""}
    mended = study(home, abroad, **asked | {"model": packed(model | {"spec": model["spec"] | dict.fromkeys(MENDS)})})
    assert study(home, foreign(abroad), **asked)["rmse"] == pytest.approx(mended["rmse"])


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_they_hold_for_any_data_and_a_model_remembers_them(tmp_path, patients, suffix):
    table, path = patients(), tmp_path / f"rows.{suffix}"
    getattr(foreign(table), f"to_{suffix}")(path, index=False)
    mends = {name: {key.removeprefix("w1:"): new for key, new in each.items()} for name, each in MENDS.items()}
    model = Model(Cluster(Spec(data=(str(path),), target="cost", loss="squared", **mends), files(), 2).run())
    assert {"rename", "recode", "convert"} <= set(model["needs"])
    expected = np.column_stack([table.age, table.bmi, table.smokes, table.sex == "M", np.ones(200)]) @ least_squares(
        table
    )
    for rows in (path, foreign(table), foreign(table).drop(columns="cost")):
        found = model.predict(rows, keep=["age", "bmi"]).columns
        assert found["prediction"] == pytest.approx(expected)
        assert np.array(found["age"], float) == pytest.approx(table.age)


def test_a_missing_value_is_the_files_own_number(study, patients):
    table = patients().assign(age=lambda each: np.where(each.index < 20, 99.0, each.age.clip(upper=80)))
    table.loc[20:40, "age"] = 49.5
    model = study(table, missing_values=("99",), convert={"age": "2 * age"})
    assert model["rows_dropped"] == 20


def test_codes_can_be_swapped_or_made_missing(study, patients):
    table = patients()
    coded = table.assign(smokes=np.where(table.index < 15, 9, 1.0 - table.smokes))
    model = study(coded, recode={"smokes:0": "1", "smokes:1": "0", "smokes:9": ""})
    assert [*model["coefficients"], model["intercept"]] == pytest.approx(least_squares(table[15:]))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"rename": {"w7:a": "b"}}, "'w7' is not a member"),
        ({"recode": {"sex": "F"}}, r"needs \[SITE:\]COL:OLD=NEW"),
        ({"rename": {"agee": "years"}}, "no column 'agee'; did you mean 'age'"),
        ({"recode": {"sx:F": "f"}}, "no column 'sx'"),
        ({"rename": {"age": "bmi"}}, "two columns called 'bmi'"),
        ({"convert": {"age": "age * bmi"}}, "only the column that it converts"),
        ({"convert": {"age": "age * (age > 60)"}}, "only adds numbers"),
        ({"convert": {"age": "age / 0"}}, "only adds numbers"),
        ({"convert": {"age": "age - age"}}, "must multiply"),
        ({"convert": {"age": "age + 1e17"}}, "at most 1,000,000"),
        ({"convert": {"age": "age - 20"}, "weights": "age"}, "may be scaled, but not shifted"),
    ],
    ids=str,
)
def test_a_mistake_is_named(study, patients, options, complaint):
    with pytest.raises(InputError, match=complaint):
        study(patients(), **options)


def test_a_level_may_hold_the_signs_of_the_flag():
    (flag,) = (each for each in flags_of(Spec) if each.name == "--recode")
    recode = flag.value(["pay:<=50K=low", "pay:high=>50K", "*:start:08:00="])
    found = [(each.column, each.old, each.new) for each in Spec(recode=recode).amendments("recode")]
    assert found == [("pay", "<=50K", "low"), ("pay", "high", ">50K"), ("start", "08:00", "")]
    with pytest.raises(OptionError, match="needs"):
        flag.value(["pay"])


@pytest.mark.parametrize(
    "options",
    [
        {"rename": {"secret": "bmi"}, "select": ("bmi",)},
        {"rename": {"age": "secret"}, "select": ("secret",)},
        {"recode": {"secret:1": "2"}},
        {"convert": {"secret": "secret * 2"}},
    ],
    ids=str,
)
def test_a_withheld_column_is_as_one_that_is_not_there(study, patients, options):
    def outcome(table):
        try:
            return study(table, rules={"columns": ("age", "cost")}, **options)["coefficients"]
        except InputError as error:
            return str(error)

    table = patients().drop(columns="bmi")
    assert outcome(table.assign(secret=np.arange(200) % 7)) == outcome(table)


@pytest.mark.parametrize(
    "options",
    [
        {"recode": {"town:Zanzibar": "a"}},
        {"recode": {"town:Zanzibar": ""}},
        {"recode": {"age:103": "50"}, "drop": ("town",)},
        {"recode": {"ward:c": "a"}, "drop": ("town",), "where": "id >= 19"},
        {"recode": {"id:7": "8"}, "drop": ("town",), "where": "id != 7"},
        {"recode": {"age:103": "50"}, "job": "describe"},
    ],
    ids=str,
)
def test_a_recoding_of_few_rows_is_refused(study, patients, options):
    table = patients().assign(id=range(200), town=["Zanzibar", *"ab" * 99, "a"], ward=[*"c" * 20, *"ab" * 90])
    table.loc[5, "age"] = 103
    with pytest.raises(InputError, match=r"--recode changes a value of column '\w+' that is in fewer than 10 rows"):
        study(table, **options)
