"""The manual's links lead somewhere, and it names the whole public interface."""

import re
from pathlib import Path

import pytest

import adadmm
from adadmm import estimators, plugins

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link that stays in the project."""
    text = re.sub(r"(`+).+?\1", "", prose(page))
    for link in re.findall(r'(?:\]\(|src=")([^)"\s]+)', text):
        if "://" not in link:
            file, _, anchor = link.partition("#")
            yield (page.parent / file).resolve() if file else page, anchor


@pytest.mark.parametrize("page", [README, ROOT / "examples" / "README.md", *MANUAL], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    listed = {file for page in (README, ROOT / "docs" / "contributing.md") for file, _ in links(page)}
    assert [page.name for page in MANUAL if page not in listed] == []


def test_the_python_page_names_the_public_interface():
    classes = adadmm.Client, adadmm.LocalCluster, adadmm.Job, adadmm.LoadedData, adadmm.Model
    members = {name for each in classes for name in dir(each) if not name.startswith("_")}
    code = " ".join(re.findall(r"`(.+?)`", prose(ROOT / "docs" / "python.md")))
    assert {*adadmm.__all__, *estimators.__all__, *plugins.__all__, *members} - set(re.findall(r"\w+", code)) == set()
