"""Run an exported model in SQLite, DuckDB and ONNX Runtime, and hold each to `predict`."""

import sqlite3
import warnings
from contextlib import closing
from functools import cache

import duckdb
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pyarrow as pa

from adadmm_simulator import simulate

TABLE = 'the "new" rows\'; --'


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def fitted(rows, target=None, **options):
    with warnings.catch_warnings(action="ignore"):
        return simulate(rows, target, workers=1, trace_objective=False, **options)


def _table_of(cursor):
    return pd.DataFrame(cursor.fetchall(), columns=[each[0] for each in cursor.description], dtype=object)


def sqlite_with(rows, table=TABLE):
    database = sqlite3.connect(":memory:")
    database.execute(f"CREATE TABLE {quoted(table)} ({', '.join(map(quoted, rows))})")
    values = rows.astype(object).where(rows.notna(), None).to_numpy().tolist()
    database.executemany(f"INSERT INTO {quoted(table)} VALUES ({', '.join('?' * rows.shape[1])})", values)
    return database


def in_sqlite(model, rows, **options):
    with closing(sqlite_with(rows)) as database:
        return _table_of(database.execute(model.to_sql(TABLE, **options)))


@cache
def _duckdb():
    return duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})


def in_duckdb(model, rows, **options):
    """Its numbers keep their NaN, which it does not take for NULL."""
    columns = {name: pa.array(each, from_pandas=each.dtype != float) for name, each in rows.items()}
    database = _duckdb().register("given", pa.table(columns))
    database.execute(f"CREATE OR REPLACE TABLE {quoted(TABLE)} AS FROM given")
    return _table_of(database.execute(model.to_sql(TABLE, **options)))


def in_onnx(model, rows, **options):
    content = model.to_onnx(**options)
    onnx.checker.check_model(content, full_check=True)
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(content, settings, providers=["CPUExecutionProvider"])
    given = {each.name: _tensor(rows[each.name], each.type) for each in session.get_inputs()}
    found = pd.DataFrame(
        dict(zip((each.name for each in session.get_outputs()), session.run(None, given), strict=True))
    )
    return found.replace("", None)


def _tensor(column, kind):
    if kind == "tensor(string)":
        return np.array(["" if pd.isna(each) else str(each) for each in column], object)
    if not pd.api.types.is_numeric_dtype(column):
        column = (pd.to_datetime(column, format="ISO8601") - pd.Timestamp(0)).dt.total_seconds()
    return column.to_numpy(float, na_value=np.nan)


SQL = (in_sqlite, in_duckdb)
ALL = (*SQL, in_onnx)


def assert_predicts_alike(model, rows, engines=ALL, *, near=1e-11, **options):
    """Returns what `predict` gave."""
    with warnings.catch_warnings(action="ignore"):
        wanted = pd.DataFrame(model.predict(rows, **options).columns)
    assert wanted.iloc[:, -1].notna().any()
    for engine in engines:
        found = engine(model, rows, **options)
        assert list(found) == list(wanted), engine.__name__
        for name, column in wanted.items():
            where = f"{name} {engine.__name__}"
            if engine in SQL and name not in options.get("keep", ()):
                assert [each is None for each in found[name]] == column.isna().tolist(), where
            if column.dtype == float:
                np.testing.assert_allclose(found[name].astype(float), column, rtol=1e-9, atol=near, err_msg=where)
            else:
                assert _listed(found[name]) == _listed(column), where
    return wanted


def _listed(column):
    return [None if pd.isna(each) else each for each in column]
