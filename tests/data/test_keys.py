"""Key columns of each kind, added as a feature adds them: an option and a row."""

from dataclasses import dataclass

import numpy as np
import pytest

from adadmm.data.batches import file_batches
from adadmm.data.columns.profile import TargetRule
from adadmm.data.part import read_part
from adadmm.data.sources.files import local_files
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.schema import agree
from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import DataOptions
from adadmm.spec.keys import KEY_ROLES, KeyKind, KeyRole, KeyUse

TABLE = """y,x,n,site,who
1,1,5,b,9007199254740993
2,2,6,b,7
3,3,7,b,9007199254740992
4,4,8,a,
5,5,9,a,7.0
6,6,1,c,9007199254740993
"""


@dataclass(frozen=True, kw_only=True)
class Options(DataOptions):
    tries: str | None = None
    layer: str | None = None
    whose: tuple[str, ...] = ()


@pytest.fixture(autouse=True)
def roles(monkeypatch):
    tries = KeyRole(KeyKind.NUMBER, KeyUse.SCORING, refuses=lambda n: n < 0, why="is negative")
    monkeypatch.setitem(KEY_ROLES, "tries", tries)
    monkeypatch.setitem(KEY_ROLES, "layer", KeyRole(KeyKind.LEVELS, KeyUse.PREDICTING))
    monkeypatch.setitem(KEY_ROLES, "whose", KeyRole(KeyKind.HASHED, most=2))


def read(path, parts=1, **given):
    options = Options(**{"target": "y", "tries": "n", "layer": "site", "whose": ("who",), **given})
    found = [read_part(local_files([path]), i, parts, options, TargetRule()) for i in range(parts)]
    encoding = agree([part.profile for part in found], options, TargetRule(), drop_level=True, intercept=True)
    rows = [part.encode(encoding) for part in found]
    return encoding, {key: np.concatenate([each.keys[key] for each in rows]).tolist() for key in rows[0].keys}


@pytest.mark.parametrize("parts", [1, 3])
def test_keys_travel_with_the_rows_and_are_no_features(write, parts):
    encoding, keys = read(write(TABLE), parts)
    assert encoding.features == ("x",)
    assert keys["tries"] == [5, 6, 7, 9, 1]
    assert [encoding.levels_of("layer")[code] for code in keys["layer"]] == list("bbbac")
    assert [keys["whose"].index(each) for each in keys["whose"]] == [0, 1, 2, 1, 0]


@pytest.mark.parametrize("column", ["x", "site", "who"])
def test_a_key_that_is_also_a_feature_has_the_same_hashes(write, column):
    path = write(TABLE)
    encoding, keys = read(path, whose=("who", column) if column != "who" else ("who",), select=(column,))
    assert [each.name for each in encoding.columns] == [column]
    assert keys == read(path, whose=("who", column) if column != "who" else ("who",))[1]


def test_wrong_keys_are_refused_by_name(write):
    with pytest.raises(InputError, match="line 2: column 'n' has the value -5, which is negative"):
        read(write(TABLE.replace(",5,b", ",-5,b")))
    for whose, problem in [
        (("who", "nobody"), "no column"),
        (("who", "y"), "target"),
        (("x", "n", "who"), "at most 2"),
    ]:
        with pytest.raises(OptionError, match=f"whose: .*{problem}"):
            read(write(TABLE), whose=whose)


def test_a_model_reads_only_the_keys_that_it_uses(write):
    encoding = Encoding.from_json(read(write(TABLE))[0].to_json())
    assert [each.key for each in encoding.key_columns] == ["tries", "layer"]

    def batch(text):
        return next(file_batches(local_files([write(text)]), encoding, TargetRule()))

    found = batch("y,x,n,site\n1,1,2,c\n1,1,,a\n1,1,2,\n")
    assert (found.usable.tolist(), found.scored.tolist()) == ([True, True, False], [True, False, False])
    assert found.rows.keys["layer"][:2].tolist() == [2, 0]
    assert not batch("y,x,site\n1,1,c\n").scored.any()
    with pytest.raises(InputError, match="lacks the model's layer, the column 'site'"):
        batch("y,x,n\n1,1,2\n")
