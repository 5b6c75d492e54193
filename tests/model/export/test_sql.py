"""Users' text stays text, and large models stay within the databases' limits."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from adadmm import Model
from adadmm.errors import AdadmmWarning, InputError
from tests.model.export.engines import (
    SQL,
    TABLE,
    assert_predicts_alike,
    fitted,
    in_duckdb,
    in_sqlite,
    sqlite_with,
)

TEXTS = [
    "O'Brien",
    'a "b"',
    "'); DROP TABLE t; --",
    "{0} {",
    "back\\",
    "50%_",
    "Zürich",
    "ZÜRICH 2",
    "東京",
    "a\nb",
    "/*",
]


def test_names_levels_and_classes_may_hold_anything():
    rng = np.random.default_rng(0)
    names = [*TEXTS, "select", "t", "v_1", "step_1", "true"]
    rows = pd.DataFrame({name: rng.normal(size=300) for name in names})
    rows['it\'s "x"'], rows["y"] = rng.choice(TEXTS, 300), rng.choice(TEXTS[:4], 300)
    model = fitted(rows, "y", loss="multinomial", l1_ratio=0, alpha=0.01)
    assert_predicts_alike(model, rows)
    assert_predicts_alike(model, rows, SQL, keep=TEXTS[:3], where='`it\'s "x"` != "O\'Brien"')


def test_levels_are_recognised_as_predict_does():
    levels = ["a", "A", "North", "St.", "1", "2.5", "007"]
    rows = pd.DataFrame({"x": levels * 10, "y": np.arange(70.0) % 7})
    others = pd.DataFrame({"x": [*levels, "NORTH", "north.", " North ", "st", "a.", "7", "NA", "", None, "south"]})
    assert_predicts_alike(fitted(rows, "y", loss="squared"), others, SQL)


def test_a_csv_file_imported_as_text(format_1, logistic):
    rows = pd.read_csv(format_1 / "rows.csv", dtype=str, keep_default_na=False)
    rows.loc[:2, "age"] = ["", "NA", "?"]
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE rows ({', '.join(f'{name} TEXT' for name in rows)})")
        database.executemany(f"INSERT INTO rows VALUES ({', '.join('?' * rows.shape[1])})", rows.to_numpy().tolist())
        found = np.array([each[-1] for each in database.execute(logistic.to_sql("rows", schema="main"))], float)
    with pytest.warns(AdadmmWarning, match="3 rows with a missing"):
        assert found == pytest.approx(logistic.predict(rows).probabilities[:, 1], nan_ok=True)


def test_duckdbs_own_types(train, new):
    model = fitted(train, formula="cost ~ weekday(sold) + days(sold) + C(doors) + area + age", loss="squared")
    rows = new.dropna().astype({"area": "category", "doors": "int8", "age": "float32"})
    sold = pd.to_datetime(rows["sold"], format="ISO8601")
    for dates in (sold, sold.dt.date):
        assert_predicts_alike(model, rows.assign(sold=dates), [in_duckdb])


def test_a_column_that_the_table_lacks_is_an_error(logistic, rows):
    with pytest.raises(Exception, match=r"no such column: t\.region"):
        in_sqlite(logistic, rows.drop(columns="region"))


def test_a_table_may_have_a_steps_name(logistic, rows):
    with closing(sqlite_with(rows, "Step_0")) as database:
        assert len(database.execute(logistic.to_sql("Step_0")).fetchall()) == len(rows)


def test_names_that_sql_takes_for_one():
    rows = pd.DataFrame({"x": [1.0, 2, 4, 3], "X": [0.0, 1, 5, 9], "y": [1.0, 3, 2, 7]})
    with pytest.raises(InputError, match="'x' and 'X' cannot be exported"):
        fitted(rows, "y", loss="squared").to_sql(TABLE)


def with_random_coefficients(rows, **options):
    """A penalty that leaves nothing makes the fit quick."""
    content = fitted(rows, "y", **{"loss": "squared", "alpha": 1e6, "l1_ratio": 1, **options})._content
    shape = np.shape(content["coefficients"])
    return Model(content | {"coefficients": np.random.default_rng(0).normal(size=shape).tolist()})


@pytest.mark.slow
def test_more_columns_than_an_expression_may_be_deep():
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 1_011))).add_prefix("x").rename(columns={"x0": "y"})
    assert_predicts_alike(with_random_coefficients(rows), rows)


@pytest.mark.slow
def test_many_levels_and_many_classes():
    k = np.arange(3_000)
    rows = pd.DataFrame({"shop": [f"Shop {each}" for each in k], "a": k % 61, "b": k % 53, "y": k % 2.0})
    model = with_random_coefficients(rows, formula="y ~ C(shop) + C(a):C(b)")
    assert_predicts_alike(model, rows[::97])
    rows = rows[:600].assign(y=k[:600] % 110)
    assert_predicts_alike(with_random_coefficients(rows, loss="multinomial", select=["a", "b"]), rows[:20])


@pytest.mark.slow
def test_a_formula_as_deep_as_may_be(train, new):
    formula = f"cost ~ {'log1p(abs(' * 30}rate{'))' * 30} + poly(age, 20) + bs(size, df=25, degree=20)"
    assert_predicts_alike(fitted(train, formula=formula, loss="squared", l1_ratio=0, alpha=0.1), new, near=1e-8)


def test_a_select_that_is_too_wide_for_sqlite_warns(logistic, monkeypatch):
    monkeypatch.setattr("adadmm.model.export.sql.MOST_COLUMNS", 2)
    with pytest.warns(AdadmmWarning, match="SQLite allows 2; DuckDB can run it"):
        logistic.to_sql(TABLE)
