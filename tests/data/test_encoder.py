"""Fitting and predicting encode the same rows identically."""

import numpy as np
import pandas as pd
import pytest

from adadmm.data.batches import file_batches, memory_batch
from adadmm.data.sources.files import local_files

ROWS = 120


def random_job(seed):
    """A table with gaps in every column, and options that use a random choice of its columns."""
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(["number", "binary", "classes"]))
    targets = {"number": rng.normal(size=ROWS), "binary": ["no", "yes"], "classes": [3, 10, 200]}
    frame = pd.DataFrame(
        {
            "a": rng.normal(size=ROWS),
            "word": rng.choice(["p", "P", "q", "é", "7"], ROWS),
            "b": rng.integers(-9, 9, ROWS).astype(float),
            "code": rng.choice([1.0, 2.0, 10.0], ROWS),
            "w": rng.choice([0.0, 0.5, 2.0], ROWS),
            "o": rng.normal(size=ROWS),
            "e": rng.uniform(0.1, 2, ROWS),
            "y": rng.choice(targets[kind], ROWS),
        }
    )
    frame = frame.mask(rng.random(frame.shape) < 0.03)[rng.permutation(frame.columns)]
    choices = {
        "weights": "w",
        "offset": "o",
        "exposure": "e",
        "categorical": ("code",),
        "reference": {"word": "q"},
        "missing": "mean",
        "missing_values": ("-3",),
        "drop_level": True,
    }
    options = {name: value for name, value in choices.items() if rng.random() < 0.5}
    return frame, kind, {"target": "y", "parts": int(rng.integers(1, 5)), **options}


def assert_same_rows(batch, fitted, dense):
    kept = batch.scored if batch.rows.weights is None else batch.scored & (batch.rows.weights > 0)
    assert np.array_equal(dense(batch.rows)[kept], fitted.matrix)
    for field in ("target", "weights", "offset"):
        vector = getattr(batch.rows, field)
        assert (vector is None) == (getattr(fitted.rows[0], field) is None)
        assert vector is None or vector[kept].tolist() == fitted.joined(field)


@pytest.mark.parametrize("seed", range(40))
def test_a_table(load, write, dense, seed):
    frame, kind, options = random_job(seed)
    path = write(frame.to_parquet() if seed % 2 else frame.to_csv(index=False))
    fitted = load(path, kind, **options)
    assert 0 < len(fitted.matrix) < ROWS
    [from_file] = file_batches(local_files([path]), fitted.encoding, fitted.rule)
    assert_same_rows(from_file, fitted, dense)
    assert_same_rows(memory_batch(frame.iloc[:, ::-1], fitted.encoding, fitted.rule), fitted, dense)


@pytest.mark.parametrize("seed", range(10))
def test_sparse_rows(load, write, dense, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(ROWS, 30)) * (rng.random((ROWS, 30)) < 0.05)
    pairs = (" ".join(f"{j + seed % 2}:{row[j]}" for j in np.flatnonzero(row)) for row in matrix)
    path = write("".join(f"{rng.choice([-1, 1])} {line}\n" for line in pairs))
    fitted = load(path, "binary", parts=1 + seed % 4)
    [batch] = file_batches(local_files([path]), fitted.encoding, fitted.rule)
    assert_same_rows(batch, fitted, dense)
