"""Compile the kernel for a wheel. If that fails, the wheel is pure Python and NumPy does the kernel's work."""

import runpy
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

KERNEL = "adadmm/maths/design/kernel"


class KernelBuildHook(BuildHookInterface):
    def initialize(self, version, build_data):
        builder = runpy.run_path(str(Path(self.root, KERNEL, "build.py")))
        self.scratch = tempfile.TemporaryDirectory()
        is_editable = version == "editable"
        try:
            libraries = builder["build"](Path(self.root, KERNEL) if is_editable else Path(self.scratch.name))
        except builder["CompilerError"] as error:
            self.app.display_warning(f"adadmm's kernel is not compiled, so NumPy will stand in, more slowly: {error}")
            return
        if not is_editable:
            build_data["force_include"].update({str(path): f"{KERNEL}/{path.name}" for path in libraries})
            # ctypes loads the libraries, so any Python will do. Nothing here audits them for other Linux systems.
            platform = next(tag for tag in platform_tags() if not tag.startswith(("manylinux", "musllinux")))
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version, build_data, artifact_path):
        self.scratch.cleanup()
