"""The architecture page says what the tree and the layers of its imports say."""

import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
IMPORTS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["importlinter"]
LAYERS = {
    container.replace(".", "/"): [layer.split(" | ") for layer in contract["layers"] if layer != "__main__"]
    for contract in IMPORTS["contracts"]
    for container in contract.get("containers", ())
}


def rows_for(folder):
    """The entries that each row of the folder's table names."""
    table = PAGE.partition(f"| In `{folder}/` | What it holds |")[2].partition("\n\n")[0]
    return [re.findall(r"`(.+?)`", cell) for cell in re.findall(r"^\| (`.+?) \|", table, re.MULTILINE)]


def shown(path):
    return path.as_posix() + "/" * path.is_dir()


@pytest.mark.parametrize("folder", sorted({*IMPORTS["root_packages"], *LAYERS}))
def test_a_folders_table_has_all_its_entries_in_their_layers(folder):
    modules = (ROOT / folder).glob("[!_]*.py")
    packages = (each.parent for each in (ROOT / folder).glob("*/__init__.py"))
    rows = rows_for(folder)
    assert {name for row in rows for name in row} == {each.name + "/" * each.is_dir() for each in (*modules, *packages)}
    assert [[Path(name).stem for name in row] for row in rows] == LAYERS[folder]


def test_every_path_on_the_page_exists():
    """The page leaves out the folders that its context gives."""
    tops = [ROOT / each for each in (*IMPORTS["root_packages"], "proto", "tests")]
    paths = [shown(path) for top in tops for path in (top, *top.rglob("*"))]
    named = set(re.findall(r"`([\w/]+(?:/|\.py|\.c|\.proto))`", PAGE))
    assert "admm/delay.py" in named
    assert {name for name in named if not any(path.endswith(f"/{name}") for path in paths)} == set()
