"""The check of names that `make check` runs."""

import pytest

from scripts.check_names import faults


def faults_of(root, files):
    for path, text in files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(text)
    return list(faults(root))


@pytest.mark.parametrize("line", ['loss == "poisson"', "from a import Huber", "isinstance(loss, margins.Hinge)"])
def test_a_loss_may_be_named_only_in_its_homes(tmp_path, line):
    (fault,) = faults_of(tmp_path, {"adadmm/spec/a.py": line, "master_service/solver/a.py": line})
    assert fault.startswith("master_service/solver/a.py:1: names the loss")


def test_two_classes_may_not_share_a_name(tmp_path):
    found = faults_of(tmp_path, {"adadmm/a.py": "class Run: ...", "worker_service/b.py": "class Run: ..."})
    assert found == ["adadmm/a.py and worker_service/b.py each have a class Run"]
