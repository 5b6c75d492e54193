"""What the master and the workers say to each other in some typical jobs, so that no change to it goes unseen.

After a change that is meant, run with ADADMM_RECORD_TRANSCRIPTS=1, and review the difference.
"""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from adadmm.tasks import Request
from adadmm_simulator import Machine
from master_service.events import Answered, Finished, Noted, Send, Stepped
from tests.oracles.problems import Case, draw_target, plain_case

FOLDER = Path(__file__).parent / "transcripts"
DECIMAL = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?")
LAYERS = ("source", "rows", "problem", "iterate")
RIDGE = {"alpha": 0.01, "l1_ratio": 0.0}


def straggler_at_the_bound():
    return plain_case("logistic", **RIDGE).cluster([Machine(), Machine(), Machine(rate=1e4)], tau=3, tol=1e-6)


def worker_dies():
    cluster = plain_case("poisson", **RIDGE).cluster(2)
    cluster.at(0.008, lambda: cluster.kill("w1", noticed_after=0.01))
    return cluster


def master_restarts_on_a_path():
    cluster = plain_case("squared", l1_ratio=1.0).cluster(2, path=3, path_ratio=0.1)
    cluster.at(0.03, cluster.save)
    cluster.at(0.035, cluster.restart_master)
    return cluster


def folds():
    return plain_case("logistic", l1_ratio=0.5).cluster(2, alphas=(0.05,), cv=2, tol=1e-6)


def standard_errors():
    return plain_case("gamma").cluster(2, standard_errors=True)


def separated_classes():
    features = np.linspace(-1, 1, 40)[:, None]
    return Case(features, 1.0 * (features[:, 0] > 0), {"loss": "logistic"}).cluster(1)


def three_classes_in_groups():
    return plain_case("multinomial", alpha=0.02, l1_ratio=1.0, groups={"1": "a", "2": "a"}).cluster(2, tol=1e-6)


def kinked_loss():
    return plain_case("hinge", alpha=0.1, l1_ratio=0.0).cluster(2, tol=1e-3)


def the_papers_algorithm():
    return plain_case("logistic", **RIDGE).cluster(2, rho=20.0, tau=2, max_sweeps=6)


def principal_component():
    return Case(plain_case("squared").features * [3, 1, 1, 1, 1], None, {"loss": "pca"}).cluster(2, tol=1e-3)


def wide(**options):
    rng = np.random.default_rng(0)
    features = sparse.csr_array(rng.random((100, 2000)) * (rng.random((100, 2000)) < 0.02))
    target = draw_target(rng, "logistic", features @ rng.standard_normal(2000))
    return Case(features, target, {"loss": "logistic", "alpha": 0.005, "tol": 1e-3, **options}).cluster(2)


def diagonal_metric():
    return wide(l1_ratio=0.0)


def working_set():
    return wide(l1_ratio=1.0)


SCENARIOS = [
    *(straggler_at_the_bound, worker_dies, master_restarts_on_a_path, folds, standard_errors, separated_classes),
    *(three_classes_in_groups, kinked_loss, the_papers_algorithm, principal_component, diagonal_metric, working_set),
]


def line_of(happening):
    match happening:
        case Send(worker, Request() as request):
            layers = "".join(f" +{layer}" for layer in LAYERS if getattr(request, layer) is not None)
            return f"{worker} < {type(request.task).__name__} {request.name.shard}{layers}"
        case Answered(worker, answer):
            value = f" {answer.result.value:.5f}" if hasattr(answer.result, "value") else ""
            return f"{worker} > {type(answer.result).__name__} {answer.name.shard}{value}"
        case Stepped(arrived, staleness):
            return f"step with {list(arrived)}, stale by {list(staleness)}: |x0| = {np.linalg.norm(happening.x0):.5f}"
        case Noted(_, message):
            return message
        case Finished(model):
            return f"{model['status']} after {model['sweeps']:.2f} sweeps, at {model['objective']:.5f}"
    return None


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_transcript_is_as_recorded(scenario):
    cluster, happenings = scenario(), []
    cluster.observers.append(lambda events, instructions: happenings.extend([*events, *instructions]))
    cluster.run()
    found = "".join(f"{line}\n" for line in map(line_of, happenings) if line)
    file = FOLDER / f"{scenario.__name__}.txt"
    if os.environ.get("ADADMM_RECORD_TRANSCRIPTS"):
        file.write_text(found)

    recorded = file.read_text()
    assert DECIMAL.sub("#", found).splitlines() == DECIMAL.sub("#", recorded).splitlines()
    # The last digits depend on the processor.
    numbers = [[float(number) for number in DECIMAL.findall(text)] for text in (found, recorded)]
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-5, abs=2e-5)
