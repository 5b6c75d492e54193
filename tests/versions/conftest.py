"""Other releases, as real programs: earlier ones from the history, and a next one made by giving this one an option."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from contextlib import closing
from importlib.util import find_spec

import pytest

from tests.services.deployment import ROOT, Deployment, Installation
from tests.versions.programs import FIXTURES, run

COMMITS = {"0.1.0": "ab6ea46", "0.2.0": "10b3bfb"}
PACKAGES = ("adadmm", "master_service", "worker_service")
NEXT_RELEASE = {  # what is added after each line that a pattern matches
    r'^class (ColumnOptions|Encoding)\b.*\n    """[^"](.|\n)*?"""\n': "    stretch: float = 1.0\n",
    r"^message (Spec|DataOptions|Encoding) \{\n": "  optional double stretch = 999;\n",
    r"^message (JobInfo|WorkerInfo|Answer) \{\n": "  string remark = 999;\n",
    r"^class (JobInfo|WorkerInfo|Answer):\n(    .*\n|\n(?=    ))*": '    remark: str = "new"\n',
    r"^__version__ = .*\n": '__version__ = "99.0"\n',
}


def unavailable(reason):
    (pytest.fail if os.environ.get("ADADMM_TEST_NO_SKIPS") else pytest.skip)(reason)


def checked(release, version, home):
    where = "".join(f"import {package}; print({package}.__file__)\n" for package in PACKAGES)
    *files, found = run(release, where + "print(adadmm.__version__)").splitlines()
    assert found == version and all(file.startswith(str(home)) for file in files), (found, files)
    return release


def installed(version, folder):
    source, home = folder / "source.tar", folder / "venv"
    archive = ["git", "archive", "--prefix=source/", f"--output={source}", COMMITS[version]]
    if not shutil.which("git") or subprocess.run(archive, cwd=ROOT, check=False).returncode:
        unavailable(f"this checkout's history lacks release {version}, which is commit {COMMITS[version]}")
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    install = [sys.executable, "-m", "pip", "-q", "--python", python, "install", "--no-deps", source]
    subprocess.run(install, check=True, env=os.environ | {"CC": "false"})  # the kernel is slow to compile, and optional
    # The dependencies are borrowed. A folder that is added this way does not bring an editable install with it.
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return checked(Installation((python, "-I"), folder), version, home)


@pytest.fixture(scope="session")
def release_1(tmp_path_factory):
    return installed("0.1.0", tmp_path_factory.mktemp("release-1"))


@pytest.fixture(scope="session")
def release_2(tmp_path_factory):
    return installed("0.2.0", tmp_path_factory.mktemp("release-2"))


@pytest.fixture(scope="session")
def next_release(tmp_path_factory):
    """Its author declared the option `stretch` and some fields of answers, and gave no thought to versions."""
    if not find_spec("mypy_protobuf"):
        unavailable("the generator of stubs is in the dev extra")
    folder = tmp_path_factory.mktemp("next-release")
    for name in (*PACKAGES, "proto", "scripts"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    unused = set(NEXT_RELEASE)
    for file in (*folder.glob("adadmm/**/*.py"), *folder.glob("proto/**/*.proto")):
        text = file.read_text(encoding="utf-8")
        for pattern, addition in NEXT_RELEASE.items():
            text, count = re.subn(pattern, rf"\g<0>{addition}", text, flags=re.MULTILINE)
            unused -= {pattern} if count else set()
        file.write_text(text, encoding="utf-8")
    assert not unused
    subprocess.run([sys.executable, folder / "scripts" / "generate_stubs.py"], check=True)
    return checked(Installation(folder=folder), "99.0", folder)


@pytest.fixture
def deployment(tmp_path):
    with closing(Deployment(tmp_path, FIXTURES / "data")) as deployment:
        yield deployment
