"""Which build of the kernel is used, and what happens without a good one."""

import os
import platform
import shutil
from pathlib import Path

import pytest

from adadmm.errors import InputError
from adadmm.maths.design.kernel import build, library


@pytest.fixture
def built(tmp_path):
    """A copy of the kernel's folder."""
    if not library.runnable(build.SOURCES):
        reason = f"the kernel is not built; run `{library.REBUILD}`"
        (pytest.fail if os.environ.get("ADADMM_TEST_NO_SKIPS") else pytest.skip)(reason)
    return Path(shutil.copytree(build.SOURCES, tmp_path / "kernel"))


@pytest.mark.skipif(platform.system() != "Linux", reason="it reads /proc")
def test_the_widest_instructions_of_the_cpu_are_chosen(built):
    flags = set(Path("/proc/cpuinfo").read_text().split())
    expected = "avx512" if "avx512f" in flags else "avx2" if {"avx2", "fma"} <= flags else "baseline"
    assert library.choose("", built).description == f"compiled, {expected}"


def test_the_variable_chooses_or_is_refused(built):
    assert library.choose("baseline", built).description == "compiled, baseline"
    assert library.choose("numpy", built).library is None
    with pytest.raises(InputError, match=r"ADADMM_KERNEL is 'fast', but here it can only be: .*baseline, numpy"):
        library.choose("fast", built)


@pytest.mark.parametrize("name", ["gram.c", "vector.h"])
def test_a_build_of_other_source_is_not_used(built, name):
    (built / name).write_text((built / name).read_text() + "\n")
    with pytest.warns(RuntimeWarning, match="built from other source.*kernel.build"):
        assert library.choose("", built).library is None


def test_a_build_that_does_not_load_is_not_used(built):
    for path in built.glob(build.LIBRARIES):
        path.write_text("for another machine")
    with pytest.warns(RuntimeWarning, match="does not load"):
        assert library.choose("", built).library is None


@pytest.mark.filterwarnings("error")
def test_with_no_build_numpy_is_used_quietly(tmp_path):
    assert library.choose("", tmp_path) == library.KernelChoice(None, "NumPy, since the compiled kernel was not built")


@pytest.mark.parametrize(("compiler", "message"), [("no-such-cc", "cannot run the C compiler"), ("false", "status 1")])
def test_a_failed_build_says_why_and_leaves_nothing(tmp_path, monkeypatch, compiler, message):
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(build.CompilerError, match=message):
        build.build(tmp_path)
    assert not list(tmp_path.iterdir())
