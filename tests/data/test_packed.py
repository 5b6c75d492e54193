"""Rows in memory give what their Parquet or .npz file gives, whether they are uploaded as arrays or shared."""

import datetime
import decimal
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from adadmm.data.readers import base, memory, packing
from adadmm.errors import InputError

ROWS = 150
RNG = np.random.default_rng(0)
X = RNG.normal(size=(ROWS, 4))
Y = RNG.integers(2, size=ROWS)
WORDS = RNG.choice(["p", "q", "é"], ROWS)


def spoilt(array, value, *at):
    array = array.astype(float)
    array[at] = value
    return array


def frame(**columns):
    return pd.DataFrame({"a": X[:, 0], **columns, "b": X[:, 1]})


CASES = {  # the data, the values beside it, and the options
    "by row": (X, {}, {}),
    "by column": (np.asfortranarray(X), {}, {"drop": ("2",)}),
    "strided": (np.repeat(X, 2, axis=1)[::-1, ::2], {}, {"select": ("2", "3")}),
    "single": (X.astype(np.float32).round(), {}, {"categorical": ("1",)}),
    "big-endian": (X.astype(">f8"), {}, {}),
    "booleans": (X > 0, {"target": Y > 0}, {"categorical": ("2",)}),
    "large integers": (2**60 + (X > 0), {}, {"categorical": ("1",)}),
    "huge": (abs(X) * 2e307, {}, {}),
    "gaps": (spoilt(X, np.nan, [3, 100], [1, 2]), {}, {}),
    "filled gaps": (spoilt(X, np.nan, [3, 100], [1, 2]), {"weights": Y + X[:, 0] ** 2}, {"missing": "mean"}),
    "refused gap": (spoilt(X, np.nan, 100, 2), {}, {"missing": "error"}),
    "infinite": (spoilt(X, np.inf, 100, 2), {}, {}),
    "named gap": (spoilt(X, -999, 7, 0), {}, {"missing_values": ("-999",)}),
    "missing target": (X, {"target": spoilt(Y, np.nan, 9)}, {}),
    "weights of zero": (X, {"weights": Y * 2, "exposure": Y, "offset": X[:, 0], "fold_column": WORDS}, {}),
    "negative weight": (X, {"weights": spoilt(Y, -1.5, 140)}, {}),
    "words as target": (X, {"target": WORDS}, {}),
    "no rows": (X[:0], {"target": Y[:0]}, {}),
    "sparse": (sparse.csc_array(X * (X > 0.5)), {}, {"index_base": 0}),
    "sparse with weights": (sparse.coo_matrix((X > 0.5).astype(np.int8)), {"weights": Y}, {}),
    "sparse and NaN": (sparse.csr_array(spoilt(X, np.nan, 120, 1)), {}, {}),
    "frame": (frame(n=Y + 3, t=WORDS, c=pd.Categorical(Y, [1, 0, 5])), {"exposure": X[:, 2] ** 2}, {}),
    "frame with gaps": (frame(g=spoilt(Y, np.nan, 5), t=np.where(X[:, 3] > 1, None, WORDS)), {}, {"missing": "mean"}),
    "floats as levels": (frame(f=Y / 4), {"target": Y * 1.0}, {"categorical": ("f",)}),
    "polars": (pl.DataFrame({"a": X[:, 0], "t": pl.Series(WORDS, dtype=pl.Categorical), "s": WORDS}), {}, {}),
    "in pieces": (
        pa.concat_tables([pa.table(frame(c=pd.Categorical(w))[:75]) for w in (WORDS, Y.astype(str))]),
        {},
        {},
    ),
    "decimals": (frame(d=[decimal.Decimal(int(y)) / 4 for y in Y]), {}, {}),
    "dates": (frame(d=[datetime.date(2024, 1, 1 + y) for y in Y]), {}, {}),
    "records": (frame(v=[{"k": 1}] * ROWS), {}, {}),
    "dropped lists": (frame(v=[[1]] * ROWS), {}, {"drop": ("v",)}),
    "nothing but nulls": (frame(v=[None] * ROWS), {}, {}),
    "empty frame": (frame(t=WORDS)[:0], {"target": Y[:0]}, {}),
    "objects": (np.column_stack([X[:, 0].astype(object), WORDS]), {}, {}),
}


@pytest.fixture(autouse=True)
def many_pieces(monkeypatch):
    monkeypatch.setattr(packing, "_PIECE_BYTES", 500)
    monkeypatch.setattr(memory, "_GROUP_ROWS", 40)
    monkeypatch.setattr(base, "CHUNK_CELLS", 1)


@pytest.mark.parametrize("kind", ["number", "classes"])
@pytest.mark.parametrize("case", CASES)
def test_every_road_gives_the_same_rows_or_the_same_message(load, hand_over, case, kind):
    data, given, options = CASES[case]

    def outcome(road):
        file, named = hand_over(road, data, **{"target": Y, **given})
        try:
            loaded = load(replace(file, name=file.name.rpartition("/")[2]), kind, parts=3, **named, **options)
        except InputError as error:
            return str(error)
        fields = [
            name for name in ("target", "weights", "offset", "folds") if getattr(loaded.rows[0], name) is not None
        ]
        encoding = replace(loaded.encoding, columns=tuple(replace(each, mean=None) for each in loaded.encoding.columns))
        return encoding, loaded.said, [loaded.joined(name) for name in fields], loaded.matrix

    expected = outcome("file")
    for road in ("uploaded", "shared", "shared by column"):
        found = outcome(road)
        if isinstance(expected, str):
            assert found == expected
        else:
            assert found[:3] == expected[:3]
            assert np.allclose(found[-1], expected[-1], rtol=1e-14, atol=0)


@pytest.mark.parametrize("case", ["by row", "frame", "sparse"])
def test_shared_numbers_are_used_where_they_lie(load, hand_over, case):
    data = frame(t=WORDS) if case == "frame" else CASES[case][0]
    file, named = hand_over("shared", data, target=Y * 1.0)
    for rows in load(file, parts=2, **named).rows:
        assert np.shares_memory(rows.numeric.data if case == "sparse" else rows.numeric, np.asarray(file.mapped))


@pytest.mark.parametrize("case", ["by row", "frame", "sparse"])
@pytest.mark.slow
def test_a_damaged_file_is_an_error_or_a_table(load, hand_over, write, case):
    file, named = hand_over("uploaded", CASES[case][0], target=Y)
    with file.open() as source:
        content = source.read()
    rng, refused = np.random.default_rng(0), 0
    for trial in range(150):
        changed = bytearray(content[: rng.integers(4, len(content))] if trial % 10 == 0 else content)
        changed[rng.integers(min(len(changed), 700 if trial % 2 else len(content)))] = rng.choice(list(b"0189-.[x\xff"))
        try:
            load(write(bytes(changed)), parts=2, **named)
        except InputError:
            refused += 1
    assert refused > 50
