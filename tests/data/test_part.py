import pytest

from adadmm.data.columns.profile import TargetRule
from adadmm.data.part import read_part
from adadmm.data.sources.files import local_files
from adadmm.spec.data_options import DataOptions

TABLE = "a,c,w,o,f,y\n1,p,1,0.5,u,no\n,q,2,1,v,yes\n5,q,0,2,u,no\n"


@pytest.mark.parametrize(
    ("content", "options", "kind", "digest"),
    [
        (
            TABLE,
            DataOptions(target="y", weights="w", offset="o", fold_column="f", missing="mean"),
            "binary",
            "bbec061e3907e62e",
        ),
        (TABLE, DataOptions(target="o", weights="w", offset="a"), "number", "52d27696fd344ec6"),
        ("1 1:2 3:4\n0 2:1\n", DataOptions(), "number", "288b66a54e3a818c"),
    ],
)
def test_digests_are_those_that_release_1_stored(write, content, options, kind, digest):
    assert read_part(local_files([write(content)]), 0, 1, options, TargetRule(kind)).profile.digest.startswith(digest)
