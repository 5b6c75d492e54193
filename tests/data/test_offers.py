from adadmm.data.offers import offers
from adadmm.data.sources.privacy import PrivacyRules

TABLE = "age,name\n1,a\n2,b\n"


def test_tables_are_listed_and_nothing_beyond_the_root(tmp_path):
    files = ["a.csv", "2024/b.csv", "parts/part-0.csv", "parts/part-1.csv", "README.md", ".hidden.csv", "../out/c.csv"]
    for name in files:
        (path := tmp_path / "root" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(TABLE)
    root = tmp_path / "root"
    (root / "empty.csv").touch()
    (root / "link").symlink_to(tmp_path / "out")
    (root / "link.csv").symlink_to(tmp_path / "out" / "c.csv")
    found = [(each.location, each.size, each.columns) for each in offers(str(root), "shared", None)]
    sizes = {"2024/b.csv": 1, "a.csv": 1, "parts": 2}
    assert found == [(f"shared://{name}", count * len(TABLE), ("age", "name")) for name, count in sizes.items()]


def test_a_private_file_shows_only_what_its_owner_offers(tmp_path):
    (tmp_path / "a.csv").write_text(TABLE)
    (offered,) = offers(str(tmp_path), "private", PrivacyRules(columns=("age",)))
    assert (offered.columns, offered.size, offered.rows) == (("age",), None, None)
    assert offers(str(tmp_path), "private", PrivacyRules(), with_columns=False)[0].columns == ()
