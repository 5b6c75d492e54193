"""Which files a name stands for, and which a worker may not reach."""

import os
from pathlib import Path

import pytest

from adadmm.data.sources.files import confined_files, local_files
from adadmm.errors import InputError


def tree(root, *names):
    for row, name in enumerate(names):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"a,y\n1,{row}\n")
    return root


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("d", ["d/e/x.csv", "d/part-2.csv", "d/part-10.csv"]),
        ("d/*.csv", ["d/part-2.csv", "d/part-10.csv"]),
        ("**/x.csv", ["d/e/x.csv"]),
        ("a[1].csv", ["a[1].csv"]),
    ],
)
def test_folders_and_globs(tmp_path, pattern, names):
    tree(tmp_path, "d/part-10.csv", "d/part-2.csv", "d/e/x.csv", "d/_SUCCESS", "d/.part-2.csv.crc", "a[1].csv")
    assert [file.name for file in confined_files(tmp_path, pattern)] == names


def test_a_file_named_twice_counts_once(tmp_path):
    assert len(local_files([tree(tmp_path, "a.csv"), tmp_path / "a.csv"])) == 1


def test_spark_folders_become_columns(load, tmp_path):
    root = tree(tmp_path / "seed=1", "year=2023/city=New%20York/p.csv", "year=2024/city=Oslo/p.csv", "_SUCCESS")
    assert load(root, target="y", parts=2).features == {
        "a": [1, 1],
        "year": [2023, 2024],
        "city=New York": [1, 0],
        "city=Oslo": [0, 1],
    }


@pytest.mark.parametrize("pattern", ["t", "t/*.csv", "t/p.csv"])
@pytest.mark.parametrize(("sign", "name"), [("_delta_log/0.json", "Delta"), ("metadata/v1.metadata.json", "Iceberg")])
def test_tables_with_stale_files_are_refused(tmp_path, pattern, sign, name):
    with pytest.raises(InputError, match=name):
        confined_files(tree(tmp_path, "t/p.csv", f"t/{sign}"), pattern)


@pytest.mark.parametrize(
    "pattern", ["../out/s.csv", "{out}/s.csv", "file", "folder/s.csv", "folder/*", "*", "**/s.csv", "."]
)
def test_nothing_outside_the_root_is_reached(tmp_path, pattern):
    root, out = tree(tmp_path / "root", "a.csv"), tree(tmp_path / "out", "s.csv")
    (root / "file").symlink_to(out / "s.csv")
    (root / "folder").symlink_to(out)
    with pytest.raises(InputError, match="root"):
        confined_files(root, pattern.format(out=out))


@pytest.mark.parametrize("pattern", ["*/*.csv", "**/*.csv"])
def test_a_link_that_the_glob_does_not_name_is_not_judged(tmp_path, pattern):
    root, out = tree(tmp_path / "root", "d/a.csv"), tree(tmp_path / "out", "notes.txt")
    (root / "notes.txt").symlink_to(out / "notes.txt")
    assert [file.name for file in confined_files(root, pattern)] == ["d/a.csv"]


@pytest.mark.parametrize("pattern", [".", "*", "*/*.csv", "**/a.csv"])
def test_of_unreadable_folders_only_lost_and_found_is_skipped(tmp_path, monkeypatch, pattern):
    def iterdir(folder, readable=Path.iterdir):  # since a mode would not stop root
        if folder.name in ("lost+found", "locked"):
            raise PermissionError(13, "Permission denied", str(folder))
        return readable(folder)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    (tree(tmp_path, "d/a.csv") / "lost+found").mkdir()
    assert [file.name for file in confined_files(tmp_path, pattern)] == ["d/a.csv"]
    (tmp_path / "locked").mkdir()
    with pytest.raises(InputError, match=r"(?i)permission denied"):
        confined_files(tmp_path, pattern)


def test_links_inside_the_root_are_followed_once(tmp_path):
    (tree(tmp_path, "d/a.csv") / "d" / "loop").symlink_to(tmp_path / "d")
    assert [file.name for file in confined_files(tmp_path, "d")] == ["d/a.csv"]


def test_a_link_put_in_a_listed_files_place_is_not_opened(tmp_path):
    root, out = tree(tmp_path / "root", "a.csv"), tree(tmp_path / "out", "s.csv")
    [file] = confined_files(root, "a.csv")
    (root / "a.csv").unlink()
    (root / "a.csv").symlink_to(out / "s.csv")
    with pytest.raises(InputError, match="changed"):
        file.open()


@pytest.mark.parametrize(("name", "message"), [("absent", "no such file"), ("pipe", "not a regular file")])
def test_what_is_no_file(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=message):
        local_files([tmp_path / name])
