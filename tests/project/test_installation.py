"""Installing: in each of pip's ways, with or without a compiler, beside an old Python, and on Windows."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from types import SimpleNamespace

import pytest

import adadmm

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet"]


def from_wheel(folder):
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    wheel = next(folder.glob("*.whl"))
    assert wheel.name.endswith("-py3-none-any.whl") == (not shutil.which(os.environ["CC"]))
    return [wheel]


def from_git(folder):
    return [f"git+{ROOT.as_uri()}"]


def editable(folder):
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "checkout"], check=True)
    return ["--editable", folder / "checkout"]


@pytest.mark.slow
@pytest.mark.parametrize("source", [from_wheel, from_git, editable])
@pytest.mark.parametrize(("compiler", "kernel"), [("cc", "compiled"), ("no-such-cc", "NumPy")])
def test_an_installed_copy_fits(tmp_path, monkeypatch, source, compiler, kernel):
    if compiler == "cc" and not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    monkeypatch.setenv("CC", compiler)
    for name in ("PYTHONPATH", "ADADMM_KERNEL"):
        monkeypatch.delenv(name, raising=False)
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    subprocess.run([*PIP, "--python", home / "bin" / "python", "install", "--no-deps", *source(tmp_path)], check=True)
    # The dependencies are borrowed. A folder that is added this way does not bring an editable install with it.
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = [home / "bin" / "python", "-c", "import master_service; print(master_service.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(tmp_path))
    assert f"kernel: {kernel}," in subprocess.check_output([home / "bin" / "adadmm", "--version"], text=True)

    (tmp_path / "rows.csv").write_text("a,y\n1,3\n2,5\n4,9\n")
    fit = [home / "bin" / "adadmm", "fit", "rows.csv", "--target", "y", "--loss", "squared", "--out", "model.json"]
    subprocess.run(fit, cwd=tmp_path, check=True, capture_output=True)

    assert json.loads((tmp_path / "model.json").read_text())["coefficients"] == pytest.approx([2])


@pytest.fixture
def make_venv(tmp_path):
    """Run the script where the only Pythons are these stand-ins, each a name and the version that it claims."""

    def run(pythons, *asked, venv_status=0):
        (programs := tmp_path / "bin").mkdir(exist_ok=True)
        if not (programs / "rm").exists():
            (programs / "rm").symlink_to(shutil.which("rm"))
        for name, version in pythons.items():
            (programs / name).write_text(
                f"#!{sys.executable} -IS\nimport os, sys\nsys.version_info = {version}\n"
                "if sys.argv[1] == '-c': exec(sys.argv[2])\n"
                f"os.makedirs(sys.argv[3] + '/by-{name}'); sys.exit({venv_status})\n"
            )
            (programs / name).chmod(0o755)
        command = [ROOT / "scripts" / "make_venv.sh", tmp_path / "venv", *asked]
        done = subprocess.run(command, env={"PATH": programs, "HOME": tmp_path}, capture_output=True, text=True)
        assert bool(done.returncode) == bool(done.stderr)
        return done.stderr, [path.name for path in tmp_path.glob("venv/*")]

    return run


def test_make_passes_over_a_python_that_is_too_old(make_venv):
    assert make_venv({"python3": (3, 9), "python3.12": (3, 12)}) == ("", ["by-python3.12"])


@pytest.mark.parametrize(
    ("pythons", "asked", "venv_status", "message"),
    [
        ({"python3": (3, 9)}, [], 0, "needs Python 3.11 or later, and none was found"),
        ({"python3": (3, 12), "old": (3, 10)}, ["old"], 0, "which old is not"),
        ({"python3": (3, 12)}, [], 1, "install python3-venv"),
    ],
)
def test_make_says_why_no_python_will_do_and_leaves_no_folder(make_venv, pythons, asked, venv_status, message):
    said, left = make_venv(pythons, *asked, venv_status=venv_status)
    assert message in said
    assert not left


def test_make_names_an_unusable_environment_and_does_not_remove_it(make_venv, tmp_path):
    (tmp_path / "venv" / "mine").mkdir(parents=True)
    said, left = make_venv({"python3": (3, 12)})
    assert "Remove that folder" in said
    assert left == ["mine"]


def test_no_file_gets_carriage_returns_from_git_for_windows():
    checkout = ["git", "-c", "core.autocrlf=true", "cat-file", "--filters", "HEAD:docker/share-credentials.sh"]
    assert b"\r" not in subprocess.check_output(checkout, cwd=ROOT)


def test_the_client_and_the_worker_import_no_module_that_windows_lacks():
    unix_only = {"fcntl", "grp", "pty", "pwd", "resource", "termios"}
    for path in (*ROOT.glob("adadmm/**/*.py"), *ROOT.glob("worker_service/**/*.py")):
        imported = re.findall(r"^(?:import|from) (\w+)", path.read_text(), re.MULTILINE)
        assert not unix_only.intersection(imported), path


def test_on_windows_a_local_cluster_points_to_wsl_and_compose(monkeypatch):
    monkeypatch.setattr("adadmm.host.platforms.sys", SimpleNamespace(platform="win32"))
    with pytest.raises(adadmm.InputError, match="a local cluster does not run on Windows itself; use WSL or Docker"):
        adadmm.LocalCluster(1)
