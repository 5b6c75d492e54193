"""Whatever a file holds, reading it ends in finite rows or a clear error."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from adadmm.data.batches import file_batches
from adadmm.data.sources.files import local_files
from adadmm.errors import InputError

TOKENS = [*",,,;\t  \n\n\n\r\"'#:.-ay012é\0\ufeff\xa0", "NA", "1e999", "1.5", "1,5", "qid:1", "Total", "sep=;\n"]


def saved(save, *arguments, **arrays):
    file = io.BytesIO()
    save(file, *arguments, **arrays)
    return file.getvalue()


SAMPLES = {
    "csv": b'a,b,y\n1.5,"p",0\n2,q,1\n,"p\nq",1\n',
    "libsvm": b"1 1:0.5 3:2\n0 2:1 # note\n1\n",
    "miniboone": b"1 1\n" + (b" 1.5" * 50 + b"\n") * 2,
    "gzip": gzip.compress(b"a,y\n1,2\n3,4\n", mtime=0),
    "npz": saved(np.savez, X=np.eye(2), y=np.array(["p", "q"])),
    "sparse npz": saved(sparse.save_npz, sparse.csr_array(np.eye(2)), compressed=False),
    "parquet": pd.DataFrame({"a": [1.5, 2], "b": ["p", "q"]}).to_parquet(),
}


def outcome(load, path, parts):
    try:
        loaded = load(path, "none", parts=parts)
    except InputError as error:
        assert str(error).isprintable()
        return None
    if loaded.encoding.width > 1000:
        return loaded.encoding.width
    assert np.isfinite(loaded.matrix).all()
    return loaded.features


@settings(max_examples=120)
@given(st.sampled_from(["", "a,y\n1,2\n", "1 1:1\n"]), st.lists(st.sampled_from(TOKENS), max_size=25))
@pytest.mark.slow
def test_any_text_reads_the_same_whole_and_in_parts(load, write, start, tokens):
    path = write(start + "".join(tokens))
    assert outcome(load, path, 1) == outcome(load, path, 3)


@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=25)
@given(changes=st.lists(st.tuples(st.floats(0, 0.999), st.binary(max_size=2)), max_size=3))
@pytest.mark.slow
def test_damaged_files(load, write, sample, changes):
    content = bytearray(SAMPLES[sample])
    for where, replacement in changes:
        start = int(where * len(content))
        content[start : start + max(1, len(replacement))] = replacement
    path = write(bytes(content))
    assert outcome(load, path, 2) is not None or changes
    fitted = load(write(SAMPLES[sample]), "none")
    try:
        batches = list(file_batches(local_files([path]), fitted.encoding, fitted.rule))
    except InputError:
        assert changes
    else:
        assert all(batch.rows.width == fitted.encoding.width for batch in batches)
