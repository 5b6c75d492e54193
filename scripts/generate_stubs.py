"""Generate adadmm/v1 from proto/. With --check, fail if the committed code is stale, and write only the type stubs."""

import argparse
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROTO = ROOT / "proto"
PACKAGE = Path("adadmm", "v1")
PACKAGE_DOCSTRING = '"""Generated from proto/ by scripts/generate_stubs.py. Do not edit."""\n'
# Stubs run on their generator's release of gRPC and protobuf, and on later ones. So this matches the lowest that
# pyproject.toml allows.
GENERATOR = "grpcio-tools==1.62.3"


def generate() -> dict[str, str]:
    """What the package should hold, by file name."""
    sources = sorted(str(path.relative_to(PROTO)) for path in PROTO.rglob("*.proto"))
    services = [source for source in sources if source.endswith("_service.proto")]
    with tempfile.TemporaryDirectory() as folder:
        run_protoc(sources, f"--python_out={folder}", f"--mypy_out=quiet:{folder}")
        run_protoc(services, f"--grpc_python_out={folder}", f"--mypy_grpc_out=quiet:{folder}")
        return {"__init__.py": PACKAGE_DOCSTRING, **read(Path(folder) / PACKAGE)}


def run_protoc(sources: list[str], *outputs: str) -> None:
    programs = Path(sysconfig.get_path("scripts"))
    plugins = [f"--plugin={name}={programs / name}" for name in ("protoc-gen-mypy", "protoc-gen-mypy_grpc")]
    command = [sys.executable, "-m", "grpc_tools.protoc", "--proto_path=.", *plugins, *outputs, *sources]
    environment = {**os.environ, "PYTHONPATH": str(generator_folder())}
    if status := subprocess.run(command, cwd=PROTO, env=environment, check=False).returncode:
        sys.exit(status)


def generator_folder() -> Path:
    """Install the generator apart from the other packages, whose protobuf it would hold back."""
    folder = Path(sys.prefix, GENERATOR.replace("==", "-"))
    if not folder.exists():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(folder), GENERATOR]
        subprocess.run(install, check=True)
    return folder


def read(folder: Path) -> dict[str, str]:
    return {path.name: path.read_text(encoding="utf-8") for path in folder.glob("*.py*")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the committed stubs are stale")
    check = parser.parse_args().check

    folder = ROOT / PACKAGE
    wanted, found = generate(), read(folder)
    stale = sorted(name for name in wanted.keys() | found.keys() if wanted.get(name) != found.get(name))
    if check and (committed := [name for name in stale if not name.endswith(".pyi")]):
        sys.exit(f"Stale in {PACKAGE}: {', '.join(committed)}. Run scripts/generate_stubs.py.")
    folder.mkdir(exist_ok=True)
    for name in stale:
        if name in wanted:
            (folder / name).write_text(wanted[name], encoding="utf-8")
        else:
            (folder / name).unlink()


if __name__ == "__main__":
    main()
