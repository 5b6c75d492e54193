"""Installed outside the checkout, in each of pip's ways and with or without a compiler, the command fits a model."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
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
