"""Fail if the source names a loss outside the loss's homes, or gives two classes one name."""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from adadmm.spec.losses import LOSSES

PACKAGES = ("adadmm", "adadmm_simulator", "master_service", "worker_service")
GENERATED = "adadmm/v1/"
HOMES = ("adadmm/maths/losses/", "adadmm/spec/", "adadmm/estimators/", "adadmm/versions/release_1.py")
LOSS_CLASSES = {traits.home.partition(":")[2] for traits in LOSSES.values()}


def faults(root: Path) -> Iterator[str]:
    classes = defaultdict(list)
    paths = sorted(path.relative_to(root).as_posix() for each in PACKAGES for path in (root / each).rglob("*.py"))
    for path in (path for path in paths if not path.startswith(GENERATED)):
        for node in ast.walk(ast.parse((root / path).read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                classes[node.name].append(path)
            if (loss := loss_named_by(node)) and not path.startswith(HOMES):
                yield f"{path}:{node.lineno}: names the loss {loss}; ask its traits or its class instead"
    for name, places in classes.items():
        if len(places) > 1:
            yield f"{' and '.join(places)} each have a class {name}"


def loss_named_by(node: ast.AST) -> str | None:
    match node:
        case ast.Constant(str(name)) if name in LOSSES:
            return name
        case ast.alias(name) | ast.Attribute(attr=name) if name in LOSS_CLASSES:
            return name
    return None


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(__file__).resolve().parents[1])) or None)
